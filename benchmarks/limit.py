"""Where a sweep's time goes, and how near its steps come to what one core can do.

    ./with-env python -m benchmarks.limit

The core's rates are measured here too: multiply-adds on registers, and bytes streamed from as much
memory as a step uses.
"""

from functools import partial
from operator import itemgetter
from typing import Any
from unittest.mock import patch

import numba
import numpy as np

import hhcore
from benchmarks.cases import scenarios
from benchmarks.machine import processor, timed, use_one_core
from hhcore.engine.assembly.system import System
from hhcore.engine.compiled.lanes import aligned_zeros, broadcast, load, store
from hhcore.engine.cost import LANES
from hhcore.engine.solving.batching import solve_together
from hhcore.engine.solving.preparation import equation_for
from hhcore.engine.stepping.integration import Integration
from hhcore.engine.stepping.rodas_tableau import CARRIED, OFFSET, STAGES
from hhcore.engine.stepping.settings import Settings
from hhcore.models import SEPIR

REPEATS = 15
WIDTH = (0,) * LANES
VECTORS_IN_USE = STAGES + 7  # With x, pivots, correction, offset, mean, allowed and potential.


@numba.njit
def _multiply_and_add(out: Any, count: int) -> None:
    """Six sums side by side, which fill the pipeline and fit the registers of AVX2."""
    k = load(out, 0, WIDTH)
    a, b, c = load(out, 1, WIDTH), load(out, 2, WIDTH), load(out, 3, WIDTH)
    d, e, f = load(out, 4, WIDTH), load(out, 5, WIDTH), load(out, 6, WIDTH)
    for _ in range(count // 6):
        a, b, c, d, e, f = a * k + k, b * k + k, c * k + k, d * k + k, e * k + k, f * k + k
    store(out, 0, a + b + c + d + e + f)


@numba.njit
def _stream(vectors: Any, passes: int) -> None:
    a = b = c = broadcast(0.0, WIDTH)
    third = len(vectors) // 3
    for _ in range(passes):
        for row in range(third):
            a += load(vectors, row, WIDTH)
            b += load(vectors, third + row, WIDTH)
            c += load(vectors, 2 * third + row, WIDTH)
    store(vectors, 0, a + b + c)


def least_time(work: Any) -> float:
    return min(timed(work)[0] for _ in range(REPEATS))


def timed_in_parts(work: list[Any]) -> tuple[float, float]:
    """The seconds of one sweep, and those that it spent in the compiled loop."""
    advance, spent = Integration.advance, []

    def with_clock(*arguments: Any) -> bool:
        seconds, is_busy = timed(partial(advance, *arguments))
        spent.append(seconds)
        return is_busy

    with patch.object(Integration, "advance", with_clock):
        return timed(partial(hhcore.sweep, work))[0], sum(spent)


def operations(system: System) -> int:
    """In one step of one lane, counted from rodas_step.py. A multiply-add is one."""
    links, later = np.count_nonzero(system.pattern.links["coefficient"]), STAGES - 1
    mixing = np.count_nonzero(OFFSET) + np.count_nonzero(CARRIED) + STAGES
    first_pass, later_pass, ending = 12, 8, 10
    by_row = first_pass + later * later_pass + mixing + ending
    return int((3 + later) * links + by_row * system.states)


def vectors_moved() -> int:
    """Read or written in one step. The pattern and the coefficients are left out."""
    first_pass, ending = 5, 12
    return first_pass + sum(earlier + 4 for earlier in range(1, STAGES)) + ending


def main() -> None:
    use_one_core()
    work = scenarios()
    whole, loop = min((timed_in_parts(work) for _ in range(REPEATS)), key=itemgetter(0))
    print(f"{processor()}, one core: {1e3 * whole / len(work):.2f} ms per scenario")
    print(f"The compiled loop takes {loop / whole:.0%}. The rest is checks, set-up and outcomes")
    checked = list(map(SEPIR.scenario, work))
    needed = solve_together(SEPIR, checked, Settings()).steps
    print(f"A scenario takes {needed / len(work):.1f} steps")

    system, count, passes = equation_for(SEPIR, checked[:1]).system, 6_000_000, 200
    vectors = aligned_zeros(VECTORS_IN_USE * system.states, LANES)
    vectors.fill(0)  # Untouched pages would all be one page.
    per_second = LANES * count / least_time(partial(_multiply_and_add, vectors, count))
    bandwidth = passes * vectors.nbytes / least_time(partial(_stream, vectors, passes))
    done, moved = LANES * operations(system), vectors_moved() * system.states * LANES * 8
    step, limit = loop / (needed / LANES), max(done / per_second, moved / bandwidth)
    print(f"A step with outputs takes {1e6 * step:.0f} µs, {step / limit:.1f} times the larger of:")
    print(f"{done:,} operations at {per_second / 1e9:.1f} G/s: {1e6 * done / per_second:.0f} µs")
    print(f"{moved:,} bytes at {bandwidth / 1e9:.0f} GB/s: {1e6 * moved / bandwidth:.0f} µs")
    floor = limit * needed / LANES
    print(f"At that limit: {1e3 * floor / len(work):.2f} ms per scenario")
    print(f"The sweep takes {whole / floor:.1f} times as long")


if __name__ == "__main__":
    main()
