"""The first two time derivatives of x, fit for interpolating across a step.

They are x' = f(x) and x'' = J·x'. After a step h, an error in a state that is left at rate k is
multiplied in them by k·h and (k·h)², which ruins the interpolant when a stage is very short. So
at the ends of such a step both pass through the filter

    F = 1 - (1 - S)⁴,    S = (1 - τ·J)⁻¹,    τ = h / 8,

which changes slow modes only at fourth order, and damps fast ones as 1/(τ·k). F and J·F are worked
out as polynomials in S, using J·S = (S - 1)/τ, so that no rate multiplies a rounding error.
"""

from typing import Any, NamedTuple

import numpy as np

from hhcore.arrays import Floats
from hhcore.engine.assembly import kernels
from hhcore.engine.assembly.equation import Equation
from hhcore.engine.assembly.kernels import Factors, Operator
from hhcore.engine.compiled.compiling import called, kernel
from hhcore.engine.compiled.lanes import larger, load, magnitude, spread, store, where_positive
from hhcore.engine.parallel.exchange import refresh, summed

# In units of the time for which a household stays in a state: on average, and in the briefest.
_STIFF_STEP, _STIFF_FOR_ONE_STATE = 10.0, 1e3
_FILTER = np.array([0.0, 4, -6, 4, -1])
_FILTERED_JACOBIAN = np.array([-4.0, 10, -10, 5, -1])
_FILTER_SHARE_OF_STEP = 1 / 8
_SWEEPS_WITH_A_CYCLE = 16  # An inexact solve would take part of a slow mode for a fast one.


class Slopes(NamedTuple):
    force: Floats
    infection: Floats
    """B·x."""
    first: Floats
    second: Floats
    factors: Factors
    power: Floats
    solved: Floats
    """Those three are the filter's workspace."""


def make_slopes(equation: Equation) -> Slopes:
    infection, first, second, power, solved = equation.vectors(5)
    force, pace = np.zeros((2, equation.lanes))
    factors = equation.new_factors(pace, _SWEEPS_WITH_A_CYCLE if equation.is_cyclic else 1)
    return Slopes(force, infection, first, second, factors, power, solved)


@kernel
def differentiate(op: Operator, x: Floats, steps: Floats, at_switch: bool, slopes: Slopes) -> None:
    """Find the derivatives at x, which is one end of a step of so many days in each lane.

    Just after a switch, even a state that is nearly empty can be far from its balance.
    """
    width, lam = op.width, kernels.force(op, x)
    store(slopes.force, 0, lam)
    exerted = fastest = spread(0.0, width)
    for row in range(op.states):
        infection = kernels.outside_row(op, row, x)
        slope = kernels.inside_row(op, row, x) + lam * infection
        store(slopes.infection, row, infection)
        store(slopes.first, row, slope)
        exerted += kernels.exertion(op, row) * slope
        leaving = load(op.exits, row, width) + magnitude(lam) * kernels.exposure(op, row)
        fastest = larger(leaving, fastest)
    refresh(op.wire, slopes.first, width)
    exerted = summed(op.wire, exerted, width)
    for row in range(op.states):
        change = kernels.linear_row(op, row, lam, slopes.first)
        store(slopes.second, row, change + exerted * load(slopes.infection, row, width))

    pace, is_stiff = slopes.factors.pace, False
    kernels.turnover(op, lam, x, pace)
    weight = spread(1.0 if at_switch else _STIFF_STEP / _STIFF_FOR_ONE_STATE, width)
    store(pace, 0, larger(weight * summed(op.wire, fastest, width), load(pace, 0, width)))
    for lane, step in enumerate(steps):
        pace[lane] = _FILTER_SHARE_OF_STEP * step if step * pace[lane] > _STIFF_STEP else 0
        is_stiff |= pace[lane] > 0
    if is_stiff:
        kernels.factor(op, 1.0, x, slopes.factors)
        _filter(op, slopes, slopes.first, _FILTER, spread(1.0, width))
        per_day = spread(1.0, width) / load(pace, 0, width)
        _filter(op, slopes, slopes.second, _FILTERED_JACOBIAN, per_day)


@called
def _filter(op: Operator, slopes: Slopes, out: Floats, polynomial: Floats, scale: Any) -> None:
    """Set out = scale·polynomial(S)·x', in the lanes whose τ is not 0."""
    width, power, solved = op.width, slopes.power, slopes.solved
    tau, zero = load(slopes.factors.pace, 0, width), spread(0.0, width)
    for degree, coefficient in enumerate(polynomial):
        if degree:
            kernels.solve(op, slopes.factors, power, solved)
        for row in range(op.states):
            term = load(solved if degree else slopes.first, row, width)
            store(power, row, term)
            store(solved, row, zero)
            so_far = load(out, row, width)
            total = (so_far if degree else zero) + spread(coefficient, width) * scale * term
            store(out, row, where_positive(tau, total, so_far))
