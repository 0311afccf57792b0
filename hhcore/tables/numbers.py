"""Whole numbers as people and spreadsheets write them."""

import re

from hhcore.errors import InputError, shown

_GROUPED = re.compile(
    r"(-?[1-9]\d{0,2}(?P<mark>[,. '’])\d{3}(?:(?P=mark)\d{3})*)(?:(?!(?P=mark))[.,]0+)?"
)
_PLAIN = re.compile(r"([-+]?\d{1,15})(?:[.,]0*)?")
_SCIENTIFIC = re.compile(r"[-+]?\d+([.,]\d*)?[eE][-+]?\d{1,2}")


def whole_number(text: str, delimiter: str) -> int | None:
    """None if it is not one. A whole number has no fraction, so 1.234 can only be thousands."""
    grouped, plain = _GROUPED.fullmatch(text), _PLAIN.fullmatch(text)
    if grouped and plain and grouped["mark"] != delimiter:
        raise InputError(
            f"{shown(text)} could be {plain[1]} or {plain[1]}000. Write it without separators."
        )
    if grouped and len(text) < 24:
        return int(grouped[1].replace(grouped["mark"], ""))
    if _SCIENTIFIC.fullmatch(text) and (number := float(text.replace(",", "."))).is_integer():
        return int(number)
    return int(plain[1]) if plain else None


def count(text: str | None, delimiter: str, low: int = 0) -> int:
    number = whole_number(text or "", delimiter)
    if number is None or number < low:
        raise InputError(f"got {shown(text)}. Give a whole number, {low} or more.")
    return number
