"""All the checks that a study passes before any job starts."""

import json
import logging
import subprocess
import sys
from pathlib import Path

from hhcore.cli import BAD_INPUT
from hhcore.cli.launching import leave_launcher
from hhcore.documents import read_document
from hhcore.engine.stepping.settings import HOW_TO_GET_PETSC
from hhcore.errors import InputError, under
from hhcore.households.distribution import tables_in
from hhcore.study.cautions import cautions
from hhcore.study.study import Study, read_study

HHCORE = [sys.executable, "-P", "-m", "hhcore"]
"""This installation's command. With -P, a user's own `yaml.py` is not imported by mistake."""


def checked_study(path: Path) -> Study:
    document = read_document(path)
    with document.blamed(), tables_in(path.parent):
        study = read_study(document.content, path.stem, path.parent)
        if study.sobol:  # Not on reading: a study that has been run opens, whatever its pairs.
            with under("sobol", "grid"):
                study.sobol.limit_pairs()
        if study.settings.petsc:
            _try_petsc_options(study)
    return study


def warn_about(study: Study) -> None:
    log = logging.getLogger(__name__)
    for caution in cautions(study):
        log.warning("%s", caution)
    if (study.ranks or 1) > 1 and not study.settings.by_petsc:
        log.warning(
            "solver.ranks needs PETSc, so each job will have one rank. %s", HOW_TO_GET_PETSC
        )


def _try_petsc_options(study: Study) -> None:
    """Only PETSc knows its options. It runs apart, since a process with MPI cannot launch MPI."""
    model = study.model_file.absolute() if study.model_file else study.model.name
    quoted = json.dumps(str(model), ensure_ascii=False)
    values = [f"model={quoted}", "horizon=1", f"petsc={study.settings.petsc}"]
    leave_launcher()
    trial = subprocess.run([*HHCORE, "solve", *values], capture_output=True, text=True)
    _, is_about_options, cause = trial.stderr.rpartition("error: petsc: ")
    if trial.returncode == BAD_INPUT and (is_about_options or not study.model_file):
        raise InputError(cause.strip(), ("solver", "petsc"))
