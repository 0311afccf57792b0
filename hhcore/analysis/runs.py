"""Tables of stochastic runs: each run, their spread beside the equations, and how many die out."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from hhcore.analysis.tables import write_table
from hhcore.engine.declaration import DIED_OUT, Floats, Integers, flags_as_text
from hhcore.study import names, store
from hhcore.study.gathering import EQUATIONS_SUFFIX, read_outcomes
from hhcore.study.grid import Grid
from hhcore.study.shards import Work

_ROWS_AT_ONCE = 50_000


def wilson_interval(successes: Any, trials: int) -> tuple[Floats, Floats]:
    """The 95% interval of a chance: the p at which (k - n·p)² = z²·n·p·(1 - p) (Wilson, 1927)."""
    z = NormalDist().inv_cdf(0.975)
    reach = z * np.sqrt(successes * (1 - successes / trials) + z**2 / 4)
    low, high = ((successes + z**2 / 2 + sign * reach) / (trials + z**2) for sign in (-1, 1))
    return np.where(successes > 0, low, 0), np.where(successes < trials, high, 1)


@dataclass(frozen=True)
class _Cells:
    """Some cells of the grid. The runs' arrays are (cell, repeat)."""

    grid: Grid
    numbers: Integers
    outcomes: dict[str, Floats]
    flags: dict[str, Any]
    equations: dict[str, Floats]

    def _labels(self, rows_each: int = 1) -> dict[str, Any]:
        cells = self.numbers.repeat(rows_each)
        return self.grid.columns(cells) | {names.CELL: cells}

    def runs(self) -> pd.DataFrame:
        died_out = self.outcomes[DIED_OUT.name]
        flags = {name: each.ravel() for name, each in self.flags.items()}
        return pd.DataFrame(
            self._labels(died_out.shape[1])
            | {names.REPEAT: np.indices(died_out.shape)[1].ravel()}
            | {name: each.ravel() for name, each in self.outcomes.items()}
            | {
                DIED_OUT.name: died_out.ravel() > 0,
                names.FLAGS: flags_as_text(flags, died_out.size),
            }
        )

    def summary(self) -> pd.DataFrame:
        shown = [name for name in self.outcomes if name != DIED_OUT.name]
        values = np.stack([self.outcomes[name] for name in shown], axis=1)
        values = values.reshape(-1, repeats := values.shape[-1])
        quantiles = np.quantile(values, list(names.QUANTILES.values()), axis=1)
        error = values.std(axis=1) / np.sqrt(repeats - 1) if repeats > 1 else np.nan
        flagged = np.any(list(self.flags.values()), axis=0).mean(axis=1)
        table = pd.DataFrame(
            self._labels(len(shown))
            | {
                names.OUTCOME: shown * len(self.numbers),
                names.EQUATIONS: np.column_stack([self.equations[name] for name in shown]).ravel(),
                names.MEAN: values.mean(axis=1),
                names.STANDARD_ERROR: error,
                **dict(zip(names.QUANTILES, quantiles, strict=True)),
                names.FLAGGED: flagged.repeat(len(shown)),
            }
        )
        return table.dropna(subset=names.EQUATIONS)  # A household size that the cell lacks.

    def extinction(self) -> pd.DataFrame:
        died_out = self.outcomes[DIED_OUT.name]
        count, repeats = died_out.sum(axis=1), died_out.shape[1]
        columns = repeats, count / repeats, *wilson_interval(count, repeats)
        return pd.DataFrame(
            self._labels() | dict(zip(names.EXTINCTION_COLUMNS, columns, strict=True))
        )


def _parts(work: Work, file: store.Store) -> Iterator[_Cells]:
    assert work.stochastic is not None
    assert work.equations is not None
    grid, repeats = work.stochastic.grid, work.stochastic.options.repeats
    step = max(1, _ROWS_AT_ONCE // repeats)
    for start in range(0, grid.cells, step):
        stop = min(start + step, grid.cells)
        outcomes, flags = (
            {name: values.reshape(-1, repeats) for name, values in each.items()}
            for each in read_outcomes(
                file, work.stochastic, (*grid.shape, repeats), start * repeats, stop * repeats
            )
        )
        equations = read_outcomes(file, work.equations, grid.shape, start, stop, EQUATIONS_SUFFIX)
        yield _Cells(grid, np.arange(start, stop), outcomes, flags, equations[0])


def write_runs(work: Work, folder: Path) -> None:
    with store.read(folder / names.STOCHASTIC_FILE) as file:
        for name, table in (
            (names.STOCHASTIC_TABLE, _Cells.runs),
            (names.STOCHASTIC_SUMMARY_TABLE, _Cells.summary),
            (names.EXTINCTION_TABLE, _Cells.extinction),
        ):
            write_table(folder / name, map(table, _parts(work, file)))
