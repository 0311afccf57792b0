"""All the checks that a study passes before any job starts."""

import logging
import subprocess
import sys
from pathlib import Path

from hhcore.cli import BAD_INPUT
from hhcore.errors import InputError
from hhcore.study.cautions import cautions
from hhcore.study.document import read_document
from hhcore.study.study import Study, read_study

HHCORE = [sys.executable, "-P", "-m", "hhcore"]
"""This installation's command. With -P, a user's own `yaml.py` is not imported by mistake."""


def checked_study(path: Path) -> Study:
    document = read_document(path)
    with document.blamed():
        study = read_study(document.content, path.stem)
        if study.settings.petsc:
            _try_petsc_options(study)
    return study


def warn_about(study: Study) -> None:
    for caution in cautions(study):
        logging.getLogger(__name__).warning("%s", caution)


def _try_petsc_options(study: Study) -> None:
    """Only PETSc knows its options. It runs apart, since a process with MPI cannot launch MPI."""
    values = [f"model={study.model.name}", "horizon=1", f"petsc={study.settings.petsc}"]
    trial = subprocess.run([*HHCORE, "solve", *values], capture_output=True, text=True)
    if trial.returncode == BAD_INPUT:
        raise InputError(trial.stderr.rpartition("error: petsc: ")[2].strip(), ("solver", "petsc"))
