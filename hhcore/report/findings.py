"""What the results say, in a few plain sentences, and what could reverse it."""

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
    share_text,
)
from hhcore.study import names
from hhcore.study.designs import Design
from hhcore.study.grid import Grid

_MOST_RIVALS = 3
_MOST_NAMED = 3


def _named(grid: Grid, cell: int) -> str:
    return f"“{cell_text(grid, cell, brief=True)}”"


def _listed(items: list[str], last: str = "and") -> str:
    return f"{', '.join(items[:-1])} {last} {items[-1]}" if len(items) > 1 else items[0]


def findings(results: Results) -> Iterator[str]:
    if results.study.sobol:
        yield from _Uncertain(results).sentences()
    yield from _of_the_grid(results)
    yield from _of_gradients(results)


class _Uncertain:
    """The findings of the Sobol analysis, told from the cell with the lowest median peak."""

    def __init__(self, results: Results) -> None:
        assert results.study.sobol is not None
        self._results, self._model = results, results.study.model
        self._grid, self._draws = results.study.sobol.grid, 2 * results.study.sobol.samples
        usual = self._model.presentation
        self._peak, self._cost = (self._model.quantities[name] for name in (usual.peak, usual.cost))
        self._peaks = results.rows(names.UNCERTAINTY_TABLE, usual.peak).set_index(names.CELL)
        order = self._peaks["median"].sort_values(kind="stable").index
        self._best, self._rivals = order[0], order[1:][:_MOST_RIVALS]

    def sentences(self) -> Iterator[str]:
        row = self._peaks.loc[self._best]
        spread = (
            f"{amount_text(self._peak, row['median'])} {self._peak_series} at once, and from "
            f"{number_text(row['q025'])} to {number_text(row['q975'])} in 95% of "
            f"{self._draws:,} draws of the uncertain parameters"
        )
        if self._rivals.empty:
            yield f"The median peak is {spread}."
        elif self._is_tied(self._rivals[0]):
            tied = [self._best, *filter(self._is_tied, self._rivals)]
            options = _listed([_named(self._grid, cell) for cell in tied])
            yield f"{options} tie for the lowest peak, with a median of {spread}."
        else:
            lead = f"Of the {self._grid.cells} options compared, {_named(self._grid, self._best)}"
            yield f"{lead} has the lowest median peak: {spread}."
        yield from map(self._against, self._rivals)
        if capacity := self._results.study.capacity:
            chances = [
                share_text(self._peaks.loc[cell, names.EXCEEDS_CAPACITY])
                + f" under {_named(self._grid, cell)}" * (self._grid.cells > 1)
                for cell in (self._best, *self._rivals)
            ]
            yield (
                f"The share of draws in which the peak exceeds the capacity of "
                f"{amount_text(self._peak, capacity)} is {_listed(chances)}."
            )
        yield from self._what_to_measure()

    @property
    def _peak_series(self) -> str:
        return self._model.quantities[self._model.presentation.peak_series].label.lower()

    def _pair(self, table: str, outcome: str, rival: int) -> pd.DataFrame:
        rows = self._results.rows(table, outcome)
        first, second = sorted((self._best, rival))
        return rows[
            (rows[f"first_{names.CELL}"] == first) & (rows[f"second_{names.CELL}"] == second)
        ]

    def _difference(self, outcome: str, rival: int) -> tuple[list[float], float, float]:
        """The best minus a rival: three quantiles, and the shares below and above 0."""
        row = self._pair(names.COMPARISON_TABLE, outcome, rival).iloc[0]
        points = [row["q025"], row["median"], row["q975"]]
        if self._best < rival:
            return points, row[names.FIRST_LOWER], row[names.SECOND_LOWER]
        return [-each for each in points[::-1]], row[names.SECOND_LOWER], row[names.FIRST_LOWER]

    def _is_tied(self, rival: int) -> bool:
        return self._difference(self._peak.name, rival)[1:] == (0, 0)

    def _against(self, rival: int) -> str:
        (low, median, high), lower, higher = self._difference(self._peak.name, rival)
        best, other = _named(self._grid, self._best), _named(self._grid, rival)
        text = f"Against {other} on the same draws, {best} has "
        if lower or higher:
            text += f"the lower peak in {share_text(lower)} of them"
            text += f" and the higher in {share_text(higher)}" * bool(higher)
            text += (
                f". The median saving is {amount_text(self._peak, 0 - median)} "
                f"({number_text(0 - high)} to {number_text(0 - low)} in 95% of draws)."
            )
        else:
            text += "the same peak, within the solver's accuracy."
        (_, extra, _), cheaper, dearer = self._difference(self._cost.name, rival)
        if extra and (cheaper or dearer):
            amount = amount_text(self._cost, abs(extra))
            text += (
                f" It takes a median of {amount} {'more' if extra > 0 else 'fewer'} in isolation."
            )
        return text

    def _what_to_measure(self) -> Iterator[str]:
        rows = self._results.rows(names.SOBOL_TABLE, self._peak.name)
        subject = (
            f"Under {_named(self._grid, self._best)}, the peak" if len(self._rivals) else "The peak"
        )
        yield from self._leader(subject, rows[rows[names.CELL] == self._best])
        for rival in self._rivals[:1]:
            rows = self._pair(names.COMPARISON_SOBOL_TABLE, self._peak.name, rival)
            yield from self._leader(
                f"The gap between its peak and that of {_named(self._grid, rival)}", rows
            )

    def _leader(self, subject: str, rows: pd.DataFrame) -> Iterator[str]:
        leading = contenders(rows)
        if leading.empty or len(rows) == 1:
            return
        labels = [f"“{factor_text(self._model, name)}”" for name in leading[names.PARAMETER]]
        if len(leading) == 1:
            alone = share_text(float(np.clip(leading["S1"].iloc[0], 0, 1)))
            yield (
                f"{subject} depends most on {labels[0]}, which alone explains {alone} of its "
                "variance. That is the unknown to measure next."
            )
        elif len(leading) <= _MOST_NAMED < len(rows):
            yield (
                f"{subject} depends most on {_listed(labels, 'or')}, so these are the unknowns to "
                "measure next. The intervals are too wide to rank them."
            )
        else:
            yield (
                f"{subject} seems to depend most on {labels[0]}, but the intervals are too wide to "
                f"rank the leading {len(leading)} parameters. More samples are needed."
            )


def _of_the_grid(results: Results) -> Iterator[str]:
    study, usual = results.study, results.study.model.presentation
    grid, peak, cost = (
        study.grid,
        *(study.model.quantities[name] for name in (usual.peak, usual.cost)),
    )
    peaks, costs = results.of_grid(usual.peak), results.of_grid(usual.cost)
    highest = amount_text(peak, peaks.max())
    if grid.cells == 1:
        if not study.sobol:
            isolation = f", with {amount_text(cost, costs[0])} in isolation" * bool(costs[0])
            reached = share_text(results.of_grid(usual.extent)[0])
            yield f"The peak is {highest} and the attack rate {reached}{isolation}."
        return
    if np.ptp(peaks) <= 2 * study.settings.relative_accuracy * peaks.max():
        yield f"In all {grid.cells:,} scenarios of the grid the peak is {highest}."
        return
    text = (
        f"Across the grid's {grid.cells:,} scenarios, the peak runs from "
        f"{number_text(peaks.min())} to {highest}."
    )
    if not results.work.has_choices:
        yield f"{text} It is lowest for {_named(grid, int(peaks.argmin()))}."
        return
    front, context = results.typical_front
    best = int(front.sort_values([usual.peak, usual.cost])[names.CELL].iloc[0])
    opening = f"With “{context}”, the" if context else "The"
    yield (
        f"{text} {opening} choice with the lowest peak is "
        f"“{cell_text(grid, best, about=study.model.choices)}”: {amount_text(peak, peaks[best])}, "
        f"for {amount_text(cost, costs[best])} in isolation."
    )


def _of_gradients(results: Results) -> Iterator[str]:
    if not (asked := results.study.gradients):
        return
    model = results.study.model
    rows = results.rows(names.GRADIENT_TABLE, model.presentation.peak).dropna(subset="elasticity")
    if rows["elasticity"].any():
        row = rows.loc[rows["elasticity"].abs().idxmax()]
        label, elasticity = factor_text(model, row[names.PARAMETER]), row["elasticity"]
        where = f", under {_named(asked.grid, row[names.CELL])}" * (asked.grid.cells > 1)
        yield (
            f"Among small changes, the peak responds most to “{label}”{where}: 1% more "
            f"{'raises' if elasticity > 0 else 'lowers'} it by {abs(elasticity):.2g}%."
        )


def assumptions(results: Results) -> Iterator[str]:
    study, work = results.study, results.work
    if flagged := list(results.flag_counts()):
        yield (
            f"Flagged runs: {_listed(flagged)}. In these the epidemic is not over by the horizon, "
            "so a policy that only delays it can look better than it is. Try a longer horizon."
        )
    else:
        yield "No run is flagged: each epidemic is over by the horizon."
    designs: list[Design] = [each for each in (work.grid, work.sobol, work.gradient) if each]
    structures = (each for design in designs for each in design.structures)
    yield from dict.fromkeys(text for each in structures for text in study.model.assumptions(each))
    if study.sobol:
        yield "The spread reflects only the study's distributions, drawn independently."
    else:
        yield "Every parameter is taken as known. A sobol section would show how sure this is."
