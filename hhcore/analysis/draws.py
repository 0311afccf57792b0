"""The runs of a Sobol analysis, read one cell at a time, with the error that each may carry."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from hhcore.engine.declaration import Booleans, Floats, Quantity
from hhcore.study import names, store
from hhcore.study.designs import SobolDesign
from hhcore.study.gathering import read_outcomes
from hhcore.study.saltelli import INDEPENDENT
from hhcore.study.shards import Work

_SERIES_BYTES_AT_ONCE = 100e6


@dataclass(frozen=True)
class Measured:
    """A quantity in each run, as (sample, point), and the most by which the solver may be wrong."""

    values: Floats
    error: Floats

    def __sub__(self, other: "Measured") -> "Measured":
        return Measured(self.values - other.values, self.error + other.error)

    def first(self, samples: int) -> "Measured":
        return Measured(self.values[:samples], self.error[:samples])

    @property
    def independent(self) -> "Measured":
        """The points A and B alone: the others repeat their parameters."""
        return Measured(self.values[:, INDEPENDENT], self.error[:, INDEPENDENT])

    @property
    def undefined(self) -> str:
        count = int(np.isnan(self.values).sum())
        return f"undefined in {count} of {self.values.size} runs" if count else ""

    @property
    def obstacle(self) -> str:
        """Why it has no indices, if it has none. SALib would give 0 or 1 without a word."""
        drawn = self.independent  # The variance is estimated from these.
        if (drawn.values - drawn.error).max() <= (drawn.values + drawn.error).min():
            return self.undefined or "constant, within the solver's accuracy"
        return self.undefined


class Cell:
    def __init__(self, work: Work, design: SobolDesign, file: store.Store, number: int) -> None:
        self.number, self.sobol = number, design.sobol
        self._settings, self._design, self._file = work.study.settings, design, file
        self._scenario = design.scenario(number)
        self._shape = (design.sobol.samples, len(design.sobol.scheme.points))

    def labels(self, prefix: str = "") -> dict[str, Any]:
        """The columns that say which cell a row is about."""
        columns = self._design.grid.columns(self.number) | {names.CELL: self.number}
        return {prefix + name: value for name, value in columns.items()}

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
    def outcomes(self) -> dict[str, Measured]:
        model, found = self._design.model, {}
        for name, quantity in model.outcome_columns(model.sizes(self._scenario)).items():
            values = self._read[0][name].reshape(self._shape)
            found[name] = Measured(values, self._error(quantity, np.abs(values)))
        return found

    def days(self, series: Quantity) -> Iterator[tuple[int, Measured]]:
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
            for day, values in enumerate(np.moveaxis(variable[part], -1, 0), part[-1].start):
                if not np.isnan(values).all():
                    yield day, Measured(values, error)

    def _error(self, quantity: Quantity, size: Floats) -> Floats:
        scale = 1.0
        if quantity.scale:
            drawn = self.sobol.vary.get(quantity.scale)
            scale = drawn.quantile(np.array([0.5]))[0] if drawn else self._scenario[quantity.scale]
        absolute = quantity.resolution * scale * self._settings.looseness
        return np.maximum(self._settings.relative_accuracy * size, absolute)


@contextmanager
def sobol_cells(work: Work, folder: Path) -> Iterator[list[Cell]]:
    assert work.sobol is not None
    with store.read(folder / names.SOBOL_FILE) as file:
        yield [Cell(work, work.sobol, file, number) for number in range(work.sobol.grid.cells)]
