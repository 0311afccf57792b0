"""What must hold of any result, whatever the steps' errors."""

from collections.abc import Iterable, Mapping

import numpy as np

from hhcore.arrays import Floats
from hhcore.engine.model.quantities import Quantity, Reading
from hhcore.engine.outputs.tracking import Tracker
from hhcore.engine.stepping.stepper import StepFailure

_MOST_OVERSHOOT = 2.0  # No step whose error is controlled can span so much of a peak.


class Impossible(StepFailure):
    """The steps ended, but in a result that cannot be right."""


def check_bounds(
    quantities: Iterable[Quantity],
    tracker: Tracker,
    at_horizon: Mapping[str, Floats],
    slack: float | Floats,
) -> None:
    """Raise Impossible if a count exceeds the people that it is among, by more than the relative
    `slack`, or if a peak between two steps towers over both."""
    for each in quantities:
        if not tracker.follows(each.readout) or each.reading is Reading.PEAK_TIME:
            continue
        peak = tracker.peak(each.readout) - each.resolution
        if each.among and np.any(peak > at_horizon[each.among] * (1 + slack)):
            whom = each.among.replace("_", " ")
            raise Impossible(f"{each.name} came out above the number of {whom}")
        if np.any(peak > _MOST_OVERSHOOT * tracker.top(each.readout)):
            raise Impossible(f"{each.name} came out far above its value at every step")
