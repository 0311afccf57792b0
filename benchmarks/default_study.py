"""The default study on two cores, first with no compiled kernels, and the share spent solving.

./with-env python -m benchmarks.default_study
"""

import os
import re
import sys
import tempfile
from pathlib import Path

from benchmarks.commands import measure
from benchmarks.machine import processor

STUDY = Path(__file__).parents[1] / "config" / "config.yaml"
TARGET_SECONDS = 120


def seconds_solving(results: Path) -> int:
    """From the last line that each job logs. It has both cores, so none of them overlap."""
    logs = "".join(path.read_text() for path in (results / "logs").glob("*.log"))
    return sum(int(each[1]) for each in re.findall(r": (\d+) of \1 scenarios in (\d+) s", logs))


def main() -> int:
    print(processor())
    with tempfile.TemporaryDirectory() as folder:
        os.environ["NUMBA_CACHE_DIR"] = folder
        for label in ("compiling", "compiled"):
            out = Path(folder, label)
            run = measure("hhcore", "run", STUDY, "--out", out, "--cores", 2)
            solving = seconds_solving(next(out.rglob("logs")).parent)
            share = solving / run.seconds
            print(f"The study, {label}: {run.seconds:.0f} s, {solving} s solving ({share:.0%})")
        for label in ("compiling", "compiled"):  # One lane has kernels of its own.
            print(f"hhcore solve, {label}: {measure('hhcore', 'solve').seconds:.1f} s")
    return 0 if run.seconds <= TARGET_SECONDS else 1


if __name__ == "__main__":
    sys.exit(main())
