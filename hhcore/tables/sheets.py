"""A file as rows of text, in each way that it might be meant."""

import csv
import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hhcore import limits
from hhcore.errors import InputError, shown, suggest
from hhcore.reading import caseless, composed, decoded, plain, read_bytes
from hhcore.values import listed

Rows = Iterator[tuple[int, list[str]]]
"""Each with its number, as an editor or a spreadsheet shows it."""

ROWS_ABOVE_A_HEADER = 100
_DELIMITERS = "\t;,|"
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_NEVER_CALCULATED = re.compile(
    rb'<c r="(\w+)"(?![^<>]*t="str")[^<>]*><f>[^<]*</f>(<v ?/>|<v></v>)?</c>'
)
_SAVE_AS = "Save it as .xlsx or CSV."


@dataclass(frozen=True)
class Sheet:
    """A worksheet, or a text file as split at one delimiter."""

    rows: Callable[[], Rows]
    name: str = ""
    delimiter: str = ""


def cell_text(value: object) -> str:
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None else composed(plain(str(value))).strip()


def read_sheets(path: Path) -> list[Sheet]:
    data = read_bytes(path, limits.TABLE_BYTES, "a table")
    if data.startswith(_ZIP):
        return _worksheets(data)
    if data.startswith(_OLD_EXCEL):
        raise InputError(f"it is an old or password-protected Excel workbook. {_SAVE_AS}")
    if (text := decoded(data)) is None:
        raise InputError(f"it is neither text nor a workbook. {_SAVE_AS}")
    text = composed(text)
    return [_split(text, delimiter) for delimiter in _DELIMITERS]


def chosen_sheets(sheets: Sequence[Sheet], chosen: str | None) -> Sequence[Sheet]:
    if chosen is not None:
        names = [each.name for each in sheets if each.name]
        exact = [each for each in sheets if each.name == chosen]
        sheets = exact or [each for each in sheets if caseless(each.name) == caseless(chosen)]
        if not sheets:
            remedy = suggest(chosen, names) if names else "Leave out --sheet."
            raise InputError(f"it has no worksheet {shown(chosen)}. {remedy}")
    return sheets


def several_sheets(sheets: Iterable[Sheet]) -> InputError:
    names = listed(list(dict.fromkeys(each.name for each in sheets)))
    return InputError(f"the worksheets {names} each hold a table. Choose one with --sheet.")


def in_file(path: object, error: InputError) -> InputError:
    return InputError(f"{path}{',' if error.cause.startswith('row ') else ':'} {error}")


def _split(text: str, delimiter: str) -> Sheet:
    def rows() -> Rows:
        lines = io.StringIO(text, newline=None)
        # Blanks after a closing quote are harmless, but a strict reader refuses them.
        padded = re.compile(f'" +(?={re.escape(delimiter)}|$)')
        tidied = (padded.sub('"', line) for line in lines)
        reader = csv.reader(tidied, delimiter=delimiter, skipinitialspace=True, strict=True)
        number = 1
        try:
            for cells in reader:
                yield number, [cell.strip() for cell in cells]
                number = reader.line_num + 1
        except csv.Error:
            raise InputError(
                f"row {number}: a quotation mark is not closed, or text follows it. Correct that."
            ) from None

    return Sheet(rows, delimiter=delimiter)


def _worksheets(data: bytes) -> list[Sheet]:
    import openpyxl

    def rows_of(worksheet: Any) -> Callable[[], Rows]:
        def rows() -> Rows:
            worksheet.reset_dimensions()  # Some programs record them wrongly.
            with _workbook_errors():
                for number, cells in enumerate(worksheet.iter_rows(values_only=True), 1):
                    yield number, list(map(cell_text, cells))

        return rows

    with _workbook_errors():
        archive = zipfile.ZipFile(io.BytesIO(data))
        limits.TABLE_BYTES.enforce(sum(part.file_size for part in archive.infolist()))
        for name in (name for name in archive.namelist() if name.startswith("xl/worksheets/")):
            if formula := _NEVER_CALCULATED.search(archive.read(name)):
                raise InputError(
                    f"cell {formula[1].decode()} has a formula with no value. Open the workbook in "
                    "a spreadsheet program, and save it."
                )
        with warnings.catch_warnings(action="ignore"):  # About styles, which are not read.
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        return [Sheet(rows_of(each), name=each.title) for each in book.worksheets]


@contextmanager
def _workbook_errors() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception:  # A damaged workbook can raise nearly anything.
        raise InputError(f"it is damaged, or is not an Excel workbook. {_SAVE_AS}") from None
