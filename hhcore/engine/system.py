"""The sparse pattern of a model's equation, built once and shared by every batch that has it."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hhcore.engine.compiling import kernel
from hhcore.engine.cost import lanes_for
from hhcore.engine.declaration import (
    FORCE,
    Block,
    Booleans,
    Integers,
    Model,
    Reading,
    Transition,
)
from hhcore.engine.ordering import topological_order
from hhcore.engine.partition import Share, partition

ENTRY = np.dtype([("column", np.uint32), ("slot", np.uint32), ("weight", np.float64)])
"""A matrix entry. In each lane its value is `weight` times the rate in `slot`."""


class Sparse(NamedTuple):
    """Compressed rows: row j has entries[start[j]:start[j + 1]]."""

    start: NDArray[np.uint32]
    entries: NDArray[Any]

    def where(self, slots: Booleans) -> "Sparse":
        """The entries in some slots only."""
        kept = slots[self.entries["slot"]]
        before = np.concatenate([[0], np.cumsum(kept)])
        return Sparse(before[self.start].astype(np.uint32), self.entries[kept])


class Slot(NamedTuple):
    """A row of the table of rates."""

    rate: str
    block: int
    outside: bool


@dataclass(frozen=True, eq=False)
class System:
    """One rank's part of the equation, which may be all of it.

    The unknowns are copies of another rank's states, then this rank's own, block by block, and
    then its part of each running total. Within a block, states are ordered so that households only
    move forward, which makes A + λ·B lower triangular. If infection closes a cycle, only A is, and
    `cyclic` is set.
    """

    model: Model
    sizes: tuple[int, ...]
    share: Share
    blocks: Mapping[int, tuple[Block, Integers]]
    """For each size here, its declared states and the place of each in x."""
    block_start: Integers
    """Of the own states of every size. Those of a size that is not here are an empty range."""
    sent: Integers
    """The states of which the next rank keeps copies."""
    totals: tuple[str, ...]
    slots: tuple[Slot, ...]
    outside: Booleans
    inflows: Sparse
    """The entries of A and B off the diagonal."""
    exits: Sparse
    """The entries of minus their diagonals."""
    readout_names: tuple[str, ...]
    readouts: Sparse
    """A row for each readout, the force first."""
    flows: frozenset[str]
    """The readouts that depend on λ."""
    cyclic: bool

    @cached_property
    def outside_inflows(self) -> Sparse:
        return self.inflows.where(self.outside)

    @property
    def copies(self) -> int:
        return int(self.block_start[0])

    @property
    def states(self) -> int:
        return int(self.block_start[-1])

    @property
    def unknowns(self) -> int:
        return self.states + len(self.totals)


class _Entries:
    """Collects the entries of one matrix."""

    def __init__(self, slots: dict[Slot, int]) -> None:
        self._slots = slots
        self._parts: list[tuple[NDArray[np.uint32], NDArray[Any]]] = []

    def add(self, row: Any, column: Integers, weight: NDArray[Any], slot: Slot) -> None:
        if not len(column):
            return
        order = np.argsort(column)  # So that a long row reads x from start to end.
        entries = np.empty(len(column), ENTRY)
        entries["column"], entries["weight"] = column[order], weight[order]
        entries["slot"] = self._slots.setdefault(slot, len(self._slots))
        self._parts.append((np.broadcast_to(row, column.shape)[order].astype(np.uint32), entries))

    def compress(self, count: int) -> Sparse:
        """A counting sort, which frees each part as it goes and needs no other room."""
        start = np.zeros(count + 1, np.uint32)
        for rows, _ in self._parts:
            np.add.at(start[1:], rows, np.uint32(1))
        start = np.cumsum(start, dtype=np.uint32)
        entries, free = np.empty(start[-1], ENTRY), start.copy()
        while self._parts:
            _place(*self._parts.pop(0), free, entries)
        return Sparse(start, entries)


@kernel
def _place(rows: Any, part: Any, free: Any, entries: Any) -> None:
    for index in range(len(rows)):
        entries[free[rows[index]]] = part[index]
        free[rows[index]] += 1


def _order(states: int, transitions: list[Transition]) -> Integers | None:
    sources = [each.source for each in transitions for _ in each.products]
    targets = [product for each in transitions for product in each.products]
    none = np.empty(0, np.int64)
    return topological_order(
        states, np.concatenate([none, *sources]), np.concatenate([none, *targets])
    )


def _forward_order(block: Block) -> tuple[Integers, bool]:
    """The block's states in an order for a forward sweep, and whether it has a cycle."""
    order = _order(len(block), block.transitions)
    cyclic = order is None
    if order is None:
        order = _order(len(block), [each for each in block.transitions if not each.outside])
    if order is None:
        raise ValueError("the model has a cycle that needs no infection from outside")
    return order, cyclic


class _Matrices:
    def __init__(self, states: int, totals: tuple[str, ...]) -> None:
        self.slots: dict[Slot, int] = {}
        self.inflows, self.exits, self.readouts = (_Entries(self.slots) for _ in range(3))
        self.names, self.flows = [FORCE], set[str]()
        self._total_rows = {name: states + index for index, name in enumerate(totals)}

    def add(self, index: int, block: Block, place: Integers, own: Booleans) -> None:
        """Add the rows of a block's own states, and their part of each readout."""
        for move in block.transitions:
            slot, source = Slot(move.rate, index, move.outside), place[move.source]
            leaves = own[move.source]
            self.exits.add(source[leaves], source[leaves], move.weight[leaves], slot)
            for product in move.products:
                enters = own[product]
                self.inflows.add(place[product[enters]], source[enters], move.weight[enters], slot)
        self.names += [name for name in block.readouts if name not in self.names]
        for name, terms in block.readouts.items():
            self.flows |= {name for term in terms if term.outside}
            for term in terms:
                slot, read = Slot(term.rate, index, term.outside), (term.weight != 0) & own
                self.readouts.add(self.names.index(name), place[read], term.weight[read], slot)
                if name in self._total_rows:
                    self.inflows.add(self._total_rows[name], place[read], term.weight[read], slot)


def _build(
    model: Model, variant: Hashable, sizes: tuple[int, ...], rank: int, ranks: int
) -> System:
    levels = [model.levels(variant, size) for size in sizes]
    share = partition(levels, ranks)[rank]
    owned, copies = np.zeros(len(sizes), np.int64), 0
    for index, span in share.pieces:
        owned[index] = levels[index][span.start : span.stop].sum()
        copies += levels[index][span.start - 1] if span.start else 0
    block_start = copies + np.cumsum([0, *owned])
    quantities = (*model.outcomes, *model.series)
    totals = tuple(dict.fromkeys(q.readout for q in quantities if q.reading is Reading.TOTAL))
    unknowns = int(block_start[-1]) + len(totals)

    matrices = _Matrices(int(block_start[-1]), totals)
    blocks, sent, cyclic = {}, np.empty(0, np.int64), False
    # A rank with no states still builds one level, to learn the readouts' names.
    for index, span in share.pieces or [(0, range(0))]:
        block = model.block(variant, sizes[index], range(max(span.start - 1, 0), span.stop))
        level = np.broadcast_to(block.level, len(block))
        own = (span.start <= level) & (level < span.stop)
        order, has_cycle = _forward_order(block)
        place = np.full(len(block), -1)
        place[order[own[order]]] = np.arange(*block_start[index : index + 2])
        if span.start:
            place[level < span.start] = np.arange(copies)
        if span and span.stop < len(levels[index]):
            sent = place[level == span.stop - 1]
        matrices.add(index, block, place, own)
        here = {name: column[place >= 0] for name, column in block.states.items()}
        blocks[sizes[index]] = Block(here, [], {}), place[place >= 0]
        cyclic |= has_cycle

    return System(
        model=model,
        sizes=sizes,
        share=share,
        blocks=blocks,
        block_start=block_start,
        sent=sent,
        totals=totals,
        slots=tuple(matrices.slots),
        outside=np.array([slot.outside for slot in matrices.slots], bool),
        inflows=matrices.inflows.compress(unknowns),
        exits=matrices.exits.compress(unknowns),
        readout_names=tuple(matrices.names),
        readouts=matrices.readouts.compress(len(matrices.names)),
        flows=frozenset(matrices.flows),
        cyclic=cyclic,
    )


_small_system, _large_system = lru_cache(maxsize=8)(_build), lru_cache(maxsize=1)(_build)


def build_system(
    model: Model, variant: Hashable, sizes: tuple[int, ...], rank: int = 0, ranks: int = 1
) -> System:
    """Kept for later batches, as far as memory allows."""
    is_large = lanes_for(sum(model.count_states(variant, size) for size in sizes)) == 1
    return (_large_system if is_large else _small_system)(model, variant, sizes, rank, ranks)
