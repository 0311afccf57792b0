"""The sparse pattern of a model's equation, built once and shared by every batch that has it."""

from collections import defaultdict
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hhcore.arrays import Booleans, Integers
from hhcore.engine.assembly.coefficients import Coefficients, Part
from hhcore.engine.assembly.ordering import topological_order
from hhcore.engine.assembly.remembering import Remembered
from hhcore.engine.assembly.sparse import ENTRY, INSIDE_LINKS, LINK, ROW, Collector, Sparse
from hhcore.engine.cost import lanes_for
from hhcore.engine.model.blocks import FORCE, Block, Transition
from hhcore.engine.model.declaration import Model
from hhcore.engine.model.quantities import Reading
from hhcore.engine.parallel.partition import Share, partition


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
    recipes: NDArray[Any]
    """Of the coefficients."""
    rows: NDArray[Any]
    more_inside: Sparse
    more_outside: Sparse
    """The entries of A and B off the diagonal for which `rows` has no room."""
    exits: Sparse
    """The terms of minus A's diagonal."""
    readout_names: tuple[str, ...]
    readouts: Sparse
    """Two rows for each readout, the force first. λ multiplies the second."""
    flows: frozenset[str]
    """The readouts that depend on λ."""
    cyclic: bool
    declared_states: defaultdict[Hashable, Remembered] = field(
        default_factory=lambda: defaultdict(Remembered)
    )
    """Most batches of a study start alike."""

    @cached_property
    def resting(self) -> Integers:
        """(state, block) of those that only infection from outside can change."""
        states = np.flatnonzero((np.diff(self.exits.start) == 0) & (self.rows["exposure"] > 0))
        return np.column_stack([states, np.searchsorted(self.block_start, states, "right") - 1])

    @property
    def copies(self) -> int:
        return int(self.block_start[0])

    @property
    def states(self) -> int:
        return int(self.block_start[-1])

    @property
    def unknowns(self) -> int:
        return self.states + len(self.totals)


def _order(states: int, transitions: list[Transition]) -> Integers | None:
    sources = [each.source for each in transitions for _ in each.products]
    targets = [target for each in transitions for target in each.products]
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
        self.coefficients = Coefficients()
        self.inflows = {False: Collector(LINK), True: Collector(LINK)}
        self.exits, self.readouts = Collector(ENTRY), Collector(LINK)
        self._unknowns = states + len(totals)
        self.rows = np.zeros(self._unknowns, ROW)
        self.names, self.flows = [FORCE], set[str]()
        self._total_rows = {name: states + index for index, name in enumerate(totals)}

    def _slot(self, rate: str, block: int, outside: bool) -> int:
        return self.slots.setdefault(Slot(rate, block, outside), len(self.slots))

    def add(self, index: int, block: Block, place: Integers, own: Booleans) -> None:
        """Add the rows of a block's own states, and their part of each readout."""
        inflows: dict[bool, list[Part]] = {False: [], True: []}
        exposure = []
        for move in (each for each in block.transitions if len(each.source)):
            slot, source = self._slot(move.rate, index, move.outside), place[move.source]
            leaves = own[move.source]
            if move.outside:
                exposure.append(Part(source[leaves], move.weight[leaves], slot))
            else:
                self.exits.add(
                    source[leaves], source[leaves], slot=slot, weight=move.weight[leaves]
                )
            for target in move.products:
                enters = own[target]
                cells = place[target[enters]] * self._unknowns + source[enters]
                inflows[move.outside].append(Part(cells, move.weight[enters], slot))
        self.names += [name for name in block.readouts if name not in self.names]
        for (name, terms), outside in product(block.readouts.items(), (False, True)):
            parts = [
                Part(place[read], term.weight[read], self._slot(term.rate, index, outside))
                for term in terms
                if term.outside == outside and (read := (term.weight != 0) & own).any()
            ]
            self.flows |= {name for term in terms if term.outside}
            states, numbers = self.coefficients.of_sum(parts)
            self.readouts.add(2 * self.names.index(name) + outside, states, coefficient=numbers)
            if name in self._total_rows:
                if outside and parts:
                    raise ValueError("the model has a running total that depends on λ")
                self.inflows[outside].add(self._total_rows[name], states, coefficient=numbers)
            if name == FORCE:
                self.rows["exertion"][states] = numbers

        for outside, matrix in self.inflows.items():
            cells, numbers = self.coefficients.of_sum(inflows.pop(outside))
            matrix.add(*np.divmod(cells, self._unknowns), coefficient=numbers)
        states, numbers = self.coefficients.of_sum(exposure)
        self.rows["exposure"][states] = numbers

    def rest_of(self, outside: bool) -> Sparse:
        """Fill in the rows' links to A or B, and give the entries that are left over."""
        links = range(1) if outside else range(1, 1 + INSIDE_LINKS)
        return self.inflows[outside].compress(self._unknowns).move_into(self.rows, links)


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
        recipes=matrices.coefficients.recipes(),
        rows=matrices.rows,
        more_inside=matrices.rest_of(outside=False),
        more_outside=matrices.rest_of(outside=True),
        exits=matrices.exits.compress(unknowns),
        readout_names=tuple(matrices.names),
        readouts=matrices.readouts.compress(2 * len(matrices.names)),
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
