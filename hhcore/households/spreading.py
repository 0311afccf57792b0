"""Spreads grouped and open bins over single sizes.

Within a bin, each size has r times the households of the one before. One r serves every bin. It is
1/2 or, where the mean size is known, the value that gives that mean.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from hhcore.households.bins import Bin

_USUAL_RATIO = 0.5
_SIZES_IN_AN_OPEN_BIN = 5
_LARGEST_TRIED = 40
_LOG_RATIOS = -7.0, 7.0


@dataclass(frozen=True)
class Spread:
    shares: dict[int, float]
    ratio: float

    @property
    def mean_size(self) -> float:
        return math.fsum(size * share for size, share in self.shares.items())


def _spread(bins: Mapping[Bin, float], of_people: bool, largest: int, ratio: float) -> Spread:
    households: dict[int, float] = {}
    for each, amount in bins.items():
        sizes = range(each.low, (largest if each.high is None else each.high) + 1)
        top = sizes[-1] if ratio > 1 else sizes[0]
        weights = {size: ratio ** (size - top) for size in sizes}
        held = math.fsum(weight * (size if of_people else 1) for size, weight in weights.items())
        households |= {size: amount * weight / held for size, weight in weights.items()}
    total = math.fsum(households.values())
    return Spread(
        {size: count / total for size, count in sorted(households.items()) if count}, ratio
    )


def spread(
    bins: Mapping[Bin, float], of_people: bool, mean: float | None, largest: int | None
) -> Spread:
    """An open bin has five sizes, or as many more as the mean needs while r is at most 1."""
    starts = [each.low for each, amount in bins.items() if each.high is None and amount]
    bins = {each: amount for each, amount in bins.items() if amount}
    top = largest or max(starts, default=0) + _SIZES_IN_AN_OPEN_BIN - 1
    if mean is None:
        return _spread(bins, of_people, top, _USUAL_RATIO)
    while (
        starts
        and not largest
        and top < _LARGEST_TRIED
        and _spread(bins, of_people, top, 1).mean_size < mean
    ):
        top += 1
    low, high = _LOG_RATIOS
    for _ in range(60):  # The mean rises with r.
        middle = (low + high) / 2
        found = _spread(bins, of_people, top, math.exp(middle))
        low, high = (middle, high) if found.mean_size < mean else (low, middle)
    return found
