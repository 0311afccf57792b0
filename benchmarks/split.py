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
    return measure("mpiexec", "-n", ranks, "hhcore", "solve", households, *SCENARIO, "--json")


def states(sizes: range) -> int:
    return sum(math.comb(size + 4, 4) for size in sizes)


def main() -> int:
    print(processor())
    solve(range(1, 2), 1)  # Compiles the kernels.
    met, on_one = True, {}
    for sizes, target in [(range(1, 37), 1.5), (range(50, 51), 1)]:
        on_one[sizes] = one = solve(sizes, 1)
        two = solve(sizes, 2)
        assert_promise(json.loads(two.output), json.loads(one.output))
        ratio = one.seconds / two.seconds
        met &= ratio >= target and max(one.megabytes, two.megabytes) < LIMIT_MB
        print(
            f"sizes {sizes[0]} to {sizes[-1]}, {states(sizes):,} states: "
            f"{one.seconds:.1f} s and {one.megabytes:.0f} MB on one rank, "
            f"{two.seconds:.1f} s and {two.megabytes:.0f} MB on two; "
            f"{ratio:.2f} times as fast (target {target})",
            flush=True,
        )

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
