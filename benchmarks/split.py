"""One large system on one rank and on two, and time against states. Whole commands are timed.

./with-env python -m benchmarks.split
"""

import json
import math
import sys

from benchmarks.commands import Measured, measure
from benchmarks.machine import processor
from tests.promise import assert_promise

SCENARIO = ["policy=weak", "compliance=0.6", "global_reduction=0.5"]
LIMIT_MB = 1000


def solve(sizes: range, ranks: int) -> Measured:
    households = f"households={dict.fromkeys(sizes, 1)}"
    given = households, *SCENARIO
    return measure("mpiexec", "-n", ranks, "hhcore", "solve", *given, "--json")


def states(sizes: range) -> int:
    return sum(math.comb(size + 4, 4) for size in sizes)


def main() -> int:
    print(processor())
    solve(range(1, 2), 1)  # Compiles the kernels.
    met, on_one = True, {}
    for sizes, target in [(range(1, 37), 1.5), (range(50, 51), 1)]:
        on_one[sizes] = one = solve(sizes, 1)
        two = solve(sizes, 2)
        print(f"Sizes {sizes[0]} to {sizes[-1]}, {states(sizes):,} states")
        runs = {"One rank": one, "Two ranks": two}
        for name, run in runs.items():
            assert_promise(json.loads(run.output), json.loads(one.output))
            met &= run.megabytes < LIMIT_MB
            print(f"  {name:<20}{run.seconds:>6.1f} s {run.megabytes:>5.0f} MB")
        ratio = one.seconds / two.seconds
        met &= ratio >= target
        print(f"  Two ranks are {ratio:.2f} times as fast (target {target})", flush=True)

    start_up = min(solve(range(1, 2), 1).seconds for _ in range(3))
    print(f"On one rank, less {start_up:.1f} s of start-up:")
    for sizes in (range(1, largest + 1) for largest in (12, 16, 21, 28, 36)):
        runs = [on_one[sizes]] if sizes in on_one else [solve(sizes, 1) for _ in range(3)]
        seconds = min(run.seconds for run in runs) - start_up
        each = 1e6 * seconds / states(sizes)
        print(f"{states(sizes):>9,} states {seconds:>6.2f} s {each:>5.0f} µs per state")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
