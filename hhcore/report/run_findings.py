"""What stochastic runs say: how often an outbreak dies out."""

from collections.abc import Iterator

from hhcore.engine.model.quantities import NO_CASES, UNDECIDED
from hhcore.report.results import Results
from hhcore.report.wording import quoted_cell, share_text
from hhcore.study import names


def run_findings(results: Results) -> Iterator[str]:
    if not (stochastic := results.study.stochastic):
        return
    repeats, major, chance, low, high = names.EXTINCTION_COLUMNS
    table = results.table(names.EXTINCTION_TABLE)

    def share(cell: int) -> str:
        row = table.loc[cell]
        where = f", for {quoted_cell(stochastic.grid, cell)}" * (len(table) > 1)
        return (
            f"before it has {row[major]:,.0f} cases in {share_text(row[chance])} of runs (95% "
            f"interval {share_text(row[low])} to {share_text(row[high])}){where}"
        )

    if table[chance].notna().any():
        ordered = table.loc[stochastic.grid.in_fixed_order(table.index), chance]
        least, most = int(ordered.idxmin()), int(ordered.idxmax())
        text = f"In a finite population, the outbreak dies out {share(most)}."
        if table.loc[most, low] > table[high].min():
            text += f" At the other extreme, it dies out {share(least)}."
        elif table[chance].count() > 1:
            text += " No other scenario with a case clearly differs."
        yield text
    runs = table[repeats].sum()
    if count := table[UNDECIDED].sum():
        yield (
            f"At the horizon, {count:,} of {runs:,} runs are neither over nor major. They may yet "
            "die out, so the chance can be higher. A longer horizon could settle it."
        )
    if count := table[NO_CASES].sum():
        yield (
            f"Nobody is ever infected in {count:,} of {runs:,} runs. The chance of dying out "
            "leaves them out."
        )
