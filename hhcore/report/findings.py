"""What the results say, in a few plain sentences, and what could reverse it."""

from collections.abc import Iterable, Iterator
from functools import partial
from operator import ne

import numpy as np
import pandas as pd

from hhcore.arrays import Floats, Integers
from hhcore.report.results import Results
from hhcore.report.run_findings import run_findings
from hhcore.report.sobol_findings import SobolFindings
from hhcore.report.wording import (
    amount_text,
    factor_text,
    figures_apart,
    number_text,
    quoted_cells,
    range_text,
    share_text,
)
from hhcore.study import names
from hhcore.study.cautions import sections
from hhcore.study.grid import Grid
from hhcore.study.projection import Projection
from hhcore.values import listed

_DERIVATIVES_ALIKE = 1e-3  # They are less accurate than the outcomes.


def findings(results: Results) -> Iterator[str]:
    if results.nobody_is_infected:
        seeds = listed(list(results.study.model.presentation.seeds))
        yield f"Nobody is infected in any run. Check {seeds}."
        return
    if results.study.sobol:
        yield from SobolFindings(results).sentences()
    yield from _of_the_grid(results)
    yield from _of_gradients(results)
    yield from run_findings(results)


def _of_the_grid(results: Results) -> Iterator[str]:
    study, usual = results.study, results.study.model.presentation
    grid, quantities = study.grid, study.model.quantities
    peak, cost = quantities[usual.peak], quantities[usual.cost]
    peaks, costs = results.of_grid(usual.peak), results.of_grid(usual.cost)
    low, high = peaks.min(), peaks.max()
    if grid.cells == 1:
        if not study.sobol:
            isolation = f", with {amount_text(cost, costs[0])} {usual.cost_words}" * bool(costs[0])
            reached = share_text(results.of_grid(usual.extent)[0])
            yield f"The peak is {amount_text(peak, high)} and the attack rate {reached}{isolation}."
        return
    if results.ties(low, high):
        about = ", within the solver's accuracy" * (number_text(low) != number_text(high))
        yield (
            f"In all {grid.cells:,} scenarios of the grid the peak is "
            f"{amount_text(peak, high)}{about}."
        )
        return
    lowest = results.lowest(grid, peaks)
    yield (
        f"Across the grid's {grid.cells:,} scenarios, the peak runs {range_text(peak, low, high)}. "
        f"It is lowest for {quoted_cells(grid, lowest)}{', which tie' * (len(lowest) > 1)}."
    )
    if not results.work.has_choices:
        return
    front, context = results.widest_front
    rivals = np.flatnonzero(results.fronts == front)
    if not results.ties(peaks[rivals].min(), peaks[rivals].max()):
        yield _best_choice(results, rivals, context, peaks, costs)
    elif _every_scenario_has_a_rival(results):
        yield "Among scenarios that are otherwise alike, no choice of isolation changes the peak."


def _every_scenario_has_a_rival(results: Results) -> bool:
    """A rival differs in choices alone. Without one, the grid cannot show what isolation does."""
    study = results.study
    distinct = Projection(study.grid, study.parameters, ()).cells_of(np.arange(study.grid.cells))
    return bool(pd.Series(distinct).groupby(results.fronts).nunique().min() > 1)


def _best_choice(
    results: Results, rivals: Integers, context: str, peaks: Floats, costs: Floats
) -> str:
    grid, model = results.study.grid, results.study.model
    usual = model.presentation
    peak, cost = model.quantities[usual.peak], model.quantities[usual.cost]
    low, high = peaks[rivals].min(), peaks[rivals].max()
    best = results.lowest(grid, peaks, rivals)
    cheapest = results.lowest(grid, costs, best)
    figures = figures_apart(low, high)
    amounts = f"{amount_text(peak, low, figures)}, against up to {number_text(high, figures)}"
    price = f"{amount_text(cost, costs[cheapest].min())} {usual.cost_words}"
    named = quoted_cells(grid, best, model.choices)
    opening = "Among the choices of isolation, "
    if context:
        opening = (
            "Among scenarios that are otherwise alike, the choice of isolation nowhere cuts the "
            f"peak by a larger share than with “{context}”. There, "
        )
    if len(best) == 1:
        return f"{opening}the choice with the lowest peak is {named}: {amounts}. It takes {price}."
    text = f"{opening}{named} tie for the lowest peak: {amounts}."
    if cheapest == best:
        return f"{text} Each takes {price}."
    named = quoted_cells(grid, cheapest, model.choices)
    return f"{text} Of these, the cost is least for {named}: {price}."


def _largest(grid: Grid, rows: pd.DataFrame, column: str) -> pd.DataFrame:
    """The rows that tie for the largest magnitude, in a fixed order."""
    size = rows[column].abs()
    rows = rows[size >= (1 - _DERIVATIVES_ALIKE) * size.max()]
    place = {cell: at for at, cell in enumerate(grid.in_fixed_order(rows[names.CELL].unique()))}
    return rows.assign(place=rows[names.CELL].map(place)).sort_values([names.PARAMETER, "place"])


def _of_gradients(results: Results) -> Iterator[str]:
    if not (asked := results.study.gradients):
        return
    model, grid = results.study.model, asked.grid
    rows = results.rows(names.GRADIENT_TABLE, model.presentation.peak).dropna(subset="elasticity")
    peak = model.quantities[model.presentation.peak]

    def label(name: str) -> str:
        return f"“{factor_text(model, name)}”"

    def under(cells: Iterable[int]) -> str:
        return f", under {quoted_cells(grid, list(cells))}" * (grid.cells > 1)

    # The peak is a count, so it follows the population for no reason of interest.
    aside = f"{label(peak.scale)} aside, " if peak.scale and peak.scale in asked.parameters else ""
    rows = rows[rows[names.PARAMETER] != peak.scale]
    if rows["elasticity"].abs().max() > results.study.settings.relative_accuracy:
        leading = _largest(grid, rows, "elasticity")
        name, elasticity = leading.iloc[0][[names.PARAMETER, "elasticity"]]
        is_own = leading[names.PARAMETER] == name
        cells = leading[is_own & (leading["elasticity"] * elasticity > 0)][names.CELL]
        others = [label(each) for each in leading[~is_own][names.PARAMETER].unique()]
        yield (
            f"Among small relative changes, {aside}the peak responds most to {label(name)}"
            f"{under(cells)}: 1% more {'raises' if elasticity > 0 else 'lowers'} it by about "
            f"{number_text(abs(elasticity), 2)}%."
            + (f" It responds as much to {listed(others)}." if others else "")
        )
    at_zero = rows[(rows["parameter_value"] == 0) & (rows["derivative"] != 0)]
    if not at_zero.empty:
        row = _largest(grid, at_zero, "derivative").iloc[0]
        yield (
            f"{label(row[names.PARAMETER])} has no elasticity to compare where it is 0. There the "
            f"peak changes by {amount_text(peak, row['derivative'])} per unit"
            f"{under([row[names.CELL]])}."
        )


def _of_flags(results: Results) -> Iterator[str]:
    model = results.study.model
    flagged = [(flag, found) for flag in model.flags if (found := list(results.flag_counts(flag)))]
    for flag, counts in flagged:
        yield (
            f"Flagged {flag.name}: {listed(counts)}. {flag.description}. "
            f"A finding that rests on these runs may not hold. {flag.remedy}"
        ).rstrip()
    if not flagged:
        lasting = (
            " A policy in force at the horizon is taken to go on, "
            "so infection could still return when it ends."
        )
        yield "No run is flagged." + lasting * bool(model.in_force)


def assumptions(results: Results) -> Iterator[str]:
    study, work, model = results.study, results.work, results.study.model
    yield from _of_flags(results)
    grids = [study.grid, *([study.sobol.grid] if study.sobol else [])]
    varied = {name for grid in grids for name in grid.varied(study.parameters)}
    if uncounted := [name for name in model.measures if name in varied - {*model.choices}]:
        labels = listed([f"“{factor_text(model, name)}”" for name in uncounted])
        cost = model.quantities[model.presentation.cost]
        yield f"The options differ in {labels}, whose own cost is not in the {cost.unit}."
    designs = [each for each in work.designs if each is work.grid or each is not work.baseline]
    structures = (each for design in designs for each in design.structures)
    yield from sorted({text for each in structures for text in model.assumptions(each)})
    for name, caveat in model.caveats.items():
        is_moved = partial(ne, model.defaults[name])
        if any(name in each.nudged or each.is_ever(name, is_moved) for each in sections(study)):
            yield caveat
    if study.sobol:
        yield "The spread reflects only the study's distributions, drawn independently."
    else:
        yield "Every parameter is taken as known. A sobol section would show how sure this is."
