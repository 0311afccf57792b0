"""pip's and conda's lists of what hhcore needs."""

import re
import tomllib

import yaml

from tests.commands import ROOT

ONLY_FROM_CONDA = {"petsc", "petsc4py", "mpich", "mpi4py"}


def lowest(requirements):
    found = (re.match(r"([\w.-]+?)(?:-base)? *>=([\d.]+)", each) for each in requirements)
    return dict(match.groups() for match in found if match)


def test_both_lists_have_the_same_lower_bounds():
    pip = lowest(tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"])
    *packages, from_pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    conda = lowest([*packages, *from_pip["pip"]])
    assert conda.keys() - pip.keys() == ONLY_FROM_CONDA
    assert {name: pip[name] for name in conda.keys() - ONLY_FROM_CONDA}.items() <= conda.items()
