"""Reads a table of household sizes, as statistics offices publish it."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

from hhcore.errors import InputError, shown, suggest, under
from hhcore.households.bins import Bin
from hhcore.households.choosing import choose
from hhcore.households.layouts import PEOPLE, Figure, Found, find_sizes, unreadable
from hhcore.households.spreading import Spread, spread
from hhcore.reading import composed, plain
from hhcore.tables.amounts import is_amount, read_weights
from hhcore.tables.sheets import chosen_sheets, in_file, read_sheets, several_sheets
from hhcore.values import listed, read_number

OPTIONS = {
    "area": "Its name or code, if the table has several",
    "year": "The year or the date, if the table has several",
    "source": "The survey, or whatever else tells apart entries for one area and year",
    "sheet": "The worksheet, if several hold a table",
    "counts": "households or people: what the numbers count, if the headings do not say",
    "mean_size": "The mean household size to fit grouped sizes to, in place of the table's",
    "largest": "The size at which an open bin such as 6+ ends",
}
COUNTS = ("households", "people")
_ZERO = ("-", "–", "—")
_OF_PEOPLE = re.compile(
    r"(people|persons|population|residents)( \w+){0,3} by (the )?(size of )?household", re.I
)
_NO_SIZE = re.compile(r"not (stated|known|spec|appl)|un(known|spec)|not apply|missing", re.I)
_ROUNDING = 0.02
_LARGEST = 999


@dataclass(frozen=True)
class Choices:
    area: str | None = None
    year: str | None = None
    source: str | None = None
    sheet: str | None = None
    counts: str | None = None
    mean_size: float | None = None
    largest: int | None = None


def read_choices(given: Mapping[Any, Any]) -> Choices:
    values: dict[str, Any] = {}
    for name, value in given.items():
        with under(str(name)):
            if name not in OPTIONS:
                raise InputError(f"unknown key. {suggest(name, ['file', *OPTIONS])}")
            if value is not None:
                values[name] = _read_choice(name, value)
    return Choices(**values)


def _read_choice(name: str, value: object) -> object:
    if name in ("mean_size", "largest"):
        number = read_number(value)
        if not 1 <= number <= _LARGEST or (name == "largest" and not number.is_integer()):
            raise InputError(f"{shown(value)} is out of range. Give a size from 1 to {_LARGEST}.")
        return int(number) if name == "largest" else number
    if isinstance(value, Mapping | list):
        raise InputError(f"got {shown(value)}. Give one value. For several, use a grid.")
    text = composed(plain(str(value))).strip()
    if name == "counts" and text.lower() not in COUNTS:
        raise InputError(f"{shown(value)} is not a choice. {suggest(text, COUNTS)}")
    return text.lower() if name == "counts" else text


@dataclass(frozen=True)
class Census:
    chosen: str
    """The area and the year, as the table has them."""
    bins: dict[Bin, float]
    """As published."""
    shares: dict[int, float]
    """Of households, by size."""
    mean_size: float
    assumptions: tuple[str, ...]


def read_census(path: Path, choices: Choices) -> Census:
    try:
        return _read(_find(path, choices.sheet), choices)
    except InputError as error:
        raise in_file(path, error) from None


def _find(path: Path, sheet: str | None) -> Found:
    found, failures = list[Found](), []
    for each in chosen_sheets(read_sheets(path), sheet):
        try:
            found += filter(None, [find_sizes(each)])
        except InputError as error:  # Quotes look wrong under the wrong delimiter.
            failures.append(error)
        if found and each.delimiter:
            break
    if len(found) > 1:
        raise several_sheets(each.sheet for each in found)
    if not found:
        telling = [
            each for each in failures if "quotation mark" not in each.cause or len(failures) > 3
        ]
        raise next(iter(telling), None) or InputError(
            "no household sizes were found in it. Give a column of sizes, such as 1, 2-3 and 4+, "
            "and a column with the number or share of households."
        )
    return found[0]


def _amounts(figures: list[Figure], found: Found, notes: list[str]) -> dict[Bin, float]:
    sized = [(each.label, each) for each in figures if isinstance(each.label, Bin)]
    rows: dict[tuple[Bin, str], int] = {}
    for sizes, each in sized:
        if not (is_amount(each.text) or each.text in _ZERO or sizes.high == 0):
            raise InputError(
                f"row {each.row}: size {sizes} has {shown(each.text or None)}, which is not a "
                "count or a share. Fill it in, or choose another area or year."
            )
        if (sizes, each.part) in rows:
            raise InputError(
                f"row {each.row}: size {sizes} is in row {rows[sizes, each.part]} too, and nothing "
                "tells them apart. Keep one, or add them up."
            )
        rows[sizes, each.part] = each.row
    totals = [each for each in figures if each.label == "total" and is_amount(each.text)]
    texts = [each.text if is_amount(each.text) else "0" for _, each in sized]
    values, total = read_weights(texts, totals[0].text if totals else None, found.sheet.delimiter)

    _check_sum(figures, sum(values), total, found.measure, notes)
    amounts: dict[Bin, float] = defaultdict(float)
    for (sizes, _), value in zip(sized, values, strict=True):
        amounts[sizes] += value
    if len(parts := list(dict.fromkeys(part for _, part in rows))) > 1:
        notes.append(f"The {len(parts)} kinds of household are added up.")
    return dict(sorted(amounts.items(), key=lambda item: item[0].low))


def _check_sum(
    figures: list[Figure], found: float, total: float, measure: str, notes: list[str]
) -> None:
    """A row that names no size can be left out if it says so, or if the total does without it."""
    unread = [each for each in figures if each.label == "unread"]
    for each in unread:
        if not (_NO_SIZE.search(each.part) or math.isclose(found, total, rel_tol=_ROUNDING / 10)):
            raise unreadable(each.row, each.part)
        notes.append(f"Row {each.row}, {shown(each.part)}, names no size and is left out.")
    if math.isnan(total) and re.search("percent|%", measure, re.I):
        total = 100 if found > 1 + _ROUNDING else 1
    if abs(found - total) > _ROUNDING * total and not unread:
        raise InputError(
            f"the total is {total:g}, but the sizes add up to {found:g}. Add what is missing, or "
            "correct them."
        )


def _checked(
    amounts: dict[Bin, float], is_plain: bool, largest: int | None, notes: list[str]
) -> dict[Bin, float]:
    if amounts.pop(Bin(0, 0), 0):
        notes.append("Households of nobody are left out.")
    if not any(amounts.values()):
        raise InputError("it has no households there. Choose another area or year.")
    for first, second in pairwise([Bin(0, 0), *amounts]):
        if first.high is None or first.high >= second.low:
            raise InputError(f"the sizes {first} and {second} overlap. Keep one of them.")
        if second.low > first.high + 1:
            lacking = Bin(first.high + 1, second.low - 1)
            if not is_plain:
                raise InputError(f"it has no number for size {lacking} there. Add one, if only 0.")
            notes.append(f"No size {lacking} is listed, so there is none.")
    if largest and second.high is None and largest < second.low:
        raise InputError(
            f"largest is {largest}, below the bin {second}. Give {second.low} or more."
        )
    return amounts


def _published_mean(figures: list[Figure]) -> float | None:
    means = (each.text.replace(",", ".") for each in figures if each.label == "mean")
    return next((float(text) for text in means if re.fullmatch(r"\d{1,2}(\.\d+)?", text)), None)


def _spreading_notes(bins: Mapping[Bin, float], found: Spread, mean: float | None) -> list[str]:
    grouped = [each for each, amount in bins.items() if each.low != each.high and amount]
    notes = []
    if grouped:
        ending = f" {grouped[-1]} ends at {max(found.shares)}." * (grouped[-1].high is None)
        why = f"fitted to the mean size of {mean:g}" if mean else "assumed, for lack of a mean size"
        notes.append(
            f"Within {listed(list(map(str, grouped)))}, each size has {found.ratio:.3g} times the "
            f"households of the one before. That is {why}.{ending}"
        )
    if mean and abs(found.mean_size - mean) > 0.006:
        notes.append(
            f"These sizes cannot give the mean of {mean:g}. They give {found.mean_size:.3g}."
        )
    return notes


def _read(found: Found, choices: Choices) -> Census:
    figures, notes = (
        choose(found.figures, choices.area, choices.year, choices.source, found.title),
        list[str](),
    )
    bins = _checked(_amounts(figures, found, notes), found.is_plain, choices.largest, notes)
    names_households = "household" in found.measure.lower()
    of_people = bool(
        PEOPLE.search(found.measure)
        or any(map(PEOPLE.fullmatch, figures[0].details))
        or (_OF_PEOPLE.search(found.title) and not names_households)
    )
    if of_people := choices.counts == "people" if choices.counts else of_people:
        notes.append("The numbers count people, so each is divided by its household size.")
    elif not choices.counts:
        notes.append("The numbers are taken to count households. If not, set counts to people.")
    mean = choices.mean_size or _published_mean(figures)
    result = spread(bins, of_people, mean, choices.largest)
    notes += _spreading_notes(bins, result, mean)
    shared = [text for text in figures[0].details if all(text in each.details for each in figures)]
    chosen = ", ".join(filter(None, [*shared, figures[0].time]))
    return Census(chosen, bins, result.shares, result.mean_size, tuple(notes))
