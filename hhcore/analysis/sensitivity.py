"""Tables of Sobol indices: of outcomes, of pairs of parameters, over time, and as samples grow."""

import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hhcore.analysis.draws import Cell, Measured, sobol_cells
from hhcore.analysis.ranking import sobol_warnings
from hhcore.analysis.tables import write_table
from hhcore.study import names
from hhcore.study.saltelli import INDEX_COLUMNS, PAIR_COLUMNS, Saltelli
from hhcore.study.shards import Work

_log = logging.getLogger(__name__)
_FEWEST_SAMPLES_SHOWN = 8
_DAILY_RESAMPLES = 40  # An analysis for every day would otherwise take longer than the solves.


def index_rows(scheme: Saltelli, measured: Measured, **options: int) -> dict[str, Any]:
    """A row for each factor, with empty indices and a note if there are none to give."""
    note = measured.obstacle
    indices = (
        dict.fromkeys(INDEX_COLUMNS, np.nan) if note else scheme.indices(measured.values, **options)
    )
    return {names.PARAMETER: list(scheme.factors), **indices, names.NOTE: note}


def _of_outcomes(cell: Cell) -> Iterator[dict[str, Any]]:
    for name, measured in cell.outcomes.items():
        rows = index_rows(cell.sobol.scheme, measured)
        yield {**cell.labels(), names.OUTCOME: name, **rows, names.FLAGGED: cell.flagged.mean()}


def _of_pairs(cell: Cell) -> Iterator[dict[str, Any]]:
    scheme = cell.sobol.scheme
    first, second = zip(*scheme.pairs, strict=True)
    for name, measured in cell.outcomes.items():
        note = measured.obstacle
        yield {
            **cell.labels(),
            names.OUTCOME: name,
            names.PARAMETER: first,
            names.OTHER_PARAMETER: second,
            **(
                dict.fromkeys(PAIR_COLUMNS, np.nan)
                if note
                else scheme.pair_indices(measured.values)
            ),
            names.NOTE: note,
        }


def _as_samples_grow(work: Work, cell: Cell) -> Iterator[dict[str, Any]]:
    total = cell.sobol.samples
    counts = [1 << power for power in range(total.bit_length())]
    for name in work.study.model.presentation.headline:
        for count in (each for each in counts if each >= min(total, _FEWEST_SAMPLES_SHOWN)):
            rows = index_rows(cell.sobol.scheme, cell.outcomes[name].first(count))
            yield {**cell.labels(), names.OUTCOME: name, names.SAMPLES: count, **rows}


def _over_time(work: Work, cell: Cell) -> Iterator[dict[str, Any]]:
    for name in cell.sobol.over_time:
        for day, measured in cell.days(work.study.model.quantities[name]):
            rows = index_rows(cell.sobol.scheme, measured, resamples=_DAILY_RESAMPLES)
            yield {**cell.labels(), names.SERIES: name, names.TIME: day, **rows}


def write_indices(work: Work, folder: Path) -> None:
    with sobol_cells(work, folder) as cells:
        table = pd.concat(pd.DataFrame(rows) for cell in cells for rows in _of_outcomes(cell))
        write_table(folder / names.SOBOL_TABLE, [table])
        growing = (rows for cell in cells for rows in _as_samples_grow(work, cell))
        write_table(folder / names.CONVERGENCE_TABLE, growing)
        if cells[0].sobol.second_order:
            pairs = (rows for cell in cells for rows in _of_pairs(cell))
            write_table(folder / names.SECOND_ORDER_TABLE, pairs)
    for warning in sobol_warnings(work.study, table):
        _log.warning("%s", warning)


def write_indices_over_time(work: Work, folder: Path) -> None:
    with sobol_cells(work, folder) as cells:
        daily = (rows for cell in cells for rows in _over_time(work, cell))
        write_table(folder / names.OVER_TIME_TABLE, daily)
