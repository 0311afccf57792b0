"""Early growth, from the equation linearised about a population with no infection.

Infection from outside moves households at the rate λ·b, with b = B·x. Each then changes under A
and adds c to the force. So the force grows as exp(r·t) where the Euler-Lotka equation holds,

    L(r) = c·(r·I - A)⁻¹·b = 1,

and L(0) is the number of households that one infected household infects. A is triangular, so L
costs one sweep.
"""

import numpy as np

from hhcore.engine import kernels
from hhcore.engine.compiling import kernel
from hhcore.engine.declaration import Floats
from hhcore.engine.equation import Equation
from hhcore.engine.exchange import receive, send
from hhcore.engine.kernels import FORCE_ROW, Operator
from hhcore.engine.lanes import load, spread, store, where_positive
from hhcore.engine.schedule import Schedule

_MAX_ITERATIONS = 200


class Linearisation:
    """About the state x, at the equation's present rates."""

    def __init__(self, equation: Equation, x: Floats) -> None:
        self._equation = equation
        self._infection = equation.vector()
        kernels.infection(equation.operator, x, self._infection)
        self._room = equation.vector(), equation.vector()
        self.potential = equation.vector()
        """v = (-A)⁻ᵀ·c: the force that a household in each state will yet exert, over all time."""
        exchange = equation.exchange
        exchange.add_from_downstream(self.potential)
        _back_substitute(equation.operator, self.potential)
        exchange.hand_upstream(self.potential)
        here = np.einsum("jl,jl->l", self.potential, self._infection)
        self.reproduction_number: Floats = exchange.gathered(here).sum(axis=0)

    def transform(self, rate: Floats) -> Floats:
        """L(rate), for positive rates. The state must have no infection."""
        return self._transform(rate, self._equation.operator.exits)[0]

    def growth_rate(self) -> Floats:
        """The root of L(r) = 1, or NaN where L is 0. The state must have no infection.

        L falls from a pole at minus the slowest exit rate on any path from b to c, and log L is
        convex. Newton's method on log L therefore converges from the left without overshoot; a
        step from the right that would cross the pole stops short of it.
        """
        exits = self._equation.operator.exits
        reached = self._equation.vector()
        _sweep(self._equation.operator, 1 / (1 + exits), np.maximum(self._infection, 0), reached)
        exits = np.where((reached > 0) & (self.potential > 0), exits, np.inf)
        pole = -self._equation.exchange.gathered(exits.min(axis=0)).min(axis=0)

        searching = self.reproduction_number > 0
        rate = np.where(searching, 0.0, np.nan)
        for _ in range(_MAX_ITERATIONS):
            value, fall = self._transform(rate, exits)
            with np.errstate(all="ignore"):
                step = np.maximum(np.log(value) * value / fall, 0.9 * (pole - rate))
            rate = np.where(searching, rate + step, rate)
            searching &= np.abs(step) > 1e-12 * (np.abs(rate) + np.abs(pole))
            if not searching.any():
                return rate
        raise FloatingPointError("the growth rate did not converge")

    def _transform(self, rate: Floats, exits: Floats) -> Floats:
        out = np.empty((2, len(rate)))
        _transform(self._equation.operator, rate, exits, self._infection, *self._room, out)
        return out


def early(equation: Equation) -> Linearisation:
    """About a fully susceptible population, with the model's lasting measures in force."""
    model = equation.system.model
    equation.use_windows(lambda window: window in model.in_force)
    return Linearisation(equation, equation.state(model.uninfected))


def rebound_number(equation: Equation, schedule: Schedule, x: Floats) -> Floats:
    """Households infected per infected household at the horizon, once passing measures end."""
    lifted = equation.system.model.lifted
    equation.use_windows(lambda window: schedule.open_at_horizon[window] & (window not in lifted))
    return Linearisation(equation, x).reproduction_number


@kernel
def _sweep(op: Operator, pivots: Floats, rhs: Floats, out: Floats) -> None:
    """out[j] = pivots[j]·(rhs[j] + Σ A[j, k]·out[k]), over k < j."""
    width = op.width
    receive(op.wire, out, width)
    for row in range(len(op.wire.inbox), len(pivots)):
        total = kernels.add_row(op, op.inflows, row, out, load(rhs, row, width))
        store(out, row, total * load(pivots, row, width))
    send(op.wire, out, width)


@kernel
def _transform(
    op: Operator, rate: Floats, exits: Floats, b: Floats, pivots: Floats, y: Floats, out: Floats
) -> None:
    """L(r) and -L'(r) = c·(r·I - A)⁻²·b. An infinite exit rate leaves a state out."""
    width = op.width
    for row in range(len(pivots)):
        store(pivots, row, spread(1.0, width) / (load(rate, 0, width) + load(exits, row, width)))
    _sweep(op, pivots, b, y)
    store(out, 0, kernels.readout(op, FORCE_ROW, op.inside, y))
    _sweep(op, pivots, y, y)
    store(out, 1, kernels.readout(op, FORCE_ROW, op.inside, y))


@kernel
def _back_substitute(op: Operator, v: Floats) -> None:
    """Solve -Aᵀ·v = c + (what v holds). A state that is never left exerts no force."""
    width = op.width
    for row in range(len(v) - 1, len(op.wire.inbox) - 1, -1):
        exits = load(op.exits, row, width)
        here = (load(v, row, width) + kernels.exertion(op, row)) / exits
        here = where_positive(exits, here, spread(0.0, width))
        store(v, row, here)
        for index in range(*kernels.span(op.inflows, row)):
            link = kernels.item(op.inflows.entries, index)
            rate = kernels.coefficient(op, link.coefficient)
            store(v, link.column, load(v, link.column, width) + rate * here)
