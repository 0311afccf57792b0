"""Cuts each lane's time into phases in which its rates do not change.

The lanes of a batch start their kth phases together. Under PETSc's own steppers they share their
steps too. They then run on a common clock, each at the pace that ends its phase with the others.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hhcore.arrays import Booleans, Floats
from hhcore.engine.assembly.equation import Equation

# Switches closer than this, relative to their time, differ only by rounding (0.1 + 0.2 and 0.3).
_SAME_TIME = 1e-13


@dataclass(frozen=True)
class Phase:
    """Arrays run over the lanes. A lane that lacks this phase ends it where it starts."""

    start: Floats
    end: Floats
    rates: Floats
    is_last: Booleans

    @cached_property
    def length(self) -> float:
        """On the common clock, which keeps time with the lane whose phase is longest."""
        return float((self.end - self.start).max())

    @property
    def pace(self) -> Floats:
        return (self.end - self.start) / self.length


@dataclass(frozen=True)
class Schedule:
    phases: list[Phase]
    early: Floats
    """The rates with the model's lasting measures in force."""
    at_horizon: Floats
    once_lifted: Floats
    """Those at the horizon, without its passing measures."""


def make_schedule(equation: Equation) -> Schedule:
    """Sort each lane's switches, and read its windows in the middle of each phase.

    No order of the switches is assumed, so windows may overlap, coincide or be empty.
    """
    horizon = equation.parameters["horizon"]
    windows = equation.system.model.windows(equation.parameters)
    edges = [np.minimum(edge, horizon) for window in windows.values() for edge in window]
    times = np.sort([np.zeros_like(horizon), *edges, horizon], axis=0)
    gaps = times[1:] - times[:-1]
    if ((gaps > 0) & (gaps <= _SAME_TIME * times[1:])).any():
        for later in range(len(times) - 1, 1, -1):
            same = times[later] - times[later - 1] <= _SAME_TIME * times[later]
            times[later - 1, same] = times[later, same]
    # A phase that only some lanes have keeps its place, so that the others stay in line.
    needed = np.flatnonzero((times[1:] > times[:-1]).any(axis=1))
    start, end = times[needed], times[needed + 1]

    middle, model = (start + end) / 2, equation.system.model
    last = (end == horizon).argmax(axis=0), np.arange(equation.lanes)
    during = {}
    for name, (opens, closes) in windows.items():
        during[name] = is_open = np.empty((len(middle) + 3, equation.lanes), bool)
        is_open[:-3] = (opens <= middle) & (middle < closes)
        is_open[-3], is_open[-2] = name in model.in_force, is_open[last]
        is_open[-1] = is_open[-2] & (name not in model.lifted)
    rates = equation.rates(during, len(middle) + 3)
    if not equation.exchange.gathered(np.isfinite(rates[:-3]).all()).all():
        raise FloatingPointError("a rate is too large to represent")
    phases = [Phase(*each) for each in zip(start, end, rates[:-3], end == horizon, strict=True)]
    return Schedule(phases, *rates[-3:])
