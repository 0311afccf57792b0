"""The runs of a Sobol analysis, read one cell at a time, with the error that each may carry."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hhcore.arrays import Booleans, Floats, Integers
from hhcore.engine.model.quantities import Quantity
from hhcore.study import names, store
from hhcore.study.designs import SobolDesign
from hhcore.study.gathering import read_outcomes
from hhcore.study.grid import Grid
from hhcore.study.saltelli import INDEPENDENT
from hhcore.study.shards import Work

CONSTANT = "constant, within the solver's accuracy"
TOO_FEW_DRAWS = "varies in too few draws"
_FEW_SAMPLES = 8
_NEARLY_ALL = 0.99
_SERIES_BYTES_AT_ONCE = 100e6
_VALUES_AT_ONCE = 200_000
_QUANTITIES_AT_ONCE = 1000  # Each has its resamples, however few its samples.


@dataclass(frozen=True)
class Measured:
    """Quantities as (quantity, sample, point), and the most by which the solver may be wrong."""

    values: Floats
    error: Floats

    @classmethod
    def joined(cls, parts: Sequence["Measured"]) -> "Measured":
        values, errors = zip(*((each.values, each.error) for each in parts), strict=True)
        return cls(np.concatenate(values), np.concatenate(errors))

    def __sub__(self, other: "Measured") -> "Measured":
        return Measured(self.values - other.values, self.error + other.error)

    def __getitem__(self, index: Any) -> "Measured":
        return Measured(self.values[index], self.error[index])

    @property
    def independent(self) -> "Measured":
        """The points A and B alone: the others repeat their parameters."""
        return self[..., INDEPENDENT]

    @property
    def undefined(self) -> NDArray[Any]:
        """A note for each quantity, which is empty if every run has a value."""
        runs = math.prod(self.values.shape[1:])
        counts = np.isnan(self.values).sum(axis=(1, 2)).tolist()
        return np.array([f"undefined in {n} of {runs} runs" if n else "" for n in counts], object)

    @property
    def obstacles(self) -> NDArray[Any]:
        """Why each quantity has no indices, or else empty text."""
        drawn = self.independent  # The variance is estimated from these.
        notes = np.where(drawn._varies_in_few, TOO_FEW_DRAWS, "").astype(object)
        lowest, highest = self.values - self.error, self.values + self.error
        notes[lowest.max(axis=(1, 2)) <= highest.min(axis=(1, 2))] = CONSTANT
        undefined = self.undefined
        return np.where(undefined != "", undefined, notes)

    @property
    def _varies_in_few(self) -> Booleans:
        """Whether a few samples hold nearly all the squared distance from the median.

        A resample can then miss them all, and an index would be a ratio of two accidents.
        """
        middle = np.median(self.values, axis=(1, 2), keepdims=True)
        squares = (np.maximum(np.abs(self.values - middle) - self.error, 0) ** 2).sum(axis=2)
        few = min(_FEW_SAMPLES, squares.shape[1] // 2)
        held: Booleans = np.sort(squares)[:, -few:].sum(axis=1) >= _NEARLY_ALL * squares.sum(axis=1)
        return held


class Cell:
    def __init__(self, work: Work, design: SobolDesign, file: store.Store, number: int) -> None:
        self.number, self.sobol = number, design.sobol
        self._settings, self._design, self._file = work.study.settings, design, file
        self._scenario = design.scenario(number)
        self._shape = (design.sobol.samples, len(design.sobol.scheme.points))

    @cached_property
    def _read(self) -> tuple[dict[str, Floats], dict[str, Booleans]]:
        runs, leading = self._shape[0] * self._shape[1], (*self._design.grid.shape, *self._shape)
        return read_outcomes(
            self._file, self._design, leading, self.number * runs, (self.number + 1) * runs
        )

    @cached_property
    def flagged(self) -> Booleans:
        """Whether each independent draw carries any flag."""
        return np.any(list(self._read[1].values()), axis=0).reshape(self._shape)[:, INDEPENDENT]

    @cached_property
    def _quantities(self) -> dict[str, Quantity]:
        model = self._design.model
        return model.outcome_columns(model.sizes(self._scenario))

    @cached_property
    def outcome_names(self) -> list[str]:
        return list(self._quantities)

    @cached_property
    def _outcomes(self) -> Measured:
        values = np.stack([self._read[0][name].reshape(self._shape) for name in self._quantities])
        values[np.isinf(values)] = np.nan  # As R* is, where a household never clears.
        errors = map(self._error, self._quantities.values(), np.abs(values))
        return Measured(values, np.stack(list(errors)))

    def outcomes(self, chosen: Sequence[str]) -> Measured:
        return self._outcomes[[self.outcome_names.index(name) for name in chosen]]

    def days(self, series: Quantity) -> Iterator[tuple[Integers, Measured]]:
        """A series on each day that any run reaches. Its error goes with each run's maximum."""
        variable, place = self._file[series.name], self._design.grid.positions(self.number)
        step = max(1, int(_SERIES_BYTES_AT_ONCE / (8 * self._shape[0] * self._shape[1])))
        parts: list[Any] = [
            (*place, ..., slice(day, day + step)) for day in range(0, self._design.days, step)
        ]
        largest = np.zeros(self._shape)
        for part in parts:
            largest = np.fmax(largest, np.fmax.reduce(variable[part], axis=-1))
        error = self._error(series, largest)
        for part in parts:
            values = np.moveaxis(variable[part], -1, 0)
            reached = np.flatnonzero(~np.isnan(values).all(axis=(1, 2)))
            at_once = max(1, _VALUES_AT_ONCE // error.size)
            for first in range(0, len(reached), at_once):
                days = reached[first : first + at_once]
                errors = np.broadcast_to(error, (len(days), *error.shape))
                yield part[-1].start + days, Measured(values[days], errors)

    def _error(self, quantity: Quantity, size: Floats) -> Floats:
        scale = 1.0
        if quantity.scale:
            drawn = self.sobol.vary.get(quantity.scale)
            scale = drawn.quantile(np.array([0.5]))[0] if drawn else self._scenario[quantity.scale]
        absolute = quantity.resolution * scale * self._settings.looseness
        return np.maximum(self._settings.relative_accuracy * size, absolute)


def cell_columns(grid: Grid, cells: Any, prefix: str = "") -> dict[str, Any]:
    """The columns that say which cell a row is about, for one cell or an array of them."""
    columns = grid.columns(cells) | {names.CELL: cells}
    return {prefix + name: value for name, value in columns.items()}


class Part(NamedTuple):
    """Some outcomes of one cell, or their differences between two."""

    cells: tuple[Cell, ...]
    outcomes: Sequence[str]
    measured: Measured


class Batch:
    """Many parts as one array, since the calls for a single outcome cost more than its sums."""

    def __init__(self, parts: Sequence[Part]) -> None:
        lengths = [len(part.outcomes) for part in parts]
        self.measured = Measured.joined([part.measured for part in parts])
        flagged = [np.any([cell.flagged for cell in part.cells], axis=0).mean() for part in parts]
        self.flagged = np.repeat(flagged, lengths)
        """For each quantity, the share of draws with a flag in any of its cells."""
        cells = np.repeat([[cell.number for cell in part.cells] for part in parts], lengths, axis=0)
        prefixes = ("first_", "second_") if cells.shape[1] > 1 else ("",)
        self.labels: dict[str, Any] = {}
        for prefix, numbers in zip(prefixes, cells.T, strict=True):
            self.labels |= cell_columns(parts[0].cells[0].sobol.grid, numbers, prefix)
        self.labels[names.OUTCOME] = np.array([n for part in parts for n in part.outcomes], object)


def batches(parts: Iterable[Part]) -> Iterator[Batch]:
    waiting, quantities = [], 0
    for part in parts:
        waiting.append(part)
        quantities += len(part.outcomes)
        if quantities >= min(_QUANTITIES_AT_ONCE, _VALUES_AT_ONCE / part.measured.values[0].size):
            yield Batch(waiting)
            waiting, quantities = [], 0
    if waiting:
        yield Batch(waiting)


def batches_of_cells(cells: Iterable[Cell], outcomes: Sequence[str] = ()) -> Iterator[Batch]:
    """Of some outcomes, or else of all that each cell has."""
    chosen = ((cell, outcomes or cell.outcome_names) for cell in cells)
    return batches(Part((cell,), own, cell.outcomes(own)) for cell, own in chosen)


@contextmanager
def sobol_cells(work: Work, folder: Path) -> Iterator[list[Cell]]:
    assert work.sobol is not None
    with store.read(folder / names.SOBOL_FILE) as file:
        yield [Cell(work, work.sobol, file, number) for number in range(work.sobol.grid.cells)]
