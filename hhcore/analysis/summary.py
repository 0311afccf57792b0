"""summary.csv: a row for each scenario of the grid."""

import logging
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from hhcore.analysis.rescaling import rescaled_values
from hhcore.analysis.tables import write_table
from hhcore.engine.model.flags import flags_as_text
from hhcore.study import names, store
from hhcore.study.gathering import read_outcomes
from hhcore.study.shards import Work

_log = logging.getLogger(__name__)
_ROWS_AT_ONCE = 50_000


def summary_parts(work: Work, file: store.Store) -> Iterator[pd.DataFrame]:
    """The table in pieces, indexed by cell."""
    grid = work.study.grid
    for start in range(0, grid.cells, _ROWS_AT_ONCE):
        stop = min(start + _ROWS_AT_ONCE, grid.cells)
        outcomes, flags = read_outcomes(file, work.grid, grid.shape, start, stop)
        columns = {
            **grid.columns(np.arange(start, stop)),
            **outcomes,
            names.FLAGS: flags_as_text(flags, stop - start),
            names.PEAK_PERCENT: file.read_rows(names.PEAK_PERCENT, grid.shape, start, stop),
        }
        yield pd.DataFrame(columns, index=np.arange(start, stop))


def flag_warnings(work: Work, file: store.Store) -> Iterator[str]:
    for flag in work.study.model.flags:
        if count := np.count_nonzero(file[flag.name][()]):
            yield (
                f"Flagged {flag.name}: {count:,} of the grid's {work.grid.rows:,} scenarios. "
                f"{flag.description}."
            )


def write_summary(work: Work, folder: Path) -> None:
    with store.read(folder / names.GRID_FILE) as file:
        write_table(folder / names.SUMMARY_TABLE, summary_parts(work, file))
        for warning in (*flag_warnings(work, file), *rescaled_values(work.study)):
            _log.warning("%s", warning)
