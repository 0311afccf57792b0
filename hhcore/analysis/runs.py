"""Tables of stochastic runs: each run, their spread beside the equations, and how many die out."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from hhcore.analysis.tables import write_table
from hhcore.arrays import Floats, Integers
from hhcore.engine.model.flags import flags_as_text
from hhcore.engine.model.quantities import DIED_OUT, FATE, FATES, NO_CASES, fate_columns
from hhcore.study import names, store
from hhcore.study.gathering import EQUATIONS_SUFFIX, read_outcomes
from hhcore.study.shards import Work
from hhcore.study.stochastic import StochasticDesign

_ROWS_AT_ONCE = 50_000


def wilson_interval(successes: Any, trials: Any) -> tuple[Floats, Floats]:
    """The 95% interval of a chance: the p at which (k - n·p)² = z²·n·p·(1 - p) (Wilson, 1927)."""
    z = NormalDist().inv_cdf(0.975)
    reach = z * np.sqrt(successes * (1 - successes / trials) + z**2 / 4)
    low, high = ((successes + z**2 / 2 + sign * reach) / (trials + z**2) for sign in (-1, 1))
    return low * (successes > 0), np.where(successes == trials, 1, high)


@dataclass(frozen=True)
class _Cells:
    """Some cells of the grid. The runs' arrays are (cell, repeat)."""

    design: StochasticDesign
    numbers: Integers
    outcomes: dict[str, Floats]
    flags: dict[str, Any]
    equations: dict[str, Floats]

    def _labels(self, rows_each: int = 1) -> dict[str, Any]:
        cells = self.numbers.repeat(rows_each)
        return self.design.grid.columns(cells) | {names.CELL: cells}

    def runs(self) -> pd.DataFrame:
        fates = self.outcomes[FATE.name]
        flags = {name: each.ravel() for name, each in self.flags.items()}
        return pd.DataFrame(
            self._labels(fates.shape[1])
            | {names.REPEAT: np.indices(fates.shape)[1].ravel()}
            | {name: each.ravel() for name, each in self.outcomes.items()}
            | fate_columns(fates.ravel())
            | {names.FLAGS: flags_as_text(flags, fates.size)}
        )

    def summary(self) -> pd.DataFrame:
        shown = [name for name in self.outcomes if name != FATE.name]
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
        """The chance is among the runs that have a case."""
        fates, options = self.outcomes[FATE.name], self.design.options
        counts = {name: (fates == code).sum(axis=1) for code, name in enumerate(FATES)}
        started = options.repeats - counts[NO_CASES]
        started = np.where(started > 0, started, np.nan)
        major = [options.major(self.design.scenario(cell)) for cell in self.numbers]
        chance = counts[DIED_OUT] / started, *wilson_interval(counts[DIED_OUT], started)
        columns = dict(
            zip(names.EXTINCTION_COLUMNS, (options.repeats, major, *chance), strict=True)
        )
        return pd.DataFrame(self._labels() | columns | counts)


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
        yield _Cells(work.stochastic, np.arange(start, stop), outcomes, flags, equations[0])


def write_runs(work: Work, folder: Path) -> None:
    with store.read(folder / names.STOCHASTIC_FILE) as file:
        for name, table in (
            (names.STOCHASTIC_TABLE, _Cells.runs),
            (names.STOCHASTIC_SUMMARY_TABLE, _Cells.summary),
            (names.EXTINCTION_TABLE, _Cells.extinction),
        ):
            write_table(folder / name, map(table, _parts(work, file)))
