"""A grid with some parameters ignored, so that cells which differ only in those fall together."""

from collections.abc import Collection
from typing import Any

import numpy as np

from hhcore.arrays import Integers
from hhcore.engine.model.scenarios import Scenario
from hhcore.study.grid import Axis, Grid


class Projection:
    def __init__(self, original: Grid, fixed: Scenario, ignored: Collection[str]) -> None:
        self._original = original
        self._positions: dict[str, Integers] = {}
        axes = []
        for axis in original.axes:
            if kept := sorted(axis.parameters.difference(ignored)):
                projected, self._positions[axis.name] = _project(axis, fixed, kept)
                axes.append(projected)
        self.grid = Grid(tuple(axes))

    def cells_of(self, cells: Integers) -> Integers:
        """Where cells of the original grid fall."""
        on_axis = dict(zip(self._original.names, self._original.positions(cells), strict=True))
        found = np.zeros_like(cells)
        for axis in self.grid.axes:
            found = found * len(axis) + self._positions[axis.name][on_axis[axis.name]]
        return found


def _project(axis: Axis, fixed: Scenario, kept: list[str]) -> tuple[Axis, Integers]:
    if axis.parameter:
        return axis, np.arange(len(axis))
    places: dict[tuple[Any, ...], int] = {}
    positions = [
        places.setdefault(tuple(option.get(name, fixed[name]) for name in kept), len(places))
        for option in axis.values
    ]
    labels: dict[int, list[str]] = {}
    for position, label in zip(positions, axis.labels, strict=True):
        labels.setdefault(position, []).append(label)
    options = tuple(dict(zip(kept, values, strict=True)) for values in places)
    joined = tuple(" or ".join(sorted(each)) for each in labels.values())
    return Axis(axis.name, options, labels=joined), np.array(positions)
