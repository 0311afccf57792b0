"""The first two time derivatives of x, fit for interpolating across a step.

They are x' = f(x) and x'' = J·x'. After a step h, an error in a state that is left at rate k is
multiplied in them by k·h and (k·h)², which ruins the interpolant when a stage is very short. So
after such a step both pass through the filter

    1 - (-z / (1 - z))⁴,    z = J·h / 8,

which changes slow modes only at fourth order, and damps fast ones as 1/z.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from hhcore.engine import kernels
from hhcore.engine.compiling import kernel, pinned
from hhcore.engine.declaration import Floats
from hhcore.engine.equation import Equation
from hhcore.engine.exchange import refresh, summed
from hhcore.engine.kernels import Factors, Operator
from hhcore.engine.lanes import load, magnitude, spread, store, where_positive

_STIFF_STEP = 12.0
_FILTER_ORDER = 4
_FILTER_SHARE_OF_STEP = 1 / 8


class _Slopes(NamedTuple):
    force: Floats
    infection: Floats
    """B·x."""
    first: Floats
    second: Floats
    stiff_steps: Floats
    """The last step in each lane that needs the filter, and 0 in the others."""


class Derivatives:
    def __init__(self, equation: Equation) -> None:
        self._equation = equation
        self._differentiate = pinned(_differentiate, equation.lanes)
        self.force, stiff_steps = np.zeros((2, equation.lanes))
        self.first, self.second = equation.vector(), equation.vector()
        self._slopes = _Slopes(self.force, equation.vector(), self.first, self.second, stiff_steps)

    def update(self, x: Floats, steps: Floats) -> None:
        """At x, which each lane has just reached by a step of this many days."""
        op, slopes = self._equation.operator, self._slopes
        if self._differentiate(op, x, steps, slopes):
            # With z = pace·J, a lane whose pace is 0 passes unchanged.
            self._factors.pace[:] = _FILTER_SHARE_OF_STEP * slopes.stiff_steps
            pinned(_filter_both, len(steps))(op, x, slopes, self._factors, *self._room)

    @cached_property
    def _factors(self) -> Factors:
        return self._equation.new_factors(np.zeros(self._equation.lanes))

    @cached_property
    def _room(self) -> tuple[Floats, Floats]:
        return self._equation.vector(), self._equation.vector()


@kernel
def _filter(op: Operator, factors: Factors, vector: Floats, fast: Floats, solved: Floats) -> None:
    width = op.width
    for row in range(len(vector)):
        store(fast, row, load(vector, row, width))
        store(solved, row, spread(0.0, width))
    for _ in range(_FILTER_ORDER):
        kernels.solve(op, factors, fast, solved)
        for row in range(len(vector)):
            store(fast, row, load(fast, row, width) - load(solved, row, width))
    for row in range(len(vector)):
        store(vector, row, load(vector, row, width) - load(fast, row, width))


@kernel
def _filter_both(
    op: Operator, x: Floats, slopes: _Slopes, factors: Factors, fast: Floats, solved: Floats
) -> None:
    kernels.factor(op, 1.0, x, factors)
    _filter(op, factors, slopes.first, fast, solved)
    kernels.jacobian_product(op, slopes.force, slopes.infection, slopes.first, slopes.second)
    _filter(op, factors, slopes.second, fast, solved)


@kernel
def _differentiate(op: Operator, x: Floats, steps: Floats, slopes: _Slopes) -> bool:
    """Gives whether any lane's step was stiff.

    That is judged by the rate of leaving a state, averaged over the households that leave.
    """
    width, lam = op.width, kernels.force(op, x)
    store(slopes.force, 0, lam)
    exerted = weighted = spread(0.0, width)
    flow = spread(1e-300, width)
    for row in range(len(x)):
        infection = kernels.outside_row(op, row, x)
        slope = kernels.inside_row(op, row, x) + lam * infection
        store(slopes.infection, row, infection)
        store(slopes.first, row, slope)
        exerted += kernels.exertion(op, row) * slope
        exits = load(op.exits, row, width)
        leaving = exits * magnitude(load(x, row, width))
        flow += leaving
        weighted += exits * leaving
    refresh(op.wire, slopes.first, width)
    exerted = summed(op.wire, exerted, width)
    kernels.linear_part(op, lam, exerted, slopes.infection, slopes.first, slopes.second)

    turnover = summed(op.wire, weighted, width) / summed(op.wire, flow, width)
    excess = load(steps, 0, width) * turnover - spread(_STIFF_STEP, width)
    store(slopes.stiff_steps, 0, where_positive(excess, load(steps, 0, width), spread(0.0, width)))
    is_stiff = False
    for step in slopes.stiff_steps:
        is_stiff |= step > 0
    return is_stiff
