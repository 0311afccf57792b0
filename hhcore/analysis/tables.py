"""Writes tables as CSV."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from hhcore.study.files import replacing

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def _inert(value: Any) -> Any:
    """A spreadsheet would run text such as =1+1. An apostrophe in front keeps it text."""
    is_formula = isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS)
    return f"'{value}" if is_formula else value


def write_table(path: Path, parts: Iterable[pd.DataFrame]) -> None:
    """Write parts with the same columns one after another. NaN becomes an empty cell."""
    with replacing(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        for index, part in enumerate(parts):
            text = {name: part[name].map(_inert) for name in part.select_dtypes(exclude="number")}
            header = [_inert(name) for name in part.columns] if index == 0 else False
            safe = pd.DataFrame({name: text.get(name, part[name]) for name in part.columns})
            safe.to_csv(file, header=header, index=False, lineterminator="\n")
