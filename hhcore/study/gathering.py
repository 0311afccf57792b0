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
    design = work.grid
    baseline = read_shards(work.shards_of(work.baseline), folder)
    baseline_peaks = np.concatenate([_peaks(work.baseline, results) for results in baseline])
    with store.create(folder / names.GRID_FILE, work.study.text) as file:
        _lay_out(file, design, ())
        file.add_variable(names.PEAK_PERCENT, design.grid.names, _PEAK_PERCENT)
        for results in read_shards(work.shards_of(design), folder):
            first = int(results.rows[0])
            _write(file, design, first, results.arrays)
            peaks = baseline_peaks[work.without_measures.cells_of(results.rows)]
            percent = 100 * (_peaks(design, results) / np.where(peaks > 0, peaks, np.nan))
            file.write_rows(names.PEAK_PERCENT, first, percent)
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
                _write(
                    file, design, first, {key: each[own] for key, each in results.arrays.items()}
                )
            file.attributes["stepper"] = results.stepper


def _peaks(design: Design, results: Rows) -> Floats:
    columns = list(design.model.outcome_columns(design.sizes))
    return results.arrays["outcomes"][:, columns.index(design.model.presentation.peak)].copy()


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
    if design.series:
        file.add_dimension(names.TIME, np.arange(design.days, dtype=float), TIME_ATTRIBUTES)
    for each in design.series:
        file.add_variable(each.name, (*dimensions, names.TIME), each.attributes)


def _write(file: store.Store, design: Design, first: int, arrays: dict[str, Any]) -> None:
    columns = design.model.outcome_columns(design.sizes).values()
    for each in design.model.outcomes:
        values = arrays["outcomes"][:, [column is each for column in columns]]
        by_size = each.reading is Reading.SHARE_BY_SIZE
        file.write_rows(each.name, first, values if by_size else values[:, 0])
    for flag, values in zip(design.model.flags, arrays[names.FLAGS].T, strict=True):
        file.write_rows(flag.name, first, values)
    for index, each in enumerate(design.series):
        file.write_rows(each.name, first, arrays[names.SERIES][:, index])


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
