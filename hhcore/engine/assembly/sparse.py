"""Matrices in compressed rows, whose entries are given by the rates of each lane."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hhcore.engine.compiled.compiling import kernel

Indices = NDArray[np.uint32]

ENTRY = np.dtype([("column", np.uint32), ("slot", np.uint32), ("weight", np.float64)])
"""A matrix entry. In each lane its value is `weight` times the rate in `slot`."""

LINK = np.dtype([("column", np.uint32), ("coefficient", np.uint32)])
"""A matrix entry whose value is looked up in the table of coefficients."""

INSIDE_LINKS = 5
ROW = np.dtype(
    [
        ("exposure", np.uint32),
        ("exertion", np.uint32),
        ("has_more", np.uint32),
        ("columns", np.uint32, (1 + INSIDE_LINKS,)),
        ("coefficients", np.uint32, (1 + INSIDE_LINKS,)),
    ]
)
"""Nearly all that a sweep needs of one unknown, in one place.

`exposure` is the coefficient of minus B's diagonal, and `exertion` that of c. The links are the
first entry of B off the diagonal, and then the first few of A. Unused ones have coefficient 0.
"""


class Sparse(NamedTuple):
    """Compressed rows: row j has entries[start[j]:start[j + 1]]."""

    start: Indices
    entries: NDArray[Any]

    def move_into(self, rows: NDArray[Any], links: range) -> "Sparse":
        """Put the first entries of each row into these links of `rows`, and give the rest."""
        lengths, left = np.diff(self.start).astype(np.int64), np.ones(len(self.entries), bool)
        for position, link in enumerate(links):
            which = np.flatnonzero(lengths > position)
            moved = self.start[which] + position
            rows["columns"][which, link] = self.entries["column"][moved]
            rows["coefficients"][which, link] = self.entries["coefficient"][moved]
            left[moved] = False
        more = np.maximum(lengths - len(links), 0)
        rows["has_more"] |= more > 0
        return Sparse(np.append(0, np.cumsum(more)).astype(np.uint32), self.entries[left])


class Collector:
    """Collects the entries of one matrix."""

    def __init__(self, kind: np.dtype[Any]) -> None:
        self._kind = kind
        self._parts: list[tuple[Indices, NDArray[Any]]] = []

    def add(self, row: Any, column: NDArray[Any], **fields: Any) -> None:
        order = np.argsort(column)  # So that a long row reads x from start to end.
        entries = np.empty(len(column), self._kind)
        for name, values in {"column": column, **fields}.items():
            entries[name] = np.broadcast_to(values, column.shape)[order]
        self._parts.append((np.broadcast_to(row, column.shape)[order].astype(np.uint32), entries))

    def compress(self, count: int) -> Sparse:
        """A counting sort, which frees each part as it goes and needs no other room."""
        start = np.zeros(count + 1, np.uint32)
        for rows, _ in self._parts:
            np.add.at(start[1:], rows, np.uint32(1))
        start = np.cumsum(start, dtype=np.uint32)
        entries, free = np.empty(start[-1], self._kind), start.copy()
        while self._parts:
            rows, part = self._parts.pop(0)
            _claim_places(rows, free)
            entries[rows] = part
        return Sparse(start, entries)


@kernel
def _claim_places(rows: Indices, free: Indices) -> None:
    """Overwrites each row number with the next free place in that row."""
    for index in range(len(rows)):
        row = rows[index]
        rows[index] = free[row]
        free[row] += 1
