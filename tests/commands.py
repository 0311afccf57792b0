"""Runs the real commands, as a user would."""

import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
DATA = Path(__file__).parent / "data"
BIN = Path(sys.executable).parent


def call(program, *arguments, cwd=None, status=0, **options):
    done = subprocess.run(
        [BIN / program, *map(str, arguments)],
        cwd=cwd,
        capture_output=True,
        text=True,
        timeout=900,
        **options,
    )
    assert done.returncode == status, done.stdout + done.stderr
    return done


def hhcore(*arguments, **options):
    return call("hhcore", *arguments, **options)


def snakemake(*arguments, **options):
    return call("snakemake", "--snakefile", ROOT / "Snakefile", *arguments, **options)


def jobs(done):
    """The count of each rule's jobs, from the table that Snakemake prints."""
    table = (done.stdout + done.stderr).partition("Job stats:")[2].partition("total")[0]
    counts = {rule: int(count) for rule, count in re.findall(r"^(\w+) +(\d+)$", table, re.M)}
    return {rule: count for rule, count in counts.items() if rule != "all"}
