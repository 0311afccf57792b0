"""A finished study's files, as the report reads them."""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from hhcore.analysis.tables import read_table
from hhcore.engine.declaration import Floats
from hhcore.report.wording import cell_text
from hhcore.study import names, store
from hhcore.study.shards import Work


class Results:
    def __init__(self, work: Work, folder: Path) -> None:
        self.work, self.study, self.folder = work, work.study, folder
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

    @cached_property
    def typical_front(self) -> tuple[pd.DataFrame, str]:
        """The front at the values that the figures hold, and those values in words."""
        grid, contexts = self.study.grid, self.work.without_choices
        held = np.ravel_multi_index(
            [[self.study.figures.at[name]] for name in grid.names], grid.shape
        )
        [front] = contexts.cells_of(held)
        table = self.table(names.TRADEOFF_TABLE)
        return table[table[names.FRONT] == front], cell_text(contexts.grid, front)

    def flag_counts(self) -> Iterator[str]:
        files = {"grid scenarios": names.GRID_FILE}
        files |= {"Sobol runs": names.SOBOL_FILE} if self.study.sobol else {}
        files |= {"stochastic runs": names.STOCHASTIC_FILE} if self.study.stochastic else {}
        counts = {}
        for kind, name in files.items():
            with store.read(self.folder / name) as file:
                flags = [file[flag.name][()] for flag in self.study.model.flags]
            counts[kind] = np.any(flags, axis=0)
        if self.study.gradients:
            cells = self.table(names.GRADIENT_TABLE).drop_duplicates(names.CELL)
            counts["gradient cells"] = cells[names.FLAGS].to_numpy() != ""
        for kind, flagged in counts.items():
            if flagged.any():
                yield f"{flagged.sum():,} of {flagged.size:,} {kind}"
