"""The spread of each outcome, and of the daily series, over the draws of a Sobol analysis."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from hhcore.analysis.draws import Cell, Measured, sobol_cells
from hhcore.analysis.tables import write_table
from hhcore.study import names
from hhcore.study.shards import Work


def spread(measured: Measured) -> dict[str, float]:
    """The mean and quantiles over the independent draws. All are NaN if any draw is."""
    values = measured.independent.values
    quantiles = np.quantile(values, list(names.QUANTILES.values()))
    return {names.MEAN: values.mean(), **dict(zip(names.QUANTILES, quantiles, strict=True))}


def _of_outcomes(work: Work, cell: Cell) -> Iterator[dict[str, Any]]:
    capacity, peak = work.study.capacity, work.study.model.presentation.peak
    for name, measured in cell.outcomes.items():
        drawn = measured.independent
        exceeds = (drawn.values > capacity).mean() if capacity and name == peak else np.nan
        yield {
            **cell.labels(),
            names.OUTCOME: [name],
            **spread(measured),
            names.FLAGGED: cell.flagged.mean(),
            names.EXCEEDS_CAPACITY: exceeds,
            names.NOTE: drawn.undefined,
        }


def _fans(work: Work, cell: Cell) -> Iterator[dict[str, Any]]:
    assert work.sobol is not None
    for series in work.sobol.series:
        days = [{names.TIME: day, **spread(measured)} for day, measured in cell.days(series)]
        columns = {name: [day[name] for day in days] for name in days[0]}
        yield {**cell.labels(), names.SERIES: series.name, **columns}


def write_uncertainty(work: Work, folder: Path) -> None:
    with sobol_cells(work, folder) as cells:
        rows = (row for cell in cells for row in _of_outcomes(work, cell))
        write_table(folder / names.UNCERTAINTY_TABLE, rows)
        if work.sobol and work.sobol.series:
            write_table(
                folder / names.FAN_TABLE, (fan for cell in cells for fan in _fans(work, cell))
            )
