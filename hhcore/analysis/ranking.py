"""What a table of Sobol indices can and cannot say about which parameter matters most."""

from collections.abc import Iterator

import pandas as pd

from hhcore.study import names
from hhcore.study.study import Study

TOO_WIDE = 0.25
_FEWEST_SAMPLES = 32
_MOST_NAMED = 6


def contenders(rows: pd.DataFrame, samples: int) -> pd.DataFrame:
    """The rows whose total index may be the largest, best first. None, if there are no indices.

    A bootstrap of very few samples can miss by more than its width, so few samples or wide
    intervals rule out nothing.
    """
    rows = rows.dropna(subset="ST").sort_values("ST", ascending=False, kind="stable")
    if rows.empty or samples < _FEWEST_SAMPLES or rows["ST_conf"].max() > TOO_WIDE:
        return rows
    leader = rows.iloc[0]
    return rows[rows["ST"] + rows["ST_conf"] >= leader["ST"] - leader["ST_conf"]]


def unranked(study: Study, table: pd.DataFrame) -> list[str]:
    """The main outcomes, each with its cell, for which no parameter is clearly the first."""
    assert study.sobol is not None
    main = table[table[names.OUTCOME].isin(study.model.presentation.headline)]
    return [
        f"{outcome} ({where})" if (where := study.sobol.grid.cell_name(cell)) else outcome
        for (cell, outcome), rows in main.groupby([names.CELL, names.OUTCOME], sort=False)
        if len(contenders(rows, study.sobol.samples)) > 1
    ]


def sobol_warnings(study: Study, table: pd.DataFrame) -> Iterator[str]:
    if unclear := unranked(study, table):
        more = f" and {len(unclear) - _MOST_NAMED} more" * (len(unclear) > _MOST_NAMED)
        yield (
            "The intervals are too wide to rank the leading parameters for "
            f"{'; '.join(unclear[:_MOST_NAMED])}{more}. Raise sobol.samples: four times as many "
            "halve the intervals, and the solves already done are kept."
        )
    for note, rows in table[table[names.NOTE] != ""].groupby(names.NOTE, sort=False):
        outcomes = ", ".join(rows[names.OUTCOME].unique())
        yield f"No indices for {outcomes}, in one or more cells: {note}."
    if share := table[names.FLAGGED].max():
        yield f"Up to {100 * share:.3g}% of a Sobol cell's draws carry a flag."
