"""The first two time derivatives of x, fit for interpolating across a step.

They are x' = f(x) and x'' = J·x'. After a step h, an error in a state that is left at rate k is
multiplied in them by k·h and (k·h)², which ruins the interpolant when a stage is very short. So
after such a step both pass through the filter

    1 - (-z / (1 - z))⁴,    z = J·h / 8,

which changes slow modes only at fourth order, and damps fast ones as 1/z.
"""

from functools import cached_property

import numpy as np

from hhcore.engine import kernels
from hhcore.engine.compiling import kernel, pinned
from hhcore.engine.declaration import Floats
from hhcore.engine.equation import Equation
from hhcore.engine.exchange import summed
from hhcore.engine.kernels import Operator
from hhcore.engine.lanes import load, magnitude, spread, store

_STIFF_STEP = 12.0
_FILTER_ORDER = 4
_FILTER_SHARE_OF_STEP = 1 / 8


class Derivatives:
    def __init__(self, equation: Equation) -> None:
        self._equation = equation
        self._differentiate = pinned(_differentiate, equation.lanes)
        self.first, self.second = equation.vector(), equation.vector()
        self._infection = equation.vector()
        self._force, self._turnover = np.zeros(equation.lanes), np.zeros(equation.lanes)

    def update(self, x: Floats, step: float) -> None:
        """At x, which a step of this length on the common clock has just reached."""
        op = self._equation.operator
        self._differentiate(
            op, x, self._force, self._infection, self.first, self.second, self._turnover
        )
        if step * max(self._turnover.tolist()) > _STIFF_STEP:
            shift = 1 / (_FILTER_SHARE_OF_STEP * step)
            kernels.factor(op, shift, x, self._factors)
            self._filter(shift, self.first)
            kernels.jacobian_product(op, self._force, self._infection, self.first, self.second)
            self._filter(shift, self.second)

    @cached_property
    def _factors(self) -> kernels.Factors:
        return self._equation.new_factors()

    def _filter(self, shift: float, vector: Floats) -> None:
        fast, solved = vector.copy(), self._equation.vector()
        for _ in range(_FILTER_ORDER):
            kernels.solve(self._equation.operator, self._factors, fast, solved)
            fast -= shift * solved
        vector -= fast


@kernel
def _differentiate(
    op: Operator, x: Floats, lam: Floats, u: Floats, dx: Floats, ddx: Floats, turnover: Floats
) -> None:
    """`turnover` is the rate of leaving a state, averaged over the households that leave."""
    width = op.width
    store(lam, 0, kernels.force(op, x))
    kernels.infection(op, x, u)
    kernels.multiply(op, spread(1.0, width), load(lam, 0, width), x, dx)
    kernels.jacobian_product(op, lam, u, dx, ddx)
    flow, weighted = spread(1e-300, width), spread(0.0, width)
    for row in range(len(x)):
        exits = load(op.inside_exits, row, width)
        leaving = exits * magnitude(load(x, row, width))
        flow += leaving
        weighted += exits * leaving
    weighted, flow = summed(op.wire, weighted, width), summed(op.wire, flow, width)
    store(turnover, 0, load(op.pace, 0, width) * weighted / flow)
