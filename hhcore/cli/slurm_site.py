"""Fits Snakemake's Slurm executor to the site. Being code, this serves every user's profile."""

import logging
import os
import re
import subprocess
from typing import Any

from hhcore.cli import reported

_CONF, _KEPT_CONF = "SLURM_CONF", "HHCORE_SLURM_CONF"
_SAFE_JOB_AGE = 300  # Slurm's default. The executor lets up to 180 seconds pass between looks.
_LOOKS_IN_A_JOB_AGE = 3  # With fewer, the executor turns to sacct even where that does not work.
_PATIENCE = 60


def keep_slurm_conf() -> None:
    """The executor drops variables that start with SLURM_, so a copy goes by another name."""
    if path := os.environ.get(_CONF) or os.environ.get(_KEPT_CONF):
        os.environ[_CONF] = os.environ[_KEPT_CONF] = path


def _answer(*command: str) -> str | None:
    try:
        return subprocess.check_output(
            command, text=True, stderr=subprocess.DEVNULL, timeout=_PATIENCE
        )
    except (OSError, subprocess.SubprocessError):
        return None


def watch_jobs(settings: Any) -> None:
    """Change the executor's settings so that it sees each job end. Otherwise it waits for ever.

    sacct remembers every job, but only where the site keeps accounts. squeue works everywhere, but
    forgets a job MinJobAge seconds after its end, and by default omits hidden partitions.
    """
    for name in [name for name in os.environ if name.startswith("SQUEUE_")]:
        del os.environ[name]  # The user's own filters could hide jobs too.
    os.environ["SQUEUE_ALL"] = "1"
    found = re.search(r"^MinJobAge *= *(\d+)", _answer("scontrol", "show", "config") or "", re.M)
    age = int(found[1]) if found else 0
    forgets_soon = 0 < age < _SAFE_JOB_AGE  # An age of 0 means never.
    if _answer("sacct", "--allocations", "--clusters=all", "--name=hhcore") is not None:
        if forgets_soon:
            settings.status_command = "sacct"
        return
    settings.status_command = "squeue"
    if forgets_soon:
        settings.init_seconds_before_status_checks = min(
            settings.init_seconds_before_status_checks, age // _LOOKS_IN_A_JOB_AGE
        )
        with reported():
            logging.getLogger(__name__).warning(
                "this cluster keeps no accounts, and forgets a job %d seconds after its end. If "
                "the run waits with no job in the queue, stop it and run it again.",
                age,
            )
