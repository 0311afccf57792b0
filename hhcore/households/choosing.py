"""Picks one distribution from a table of many, or says what there is to pick from."""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache

from hhcore.errors import InputError, shown
from hhcore.households.bins import Bin
from hhcore.households.layouts import Figure, year_in
from hhcore.reading import caseless
from hhcore.tables.amounts import is_amount

_MOST_KEPT = 100_000  # Figures. So many are not one distribution.
_MOST_LISTED = 40
_caseless = lru_cache(maxsize=1024)(caseless)  # A large table repeats each name many times.


def _listing(choices: Iterable[str]) -> str:
    distinct = [each[:80] for each in dict.fromkeys(filter(None, choices))]
    return "; ".join(distinct[:_MOST_LISTED]) + "; and more" * (len(distinct) > _MOST_LISTED)


def _has(figure: Figure, wanted: str | None) -> bool:
    """A detail such as "DE:Germany" or "Germany (until 1990 ...)" also answers to a part."""
    if wanted is None:
        return True
    key = _caseless(wanted)
    texts = (text for text in map(_caseless, figure.details) if key in text)
    return any(key in (text, *map(str.strip, re.split(r":|\(", text))) for text in texts)


def _is_in(figure: Figure, year: str | None) -> bool:
    return year in (None, figure.time) or year == year_in(figure.time)


def _differences(figures: Sequence[Figure]) -> list[int]:
    """The details that tell apart figures for the same size."""
    seen: dict[tuple[int, object, str], set[str]] = defaultdict(set)
    for figure in figures:
        for place, text in enumerate(figure.details):
            seen[place, figure.label, figure.part].add(text)
    return sorted({key[0] for key, texts in seen.items() if len(texts) > 1})


def _named(figures: Sequence[Figure], places: Sequence[int]) -> list[str]:
    return [
        " / ".join(text for at, text in enumerate(each.details) if at in places and text)
        for each in figures
    ]


def _kinds(figures: Sequence[Figure]) -> str:
    """The values of the first detail that differs, with their codes if any."""
    places = _differences(figures)
    if not places:
        return _listing(figures[0].details)
    first = _named(figures, places[:1])
    same = [
        at
        for at in places
        if len({*zip(first, _named(figures, [at]), strict=True)}) == len({*first})
    ]
    return _listing(_named(figures, same))


def choose(
    figures: Iterable[Figure], area: str | None, year: str | None, source: str | None, title: str
) -> list[Figure]:
    everything, of_area = list[Figure](), list[Figure]()
    for figure in figures:
        if len(everything) < _MOST_KEPT:
            everything.append(figure)
        if len(of_area) < _MOST_KEPT and _has(figure, area):
            of_area.append(figure)
    if not everything:
        raise InputError("it has sizes, but no numbers for them. Add the data.")
    if not of_area:
        there = _kinds(everything)
        remedy = f"Choose from: {there}." if there else "It names none, so leave area out."
        raise InputError(f"it has no area {shown(area)}. {remedy}")

    chosen = _with_data(of_area)
    if not chosen:
        raise InputError("it has no numbers for that choice. Choose another area, or fill them in.")
    if year and year in title.split() and not any(each.time for each in chosen):
        year = None
    if not (in_year := [each for each in chosen if _is_in(each, year)]):
        years = _listing(sorted(year_in(each.time) or each.time for each in chosen))
        remedy = f"Choose from: {years}." if years else "It names none, so leave year out."
        raise InputError(f"it has no numbers for the year {shown(year)}. {remedy}")
    if not (chosen := [each for each in in_year if _has(each, source)]):
        raise InputError(f"it has no source {shown(source)} there. Choose from: {_kinds(in_year)}.")
    _refuse_several(chosen, area)
    return chosen


def _with_data(figures: list[Figure]) -> list[Figure]:
    """Without the distributions that have no number at all."""
    places = _differences(figures)
    keys = list(zip(_named(figures, places), (each.time for each in figures), strict=True))
    has_data = (isinstance(each.label, Bin) and is_amount(each.text) for each in figures)
    known = set(itertools.compress(keys, has_data))
    return [each for each, key in zip(figures, keys, strict=True) if key in known]


def _refuse_several(figures: list[Figure], area: str | None) -> None:
    years = sorted({year_in(each.time) or each.time for each in figures})
    times = sorted({each.time for each in figures})
    several_years = f"Choose a year from: {_listing(years)}." * (len(years) > 1)
    if area is None and _differences(figures):
        raise InputError(
            f"it has several areas. Choose an area from: {_kinds(figures)}. {several_years}".strip()
        )
    if several_years:
        raise InputError(f"it has several years. {several_years}")
    if _differences(figures):
        raise InputError(f"it has several entries there. Choose a source from: {_kinds(figures)}.")
    if len(times) > 1:
        raise InputError(
            f"it has several dates in that year. Give year as one of: {_listing(times)}."
        )
