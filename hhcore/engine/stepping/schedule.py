"""Cuts each scenario's time into phases in which its rates do not change."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hhcore.arrays import Booleans, Floats, Integers
from hhcore.engine.assembly.equation import Equation

# Switches closer than this, relative to their time, differ only by rounding (0.1 + 0.2 and 0.3).
_SAME_TIME = 1e-13


@dataclass(frozen=True)
class Schedule:
    switches: Floats
    """The days on which the phases start and end, as (phase + 1, scenario). A scenario that lacks a
    phase ends it where it starts."""
    during: Mapping[str, Booleans]
    """Whether each window is open, as (period, scenario)."""
    rates: Floats
    """(slot, period, scenario). The periods are the phases, and then `once_lifted`."""
    at_horizon: Integers
    """Each scenario's last phase."""
    once_lifted: Integers
    """The period that has the rates at the horizon, without the measures that pass."""


def make_schedule(equation: Equation) -> Schedule:
    """Sort each scenario's switches, and read its windows in the middle of each phase.

    No order of the switches is assumed, so windows may overlap, coincide or be empty.
    """
    model, horizon = equation.model, equation.parameters["horizon"]
    windows = model.windows(equation.parameters)
    edges = [np.minimum(np.maximum(edge, 0), horizon) for each in windows.values() for edge in each]
    times = np.sort([np.zeros_like(horizon), *edges, horizon], axis=0)
    for later in range(len(times) - 1, 1, -1):
        same = times[later] - times[later - 1] <= _SAME_TIME * times[later]
        times[later - 1, same] = times[later, same]
    # A phase that only some scenarios have keeps its place, so that lanes can run in step.
    times = times[np.append(True, (times[1:] > times[:-1]).any(axis=1))]

    middle, last = (times[:-1] + times[1:]) / 2, (times[1:] == horizon).argmax(axis=0)
    middle = np.vstack([middle, middle[last, np.arange(len(last))]])
    during = {}
    for name, (opens, closes) in windows.items():
        during[name] = (opens <= middle) & (middle < closes)
        during[name][-1] &= closes == np.inf if model.lifted is None else name not in model.lifted
    rates = equation.rates(during, len(middle))
    return Schedule(times, during, rates, last, equation.periods(len(middle) - 1))
