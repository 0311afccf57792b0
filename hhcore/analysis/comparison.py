"""Pairs of Sobol cells on the same draws: the first one's outcomes minus the second's."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from hhcore.analysis.draws import Batch, Cell, Part, batches, sobol_cells
from hhcore.analysis.sensitivity import index_rows
from hhcore.analysis.tables import write_table
from hhcore.analysis.uncertainty import spread
from hhcore.study import names
from hhcore.study.shards import Work


def _differences(cells: list[Cell]) -> Iterator[Part]:
    sobol = cells[0].sobol
    pairs = tqdm(sobol.pairs(), total=sobol.pair_count, unit=" pairs", delay=10, mininterval=10)
    for first, second in ((cells[one], cells[other]) for one, other in pairs):
        shared = [name for name in first.outcome_names if name in second.outcome_names]
        yield Part((first, second), shared, first.outcomes(shared) - second.outcomes(shared))


def _summary(batch: Batch) -> dict[str, Any]:
    """A difference within the solver's accuracy is a tie, in which neither is lower."""
    drawn = batch.measured.independent
    notes = drawn.undefined
    shares = {
        name: np.where(notes == "", (sign * drawn.values > drawn.error).mean(axis=(1, 2)), np.nan)
        for name, sign in ((names.FIRST_LOWER, -1), (names.SECOND_LOWER, 1))
    }
    return batch.labels | spread(drawn) | shares | {names.FLAGGED: batch.flagged, names.NOTE: notes}


def write_comparison(work: Work, folder: Path) -> None:
    with sobol_cells(work, folder) as cells:
        write_table(folder / names.COMPARISON_TABLE, map(_summary, batches(_differences(cells))))
        indices = (
            index_rows(cells[0].sobol.scheme, batch.labels, batch.measured)
            for batch in batches(_differences(cells))
        )
        write_table(folder / names.COMPARISON_SOBOL_TABLE, indices)
