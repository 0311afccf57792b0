"""Cuts time into intervals in which no lane's rates change."""

from dataclasses import dataclass

import numpy as np

from hhcore.engine.declaration import Booleans, Floats
from hhcore.engine.equation import Equation

# Switches closer than this, relative to their time, differ only by rounding (0.1 + 0.2 and 0.3).
_SAME_TIME = 1e-13


@dataclass(frozen=True)
class Schedule:
    """Arrays are (interval, lane) unless they say otherwise."""

    times: Floats
    """The ends of the intervals, from 0 to the last horizon."""
    rates: Floats
    """(interval, slot, lane). All are zero past a lane's horizon, which holds its state still."""
    running: Booleans
    time_to_switch: Floats
    """From the start of the interval to the lane's next switch, or its horizon."""
    settled: Booleans
    """Whether the lane's last switch is past."""
    open_at_horizon: dict[str, Booleans]


def make_schedule(equation: Equation) -> Schedule:
    """Sort every lane's switches, and read each lane's windows in the middle of each interval.

    No order of the switches is assumed, so windows may overlap, coincide or be empty.
    """
    horizon = equation.parameters["horizon"]
    windows = equation.system.model.windows(equation.parameters)
    edges = [np.minimum(edge, horizon) for window in windows.values() for edge in window]
    switches = np.array([*edges, horizon])
    times = np.unique(np.append(switches, 0.0))
    times = times[np.append(np.diff(times) > _SAME_TIME * times[1:], True)]

    middle = (times[:-1, None] + times[1:, None]) / 2
    running = middle < horizon
    during = {
        name: np.broadcast_to((start <= middle) & (middle < end), running.shape)
        for name, (start, end) in windows.items()
    }
    rates = equation.rates(during, len(middle))
    next_switch = np.where(switches[:, None] > middle, switches[:, None], horizon).min(axis=0)
    last = running.sum(axis=0) - 1, np.arange(equation.lanes)
    return Schedule(
        times=times,
        rates=np.where(running[:, None], rates, 0),
        running=running,
        time_to_switch=np.maximum(next_switch - times[:-1, None], 0),
        settled=next_switch == horizon,
        open_at_horizon={name: is_open[last] for name, is_open in during.items()},
    )
