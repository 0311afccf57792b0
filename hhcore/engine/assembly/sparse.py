"""Matrices in compressed rows, whose entries are given by the rates of each lane."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hhcore.engine.compiled.compiling import inlined, kernel

Indices = NDArray[np.uint32]

LINK = np.dtype([("column", np.uint32), ("coefficient", np.uint32)])
"""A matrix entry whose value is looked up in a table of coefficients."""


class Sparse(NamedTuple):
    """Compressed rows: row j has entries[start[j]:start[j + 1]]."""

    start: Indices
    entries: NDArray[Any]


@inlined
def item(array: Any, index: Any) -> Any:
    return array[np.uint64(index)]  # Unsigned, so Numba adds no test for wrapping round.


@inlined
def span(matrix: Sparse, row: int) -> tuple[Any, Any]:
    """Give the range of a row's entries."""
    return np.int64(item(matrix.start, row)), np.int64(item(matrix.start, row + 1))


class Collector:
    """Collects the entries of one matrix."""

    def __init__(self, kind: np.dtype[Any] = LINK) -> None:
        self._kind = kind
        self._parts: list[tuple[Indices, NDArray[Any]]] = []

    def add(self, row: Any, column: NDArray[Any], **fields: Any) -> None:
        order = np.argsort(column)  # So that a long row reads x from start to end.
        entries = np.empty(len(column), self._kind)
        for name, values in {"column": column, **fields}.items():
            entries[name] = np.broadcast_to(values, column.shape)[order]
        self._parts.append((np.broadcast_to(row, column.shape)[order].astype(np.uint32), entries))

    def compress(self, count: int) -> Sparse:
        """A counting sort, which frees each part as it goes and needs no other memory."""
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
