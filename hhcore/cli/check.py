"""`hhcore check`: whether a study can run, and what it would cost."""

from argparse import Namespace

from hhcore.cli.checking import checked_study, warn_about
from hhcore.study.shards import Work

_SECONDS_TO_START_A_JOB = 2
_COPIES_ON_DISK = 2  # In a shard, and gathered.


def _rounded(amount: float, units: dict[str, float]) -> str:
    """In the largest unit of which there are at least two."""
    unit = next((name for name, size in reversed(units.items()) if amount >= 2 * size), None)
    unit = unit or next(iter(units))
    return f"{float(f'{amount / units[unit]:.2g}'):,g} {unit}"


def _bytes(amount: float) -> str:
    return _rounded(amount, {"kB": 1e3, "MB": 1e6, "GB": 1e9, "TB": 1e12})


def main(options: Namespace) -> int:
    work = Work(checked_study(options.study))
    warn_about(work.study)
    designs, jobs = work.designs, len(work.shards)
    states = max(each.states for each in designs)
    memory = max(each.bytes_per_rank(work.study.ranks) for each in designs)
    seconds = sum(each.seconds for each in designs) + _SECONDS_TO_START_A_JOB * jobs
    time = _rounded(seconds, {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86400})
    disk = _COPIES_ON_DISK * sum(each.rows * each.row_bytes for each in designs)
    parts = ", ".join(f"{each.rows:,} {each.name}" for each in designs)
    print(f"{options.study} is valid.")
    print(f"scenarios  {sum(each.rows for each in designs):,} ({parts})")
    print(f"states     {states:,} in the largest system")
    print(f"jobs       {jobs:,} that solve; MPI ranks in each: {work.study.ranks}")
    print(f"time       about {time} of solving, on one core")
    print(f"memory     about {_bytes(memory)} per rank")
    print(f"disk       about {_bytes(disk)}, and the figures")
    return 0
