"""From a table to a fit."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from hhcore.engine.model.parameters import Choice
from hhcore.errors import InputError, shown, suggest, under
from hhcore.reed_frost import line_list, size_table
from hhcore.reed_frost.cautions import cautions
from hhcore.reed_frost.daily_surface import DailySurface, check_held
from hhcore.reed_frost.estimation import estimate
from hhcore.reed_frost.parameters import HOUSEHOLD_ESCAPE, STARTS, read_count, read_design
from hhcore.reed_frost.size_surface import SizeSurface
from hhcore.reed_frost.surface import Surface
from hhcore.tables.days import DAY_FIRST, MONTH_FIRST
from hhcore.tables.sheets import Sheet, cell_text, in_file, read_sheets
from hhcore.tables.table import find_table

DATES = Choice("dates", None, "", options=(DAY_FIRST, MONTH_FIRST))
Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame


@dataclass(frozen=True)
class Fit:
    """A maximum-likelihood fit. Its mappings are by parameter."""

    estimates: Mapping[str, float]
    """Fixed parameters included."""
    intervals: Mapping[str, tuple[float, float]]
    """95% profile-likelihood intervals, of those that are not fixed."""
    standard_errors: Mapping[str, float]
    """NaN at an end of the range, or where the likelihood is flat."""
    log_likelihood: float
    design: str
    households: int
    co_primary_cases: int
    warnings: tuple[str, ...]
    profiles: pd.DataFrame
    """`log_likelihood` at each `value` of each `parameter`."""
    counts: pd.DataFrame
    """`observed` and `expected` counts."""


def _sheets(source: Source) -> list[Sheet]:
    if isinstance(source, str | os.PathLike):
        return read_sheets(Path(source))
    if not isinstance(source, pd.DataFrame):
        raise InputError(f"got {shown(source)}. Give the path of a table, or a DataFrame.")
    cells = [source.columns, *source.astype(object).where(source.notna(), None).to_numpy()]
    return [Sheet(lambda: enumerate((list(map(cell_text, row)) for row in cells), 1))]


def read_data(
    source: Source,
    design: str | None = None,
    dates: str | None = None,
    follow_up: int | None = None,
    sheet: str | None = None,
) -> line_list.LineList | size_table.SizeTable:
    design = None if design is None else read_design(design)
    dates = None if dates is None else DATES.read_from({DATES.name: str(dates).replace("_", "-")})
    follow_up = None if follow_up is None else read_count("follow_up", follow_up, low=1)
    try:
        table = find_table(_sheets(source), (line_list.LAYOUT, size_table.LAYOUT), sheet)
        if table.layout is size_table.LAYOUT:
            return size_table.read_size_table(table, design)
        data = line_list.read_line_list(table, design, dates, follow_up)
        if not any(each.susceptible and len(each.onsets) > 1 for each in data.households):
            raise InputError(
                "no susceptible member is followed for two days or more, so there is nothing to "
                "fit. Check the sizes and the follow-up."
            )
    except InputError as error:
        if not isinstance(source, str | os.PathLike):
            raise
        raise in_file(source, error) from None
    return data


def _read_fixed(surface: Surface, given: Mapping[str, Any]) -> dict[str, float]:
    held = {}
    for key, value in given.items():
        if (name := str(key).strip().lower()) not in surface.ranges:
            raise InputError(
                f"this fit has no such parameter. {suggest(name, surface.ranges)}", (name,)
            )
        held[name] = surface.ranges[name].parameter.read_from({name: value})
    if held.get(HOUSEHOLD_ESCAPE.name) == 0:
        raise InputError("it must be above 0. Give a small number.", (HOUSEHOLD_ESCAPE.name,))
    check_held(held)
    return held


def fit(
    source: Source,
    *,
    design: str | None = None,
    fixed: Mapping[str, float] | None = None,
    starts: int = STARTS.default,
    dates: str | None = None,
    follow_up: int | None = None,
    sheet: str | None = None,
) -> Fit:
    """Fit a line list or a final-size table, given as a file or a DataFrame.

    The keywords are the options of `hhcore fit`. Raises InputError for bad input.
    """
    data, starts = (
        read_data(source, design, dates, follow_up, sheet),
        STARTS.read_from({"starts": starts}),
    )
    notes, co_primary = list(data.notes), 0
    if isinstance(data, size_table.SizeTable):
        surface: Surface = SizeSurface(data)
    else:
        surface, co_primary = DailySurface(data), data.co_primary_cases
    if co_primary:
        notes.append(
            f"Co-primary cases: {co_primary:,}. They fell ill on a household's first or second "
            "day, too soon to have been infected after it began. They count as sources of "
            "infection, but not as cases to explain."
        )
    with under("fixed"):
        held = _read_fixed(surface, fixed or {})
    found = estimate(surface, held, starts)
    best = found.maxima[0].values
    rows = [
        (name, point.values[name], point.log_likelihood)
        for name, profile in found.profiles.items()
        for point in profile.points
    ]
    return Fit(
        estimates={name: float(best[name]) for name in surface.ranges},
        intervals={
            name: (float(each.low), float(each.high)) for name, each in found.profiles.items()
        },
        standard_errors={name: found.standard_errors[name] for name in found.ranges},
        log_likelihood=surface.checked_log_likelihood(best),
        design=data.design,
        households=surface.households,
        co_primary_cases=co_primary,
        warnings=(*notes, *cautions(found)),
        profiles=pd.DataFrame(rows, columns=["parameter", "value", "log_likelihood"]),
        counts=surface.counts(best),
    )
