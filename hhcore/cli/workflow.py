"""What the Snakefile needs to know about a study: its stages, their files and their commands.

Snakemake goes by file times, which do not show that a study has changed. So each stage also leaves
an empty stamp, named after a digest of all that decides its files.
"""

import math
import shlex
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hhcore.cli import reported
from hhcore.cli.checking import HHCORE
from hhcore.cli.results_folder import (
    FROZEN_STUDY,
    LOCK,
    PRIVATE,
    clear_outdated,
    clear_unfinished,
)
from hhcore.cli.stages import plan_stages
from hhcore.study.files import write_text
from hhcore.study.folder_lock import lock
from hhcore.study.shards import Work, digest, source_digest
from hhcore.study.study import Study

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
    def __init__(
        self, study: Study, folder: Path, cluster_launcher: str | None, paper: bool = False
    ) -> None:
        """A paper's study stops at its tables. Its rules have a prefix, to keep them apart."""
        self.prefix = f"{folder.name.replace('-', '_')}_" * paper
        self.study, self.folder, self._cluster_launcher = study, folder, cluster_launcher
        self.command = shlex.join([*HHCORE, "step", str(folder), digest(study.text)])
        """Rules take it as a resource, since a change in a parameter would rerun them all."""
        self.rules: dict[str, Rule] = {}
        self._made: dict[str, list[str]] = {}
        self.work = work = Work(study)
        self.repairs: list[Path] = []
        written = study.written()
        for stage in plan_stages(work, figures=not paper).values():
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
        """These too can change from run to run and rerun nothing."""
        if not self._cluster_launcher:
            return {
                "tasks": lambda wildcards, threads: threads,
                "launcher": lambda wildcards, threads: local_launcher(threads),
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


def local_launcher(ranks: int) -> str:
    """The mpiexec beside this Python comes first: it matches the MPI library there."""
    if ranks == 1:
        return ""
    found = shutil.which("mpiexec", path=Path(sys.executable).parent)
    return shlex.join([found or "mpiexec", "-n", str(ranks)])
