"""A finished study's files, as the report reads them."""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hhcore.analysis.tables import read_table
from hhcore.arrays import Floats, Integers
from hhcore.engine.model.flags import Flag
from hhcore.report.terms import Terms
from hhcore.report.wording import cell_text
from hhcore.study import names, store
from hhcore.study.gathering import EQUATIONS_SUFFIX
from hhcore.study.grid import Grid
from hhcore.study.shards import Work


class Results:
    def __init__(self, work: Work, folder: Path) -> None:
        self.work, self.study, self.folder = work, work.study, folder
        self.terms = Terms(work.study.model)
        self._tables: dict[str, pd.DataFrame] = {}

    def table(self, name: str) -> pd.DataFrame:
        if name not in self._tables:
            self._tables[name] = read_table(self.folder / name)
        return self._tables[name]

    def rows(self, name: str, *outcomes: str) -> pd.DataFrame:
        table = self.table(name)
        return table[table[names.OUTCOME].isin(outcomes)]

    def of_grid(self, name: str) -> Floats:
        """An outcome in each cell."""
        with store.read(self.folder / names.GRID_FILE) as file:
            return np.ravel(file[name][()])

    @cached_property
    def nobody_is_infected(self) -> bool:
        extent = self.study.model.presentation.extent
        others = {names.UNCERTAINTY_TABLE: names.MEAN} if self.study.sobol else {}
        others |= {names.GRADIENT_TABLE: "outcome_value"} if self.study.gradients else {}
        others |= {names.STOCHASTIC_SUMMARY_TABLE: names.EQUATIONS} if self.study.stochastic else {}
        elsewhere = any(self.rows(file, extent)[column].any() for file, column in others.items())
        return not (elsewhere or self.of_grid(extent).any())

    def ties(self, one: Any, other: Any) -> Any:
        """Whether values differ by no more than the solver may be wrong in the two together."""
        accuracy = self.study.settings.relative_accuracy
        return np.abs(one - other) <= accuracy * (np.abs(one) + np.abs(other))

    def lowest(self, grid: Grid, values: Any, cells: Any = None) -> list[int]:
        """The cells that tie for the lowest of some values by cell, in a fixed order."""
        values = np.asarray(values)
        cells = np.arange(len(values)) if cells is None else np.asarray(cells)
        return grid.in_fixed_order(cells[self.ties(values[cells], values[cells].min())])

    @cached_property
    def fronts(self) -> Integers:
        """For each cell of the grid, the set of scenarios that differ from it only in choices."""
        return self.work.without_choices.cells_of(np.arange(self.study.grid.cells))

    @cached_property
    def widest_front(self) -> tuple[int, str]:
        """The set in which choices cut the peak by the largest share, and its values in words."""
        contexts = self.work.without_choices.grid
        peaks = pd.Series(self.of_grid(self.study.model.presentation.peak)).groupby(self.fronts)
        left = (peaks.min() / peaks.max()).fillna(1)
        [front, *_] = self.lowest(contexts, left, np.flatnonzero(peaks.size() > 1))
        return front, cell_text(contexts, front)

    def flag_counts(self, flag: Flag) -> Iterator[str]:
        files = {"grid scenarios": (names.GRID_FILE, "")}
        if self.study.sobol:
            files["Sobol runs"] = names.SOBOL_FILE, ""
        if self.study.stochastic:
            files["stochastic runs"] = names.STOCHASTIC_FILE, ""
            files["stochastic cells' equations"] = names.STOCHASTIC_FILE, EQUATIONS_SUFFIX
        counts = {}
        for kind, (name, suffix) in files.items():
            with store.read(self.folder / name) as file:
                counts[kind] = np.asarray(file[flag.name + suffix][()]) > 0
        if self.study.gradients:
            cells = self.table(names.GRADIENT_TABLE).drop_duplicates(names.CELL)
            flags = cells[names.FLAGS]
            counts["gradient cells"] = np.array([flag.name in each.split() for each in flags])
        for kind, flagged in counts.items():
            if flagged.any():
                yield f"{flagged.sum():,} of {flagged.size:,} {kind}"
