"""What measures avert for each unit that they cost, |y - y₀| / z, where y₀ is y without them.

Weak measures make y - y₀ a small difference of large numbers. So both sides are solved again, with
the tolerance cut by the share of y that is left.
"""

from collections.abc import Callable, Mapping

import numpy as np

from hhcore.arrays import Floats, Integers
from hhcore.engine.model.quantities import Quantity

Readouts = Mapping[str, Floats]

_LEAST_COST = 1e-6  # Of y. Below it, rounding could swamp the difference.
_LEAST_RESULT = 1e-2  # Below this, the promise's absolute error applies.
_MARGIN = 0.25


def averted(
    quantity: Quantity,
    first: Readouts,
    solve_both: Callable[[Integers, Floats], tuple[Readouts, Readouts]],
    together: bool,
) -> Floats:
    """`solve_both` gives some scenarios' readouts with and without measures, each at a share of its
    tolerance. If `together`, all are solved again whenever one is."""
    y, z = quantity.readout, str(quantity.of)
    is_defined = (first[z] > 0) & (first[z] >= _LEAST_COST * first[y])

    def share_left(difference: Floats) -> Floats:
        left = np.maximum(difference, _LEAST_RESULT * first[z]) / first[y]
        return np.where(is_defined, np.minimum(left, 1), 1)

    difference, cost = np.full((2, len(is_defined)), np.nan)
    expected, is_open = share_left(first[z]) / 2, is_defined
    while is_open.any():
        chosen = np.flatnonzero(is_open | together)
        with_measures, without = solve_both(chosen, _MARGIN * expected[chosen])
        difference[chosen], cost[chosen] = np.abs(with_measures[y] - without[y]), with_measures[z]
        is_open = share_left(difference) < expected
        expected = np.where(is_open, share_left(difference) / 2, expected)
    return np.where(is_defined, difference / cost, np.nan)
