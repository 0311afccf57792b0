"""What must hold of any result, whatever the steps' errors."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from hhcore.arrays import Booleans, Floats
from hhcore.engine.model.quantities import Quantity, Reading
from hhcore.engine.outputs.following import Following

_MOST_OVERSHOOT = 2.0  # No step whose error is controlled can span so much of a peak.
_ROUNDING = 1e-7


def broken_bounds(
    quantities: Iterable[Quantity],
    following: Following,
    series: Mapping[str, Floats],
    at_horizon: Mapping[str, Floats],
    tolerance: Floats,
) -> Iterator[tuple[str, Booleans]]:
    """Give each thing that cannot be, in words, with the scenarios in which it has come out.

    No count exceeds the people that it is among, and no peak between two steps towers over both.
    Series are per head, as (scenario, day).
    """
    for each in quantities:
        if each.reading is Reading.PEAK:
            track = following.track(each.readout)[: len(tolerance)]
            highest = track["peak"] - each.resolution
            is_false = ~(highest <= _MOST_OVERSHOOT * track["top"])
        elif each.name in series:
            highest, is_false = np.fmax.reduce(series[each.name], axis=1) - each.resolution, None
        else:
            continue
        if each.among:
            above = highest > at_horizon[each.among] * (1 + _ROUNDING + tolerance)
            yield f"{each.name} came out above the number of {each.among.replace('_', ' ')}", above
        if is_false is not None:
            yield f"{each.name} came out far above its value at every step", is_false
