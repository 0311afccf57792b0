"""The sparse pattern of a model's equation, built once and shared by every batch that has it."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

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
    """The unknowns are the states, block by block, and then the running totals.

    Within a block, states are ordered so that households only move forward, which makes A + λ·B
    lower triangular. If infection closes a cycle, only A is, and `cyclic` is set.
    """

    model: Model
    sizes: tuple[int, ...]
    blocks: tuple[Block, ...]
    block_start: Integers
    position: Integers
    """Where in x each declared state is, with the blocks laid end to end."""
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
    def states(self) -> int:
        return int(self.block_start[-1])

    @property
    def unknowns(self) -> int:
        return self.states + len(self.totals)


class _Entries:
    """Collects the entries of one matrix."""

    def __init__(self, slots: dict[Slot, int]) -> None:
        self._slots = slots
        self._rows = [np.empty(0, np.uint32)]
        self._entries = [np.empty(0, ENTRY)]

    def add(self, row: Any, column: Integers, weight: NDArray[Any], slot: Slot) -> None:
        if not len(column):
            return
        entries = np.empty(len(column), ENTRY)
        entries["column"], entries["weight"] = column, weight
        entries["slot"] = self._slots.setdefault(slot, len(self._slots))
        self._rows.append(np.broadcast_to(row, column.shape).astype(np.uint32))
        self._entries.append(entries)

    def compress(self, count: int) -> Sparse:
        rows, entries = np.concatenate(self._rows), np.concatenate(self._entries)
        self._rows, self._entries = [], []
        start = np.concatenate([[0], np.cumsum(np.bincount(rows, minlength=count))])
        return Sparse(start.astype(np.uint32), entries[np.lexsort((entries["column"], rows))])


def _order(states: int, transitions: list[Transition]) -> Integers | None:
    sources = [each.source for each in transitions for _ in each.products]
    targets = [product for each in transitions for product in each.products]
    none = np.empty(0, np.int64)
    return topological_order(
        states, np.concatenate([none, *sources]), np.concatenate([none, *targets])
    )


def _positions(block: Block) -> tuple[Integers, bool]:
    """Each state's place in the block, and whether the block has a cycle."""
    order = _order(len(block), block.transitions)
    cyclic = order is None
    if order is None:
        order = _order(len(block), [each for each in block.transitions if not each.outside])
    if order is None:
        raise ValueError("the model has a cycle that needs no infection from outside")
    return np.argsort(order), cyclic


@lru_cache(maxsize=8)
def build_system(model: Model, variant: Hashable, sizes: tuple[int, ...]) -> System:
    blocks = tuple(model.block(variant, size) for size in sizes)
    block_start = np.cumsum([0, *map(len, blocks)])
    states = int(block_start[-1])
    quantities = (*model.outcomes, *model.series)
    totals = tuple(dict.fromkeys(q.readout for q in quantities if q.reading is Reading.TOTAL))
    names = tuple(dict.fromkeys([FORCE, *blocks[0].readouts]))

    slots: dict[Slot, int] = {}
    inflows, exits, readouts = _Entries(slots), _Entries(slots), _Entries(slots)
    positions, cyclic = [], False
    for index, block in enumerate(blocks):
        position, has_cycle = _positions(block)
        position += block_start[index]
        positions.append(position)
        cyclic |= has_cycle
        for move in block.transitions:
            slot, source = Slot(move.rate, index, move.outside), position[move.source]
            exits.add(source, source, move.weight, slot)
            for product in move.products:
                inflows.add(position[product], source, move.weight, slot)
        for name, terms in block.readouts.items():
            for term in terms:
                slot, read = Slot(term.rate, index, term.outside), np.flatnonzero(term.weight)
                readouts.add(names.index(name), position[read], term.weight[read], slot)
                if name in totals:
                    inflows.add(
                        states + totals.index(name), position[read], term.weight[read], slot
                    )

    return System(
        model=model,
        sizes=sizes,
        blocks=tuple(Block(block.states, [], {}) for block in blocks),
        block_start=block_start,
        position=np.concatenate(positions),
        totals=totals,
        slots=tuple(slots),
        outside=np.array([slot.outside for slot in slots]),
        inflows=inflows.compress(states + len(totals)),
        exits=exits.compress(states + len(totals)),
        readout_names=names,
        readouts=readouts.compress(len(names)),
        flows=frozenset(
            name for name, terms in blocks[0].readouts.items() if any(t.outside for t in terms)
        ),
        cyclic=cyclic,
    )
