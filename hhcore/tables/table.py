"""Finds a table's header among titles and notes, and gives its rows by column."""

import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from hhcore.errors import InputError, shown, suggest
from hhcore.tables.sheets import Rows, Sheet
from hhcore.values import listed

_ROWS_ABOVE_A_HEADER = 100
_MISSING = {"", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "-", "–", "—", "."}
_TOTAL = re.compile(r"(grand )?(totals?|sum|all)( .*)?:?", re.I)
_SURELY_A_NOTE = re.compile(r"(sources?|notes?):|[#*†] ", re.I)
_WORDS = re.compile(r"[#*†(\[]|\w+:|\S+ \S+ \S")


def _key(heading: str) -> str:
    """Without case, punctuation, or a unit in brackets."""
    return re.sub(r"[(\[].*|[\W_]", "", heading.casefold())


@dataclass(frozen=True)
class Layout:
    name: str
    columns: Mapping[str, Sequence[str]]
    """Each with the other headings that it may have."""
    optional: Sequence[str] = ()

    @property
    def required(self) -> list[str]:
        return [name for name in self.columns if name not in self.optional]

    def places(self, cells: Sequence[str]) -> dict[str, list[int]]:
        """Of the columns that a header has. A column's own name goes before its others."""
        keys, found = list(map(_key, cells)), {}
        for name, others in self.columns.items():
            for wanted in ({_key(name)}, set(map(_key, others))):
                if places := [index for index, key in enumerate(keys) if key in wanted]:
                    found[name] = places
                    break
        return found


@dataclass(frozen=True)
class Row:
    number: int
    cells: Mapping[str, str]
    """By column. One that is empty, or marked as missing, is left out."""

    @contextmanager
    def blamed(self, column: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"row {self.number}, {column}: {error.cause}") from None


@dataclass
class Table:
    layout: Layout
    delimiter: str
    rows: list[Row] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """What was passed over below the header."""


@dataclass(frozen=True)
class _Header:
    sheet: Sheet
    layout: Layout
    number: int
    cells: list[str]
    below: Rows

    @property
    def missing(self) -> list[str]:
        return [name for name in self.layout.required if name not in self.layout.places(self.cells)]


def _headers(sheet: Sheet, layouts: Sequence[Layout]) -> Iterator[_Header]:
    """Candidates, up to the first row that is a whole header."""
    rows = sheet.rows()
    for number, cells in itertools.islice(rows, _ROWS_ABOVE_A_HEADER):
        candidates = [_Header(sheet, layout, number, cells, rows) for layout in layouts]
        yield from candidates
        if not all(each.missing for each in candidates):
            return


def find_table(sheets: Sequence[Sheet], layouts: Sequence[Layout], chosen: str | None) -> Table:
    """The one table that has a layout's columns. `chosen` names a worksheet."""
    if chosen is not None:
        names = [each.name for each in sheets if each.name]
        if not (sheets := [each for each in sheets if each.name.casefold() == chosen.casefold()]):
            remedy = suggest(chosen, names) if names else "Leave out --sheet."
            raise InputError(f"it has no worksheet {shown(chosen)}. {remedy}")
    candidates, failures = list[_Header](), []
    for sheet in sheets:
        try:
            candidates.extend(_headers(sheet, layouts))
        except InputError as error:  # Quotes look wrong under the wrong delimiter.
            failures.append(error)
    found = [each for each in candidates if not each.missing]
    if not found:
        raise (
            failures[0]
            if failures and len(failures) == len(sheets)
            else _no_header(candidates, layouts)
        )
    if len({each.sheet.name for each in found}) > 1:
        names = list(dict.fromkeys(each.sheet.name for each in found))
        raise InputError(
            f"the worksheets {listed(names)} each hold a table. Choose one with --sheet."
        )
    if len(found) > 1 and found[0].layout != found[1].layout:
        raise InputError(
            f"row {found[0].number}: it has the columns of both {found[0].layout.name} and "
            f"{found[1].layout.name}. Remove or rename those of one."
        )
    return _read(found[0])


def _no_header(candidates: Sequence[_Header], layouts: Sequence[Layout]) -> InputError:
    needs = " ".join(f"{each.name.capitalize()} has {listed(each.required)}." for each in layouts)
    nearest = min(
        candidates, key=lambda each: len(each.missing) - len(each.layout.required), default=None
    )
    if nearest is None or nearest.missing == nearest.layout.required:
        return InputError(f"it has no row of column names that hhcore knows. {needs}")
    present = shown(", ".join(filter(None, nearest.cells)))
    return InputError(
        f"row {nearest.number}: no column is named {listed(nearest.missing, 'or')}, among "
        f"{present}. {needs}"
    )


def _read(header: _Header) -> Table:
    places = header.layout.places(header.cells)
    for name, found in places.items():
        if len(found) > 1:
            raise InputError(
                f"row {header.number}: {len(found)} columns could be {name}. Keep one."
            )
    table, width = Table(header.layout, header.sheet.delimiter), len(header.cells)
    for number, cells in header.below:
        if not (filled := list(filter(None, cells))):
            continue
        own = {name: cells[at] for name, [at] in places.items() if at < len(cells)}
        row = Row(
            number, {name: text for name, text in own.items() if text.lower() not in _MISSING}
        )
        if cells == header.cells:
            table.notes.append(f"Row {number} repeats the header, and is left out.")
        elif _TOTAL.fullmatch(filled[0]) and filled[0] == cells[0]:
            table.notes.append(f"Row {number} is taken for a total, and left out.")
        elif _is_note(filled, table):
            table.notes.append(
                f"Row {number} is taken for a note, and left out: {shown(filled[0])}."
            )
        elif header.sheet.delimiter and any(cells[width:]):
            raise InputError(
                f"row {number}: it has {len(cells)} cells, and the header {width}. Put quotes "
                f"around a cell that holds {header.sheet.delimiter!r}."
            )
        else:
            table.rows.append(row)
    if not table.rows:
        raise InputError(
            f"there are no rows below the header in row {header.number}. Add the data."
        )
    return table


def _is_note(filled: list[str], table: Table) -> bool:
    """Words with no data beside them. A label that the row above has is no note."""
    has_data = any(text[:1].isdigit() and " " not in text for text in filled[1:])
    is_label = bool(table.rows) and filled[0] in table.rows[-1].cells.values()
    return bool((_SURELY_A_NOTE if has_data or is_label else _WORDS).match(filled[0]))
