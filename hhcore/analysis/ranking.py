"""What a table of Sobol indices can and cannot say about which parameter matters most."""

from collections.abc import Iterator, Sequence

import pandas as pd

from hhcore.engine.cost import LANES
from hhcore.study import names
from hhcore.study.study import Study

TOO_WIDE = 0.25
_FEWEST_SAMPLES = 32
_MOST_NAMED = 6


def contenders(
    rows: pd.DataFrame, samples: int, by: Sequence[str] = (names.OUTCOME,)
) -> pd.DataFrame:
    """The rows whose total index may be the largest in their group, best first.

    A bootstrap of very few samples can miss by more than its width, so few samples or wide
    intervals rule out nothing.
    """
    rows = rows.dropna(subset="ST").sort_values(["ST", names.PARAMETER], ascending=[False, True])
    groups = rows.assign(low=rows["ST"] - rows["ST_conf"]).groupby(list(by))
    is_vague = (groups["ST_conf"].transform("max") > TOO_WIDE) | (samples < _FEWEST_SAMPLES)
    return rows[is_vague | (rows["ST"] + rows["ST_conf"] >= groups["low"].transform("first"))]


def unranked(study: Study, table: pd.DataFrame) -> list[str]:
    """The main outcomes, each with its cell, for which no parameter is clearly the first."""
    assert study.sobol is not None
    main = table[table[names.OUTCOME].isin(study.model.presentation.headline)]
    keys = [names.CELL, names.OUTCOME]
    counts = contenders(main.reset_index(drop=True), study.sobol.samples, keys).groupby(keys).size()
    return [
        f"{outcome} ({where})" if (where := study.sobol.grid.cell_name(cell)) else outcome
        for cell, outcome in counts.index[counts > 1]
    ]


def sobol_warnings(study: Study, table: pd.DataFrame) -> Iterator[str]:
    if unclear := unranked(study, table):
        more = f" and {len(unclear) - _MOST_NAMED} more" * (len(unclear) > _MOST_NAMED)
        assert study.sobol is not None
        kept = ", and the solves already done are kept" * (study.sobol.samples >= LANES)
        yield (
            "The intervals are too wide to rank the leading parameters for "
            f"{'; '.join(unclear[:_MOST_NAMED])}{more}. Raise sobol.samples: four times as many "
            f"about halve the intervals{kept}."
        )
    # A factor that meets a target is 1 unless the target is set, and needs no warning for that.
    noted = table[(table[names.NOTE] != "") & ~table[names.OUTCOME].isin(study.model.factors)]
    for note, rows in noted.groupby(names.NOTE):
        outcomes = ", ".join(sorted(rows[names.OUTCOME].unique()))
        yield f"No indices for {outcomes}, in one or more cells: {note}."
    if share := table[names.FLAGGED].max():
        yield f"Up to {100 * share:.3g}% of a Sobol cell's draws carry a flag."
