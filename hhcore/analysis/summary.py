"""summary.csv: a row for each scenario of the grid."""

import logging
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from hhcore.analysis.tables import write_table
from hhcore.engine.declaration import flags_as_text
from hhcore.study import names, store
from hhcore.study.gathering import read_outcomes
from hhcore.study.shards import Work

_log = logging.getLogger(__name__)
_ROWS_AT_ONCE = 50_000


def write_summary(work: Work, folder: Path) -> None:
    grid = work.study.grid
    flagged: Counter[str] = Counter()

    def parts(file: store.Store) -> Iterator[pd.DataFrame]:
        for start in range(0, grid.cells, _ROWS_AT_ONCE):
            stop = min(start + _ROWS_AT_ONCE, grid.cells)
            outcomes, flags = read_outcomes(file, work.grid, grid.shape, start, stop)
            flagged.update({name: int(applies.sum()) for name, applies in flags.items()})
            yield pd.DataFrame(
                {
                    **grid.columns(np.arange(start, stop)),
                    **outcomes,
                    names.FLAGS: flags_as_text(flags, stop - start),
                    names.PEAK_PERCENT: file.read_rows(names.PEAK_PERCENT, grid.shape, start, stop),
                }
            )

    with store.read(folder / names.GRID_FILE) as file:
        write_table(folder / names.SUMMARY_TABLE, parts(file))
    for flag in work.study.model.flags:
        if flagged[flag.name]:
            _log.warning(
                "%d of the grid's %d scenarios are flagged %s. %s.",
                *(flagged[flag.name], grid.cells, flag.name, flag.description),
            )
