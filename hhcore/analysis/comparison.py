"""Each pair of Sobol cells on the same draws: the first one's outcomes minus the second's."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from hhcore.analysis.draws import Cell, Measured, sobol_cells
from hhcore.analysis.sensitivity import index_rows
from hhcore.analysis.tables import write_table
from hhcore.analysis.uncertainty import spread
from hhcore.study import names
from hhcore.study.shards import Work

_Difference = tuple[dict[str, Any], Measured, float]


def _differences(cells: list[Cell]) -> Iterator[_Difference]:
    """The columns that name each difference, its values, and the share of draws with a flag."""
    pairs = list(itertools.combinations(cells, 2))
    for first, second in tqdm(pairs, unit=" pairs", delay=10, mininterval=10):
        labels = first.labels("first_") | second.labels("second_")
        flagged = float((first.flagged | second.flagged).mean())
        for name in (name for name in first.outcomes if name in second.outcomes):
            yield (
                labels | {names.OUTCOME: name},
                first.outcomes[name] - second.outcomes[name],
                flagged,
            )


def _summary(labels: dict[str, Any], difference: Measured, flagged: float) -> dict[str, Any]:
    """A difference within the solver's accuracy is a tie, in which neither is lower."""
    drawn = difference.independent
    shares = {
        name: np.nan if drawn.undefined else (sign * drawn.values > drawn.error).mean()
        for name, sign in ((names.FIRST_LOWER, -1), (names.SECOND_LOWER, 1))
    }
    return {
        **labels,
        **spread(difference),
        **shares,
        names.FLAGGED: flagged,
        names.NOTE: [drawn.undefined],
    }


def write_comparison(work: Work, folder: Path) -> None:
    with sobol_cells(work, folder) as cells:
        write_table(
            folder / names.COMPARISON_TABLE, itertools.starmap(_summary, _differences(cells))
        )
        scheme = cells[0].sobol.scheme
        indices = (labels | index_rows(scheme, values) for labels, values, _ in _differences(cells))
        write_table(folder / names.COMPARISON_SOBOL_TABLE, indices)
