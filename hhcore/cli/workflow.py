"""What the Snakefile needs to know about a study: its stages, their files and their commands.

Snakemake goes by file times, which do not show that a study has changed. So each stage also leaves
an empty stamp, named after a digest of all that decides its files.
"""

import math
import os
import shlex
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hhcore.cli import reported
from hhcore.cli.checking import HHCORE, checked_study, warn_about
from hhcore.cli.results_folder import (
    FROZEN_STUDY,
    LOCK,
    PRIVATE,
    check_folder,
    clear_outdated,
    clear_unfinished,
    set_aside_damaged,
)
from hhcore.cli.stages import plan_stages
from hhcore.errors import InputError
from hhcore.study.files import write_text
from hhcore.study.folder_lock import lock
from hhcore.study.shards import Work, digest, source_digest
from hhcore.study.study import Study, load_study

_PACKAGE = Path(__file__).parents[1]
_ROOT = _PACKAGE / "_workflow" if (_PACKAGE / "_workflow").exists() else _PACKAGE.parent
SNAKEFILE = _ROOT / "Snakefile"
DEFAULT_STUDY = _ROOT / "config" / "config.yaml"
STUDY_VARIABLE = "HHCORE_RUN_STUDY"
"""Set by `hhcore run`, whose results go to the working folder. Cluster jobs inherit it."""
_LAUNCHER = "launcher"

_SPARE_MEMORY = 1.5
_SPARE_TIME = 3
_SECONDS_TO_START = 240  # With a slow disk, and the kernels yet to compile.


@dataclass(frozen=True)
class Rule:
    """A stage as Snakemake sees it. Its paths are relative to Snakemake's working folder."""

    inputs: list[str]
    files: list[str]
    stamp: str
    log: str


class Workflow:
    def __init__(self, study: Study, folder: Path, cluster_launcher: str | None = None) -> None:
        self.study, self.folder, self._cluster_launcher = study, folder, cluster_launcher
        self.command = [*HHCORE, "step", str(folder), digest(study.text)]
        self.rules: dict[str, Rule] = {}
        self._made: dict[str, list[str]] = {}
        self.work = work = Work(study)
        self.repairs: list[Path] = []
        written = study.written()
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
            stamp = str(PRIVATE / f"{stage.name}-{key}")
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
        made = [path for rule in self.rules.values() for path in (*rule.files, rule.stamp)]
        return made + list(map(str, self.repairs))

    @property
    def threads(self) -> int:
        """On a cluster each rank is a task. On one machine it is a thread, to obey --cores."""
        return 1 if self._cluster_launcher else self.work.ranks

    def solve_resources(self) -> dict[str, Any]:
        """Resources, unlike parameters, can change from run to run and rerun nothing."""
        if not self._cluster_launcher:
            return {
                "tasks": lambda wildcards, threads: threads,
                "launcher": lambda wildcards, threads: _local_launcher(threads),
            }
        ranks = self.work.ranks

        def megabytes(wildcards: Any, attempt: int) -> int:
            each = self.work.shards[wildcards.shard].design.bytes_per_rank(ranks)
            return math.ceil(_SPARE_MEMORY * attempt * ranks * each / 1e6)

        def minutes(wildcards: Any, attempt: int) -> int:
            shard = self.work.shards[wildcards.shard]
            seconds = shard.design.most_seconds_per_row * (shard.stop - shard.start)
            return math.ceil(2 ** (attempt - 1) * (_SECONDS_TO_START + _SPARE_TIME * seconds) / 60)

        # Snakemake's Slurm executor refuses an MPI job of one task.
        launcher = f"{self._cluster_launcher} -n {ranks}" if ranks > 1 else ""
        mpi = {"mpi": self._cluster_launcher} if ranks > 1 else {}
        return {
            "tasks": ranks,
            "launcher": launcher,
            "mem_mb": megabytes,
            "runtime": minutes,
            **mpi,
        }

    def start(self) -> None:
        with reported():
            self._lock = lock(self.folder / LOCK)
            clear_outdated(self.folder, self._made)
            write_text(self.folder / FROZEN_STUDY, self.study.text)

    def finish(self) -> None:
        clear_unfinished(self.folder)


def _local_launcher(ranks: int) -> str:
    """The mpiexec beside this Python comes first: it matches the MPI library there."""
    if ranks == 1:
        return ""
    found = shutil.which("mpiexec", path=Path(sys.executable).parent)
    return shlex.join([found or "mpiexec", "-n", str(ranks)])


def _chosen_study(settings: Any) -> tuple[Path, Path | None]:
    """The study file, and the folder if `hhcore run` has chosen one."""
    if others := [key for key in settings.config if key != _LAUNCHER]:
        raise InputError(f"--config {others[0]} is not supported. Set it in a study file.")
    if given := os.environ.get(STUDY_VARIABLE):
        return Path(given), Path()
    if len(files := settings.configfiles) > 1:
        raise InputError("several study files are given. Give one; they are not merged.")
    return Path(files[0] if files else DEFAULT_STUDY), None


def load_workflow(snakemake: Any) -> Workflow:
    """From Snakemake's own workflow object. Bad input ends the process.

    The study is read here, not by Snakemake, which would merge it into the default one.
    """
    with reported():
        path, folder = _chosen_study(snakemake.config_settings)
        launcher = snakemake.config_settings.config.get(_LAUNCHER)
        if not snakemake.is_main_process:  # Inside a cluster's job.
            folder = folder or load_study(path).default_folder
            return Workflow(load_study(folder / FROZEN_STUDY), folder, launcher)
        study = checked_study(path)
        workflow = Workflow(study, folder or study.default_folder, launcher)
        check_folder(workflow.folder)
        warn_about(study)
        workflow.repairs = set_aside_damaged(workflow.folder, workflow.work.shards.values())
        return workflow
