"""What a solving job asks of its machine or its cluster, and how its MPI ranks are started."""

import math
import shlex
import shutil
import sys
from pathlib import Path
from typing import Any

from hhcore.study.shards import Work

_SPARE_MEMORY = 1.5
_SPARE_TIME = 3
_SECONDS_TO_START = 240  # With a slow disk, and the kernels yet to compile.


class SolveJobs:
    def __init__(self, work: Work, cluster_launcher: str | None) -> None:
        self._work, self._cluster_launcher = work, cluster_launcher

    @property
    def threads(self) -> int:
        """On a cluster each rank is a task. On one machine it is a thread, to obey --cores."""
        return 1 if self._cluster_launcher else self._work.ranks

    def resources(self) -> dict[str, Any]:
        """These too can change from run to run and rerun nothing."""
        if not self._cluster_launcher:
            return {
                "tasks": lambda wildcards, threads: threads,
                "launcher": lambda wildcards, threads: local_launcher(threads),
            }
        ranks = self._work.ranks

        def megabytes(wildcards: Any, attempt: int) -> int:
            each = self._work.shards[wildcards.shard].design.bytes_per_rank(ranks)
            return math.ceil(_SPARE_MEMORY * attempt * ranks * each / 1e6)

        def minutes(wildcards: Any, attempt: int) -> int:
            shard = self._work.shards[wildcards.shard]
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


def local_launcher(ranks: int) -> str:
    """The mpiexec beside this Python comes first: it matches the MPI library there."""
    if ranks == 1:
        return ""
    found = shutil.which("mpiexec", path=Path(sys.executable).parent)
    return shlex.join([found or "mpiexec", "-n", str(ranks)])
