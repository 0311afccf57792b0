"""Cuts each lane's time into phases in which its rates do not change.

Lanes share their steps, and every switch is followed by short ones. So the lanes run on a common
clock, each at the pace that brings it to the end of its kth phase together with the others.
"""

from dataclasses import dataclass

import numpy as np

from hhcore.engine.declaration import Booleans, Floats
from hhcore.engine.equation import Equation

# Switches closer than this, relative to their time, differ only by rounding (0.1 + 0.2 and 0.3).
_SAME_TIME = 1e-13


@dataclass(frozen=True)
class Phase:
    """Arrays run over the lanes. A lane that lacks this phase ends it where it starts."""

    start: Floats
    end: Floats
    rates: Floats
    is_last: Booleans

    @property
    def length(self) -> float:
        """On the common clock, which keeps time with the lane whose phase is longest."""
        return float((self.end - self.start).max())

    @property
    def pace(self) -> Floats:
        return (self.end - self.start) / self.length


@dataclass(frozen=True)
class Schedule:
    phases: list[Phase]
    open_at_horizon: dict[str, Booleans]


def make_schedule(equation: Equation) -> Schedule:
    """Sort each lane's switches, and read its windows in the middle of each phase.

    No order of the switches is assumed, so windows may overlap, coincide or be empty.
    """
    horizon = equation.parameters["horizon"]
    windows = equation.system.model.windows(equation.parameters)
    edges = [np.minimum(edge, horizon) for window in windows.values() for edge in window]
    times = np.sort([np.zeros_like(horizon), *edges, horizon], axis=0)
    for later in range(len(times) - 1, 1, -1):
        same = times[later] - times[later - 1] <= _SAME_TIME * times[later]
        times[later - 1, same] = times[later, same]
    # A phase that only some lanes have keeps its place, so that the others stay in line.
    needed = np.flatnonzero((times[1:] > times[:-1]).any(axis=1))
    start, end = times[needed], times[needed + 1]

    middle = (start + end) / 2
    during = {
        name: np.broadcast_to((opens <= middle) & (middle < closes), middle.shape)
        for name, (opens, closes) in windows.items()
    }
    rates = equation.rates(during, len(middle))
    if not equation.exchange.gathered(np.isfinite(rates).all()).all():
        raise FloatingPointError("a rate is too large to represent")
    last = (end == horizon).argmax(axis=0), np.arange(equation.lanes)
    return Schedule(
        [Phase(*each) for each in zip(start, end, rates, end == horizon, strict=True)],
        {name: is_open[last] for name, is_open in during.items()},
    )
