"""What the results say, in a few plain sentences, and what could reverse it."""

from collections.abc import Iterator

import numpy as np

from hhcore.engine.declaration import Floats
from hhcore.report.results import Results
from hhcore.report.run_findings import run_findings
from hhcore.report.sobol_findings import SobolFindings
from hhcore.report.wording import (
    amount_text,
    cell_text,
    factor_text,
    number_text,
    quoted_cell,
    share_text,
)
from hhcore.study import names
from hhcore.values import listed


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


def _all_tie(results: Results, peaks: Floats) -> bool:
    return bool(np.ptp(peaks) <= 2 * results.study.settings.relative_accuracy * peaks.max())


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
            isolation = f", with {amount_text(cost, costs[0])} {usual.cost_words}" * bool(costs[0])
            reached = share_text(results.of_grid(usual.extent)[0])
            yield f"The peak is {highest} and the attack rate {reached}{isolation}."
        return
    if _all_tie(results, peaks):
        yield f"In all {grid.cells:,} scenarios of the grid the peak is {highest}."
        return
    text = (
        f"Across the grid's {grid.cells:,} scenarios, the peak runs from "
        f"{number_text(peaks.min())} to {highest}."
    )
    if not results.work.has_choices:
        yield f"{text} It is lowest for {quoted_cell(grid, int(peaks.argmin()))}."
        return
    front, context = results.typical_front
    best = int(front.sort_values([usual.peak, usual.cost])[names.CELL].iloc[0])
    opening = f"With “{context}”, " if context else "Among them, "
    rivals = peaks[
        results.work.without_choices.cells_of(np.arange(grid.cells)) == front[names.FRONT].iloc[0]
    ]
    if _all_tie(results, rivals):
        yield f"{text} {opening}no choice of isolation changes the peak."
        return
    yield (
        f"{text} {opening}the choice with the lowest peak is "
        f"“{cell_text(grid, best, about=study.model.choices)}”: {amount_text(peak, peaks[best])}, "
        f"for {amount_text(cost, costs[best])} {usual.cost_words}."
    )


def _of_gradients(results: Results) -> Iterator[str]:
    if not (asked := results.study.gradients):
        return
    model = results.study.model
    rows = results.rows(names.GRADIENT_TABLE, model.presentation.peak).dropna(subset="elasticity")
    peak = model.quantities[model.presentation.peak]
    rows = rows[rows[names.PARAMETER] != peak.scale]  # Its elasticity is always 1.
    at_zero = rows[(rows["parameter_value"] == 0) & (rows["derivative"] != 0)]
    if rows["elasticity"].any():
        row = rows.loc[rows["elasticity"].abs().idxmax()]
        label, elasticity = factor_text(model, row[names.PARAMETER]), row["elasticity"]
        where = f", under {quoted_cell(asked.grid, row[names.CELL])}" * (asked.grid.cells > 1)
        yield (
            f"Among small relative changes, the peak responds most to “{label}”{where}: 1% more "
            f"{'raises' if elasticity > 0 else 'lowers'} it by {abs(elasticity):.2g}%."
        )
    if not at_zero.empty:
        row = at_zero.loc[at_zero["derivative"].abs().idxmax()]
        yield (
            f"“{factor_text(model, row[names.PARAMETER])}” has no elasticity to compare where it "
            f"is 0. There the peak changes by {amount_text(peak, row['derivative'])} per unit."
        )


def assumptions(results: Results) -> Iterator[str]:
    study, work = results.study, results.work
    if flagged := list(results.flag_counts()):
        yield (
            f"Flagged runs: {listed(flagged)}. In these the epidemic is not over by the horizon, "
            "so a policy that only delays it can look better than it is. Try a longer horizon."
        )
    else:
        lasting = (
            " The flags take isolation to go on, "
            "so infection could still return when a policy ends."
        )
        yield "No run is flagged as cut short by the horizon." + lasting * bool(
            study.model.in_force
        )
    uncounted = {*study.model.measures} - {*study.model.choices}
    if study.sobol and any(axis.parameters & uncounted for axis in study.sobol.grid.axes):
        yield "The options differ in the global reduction, whose cost is not in the person-days."
    designs = [each for each in work.designs if each is work.grid or each is not work.baseline]
    structures = (each for design in designs for each in design.structures)
    yield from dict.fromkeys(text for each in structures for text in study.model.assumptions(each))
    if study.sobol:
        yield "The spread reflects only the study's distributions, drawn independently."
    else:
        yield "Every parameter is taken as known. A sobol section would show how sure this is."
