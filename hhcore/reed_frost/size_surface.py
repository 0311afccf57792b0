"""The likelihood of a table of final sizes."""

from types import MappingProxyType

import numpy as np
import pandas as pd

from hhcore.arrays import Floats
from hhcore.reed_frost.counts import BY_CASES, count_rows
from hhcore.reed_frost.final_sizes import final_sizes
from hhcore.reed_frost.parameters import (
    AT_LEAST_ONE,
    COMMUNITY_ESCAPE,
    HOUSEHOLD_ESCAPE,
    INDEX_CASE,
)
from hhcore.reed_frost.size_table import SizeTable
from hhcore.reed_frost.surface import FLOOR, Range, Surface, Values

_RANGES = (
    Range(HOUSEHOLD_ESCAPE, 1e-3, 1, (0.3, 0.97), "escape"),
    Range(COMMUNITY_ESCAPE, 1e-3, 1 - 1e-9, (0.3, 0.99), "escape"),
)


class SizeSurface(Surface):
    """Multinomial for each number of susceptibles. An index case is one more infective at home."""

    ranges = MappingProxyType({each.parameter.name: each for each in _RANGES})

    def __init__(self, data: SizeTable) -> None:
        self._design, self.households = data.design, sum(data.households.values())
        self._observed: dict[int, Floats] = {}
        for (size, infected), count in sorted(data.households.items()):
            self._observed.setdefault(size, np.zeros(size + 1))[infected] = count

    def _chances(self, size: int, values: Values) -> Floats:
        escapes = values[COMMUNITY_ESCAPE.name], values[HOUSEHOLD_ESCAPE.name]
        chances = final_sizes(size, self._design == INDEX_CASE, *escapes)
        if self._design == AT_LEAST_ONE:
            chances[0] = 0
            chances /= chances.sum() or 1
        return chances

    def _sum(self, values: Values, floor: float) -> float:
        total = 0.0
        for size, counts in self._observed.items():
            with np.errstate(divide="ignore"):
                logs = np.log(self._chances(size, values)[counts > 0])
            total += float(counts[counts > 0] @ np.maximum(logs, floor))
        return total

    def log_likelihood(self, values: Values) -> float:
        return self._sum(values, FLOOR)

    def checked_log_likelihood(self, values: Values) -> float:
        return self._sum(values, -np.inf)

    def counts(self, values: Values) -> pd.DataFrame:
        tables = (
            count_rows(
                BY_CASES, size, 0, counts.astype(int), counts.sum() * self._chances(size, values)
            )
            for size, counts in self._observed.items()
        )
        return pd.concat(tables, ignore_index=True)
