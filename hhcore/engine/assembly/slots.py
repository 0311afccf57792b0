"""The rows of a system's table of rates: one for each rate and each set of counts that it reads."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from hhcore.arrays import Floats, Integers
from hhcore.engine.model.blocks import UNIT, Counts, imports_rate
from hhcore.engine.model.declaration import RateCounts


class Slots:
    """Numbers the rows as they are first asked for. The imports of each force come first."""

    def __init__(self, forces: int) -> None:
        self._groups: dict[str, dict[tuple[int, ...], int]] = {}
        self._count_names: dict[str, list[str]] = {}
        self._given = {UNIT: 1.0} | {imports_rate(force): 0.0 for force in range(forces)}
        self.count = 0
        for force in range(forces):
            self.of(imports_rate(force), {}, np.arange(1))

    def of(self, rate: str, counts: Counts, which: Integers) -> Integers:
        """Give the slot of a rate at each of some positions in the arrays of `counts`."""
        names = self._count_names.setdefault(rate, sorted(counts))
        known = self._groups.setdefault(rate, {})
        columns = [
            np.asarray(counts[name])[which] if np.ndim(counts[name]) else counts[name]
            for name in names
        ]
        group, first = np.zeros(len(which), np.int64), np.arange(min(len(which), 1))
        for column in filter(np.ndim, columns):
            code = group * (np.max(column, initial=0) + 1) + column
            _, first, group = np.unique(code, return_index=True, return_inverse=True)
        values = [np.broadcast_to(each, len(which))[first].tolist() for each in columns]
        slots = []
        for key in zip(*values, strict=True) if names else [()] * len(first):
            if key not in known:
                known[key] = self.count
                self.count += 1
            slots.append(known[key])
        return np.array(slots, np.int64)[group]

    @cached_property
    def counts(self) -> RateCounts:
        """What the model needs to work out its rates. No slot may be added after this is read."""
        return {
            rate: {
                name: np.array(column, float).reshape(-1, 1, 1)
                for name, column in zip(
                    self._count_names[rate], zip(*groups, strict=True), strict=True
                )
            }
            for rate, groups in self._groups.items()
            if groups
        }

    @cached_property
    def _places(self) -> dict[str, Any]:
        places = {rate: list(self._groups[rate].values()) for rate in self.counts}
        return {
            rate: slice(each[0], each[-1] + 1) if each[-1] - each[0] < len(each) else np.array(each)
            for rate, each in places.items()
        }

    def table(self, rates: Mapping[str, Any], periods: int, scenarios: int) -> Floats:
        """Lay out a model's named rates as (slot, period, scenario)."""
        table, named = np.empty((self.count, periods, scenarios)), {**self._given, **rates}
        for rate, places in self._places.items():
            table[places] = named[rate]
        return table
