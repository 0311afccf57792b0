"""Gathers shards into grid.h5 and sobol.h5, a bounded number of rows at a time."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hhcore.engine.declaration import TIME_ATTRIBUTES, Floats, Reading, described
from hhcore.study import names, store
from hhcore.study.designs import Design
from hhcore.study.shard_file import Rows, read_shards
from hhcore.study.shards import Work

_PEAK_PERCENT = described(
    "Relative peak",
    "percent",
    "The peak relative to the same scenario with no policy and no global reduction",
)
_SAMPLES_AT_ONCE = 4096


def gather_grid(work: Work, folder: Path) -> None:
    design, model = work.grid, work.study.model
    baseline_peaks = np.concatenate(
        [
            _peaks(work.baseline.design, results)
            for results in read_shards(work.shards_of(work.baseline.design), folder)
        ]
    )
    with store.create(folder / names.GRID_FILE, work.study.text) as file:
        _lay_out(file, design, ())
        file.add_variable(names.PEAK_PERCENT, design.grid.names, _PEAK_PERCENT)
        if design.series:
            file.add_dimension(names.TIME, np.arange(design.days, dtype=float), TIME_ATTRIBUTES)
            for each in model.series:
                file.add_variable(each.name, (*design.grid.names, names.TIME), each.attributes)
        for results in read_shards(work.shards_of(design), folder):
            first = int(results.rows[0])
            _write_outcomes(file, design, first, results.outcomes, results.flags)
            baseline = baseline_peaks[work.baseline.rows_for(results.rows)]
            percent = 100 * (_peaks(design, results) / np.where(baseline > 0, baseline, np.nan))
            file.write_rows(names.PEAK_PERCENT, first, percent)
            for index, each in enumerate(model.series if design.series else ()):
                file.write_rows(each.name, first, results.series[:, index])
            file.attributes["stepper"] = results.stepper


def gather_sobol(work: Work, folder: Path) -> None:
    design = work.sobol
    assert design is not None
    sobol, points = design.sobol, design.sobol.scheme.points
    with store.create(folder / names.SOBOL_FILE, work.study.text) as file:
        file.add_dimension(names.SAMPLE, np.arange(sobol.samples), {})
        file.add_dimension(names.POINT, points, {"long_name": "Point of Saltelli's design"})
        file.add_dimension(names.PARAMETER, list(sobol.vary), {})
        file.add_variable(names.DRAWS, (names.SAMPLE, names.POINT, names.PARAMETER), {})
        for first in range(0, sobol.samples, _SAMPLES_AT_ONCE):
            stop = min(first + _SAMPLES_AT_ONCE, sobol.samples)
            file.write_rows(names.DRAWS, first, sobol.draws(first, stop))
        _lay_out(file, design, (names.SAMPLE, names.POINT))
        for results in read_shards(work.shards_of(design), folder, design.block_rows):
            cells, samples = design.place(results.rows)
            for cell in np.unique(cells):
                own = np.flatnonzero(cells == cell)
                first = int(cell * sobol.samples + samples[own[0]]) * len(points)
                _write_outcomes(file, design, first, results.outcomes[own], results.flags[own])
            file.attributes["stepper"] = results.stepper


def _peaks(design: Design, results: Rows) -> Floats:
    columns = list(design.model.outcome_columns(design.sizes))
    peaks: Floats = results.outcomes[:, columns.index(design.model.presentation.peak)].copy()
    return peaks


def _lay_out(file: store.Store, design: Design, inner: Sequence[str]) -> None:
    for axis in design.grid.axes:
        file.add_dimension(axis.name, axis.coordinates, axis.attributes)
    size = described("Household size", "people", "Members of the household")
    file.add_dimension(names.HOUSEHOLD_SIZE, design.sizes, size)
    dimensions = (*design.grid.names, *inner)
    for each in design.model.outcomes:
        by_size = (names.HOUSEHOLD_SIZE,) if each.reading is Reading.SHARE_BY_SIZE else ()
        file.add_variable(each.name, (*dimensions, *by_size), each.attributes)
    for flag in design.model.flags:
        attributes = described(f"Flag: {flag.name}", "", f"1 where it applies. {flag.description}")
        file.add_variable(flag.name, dimensions, attributes, np.int8)


def _write_outcomes(
    file: store.Store, design: Design, first: int, outcomes: Any, flags: Any
) -> None:
    columns = design.model.outcome_columns(design.sizes).values()
    for each in design.model.outcomes:
        values = outcomes[:, [column is each for column in columns]]
        by_size = each.reading is Reading.SHARE_BY_SIZE
        file.write_rows(each.name, first, values if by_size else values[:, 0])
    for flag, values in zip(design.model.flags, flags.T, strict=True):
        file.write_rows(flag.name, first, values)


def read_outcomes(
    file: store.Store, design: Design, leading: Sequence[int], start: int, stop: int
) -> tuple[dict[str, Floats], dict[str, Any]]:
    """Some rows of a gathered file: its outcomes under their names in a table, and its flags."""
    model = design.model
    outcomes: dict[str, Floats] = {}
    columns = model.outcome_columns(design.sizes)
    for each in model.outcomes:
        values = file.read_rows(each.name, leading, start, stop).reshape(stop - start, -1)
        own = [name for name, column in columns.items() if column is each]
        outcomes |= dict(zip(own, values.T, strict=True))
    flags = {each.name: file.read_rows(each.name, leading, start, stop) > 0 for each in model.flags}
    return {name: outcomes[name] for name in columns}, flags
