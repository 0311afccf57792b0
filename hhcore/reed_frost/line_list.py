"""Reads a line list into households, each with its state on day 0 and its onsets."""

from collections import Counter
from dataclasses import dataclass, field

from hhcore import limits
from hhcore.errors import InputError, shown
from hhcore.reading import caseless, usual_letters
from hhcore.reed_frost.parameters import COHORT, INDEX_CASE, Household, assumed_design
from hhcore.tables.days import Days
from hhcore.tables.numbers import count
from hhcore.tables.table import Layout, Row, Table

LAYOUT = Layout(
    "a line list",
    {
        "household": ("household id", "hh", "hh id"),
        "size": ("household size", "hh size"),
        "onset": ("onset date", "onset day", "date onset", "date of onset", "symptom onset"),
        "start": ("start date", "start day", "date start", "follow-up start"),
        "end": ("end date", "end day", "date end", "follow-up end"),
    },
    optional=("start", "end"),
)
_FROM_EXPOSURE_TO_ONSET = 2  # The fewest days between a healthy start and a first onset.


@dataclass(frozen=True)
class LineList:
    households: list[Household]
    design: str
    notes: list[str]

    @property
    def co_primary_cases(self) -> int:
        """Those ill too soon to have been infected after day 0, other than an index case."""
        index_cases = len(self.households) * (self.design == INDEX_CASE)
        return sum(each.exposed + each.infectious for each in self.households) - index_cases


@dataclass
class _Home:
    label: str
    rows: list[Row] = field(default_factory=list)
    onsets: list[tuple[int, Row]] = field(default_factory=list)
    shared: dict[str, tuple[int, Row]] = field(default_factory=dict)
    """Its size, start and end, each with the first row that gives it."""

    def get(self, name: str) -> int | None:
        return self.shared[name][0] if name in self.shared else None

    def refuse(self, row: Row, column: str, cause: str) -> None:
        with row.blamed(column):
            raise InputError(f"household {shown(self.label)} {cause}")

    def add(self, row: Row, days: Days, delimiter: str) -> None:
        self.rows.append(row)
        for name in (name for name in ("size", "start", "end", "onset") if name in row.cells):
            text = row.cells[name]
            with row.blamed(name):
                value = count(text, delimiter, low=1) if name == "size" else days.read(text)
                if name == "size":
                    limits.FITTED_SIZE.enforce(value)
            if name == "onset":
                self.onsets.append((value, row))
            elif (first := self.shared.setdefault(name, (value, row)))[0] != value:
                both = f"{text} here, and {first[1].cells[name]} in row {first[1].number}"
                self.refuse(row, name, f"has two {name}s: {both}. Give it one.")

    def checked_size(self) -> int:
        if not (size := self.get("size") or 0):
            self.refuse(self.rows[0], "size", "has no size. Give the number of its members.")
        for kind, rows in (("cases", [row for _, row in self.onsets]), ("rows", self.rows)):
            if len(rows) > size:
                counts = f"{len(rows)} {kind}, and a size of {size}"
                remedy = "Correct the size, or remove a repeated row."
                self.refuse(rows[size], "size", f"has more {kind} than members: {counts}. {remedy}")
        return size


def _homes(table: Table, days: Days) -> list[_Home]:
    homes: dict[str, _Home] = {}
    for row in table.rows:
        with row.blamed("household"):
            if not (label := row.cells.get("household")):
                raise InputError("it is empty. Name the household on every row.")
            home = homes.setdefault(caseless(label), _Home(label))
            if usual_letters(home.label) != usual_letters(label):
                raise InputError(
                    f"{shown(label)} differs only in letter case from {shown(home.label)} in row "
                    f"{home.rows[0].number}. Spell them alike, or further apart."
                )
        home.add(row, days, table.delimiter)
    return list(homes.values())


class _FollowUp:
    """Fills in what the file leaves unsaid, and says so."""

    def __init__(self, homes: list[_Home], days: Days, design: str, length: int | None) -> None:
        self._days, self._design, self._length = days, design, length
        onsets = [day for home in homes for day, _ in home.onsets]
        if not onsets:
            raise InputError("nobody has an onset, so there is nothing to fit. Check that column.")
        self._start = min(onsets) - _FROM_EXPOSURE_TO_ONSET if days.are_dates else 0
        self._end, self.assumed = max(onsets), dict[str, None]()
        if length and all("end" in home.shared for home in homes):
            self.assumed[
                "--follow-up is not used, since the file gives every household an end."
            ] = None
        if min(onsets) < 0 and not any("start" in home.shared for home in homes):
            self.assumed[
                f"An onset at day {min(onsets)} is taken as real. If that is a code for a missing "
                "value, leave the cell empty."
            ] = None
        for name in ("end",) if design == INDEX_CASE else ("start", "end"):
            lacking = [home for home in homes if name not in home.shared]
            if 0 < len(lacking) < len(homes) and not (name == "end" and length):
                cause = f"has no {name}, though others have. Give it one."
                lacking[0].refuse(lacking[0].rows[0], name, cause)

    def _first_day(self, home: _Home) -> int:
        if self._design == INDEX_CASE:
            return min(day for day, _ in home.onsets)
        if (start := home.get("start")) is None:
            start = self._start
            self.assumed[
                f"The file gives no start, so follow-up is taken to begin at "
                f"{self._days.text(start)}. The community escape depends on this."
            ] = None
        return start

    def _last_day(self, home: _Home, first: int) -> int:
        end = home.get("end")
        if end is None and self._length:
            return first + self._length
        if end is None:
            end = self._end
            self.assumed[
                f"The file gives no end, so every household is taken to be followed until the last "
                f"onset, at {self._days.text(end)}. Add a column end, or give --follow-up DAYS."
            ] = None
        return end

    def household(self, home: _Home) -> Household:
        size, text = home.checked_size(), self._days.text
        if self._design != COHORT and not home.onsets:
            cause = f"has no case, which the design {self._design} rules out. Use --design cohort."
            home.refuse(home.rows[0], "onset", cause)
        first = self._first_day(home)
        start, last = home.get("start"), self._last_day(home, first)
        start = first if start is None else start
        for day, row in home.onsets:
            if not start <= day <= last:
                when = f"at {text(day)}, outside its follow-up from {text(start)} to {text(last)}"
                hint = " Index cases need no start." * (self._design == INDEX_CASE and day < start)
                home.refuse(row, "onset", f"has an onset {when}. Correct one of them.{hint}")
        if last < first:
            cause = f"ends at {text(last)}, before its start at {text(first)}. Correct one of them."
            home.refuse(home.rows[0], "end", cause)
        with home.rows[0].blamed("end"):
            limits.FOLLOW_UP.enforce(last - first)
        seen = Counter(day - first for day, _ in home.onsets)
        onsets = tuple(seen[day] for day in range(1, last - first + 1))
        return Household(size - seen[0] - seen[1], seen[1], seen[0], onsets)


def read_line_list(
    table: Table, design: str | None, dates: str | None, follow_up: int | None
) -> LineList:
    days = Days(table, ("onset", "start", "end"), dates)
    homes, notes = _homes(table, days), list(table.notes)
    if design is None:
        design = INDEX_CASE if all(home.onsets for home in homes) else COHORT
        reason = (
            "every household has a case" if design == INDEX_CASE else "some households have no case"
        )
        notes.append(assumed_design(design, reason))
    periods = _FollowUp(homes, days, design, follow_up)
    households = list(map(periods.household, homes))
    return LineList(households, design, [*notes, *days.notes, *periods.assumed])
