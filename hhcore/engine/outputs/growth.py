"""Early growth, from the equation linearised about a population with no infection.

Infection from outside moves households at the rate λ·b, with b = B·x. Each then changes under A
and adds c to the force. So the force grows as exp(r·t) where the Euler-Lotka equation holds,

    L(r) = c·(r·I - A)⁻¹·b = 1,

and L(0) is the number of households that one infected household infects. A is triangular, so L
costs one sweep.
"""

from typing import Any, NamedTuple

import numpy as np

from hhcore.arrays import Floats
from hhcore.engine.assembly import kernels
from hhcore.engine.assembly.equation import Equation
from hhcore.engine.assembly.kernels import Operator
from hhcore.engine.compiled.compiling import inlined, kernel, pinned
from hhcore.engine.compiled.lanes import larger, load, spread, store, where_positive
from hhcore.engine.parallel.exchange import receive, send, summed
from hhcore.engine.stepping.schedule import Schedule

_MAX_ITERATIONS = 200
_ROOT_ERROR = 1e-15


class _Room(NamedTuple):
    once: Floats
    twice: Floats
    """b after one solve with r·I - A, and after two."""
    values: Floats
    """L, -L' and whether the root is found."""


class Linearisation:
    """About the state x, at the equation's present rates."""

    def __init__(self, equation: Equation, x: Floats) -> None:
        self._equation, lanes = equation, equation.lanes
        self._infection = equation.vector()
        pinned(kernels.infection, lanes)(equation.operator, x, self._infection)
        self.potential = equation.vector()
        """v = (-A)⁻ᵀ·c: the force that a household in each state will yet exert, over all time."""
        exchange = equation.exchange
        exchange.add_from_downstream(self.potential)
        pinned(_back_substitute, lanes)(equation.operator, self.potential)
        exchange.hand_upstream(self.potential)
        here = np.einsum("jl,jl->l", self.potential, self._infection)
        self.reproduction_number: Floats = exchange.gathered(here).sum(axis=0)

    def transform(self, rate: Floats) -> Floats:
        """L(rate), for positive rates. The state must have no infection."""
        op, room = self._equation.operator, self._room()
        _transform(op, rate, op.exits, self._infection, room)
        return room.values[0]

    def growth_rate(self) -> Floats:
        """The root of L(r) = 1, or NaN where L is 0. The state must have no infection.

        L falls from a pole at minus the slowest exit rate on any path from b to c, and log L is
        convex. Newton's method on log L therefore converges from the left without overshoot; a
        step from the right that would cross the pole stops short of it.
        """
        equation, room = self._equation, self._room()
        op, exits, slowest = equation.operator, equation.vector(), np.empty(equation.lanes)
        on_paths = pinned(_exits_on_paths, equation.lanes)
        on_paths(op, self._infection, self.potential, room.once, exits, slowest)
        pole = -equation.exchange.gathered(slowest).min(axis=0)
        rate = np.where(self.reproduction_number > 0, 0.0, np.nan)
        if not pinned(_newton, equation.lanes)(op, rate, pole, exits, self._infection, room):
            raise FloatingPointError("the growth rate did not converge")
        return rate

    def _room(self) -> _Room:
        equation = self._equation
        return _Room(equation.vector(), equation.vector(), np.zeros((3, equation.lanes)))


def early(equation: Equation) -> Linearisation:
    """About a fully susceptible population, with the model's lasting measures in force."""
    equation.use_windows(lambda window: window in equation.system.model.in_force)
    return uninfected(equation)


def uninfected(equation: Equation) -> Linearisation:
    """The same, at the equation's present rates."""
    return Linearisation(equation, equation.state(equation.system.model.uninfected))


def rebound_number(equation: Equation, schedule: Schedule, x: Floats) -> Floats:
    """Households infected per infected household at the horizon, once passing measures end."""
    equation.use(schedule.once_lifted)
    return Linearisation(equation, x).reproduction_number


@kernel
def _exits_on_paths(
    op: Operator, b: Floats, potential: Floats, reached: Floats, exits: Floats, slowest: Floats
) -> None:
    """The exit rates, made infinite in the states that lie on no path from b to c."""
    width = op.width
    zero, one, infinite = spread(0.0, width), spread(1.0, width), spread(np.inf, width)
    least = infinite
    receive(op.wire, reached, width)
    for row in range(len(op.wire.inbox), len(exits)):
        inflow = kernels.add_inside(op, row, reached, larger(load(b, row, width), zero))
        store(reached, row, where_positive(inflow, one, zero))
        rate = where_positive(load(potential, row, width), load(op.exits, row, width), infinite)
        rate = where_positive(inflow, rate, infinite)
        store(exits, row, rate)
        least = where_positive(least - rate, rate, least)
    send(op.wire, reached, width)
    store(slowest, 0, least)


@kernel
def _transform(op: Operator, rate: Floats, exits: Floats, b: Floats, room: _Room) -> None:
    """L(r) and -L'(r) = c·(r·I - A)⁻²·b. An infinite exit rate leaves a state out."""
    width = op.width
    value = fall = spread(0.0, width)
    receive(op.wire, room.once, width)
    receive(op.wire, room.twice, width)
    for row in range(len(op.wire.inbox), op.states):
        pivot = spread(1.0, width) / (load(rate, 0, width) + load(exits, row, width))
        once = pivot * kernels.add_inside(op, row, room.once, load(b, row, width))
        twice = pivot * kernels.add_inside(op, row, room.twice, once)
        store(room.once, row, once)
        store(room.twice, row, twice)
        value += kernels.exertion(op, row) * once
        fall += kernels.exertion(op, row) * twice
    send(op.wire, room.once, width)
    send(op.wire, room.twice, width)
    store(room.values, 0, summed(op.wire, value, width))
    store(room.values, 1, summed(op.wire, fall, width))


@kernel
def _newton(
    op: Operator, rate: Floats, pole: Floats, exits: Floats, b: Floats, room: _Room
) -> bool:
    """Moves each rate that is not NaN to its root. Gives whether all got there."""
    value, fall, found = room.values[0], room.values[1], room.values[2]
    for _ in range(_MAX_ITERATIONS):
        _transform(op, rate, exits, b, room)
        all_found = True
        for lane in range(len(rate)):
            if found[lane] or np.isnan(rate[lane]):
                continue
            step = np.log(value[lane]) * value[lane] / fall[lane]
            step = max(step, 0.9 * (pole[lane] - rate[lane]))
            rate[lane] += step
            # The error left is about step² over the distance to the pole.
            left = abs(step) * min(abs(step) / (rate[lane] - pole[lane]), 1)
            found[lane] = not left > _ROOT_ERROR * (abs(rate[lane]) + abs(pole[lane]))
            all_found &= found[lane] > 0
        if all_found:
            return True
    return False


@kernel
def _back_substitute(op: Operator, v: Floats) -> None:
    """Solve -Aᵀ·v = c + (what v holds). A state that is never left exerts no force."""
    width = op.width
    for row in range(op.states - 1, len(op.wire.inbox) - 1, -1):
        exits = load(op.exits, row, width)
        here = (load(v, row, width) + kernels.exertion(op, row)) / exits
        here = where_positive(exits, here, spread(0.0, width))
        store(v, row, here)
        links = kernels.item(op.rows, row)
        for link in range(1, len(links.columns)):
            if links.coefficients[link]:
                _push(op, v, links.columns[link], links.coefficients[link], here)
        for index in range(*kernels.span(op.more_inside, row)):
            more = kernels.item(op.more_inside.entries, index)
            _push(op, v, more.column, more.coefficient, here)


@inlined
def _push(op: Operator, v: Floats, column: int, number: int, value: Any) -> None:
    store(v, column, load(v, column, op.width) + kernels.coefficient(op, number) * value)
