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
from hhcore.engine.compiling import called, kernel
from hhcore.engine.declaration import Floats
from hhcore.engine.equation import Equation
from hhcore.engine.exchange import refresh, summed
from hhcore.engine.kernels import Factors, Operator
from hhcore.engine.lanes import load, spread, store

_STIFF_STEP = 10.0
_FILTER_ORDER = 4
_FILTER_SHARE_OF_STEP = 1 / 8
_SWEEPS_WITH_A_CYCLE = 16  # An inexact solve would take part of a slow mode for a fast one.


class Slopes(NamedTuple):
    force: Floats
    infection: Floats
    """B·x."""
    first: Floats
    second: Floats
    factors: Factors
    fast: Floats
    solved: Floats
    """Those three are room for the filter."""


def make_slopes(equation: Equation) -> Slopes:
    infection, first, second, fast, solved = equation.vectors(5)
    force, pace = np.zeros((2, equation.lanes))
    factors = equation.new_factors(pace, _SWEEPS_WITH_A_CYCLE if equation.is_cyclic else 1)
    return Slopes(force, infection, first, second, factors, fast, solved)


@kernel
def differentiate(op: Operator, x: Floats, steps: Floats, slopes: Slopes) -> None:
    """At x, which each lane has just reached by a step of so many days."""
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

    # With z = pace·J, a lane whose pace is 0 passes the filter unchanged.
    pace, is_stiff = slopes.factors.pace, False
    kernels.turnover(op, lam, x, pace)
    for lane, step in enumerate(steps):
        pace[lane] = _FILTER_SHARE_OF_STEP * step if step * pace[lane] > _STIFF_STEP else 0
        is_stiff |= pace[lane] > 0
    if is_stiff:
        kernels.factor(op, 1.0, x, slopes.factors)
        _filter(op, slopes, slopes.first)
        kernels.jacobian_product(op, slopes.force, slopes.infection, slopes.first, slopes.second)
        _filter(op, slopes, slopes.second)


@called
def _filter(op: Operator, slopes: Slopes, vector: Floats) -> None:
    width, fast, solved = op.width, slopes.fast, slopes.solved
    for row in range(len(vector)):
        store(fast, row, load(vector, row, width))
    for _ in range(_FILTER_ORDER):
        kernels.solve(op, slopes.factors, fast, solved)
        for row in range(len(vector)):
            store(fast, row, load(fast, row, width) - load(solved, row, width))
            store(solved, row, spread(0.0, width))
    for row in range(op.states):
        store(vector, row, load(vector, row, width) - load(fast, row, width))
