"""The cost of a cell's gradient for 10 parameters, in scenarios of a sweep, on one core.

./with-env python -m benchmarks.gradient
"""

import itertools
import statistics
import sys

import hhcore
from benchmarks.cases import RANGES
from benchmarks.machine import ROUNDS, processor, timed, use_one_core

TARGET = 25
CELLS = [
    {"policy": policy, "compliance": compliance, "global_reduction": reduction}
    for policy, compliance, reduction in itertools.product(
        ["weak", "strong"], [0.2, 0.4, 0.6, 0.8], [0.1, 0.25, 0.5, 0.75]
    )
]


def gradients() -> None:
    for cell in CELLS:
        hhcore.gradient(list(RANGES), **cell)


def main() -> int:
    use_one_core()
    hhcore.sweep(CELLS)  # Loads the libraries and the compiled kernels.
    ratios = []
    for _ in range(ROUNDS):
        sweep = timed(lambda: hhcore.sweep(CELLS * 8))[0] / 8
        ratios.append(timed(gradients)[0] / sweep)
    ratio = statistics.median(ratios)
    print(f"{processor()}, one core, {len(CELLS)} cells, {len(RANGES)} parameters")
    print(f"A cell's gradient costs {ratio:.1f} scenarios of a sweep (target: at most {TARGET})")
    return 0 if ratio <= TARGET else 1


if __name__ == "__main__":
    sys.exit(main())
