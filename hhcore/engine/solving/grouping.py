"""Puts scenarios that need similar steps in one batch.

A lane that reaches a switch waits there for the others, so unlike scenarios waste time.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence

import numpy as np

from hhcore.arrays import Floats, Integers
from hhcore.engine.cost import lanes_for
from hhcore.engine.model.declaration import Model
from hhcore.engine.model.scenarios import Scenario, as_columns

_MOST_COMPARED = 4096  # More would gain little, and cost memory.


def form_batches(model: Model, scenarios: Sequence[Scenario]) -> list[list[int]]:
    """The rows of each batch, in rising order."""
    groups: dict[Hashable, list[int]] = defaultdict(list)
    for row, scenario in enumerate(scenarios):
        groups[model.variant(scenario), model.sizes(scenario)].append(row)
    batches: list[list[int]] = []
    for group in groups.values():
        lanes = lanes_for(model.states(scenarios[group[0]]))
        for first in range(0, len(group), _MOST_COMPARED):
            rows = group[first : first + _MOST_COMPARED]
            traits = _traits(model, [scenarios[row] for row in rows])
            batches += _halved(np.array(rows), traits, lanes)
    return sorted(batches)


def _traits(model: Model, scenarios: Sequence[Scenario]) -> Floats:
    """(scenario, trait), in standard deviations: the switches, and the model's `course`."""
    columns = as_columns(scenarios)
    horizon = columns["horizon"]
    with np.errstate(all="ignore"):
        edges = [edge for window in model.windows(columns).values() for edge in window]
        times = [horizon, *(np.minimum(edge, horizon) for edge in edges)]
        traits = np.column_stack([*times, *model.course(columns)])
        return np.nan_to_num((traits - traits[0]) / traits.std(axis=0), posinf=0, neginf=0)


def _halved(rows: Integers, traits: Floats, lanes: int) -> Iterator[list[int]]:
    """Split by the trait that varies most, into whole batches as far as possible."""
    if len(rows) <= lanes:
        yield sorted(rows.tolist())
        return
    order = np.argsort(traits[:, np.ptp(traits, axis=0).argmax()], kind="stable")
    for half in np.split(order, [lanes * (-(-len(rows) // lanes) // 2)]):
        yield from _halved(rows[half], traits[half], lanes)
