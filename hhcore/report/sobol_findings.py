"""What a Sobol analysis says: which option is better, by how much, and what to measure next."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hhcore.analysis.ranking import contenders
from hhcore.report.results import Results
from hhcore.report.wording import (
    amount_text,
    cell_text,
    factor_text,
    number_text,
    quoted_cell,
    share_text,
)
from hhcore.study import names
from hhcore.study.projection import Projection
from hhcore.values import listed

_MOST_RIVALS = 3
_MOST_NAMED = 3


class SobolFindings:
    """Only cells that differ in measures alone are options; the rest of a cell is its setting.

    The findings are told in the setting with the highest peaks, from its best option.
    """

    def __init__(self, results: Results) -> None:
        study = results.study
        assert study.sobol is not None
        self._results, self._model, self._sobol = results, study.model, study.sobol
        self._grid, usual = study.sobol.grid, study.model.presentation
        self._peak, self._cost = (self._model.quantities[name] for name in (usual.peak, usual.cost))
        self._peaks = results.rows(names.UNCERTAINTY_TABLE, usual.peak).set_index(names.CELL)

        self._settings = Projection(self._grid, study.parameters, self._model.measures)
        ranked = self._peaks["median"].sort_values(kind="stable")
        settings = pd.Series(self._settings.cells_of(ranked.index.to_numpy()), ranked.index)
        by_setting = ranked.groupby(settings)
        self._lowest = by_setting.min()
        self._setting = int(self._lowest.idxmax())
        self._options = list(ranked.index[settings == self._setting])
        self._best = self._options[0]
        self._winners = set(map(self._name, by_setting.idxmin()))
        self._tied = [cell for cell in self._options[1:] if self._ties(self._best, cell)]
        self._rivals = self._choose_rivals()

    def _name(self, cell: int) -> str:
        return quoted_cell(self._grid, cell, about=self._model.measures)

    def _choose_rivals(self) -> list[int]:
        """The best of each other policy first, and none that only repeats another."""
        policy, seen, first = self._model.presentation.policy or "", set(), []
        for cell in self._options:
            if (kind := self._grid.sets(cell).get(policy)) not in seen:
                seen.add(kind)
                first.append(cell)
        chosen = [self._best]
        for cell in dict.fromkeys([*first, *self._options]):
            if len(chosen) <= _MOST_RIVALS and not any(self._ties(cell, each) for each in chosen):
                chosen.append(cell)
        return sorted(chosen[1:], key=self._options.index)

    def sentences(self) -> Iterator[str]:
        if len(self._lowest) > 1:
            yield self._across_settings()
        if len(self._options) == 1:
            yield f"The median peak is {self._spread()}."
        elif self._tied:
            options = [self._name(cell) for cell in (self._best, *self._tied)]
            if len(options) > _MOST_NAMED + 1:
                options[_MOST_NAMED:] = [f"{len(options) - _MOST_NAMED} others"]
            yield f"{listed(options)} tie for the lowest peak, with a median of {self._spread()}."
        else:
            lead = f"Of the {len(self._options)} options compared, {self._name(self._best)}"
            yield f"{lead} has the lowest median peak: {self._spread()}."
        yield from map(self._against, self._rivals)
        yield from self._capacity()
        yield from self._what_to_measure()

    def _across_settings(self) -> str:
        has_options = len(self._options) > 1
        text = (
            f"Across {len(self._lowest)} settings that nobody can choose, the "
            f"{'lowest ' * has_options}median peak runs from {number_text(self._lowest.min())} to "
            f"{amount_text(self._peak, self._lowest.max())}."
        )
        if has_options and not self._tied:
            same = "the same" if len(self._winners) == 1 else "not the same"
            text += f" The option with the lowest is {same} in all."
        setting = cell_text(self._settings.grid, self._setting)
        return f"{text} What follows is for the highest, “{setting}”."

    def _spread(self) -> str:
        row, series = self._peaks.loc[self._best], self._model.presentation.peak_series
        low, high = number_text(row["q025"]), number_text(row["q975"])
        reach = "about the same" if low == high else f"from {low} to {high}"
        return (
            f"{amount_text(self._peak, row['median'])} "
            f"{self._model.quantities[series].label.lower()} at once, and {reach} in 95% of "
            f"{2 * self._sobol.samples:,} draws of the uncertain parameters"
        )

    def _pair(self, table: str, outcome: str, *cells: int) -> pd.DataFrame:
        rows = self._results.rows(table, outcome)
        first, second = (rows[f"{side}_{names.CELL}"] for side in ("first", "second"))
        return rows[(first == min(cells)) & (second == max(cells))]

    def _ties(self, one: int, other: int) -> bool:
        if one == other:  # With one cell there is no table of comparisons.
            return True
        rows = self._pair(names.COMPARISON_TABLE, self._peak.name, one, other)
        return not rows[[names.FIRST_LOWER, names.SECOND_LOWER]].to_numpy().any()

    def _saving(self, outcome: str, rival: int) -> tuple[list[float], float, float]:
        """A rival minus the best: three quantiles, and the shares above and below 0."""
        row = self._pair(names.COMPARISON_TABLE, outcome, self._best, rival).iloc[0]
        points = [row["q025"], row["median"], row["q975"]]
        if rival < self._best:
            return points, row[names.SECOND_LOWER], row[names.FIRST_LOWER]
        return [0 - each for each in points[::-1]], row[names.FIRST_LOWER], row[names.SECOND_LOWER]

    def _against(self, rival: int) -> str:
        (low, median, high), lower, higher = self._saving(self._peak.name, rival)
        text = (
            f"Against {self._name(rival)} on the same draws, {self._name(self._best)} has the "
            f"lower peak in {share_text(lower)} of them"
        )
        text += f" and the higher in {share_text(higher)}" * bool(higher)
        text += (
            f". The median saving is {amount_text(self._peak, median)} "
            f"({number_text(low)} to {number_text(high)} in 95% of draws)."
        )
        (_, saved, _), cheaper, dearer = self._saving(self._cost.name, rival)
        if saved and (cheaper or dearer):
            amount = f"{amount_text(self._cost, abs(saved))} {'fewer' if saved > 0 else 'more'}"
            text += f" It takes a median of {amount} {self._model.presentation.cost_words}."
        return text

    def _capacity(self) -> Iterator[str]:
        if capacity := self._results.study.capacity:
            chances = [
                share_text(self._peaks.loc[cell, names.EXCEEDS_CAPACITY])
                + f" under {self._name(cell)}" * (len(self._options) > 1)
                for cell in (self._best, *self._rivals)
            ]
            yield (
                "The share of draws in which the peak exceeds the capacity of "
                f"{amount_text(self._peak, capacity)} is {listed(chances)}."
            )

    def _what_to_measure(self) -> Iterator[str]:
        rows = self._results.rows(names.SOBOL_TABLE, self._peak.name)
        subject = f"Under {self._name(self._best)}, the" if len(self._options) > 1 else "The"
        yield from self._leader(f"{subject} peak", rows[rows[names.CELL] == self._best])
        for rival in self._rivals[:1]:
            rows = self._pair(names.COMPARISON_SOBOL_TABLE, self._peak.name, self._best, rival)
            yield from self._leader(
                f"The gap between its peak and that of {self._name(rival)}", rows
            )

    def _leader(self, subject: str, rows: pd.DataFrame) -> Iterator[str]:
        leading = contenders(rows, self._sobol.samples)
        if leading.empty or len(rows) == 1:
            return
        labels = [f"“{factor_text(self._model, name)}”" for name in leading[names.PARAMETER]]
        if len(leading) == 1:
            alone = share_text(float(np.clip(leading["S1"].iloc[0], 0, 1)))
            alone = f"about {alone}" if alone[0].isdigit() else alone
            yield (
                f"{subject} depends most on {labels[0]}, which alone explains {alone} of its "
                "variance. That is the unknown to measure next."
            )
        elif len(leading) <= _MOST_NAMED and len(leading) < len(rows):
            yield (
                f"{subject} depends most on {listed(labels, 'or')}, so these are the unknowns to "
                "measure next. The intervals are too wide to rank them."
            )
        else:
            yield f"{subject} needs more samples: the intervals are too wide to rank the unknowns."
