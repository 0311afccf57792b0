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
from hhcore.cli.checking import HHCORE, checked_study, warn_about
from hhcore.cli.stages import plan_stages
from hhcore.errors import InputError
from hhcore.study import names
from hhcore.study.files import write_text
from hhcore.study.shards import Work, digest, source_digest
from hhcore.study.study import Study, is_as_written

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
class Rule:
    """A stage as Snakemake sees it. Its paths are relative to Snakemake's working folder."""

    inputs: list[str]
    files: list[str]
    stamp: str
    log: str


class Workflow:
    def __init__(self, study: Study, folder: Path) -> None:
        self.study, self.folder = study, folder
        self.command = [*HHCORE, "step", str(folder), digest(study.text)]
        self.rules: dict[str, Rule] = {}
        self._made: dict[str, list[str]] = {}
        work, written = Work(study), study.written()
        for stage in plan_stages(work).values():
            shards, earlier = (
                work.shards_of(*stage.designs),
                [self.rules[name] for name in stage.after],
            )
            key = digest(
                [shard.name for shard in shards],
                [Path(rule.stamp).name for rule in earlier],
                [written[key] for key in stage.keys],
                stage.files,
                source_digest("analysis", "report"),
            )
            stamp = str(_PRIVATE / f"{stage.name}-{key}")
            self._made[stamp] = list(stage.files)
            self.rules[stage.name] = Rule(
                [str(shard.path(folder)) for shard in shards]
                + [file for rule in earlier for file in rule.files],
                list(map(self.path, stage.files)),
                self.path(stamp),
                self.path(f"logs/{stage.name}.log"),
            )

    def path(self, name: str) -> str:
        return str(self.folder / name)

    @property
    def targets(self) -> list[str]:
        return [path for rule in self.rules.values() for path in (*rule.files, rule.stamp)]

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
        warn_about(study)
        return Workflow(study, folder)


def check_folder(folder: Path) -> None:
    if set(str(folder.resolve())) & set("{}"):
        raise InputError(
            f"{folder.resolve()}: Snakemake cannot work under a path with braces. "
            "Send the results to another folder."
        )
    path = folder / names.STUDY_FILE
    if path.is_file() and not is_as_written(path):
        raise InputError(
            f"{path.absolute()} would be overwritten, and it is yours or has your edits. "
            "Rename it, or send the results to another folder."
        )
