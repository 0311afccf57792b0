"""A model's transitions and readouts, arranged for one event at a time."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from hhcore.arrays import Booleans, Floats, Integers
from hhcore.engine.assembly.sparse import ENTRY, Collector
from hhcore.engine.assembly.system import Slot, System, build_system
from hhcore.engine.model.blocks import FORCE
from hhcore.engine.model.declaration import Model
from hhcore.engine.model.quantities import Reading
from hhcore.engine.model.scenarios import Scenario

INSIDE, OUTSIDE, FORCE_COLUMN = range(3)
VECTOR = 4
"""Rows of the tables by state are padded to whole vectors of this many numbers."""


class Moves(NamedTuple):
    """Transitions from one state each, sorted by that state."""

    start: Integers
    """Those of state j that happen at home start at 2j, and those from outside at 2j + 1."""
    products: Integers
    """(move, product), with -1 where there are fewer."""
    turn: Integers
    """When each acts within a fixed step."""
    turns: int


class Rates(NamedTuple):
    """What holds between two switches."""

    of_moves: Floats
    """For one household. Those from outside are yet to be multiplied by the force."""
    of_states: Floats
    """One household's rates of leaving by the two kinds of move, and the force that it exerts."""
    imports: float
    readouts: Floats
    """(state, column): one for each readout, then for each part that the force multiplies."""
    flow_columns: Integers
    """Of each readout, or -1."""
    sources: Integers
    """The states that exert force. Each is a number of cases, with a rate for each case."""
    source_cases: Floats
    source_rates: Floats


class Table:
    def __init__(self, system: System, variant: object) -> None:
        self.system, model = system, system.model
        followed = (Reading.PEAK, Reading.PEAK_TIME, Reading.TOTAL)
        watched = [q.readout for q in model.quantities.values() if q.reading in followed]
        self.watched = len(set(watched))
        """The first readouts have their peaks and totals followed."""
        self.readouts = list(dict.fromkeys([*watched, *system.readout_names]))

        slots = {slot: index for index, slot in enumerate(system.slots)}
        turns = {rate: turn for turn, rates in enumerate(model.step_order) for rate in rates}
        parts: list[list[Any]] = []
        weights, columns, terms = [], [], Collector(ENTRY)
        for index, (size, (_, place)) in enumerate(system.blocks.items()):
            block = model.block(variant, size, range(len(model.levels(variant, size))))
            columns.append({**block.states, "size": np.full(len(block), size)})
            for move in (each for each in block.transitions if len(each.source)):
                labels = slots[Slot(move.rate, index, move.outside)], turns.get(move.rate, -1)
                key = 2 * place[move.source] + move.outside
                parts.append([key, *labels, *(place[each] for each in move.products)])
                weights.append(move.weight)
            for name, term in ((n, each) for n, many in block.readouts.items() for each in many):
                if (read := term.weight != 0).any():
                    slot, row = (
                        slots[Slot(term.rate, index, term.outside)],
                        self.readouts.index(name),
                    )
                    terms.add(row, place[read], slot=slot, weight=term.weight[read])
        self._terms = terms.compress(len(self.readouts))
        self.states = {
            name: np.concatenate([each[name] for each in columns]) for name in columns[0]
        }
        """The model's own columns, and `size`, in the order in which it declares its states."""
        self.place = np.concatenate([place for _, place in system.blocks.values()])
        width = max(map(len, parts))
        rows = np.hstack(
            [np.broadcast_arrays(*each, *[-1] * (width - len(each))) for each in parts]
        )
        order = np.argsort(rows[0], kind="stable")
        self._key, self._slot, turn, *products = rows[:, order]
        self._weight = np.concatenate(weights)[order]
        start = np.searchsorted(self._key, np.arange(2 * system.states + 1))
        self.moves = Moves(start, np.column_stack(products), turn.copy(), len(model.step_order))

    def rates(self, by_slot: Floats, people: float) -> Rates:
        """From one phase's table of rates, whose last entry is the imports."""
        system, count = self.system, len(self.readouts)
        of_moves = self._weight * by_slot[self._slot]
        exits = np.bincount(self._key, of_moves, 2 * system.states).reshape(-1, 2)

        flow_columns = np.full(count, -1)
        is_flow: Booleans = np.isin(self.readouts, list(system.flows))
        flow_columns[is_flow] = count + np.arange(is_flow.sum())
        entries = self._terms.entries
        readout = np.repeat(np.arange(count), np.diff(self._terms.start))
        is_outside = np.array([slot.outside for slot in system.slots])[entries["slot"]]
        column = np.where(is_outside, flow_columns[readout], readout)
        readouts = np.zeros((system.states, -(-(count + is_flow.sum()) // VECTOR) * VECTOR))
        np.add.at(
            readouts, (entries["column"], column), entries["weight"] * by_slot[entries["slot"]]
        )

        force = self.readouts.index(FORCE)
        sources = entries[readout == force]
        return Rates(
            of_moves=of_moves,
            of_states=np.column_stack(
                [exits, readouts[:, force] / people, np.zeros(system.states)]
            ),
            imports=float(by_slot[-1]),
            readouts=readouts,
            flow_columns=flow_columns,
            sources=sources["column"].astype(np.int64),
            source_cases=sources["weight"].copy(),
            source_rates=by_slot[sources["slot"]] / people,
        )


@lru_cache(maxsize=8)
def _table(model: Model, variant: object, sizes: tuple[int, ...]) -> Table:
    return Table(build_system(model, variant, sizes), variant)


def table_for(model: Model, scenario: Scenario) -> Table:
    return _table(model, model.variant(scenario), model.sizes(scenario))
