"""Tables of Sobol indices: of outcomes, of pairs of parameters, over time, and as samples grow."""

import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hhcore.analysis.draws import (
    TOO_FEW_DRAWS,
    Batch,
    Cell,
    Measured,
    batches_of_cells,
    cell_columns,
    sobol_cells,
)
from hhcore.analysis.ranking import sobol_warnings
from hhcore.analysis.tables import write_table
from hhcore.arrays import Floats
from hhcore.study import names
from hhcore.study.saltelli import RESAMPLES, Saltelli
from hhcore.study.shards import Work
from hhcore.study.sobol import Sobol

_log = logging.getLogger(__name__)
_WILD = 2.0
_DAILY_RESAMPLES = 40


def _rows(
    labels: dict[str, Any], inner: dict[str, Any], found: dict[str, Floats], notes: Any
) -> pd.DataFrame:
    """A row for each quantity and each of the `inner` labels, from indices with those dimensions.

    An index is a share, so a wild estimate or interval says only that a few runs decided it.
    """
    is_tame = np.all([np.abs(each) <= _WILD for each in found.values()], axis=(0, 2))
    notes = np.where((notes == "") & ~is_tame, TOO_FEW_DRAWS, notes)
    count, width = next(iter(found.values())).shape
    kept = (notes == "")[:, None]
    return pd.DataFrame(
        {name: np.broadcast_to(column, count).repeat(width) for name, column in labels.items()}
        | {name: list(column) * count for name, column in inner.items()}
        | {name: np.where(kept, each, np.nan).ravel() for name, each in found.items()}
        | {names.NOTE: notes.repeat(width)}
    )


def index_rows(
    scheme: Saltelli, labels: dict[str, Any], measured: Measured, resamples: int = RESAMPLES
) -> pd.DataFrame:
    """A row for each quantity and factor, with empty indices and a note if it has none."""
    found = scheme.indices(measured.values, resamples)
    return _rows(labels, {names.PARAMETER: scheme.factors}, found, measured.obstacles)


def _of_outcomes(scheme: Saltelli, batch: Batch) -> pd.DataFrame:
    rows = index_rows(scheme, batch.labels, batch.measured)
    return rows.assign(**{names.FLAGGED: batch.flagged.repeat(len(scheme.factors))})


def _of_pairs(scheme: Saltelli, batch: Batch) -> pd.DataFrame:
    first, second = zip(*scheme.pairs, strict=True)
    inner = {names.PARAMETER: first, names.OTHER_PARAMETER: second}
    found = scheme.pair_indices(batch.measured.values)
    return _rows(batch.labels, inner, found, batch.measured.obstacles)


def _as_samples_grow(sobol: Sobol, batch: Batch) -> pd.DataFrame:
    table = pd.concat(
        index_rows(sobol.scheme, batch.labels | {names.SAMPLES: count}, batch.measured[:, :count])
        for count in sobol.growing_samples
    )
    return table.iloc[np.argsort(table.index // len(sobol.scheme.factors), kind="stable")]


def _over_time(work: Work, cell: Cell) -> Iterator[pd.DataFrame]:
    for name in cell.sobol.over_time:
        for days, measured in cell.days(work.study.model.quantities[name]):
            labels = cell_columns(cell.sobol.grid, np.full(len(days), cell.number))
            labels |= {names.SERIES: name, names.TIME: days}
            yield index_rows(cell.sobol.scheme, labels, measured, _DAILY_RESAMPLES)


def write_indices(work: Work, folder: Path) -> None:
    with sobol_cells(work, folder) as cells:
        sobol, headline = cells[0].sobol, work.study.model.presentation.headline
        table = pd.concat(_of_outcomes(sobol.scheme, each) for each in batches_of_cells(cells))
        write_table(folder / names.SOBOL_TABLE, [table])
        growing = (_as_samples_grow(sobol, each) for each in batches_of_cells(cells, headline))
        write_table(folder / names.CONVERGENCE_TABLE, growing)
        if sobol.second_order:
            pairs = (_of_pairs(sobol.scheme, each) for each in batches_of_cells(cells))
            write_table(folder / names.SECOND_ORDER_TABLE, pairs)
    for warning in sobol_warnings(work.study, table):
        _log.warning("%s", warning)


def write_indices_over_time(work: Work, folder: Path) -> None:
    with sobol_cells(work, folder) as cells:
        daily = (rows for cell in cells for rows in _over_time(work, cell))
        write_table(folder / names.OVER_TIME_TABLE, daily)
