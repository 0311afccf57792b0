"""The distinct values among a matrix's entries.

An entry is a sum of terms, each a weight times a rate, and most entries equal many others. So the
distinct sums are worked out once for each set of rates. A product then costs one look-up and one
multiplication for each entry, from a table that stays in the processor's cache.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hhcore.arrays import Integers
from hhcore.engine.assembly.sparse import Indices

RECIPE = np.dtype([("earlier", np.uint32), ("slot", np.uint32), ("weight", np.float64)])
"""A coefficient is an earlier one plus `weight` times the rate in `slot`. The first is 0."""


class Part(NamedTuple):
    """Terms with one rate, each in a numbered cell."""

    cells: Integers
    weights: NDArray[Any]
    slot: int


class Coefficients:
    def __init__(self) -> None:
        self._recipes = [np.zeros(1, RECIPE)]
        self._count = 1

    def of_sum(self, parts: Sequence[Part]) -> tuple[Integers, Indices]:
        """The cells with any weight, in order, and the number of the coefficient in each."""
        cells = np.sort(np.concatenate([np.empty(0, np.int64), *(each.cells for each in parts)]))
        cells = cells[np.diff(cells, prepend=-1) > 0]
        numbers = np.zeros(len(cells), np.uint32)
        for part in parts:
            weights = np.bincount(np.searchsorted(cells, part.cells), part.weights, len(cells))
            here = np.flatnonzero(weights)
            numbers[here] = self._add(numbers[here], weights[here], part.slot)
        return cells[numbers > 0], numbers[numbers > 0]

    def _add(self, earlier: Indices, weights: NDArray[Any], slot: int) -> Integers:
        levels = np.unique(weights)
        keys = earlier.astype(np.int64) * len(levels) + np.searchsorted(levels, weights)
        distinct = np.unique(keys)
        recipes = np.empty(len(distinct), RECIPE)
        recipes["earlier"], level = np.divmod(distinct, len(levels))
        recipes["slot"], recipes["weight"] = slot, levels[level]
        self._recipes.append(recipes)
        self._count += len(recipes)
        return self._count - len(recipes) + np.searchsorted(distinct, keys)

    def recipes(self) -> NDArray[Any]:
        return np.concatenate(self._recipes)
