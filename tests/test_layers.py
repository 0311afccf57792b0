"""The architecture's rules."""

import ast

import pytest

from hhcore.models import MODELS
from tests.commands import ROOT, call

PACKAGE = ROOT / "hhcore"
BASE = ["_version", "errors", "values", "limits", "reading"]
LAYERS = [
    *BASE,
    "tables",
    "households",
    "engine",
    "models",
    "closed_forms",
    "reed_frost",
    "api",
    "study",
    "analysis",
    "report",
    "papers",
    "cli",
]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def test_imports_run_downwards_only():
    for path in PACKAGE.rglob("*.py"):
        layer = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        if layer not in ("__init__", "__main__"):
            used = {name[1] for name in imports(path) if name[0] == "hhcore"}
            assert used <= set(LAYERS[: LAYERS.index(layer) + 1]), path


@pytest.mark.parametrize("library", ["petsc4py", "h5py", "SALib"])
def test_one_module_imports(library):
    users = [path for path in PACKAGE.rglob("*.py") if any(n[0] == library for n in imports(path))]
    assert len(users) == 1


def test_the_engine_knows_no_model_by_name():
    for path in (PACKAGE / "engine").rglob("*.py"):
        assert not [name for name in MODELS if name in path.read_text().lower()], path


@pytest.mark.parametrize(
    ("module", "absent"),
    [
        ("hhcore.cli", {"numpy"}),
        ("hhcore.api", {"petsc4py", "mpi4py"}),
        ("hhcore.cli.snakefile", {"petsc4py", "mpi4py", "numba", "matplotlib", "SALib"}),
    ],
)
def test_importing_starts_nothing_heavy(module, absent):
    loaded = call("python", "-c", f"import sys, {module}; print(*sys.modules)").stdout.split()
    assert module in loaded
    assert not absent.intersection(loaded)
