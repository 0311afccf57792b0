"""Array tools with which a model enumerates its states and writes its table of transitions."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hhcore.arrays import Booleans, Floats, Integers
from hhcore.engine.model.blocks import UNIT, Transition


def compositions(total: int, names: str, first: Integers) -> dict[str, Integers]:
    """Every way to give each name a count such that the counts add up to at most `total`, with
    the first name's among `first`."""
    columns, left = {names[0]: first}, total - first
    for name in names[1:]:
        parent = np.repeat(np.arange(len(left)), left + 1)
        starts = np.cumsum(left + 1) - (left + 1)
        count = np.arange(len(parent)) - starts[parent]
        columns = {earlier: column[parent] for earlier, column in columns.items()} | {name: count}
        left = left[parent] - count
    return columns


def one_move(
    source: int,
    products: Sequence[int],
    rate: str = UNIT,
    weight: float = 1,
    force: int | None = None,
) -> Transition:
    """A transition from a single state, for a model that numbers its states itself."""
    targets = tuple(np.array([product]) for product in products)
    return Transition(np.array([source]), targets, np.array([weight]), rate, force)


def weights(states: int, by_state: Mapping[int, float]) -> Floats:
    """The weights of a readout that reads a few numbered states."""
    weight = np.zeros(states)
    weight[list(by_state)] = list(by_state.values())
    return weight


class StateTable:
    """States as columns of small non-negative integers, which can be looked up by value."""

    def __init__(self, columns: Mapping[str, Integers], movable: Booleans) -> None:
        self._shape = tuple(int(column.max(initial=0)) + 1 for column in columns.values())
        codes = np.ravel_multi_index(tuple(columns.values()), self._shape)
        order = np.argsort(codes)
        self._codes, self._movable = codes[order], movable[order]
        self.columns = {name: column[order] for name, column in columns.items()}

    def move(
        self,
        weight: Any,
        rate: str = UNIT,
        *,
        force: int | None = None,
        size: int | None = None,
        **after: Any,
    ) -> Transition:
        """From each movable state of non-zero `weight` to the one with columns `after`.

        `size` is given for a rate that depends on the household's size.
        """
        weight = np.broadcast_to(weight, self._codes.shape)
        source = np.flatnonzero((weight != 0) & self._movable)
        target = [
            np.broadcast_to(after.get(name, column), column.shape)[source]
            for name, column in self.columns.items()
        ]
        codes = np.ravel_multi_index(tuple(target), self._shape)
        product = np.searchsorted(self._codes, codes).clip(max=len(self._codes) - 1)
        if not np.array_equal(self._codes[product], codes):
            raise ValueError(f"the transition at rate {rate!r} leads out of the state table")
        return Transition(
            source, (product,), weight[source], rate, force, {"size": size} if size else {}
        )
