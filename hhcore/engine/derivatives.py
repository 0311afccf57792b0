"""The first two time derivatives of x, fit for interpolating across a step.

They are x' = f(x) and x'' = J·x'. After a step h, an error in a state that is left at rate k is
multiplied in them by k·h and (k·h)², which ruins the interpolant when a stage is very short. So
after such a step both pass through the filter

    1 - (-z / (1 - z))⁴,    z = J·h / 8,

which changes slow modes only at fourth order, and damps fast ones as 1/z.
"""

from typing import NamedTuple

import numpy as np

from hhcore.engine import kernels
from hhcore.engine.compiling import called, kernel, pinned
from hhcore.engine.declaration import Floats
from hhcore.engine.equation import Equation
from hhcore.engine.exchange import refresh, summed
from hhcore.engine.kernels import Factors, Operator
from hhcore.engine.lanes import load, spread, store

_STIFF_STEP = 12.0
_FILTER_ORDER = 4
_FILTER_SHARE_OF_STEP = 1 / 8


class Slopes(NamedTuple):
    force: Floats
    infection: Floats
    """B·x."""
    first: Floats
    second: Floats
    stiff_steps: Floats
    """The last step in each lane that needs the filter, and 0 in the others."""


def make_slopes(equation: Equation) -> Slopes:
    force, stiff_steps = np.zeros((2, equation.lanes))
    return Slopes(force, *equation.vectors(3), stiff_steps)


@kernel
def differentiate(op: Operator, x: Floats, steps: Floats, slopes: Slopes) -> bool:
    """At x, which each lane has reached by a step of so many days. Gives whether any was stiff."""
    width, lam = op.width, kernels.force(op, x)
    store(slopes.force, 0, lam)
    exerted = spread(0.0, width)
    for row in range(op.states):
        infection = kernels.outside_row(op, row, x)
        slope = kernels.inside_row(op, row, x) + lam * infection
        store(slopes.infection, row, infection)
        store(slopes.first, row, slope)
        exerted += kernels.exertion(op, row) * slope
    refresh(op.wire, slopes.first, width)
    exerted = summed(op.wire, exerted, width)
    for row in range(op.states):
        change = kernels.linear_row(op, row, lam, slopes.first)
        store(slopes.second, row, change + exerted * load(slopes.infection, row, width))

    kernels.turnover(op, x, slopes.stiff_steps)
    is_stiff = False
    for lane, step in enumerate(steps):
        slopes.stiff_steps[lane] = step if step * slopes.stiff_steps[lane] > _STIFF_STEP else 0
        is_stiff |= slopes.stiff_steps[lane] > 0
    return is_stiff


class Filter:
    def __init__(self, equation: Equation) -> None:
        self._operator, self._kernel = equation.operator, pinned(_filter_both, equation.lanes)
        self._factors = equation.new_factors(np.zeros(equation.lanes))
        self._room = equation.vectors(2)

    def apply(self, x: Floats, slopes: Slopes) -> None:
        # With z = pace·J, a lane whose pace is 0 passes unchanged.
        self._factors.pace[:] = _FILTER_SHARE_OF_STEP * slopes.stiff_steps
        self._kernel(self._operator, x, slopes, self._factors, *self._room)


@called
def _filter(op: Operator, factors: Factors, vector: Floats, fast: Floats, solved: Floats) -> None:
    width = op.width
    for row in range(len(vector)):
        store(fast, row, load(vector, row, width))
        store(solved, row, spread(0.0, width))
    for _ in range(_FILTER_ORDER):
        kernels.solve(op, factors, fast, solved)
        for row in range(len(vector)):
            store(fast, row, load(fast, row, width) - load(solved, row, width))
    for row in range(op.states):
        store(vector, row, load(vector, row, width) - load(fast, row, width))


@kernel
def _filter_both(
    op: Operator, x: Floats, slopes: Slopes, factors: Factors, fast: Floats, solved: Floats
) -> None:
    kernels.factor(op, 1.0, x, factors)
    _filter(op, factors, slopes.first, fast, solved)
    kernels.jacobian_product(op, slopes.force, slopes.infection, slopes.first, slopes.second)
    _filter(op, factors, slopes.second, fast, solved)
