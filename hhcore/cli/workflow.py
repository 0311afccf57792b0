"""What the Snakefile needs to know about a study: its stages, their files and their commands.

Snakemake goes by file times, which do not show that a study has changed. So each stage also leaves
an empty stamp, named after a digest of all that decides its files.
"""

import json
import os
import shlex
import shutil
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import unquote_to_bytes, urlsplit

from hhcore.cli import reported
from hhcore.cli.checking import HHCORE, checked_study
from hhcore.errors import InputError
from hhcore.report.plan import plan_grid_figures, plan_sobol_figures
from hhcore.study import names
from hhcore.study.designs import Design
from hhcore.study.files import write_text
from hhcore.study.shards import Work, digest, source_digest
from hhcore.study.study import HEADER, Study

_PACKAGE = Path(__file__).parents[1]
_ROOT = _PACKAGE / "_workflow" if (_PACKAGE / "_workflow").exists() else _PACKAGE.parent
SNAKEFILE = _ROOT / "Snakefile"
DEFAULT_STUDY = _ROOT / "config" / "config.yaml"
STUDY_KEY = "hhcore_study"

_PRIVATE = Path(".hhcore")
FROZEN_STUDY = _PRIVATE / names.STUDY_FILE
"""The jobs' copy, which edits to the user's file during a run cannot change."""
_MADE = _PRIVATE / "made.json"


@dataclass(frozen=True)
class Stage:
    """One job. Its paths are relative to Snakemake's working folder."""

    inputs: list[str]
    files: list[str]
    stamp: str
    log: str


class Workflow:
    def __init__(self, study: Study, folder: Path) -> None:
        self.study, self.folder = study, folder
        self.work = work = Work(study)
        self.command = HHCORE
        self.stages: dict[str, Stage] = {}
        self._made: dict[str, list[str]] = {}
        written = study.written()
        self._add("record_study", [names.STUDY_FILE], [], study.text)
        shards = self._shards(work.grid, work.baseline.design)
        self._add("gather_grid", [names.GRID_FILE], shards, written["grid"])
        self._then("summarise", [names.SUMMARY_TABLE], "gather_grid", source_digest("analysis"))
        drawing = source_digest("report")
        figures = [file for plan in plan_grid_figures(study) for file in plan.files]
        self._then("draw_grid", figures, "gather_grid", drawing, written["figures"])
        if work.sobol:
            self._add(
                "gather_sobol", [names.SOBOL_FILE], self._shards(work.sobol), written["sobol"]
            )
            self._then(
                "find_indices", [names.SOBOL_TABLE], "gather_sobol", source_digest("analysis")
            )
            figures = [file for plan in plan_sobol_figures() for file in plan.files]
            self._then("draw_sobol", figures, "find_indices", drawing)

    def _shards(self, *designs: Design) -> list[str]:
        return [str(shard.path(self.folder)) for shard in self.work.shards_of(*designs)]

    def _add(self, name: str, files: list[str], inputs: list[str], *deciding: object) -> None:
        key = digest([Path(each).name for each in inputs], files, deciding)
        stamp = str(_PRIVATE / f"{name}-{key}")
        self._made[stamp] = files
        self.stages[name] = Stage(
            inputs, list(map(self.path, files)), self.path(stamp), self.path(f"logs/{name}.log")
        )

    def _then(self, name: str, files: list[str], earlier: str, *deciding: object) -> None:
        before = self.stages[earlier]
        self._add(name, files, before.files, Path(before.stamp).name, *deciding)

    def path(self, name: str) -> str:
        return str(self.folder / name)

    @property
    def targets(self) -> list[str]:
        return [path for stage in self.stages.values() for path in (*stage.files, stage.stamp)]

    def launcher(self, ranks: int) -> str:
        """The mpiexec beside this Python comes first: it matches the MPI library there."""
        if ranks == 1:
            return ""
        found = shutil.which("mpiexec", path=Path(sys.executable).parent)
        return shlex.join([found or "mpiexec", "-n", str(ranks)])

    def start(self) -> None:
        """Remove what an earlier study left that is now out of date, and fix the jobs' study."""
        record = self.folder / _MADE
        earlier = json.loads(record.read_text(encoding="utf-8")) if record.exists() else {}
        for stamp in earlier.keys() - self._made.keys():
            for name in {stamp, *earlier[stamp]} - {names.STUDY_FILE}:
                if not Path(name).is_absolute() and ".." not in Path(name).parts:
                    (self.folder / name).unlink(missing_ok=True)
        write_text(record, json.dumps(self._made))
        write_text(self.folder / FROZEN_STUDY, self.study.text)


def load_workflow(files: Sequence[Any], values: Mapping[str, Any]) -> Workflow:
    """From Snakemake's --configfile and --config. Bad input ends the process.

    The file is read here, not by Snakemake, which would merge it into the default study.
    """
    with reported():
        if others := [key for key in values if key != STUDY_KEY]:
            raise InputError(f"--config {others[0]} is not supported. Set it in a study file.")
        if len(files) + len(values) > 1:
            raise InputError("several study files are given. Give one; they are not merged.")
        if values:
            path = Path(os.fsdecode(unquote_to_bytes(urlsplit(values[STUDY_KEY]).path)))
        else:
            path = Path(files[0] if files else DEFAULT_STUDY)
        study = checked_study(path)
        folder = Path() if values else study.default_folder
        check_folder(folder)
        return Workflow(study, folder)


def check_folder(folder: Path) -> None:
    if set(str(folder.resolve())) & set("{}"):
        raise InputError(
            f"{folder.resolve()}: Snakemake cannot work under a path with braces. "
            "Send the results to another folder."
        )
    path = folder / names.STUDY_FILE
    if path.is_file() and not path.read_bytes().startswith(HEADER.strip().encode()):
        raise InputError(
            f"{path.absolute()} would be overwritten, and hhcore did not write it. "
            "Rename it, or send the results to another folder."
        )
