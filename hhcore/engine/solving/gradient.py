"""Derivatives of a scenario's outcomes with respect to its parameters.

Each parameter p is moved by a small δ in a lane of its own, beside a lane that is not moved. The
lanes take the same steps and reach their switches together, so their errors cancel and

    (y(p + δ) - y(p)) / δ

is the derivative of the solve itself, to O(δ) and rounding. It is the derivative from above, except
at a parameter's upper bound.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hhcore.arrays import Floats
from hhcore.engine.cost import GRADIENT_TIGHTENING, LANES
from hhcore.engine.model.declaration import Model
from hhcore.engine.model.parameters import Number
from hhcore.engine.model.scenarios import Scenario
from hhcore.engine.outputs.solution import Solution
from hhcore.engine.solving.batching import solve_together
from hhcore.engine.solving.elasticity import one_number_each
from hhcore.engine.solving.preparation import implied_target
from hhcore.engine.stepping.settings import Settings

_STEP = 1e-6
_LEAST_SCALE = 1e-2  # Of a parameter at or near 0.
_SMALL_CHANGE = 3e-4
_ROUNDING = 1e-12
_SHRINK = 1e-2
_MOST_ATTEMPTS = 20


@dataclass(frozen=True)
class Gradient:
    at: Solution
    values: Floats
    """Each parameter's value. For one that is unset, it is the value that the others imply."""
    derivatives: Floats
    """(parameter, outcome), with NaN where an outcome is undefined or jumps."""


def _value(model: Model, scenario: Scenario, name: str, split: bool) -> float:
    if scenario[name] is not None:
        return scenario[name]
    if name in model.implied:
        return model.implied[name](scenario)
    return implied_target(model, scenario, name, split)


def _moved(model: Model, scenario: Scenario, name: str, value: float, step: float) -> float:
    """The parameter's value a step away, or NaN if it cannot move."""
    parameter = model.by_name[name]
    assert isinstance(parameter, Number)
    moved = value + step if parameter.admits(value + step) else value - step
    return moved if moved != value and model.admits({**scenario, name: moved}) else math.nan


def _changes(
    model: Model, scenario: Scenario, moves: dict[str, float], settings: Settings
) -> tuple[Solution, dict[str, Floats]]:
    """The solution, and the change in its outcomes when each parameter takes its new value."""
    names, changes = list(moves), dict[str, Floats]()
    for first in range(0, max(len(names), 1), LANES - 1):
        together = names[first : first + LANES - 1]
        lanes = [scenario, *({**scenario, name: moves[name]} for name in together)]
        solution = solve_together(model, lanes, settings)
        outcomes = np.column_stack(list(solution.outcomes.values()))
        change = outcomes[1:] - outcomes[0]
        change[np.abs(change) <= _ROUNDING * np.abs(outcomes[0])] = 0
        changes |= dict(zip(together, change, strict=True))
    return solution.first(1), changes


class _Quotients:
    """One parameter's difference quotients, with δ shrinking until each can be trusted.

    One is trusted if its outcome hardly changes, or if a smaller δ gives the same. An outcome that
    jumps meets neither test, and is left as NaN.
    """

    def __init__(self, outcomes: Floats) -> None:
        self._size = np.abs(outcomes)
        self._last = np.full(len(outcomes), np.nan)
        self.open = np.isfinite(outcomes)
        self.trusted = np.full(len(outcomes), np.nan)

    def add(self, change: Floats, step: float) -> None:
        quotient = change / step + 0.0
        # A change that vanishes means that δ has been lost to rounding.
        self.open &= np.isfinite(change) & ((change != 0) | np.isnan(self._last))
        confirmed = self.open & (np.abs(quotient - self._last) <= _SMALL_CHANGE * np.abs(quotient))
        small = self.open & ~confirmed & (np.abs(change) <= _SMALL_CHANGE * self._size)
        self.trusted[confirmed] = self._last[confirmed]
        self.trusted[small] = quotient[small]
        # An outcome that leaves 0 as δ², or more slowly still.
        flat = self.open & (self._size == 0) & (np.abs(quotient) < 2 * _SHRINK * np.abs(self._last))
        self.trusted[flat] = 0
        self.open &= ~(confirmed | small | flat)
        self._last = quotient


def differentiate(
    model: Model, scenario: Scenario, parameters: Sequence[str], settings: Settings
) -> Gradient:
    one_number_each(parameters).check(scenario)
    settings = replace(settings, tolerance=settings.tolerance * GRADIENT_TIGHTENING, in_step=True)
    values = {name: _value(model, scenario, name, settings.split) for name in parameters}
    pending = [name for name in parameters if math.isfinite(values[name])]
    quotients: dict[str, _Quotients] = {}
    for attempt in range(_MOST_ATTEMPTS):
        moves = {}
        for name in pending:
            step = _STEP * _SHRINK**attempt * max(abs(values[name]), _LEAST_SCALE)
            if not math.isnan(moved := _moved(model, scenario, name, values[name], step)):
                moves[name] = moved
        solution, changes = _changes(model, scenario, moves, settings)
        if not attempt:
            at, outcomes = solution, np.concatenate(list(solution.outcomes.values()))
            quotients = {name: _Quotients(outcomes) for name in parameters}
        for name, change in changes.items():
            quotients[name].add(change, moves[name] - values[name])
        if not (pending := [name for name in moves if quotients[name].open.any()]):
            break
    derivatives = [
        0 * outcomes + 0.0 if values[name] == math.inf else quotients[name].trusted
        for name in parameters
    ]
    return Gradient(at, np.array(list(values.values()), float), np.array(derivatives))
