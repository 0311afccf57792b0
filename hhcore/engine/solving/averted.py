"""What measures avert for each unit that they cost, |y - y₀| / z, where y₀ is y without them.

Weak measures make y - y₀ a small difference of large numbers. So both sides are solved again, with
the tolerance cut by the share of y that is left.
"""

from collections.abc import Callable, Mapping

import numpy as np

from hhcore.arrays import Floats
from hhcore.engine.model.quantities import Quantity

Readouts = Mapping[str, Floats]

_LEAST_COST = 1e-6  # Of y. Below it, rounding could swamp the difference.
_LEAST_RESULT = 1e-2  # Below this, the promise's absolute error applies.
_MARGIN = 0.25


def averted(
    quantity: Quantity, first: Readouts, solve_both: Callable[[float], tuple[Readouts, Readouts]]
) -> Floats:
    """`solve_both` gives the readouts with and without measures, at a share of the tolerance."""
    y, z = quantity.readout, str(quantity.of)
    is_defined = (first[z] > 0) & (first[z] >= _LEAST_COST * first[y])
    if not is_defined.any():
        return np.full(len(is_defined), np.nan)

    def share_left(difference: Floats) -> float:
        left = np.maximum(difference, _LEAST_RESULT * first[z]) / first[y]
        return min(float(left[is_defined].min()), 1)

    expected = share_left(first[z]) / 2
    while True:
        with_measures, without = solve_both(_MARGIN * expected)
        difference = np.abs(with_measures[y] - without[y])
        if share_left(difference) >= expected:
            return np.where(is_defined, difference / with_measures[z], np.nan)
        expected = share_left(difference) / 2
