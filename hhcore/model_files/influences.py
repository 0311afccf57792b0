"""Which parts of a model file bear on transmission, and which names they read."""

from collections.abc import Iterable, Iterator

from hhcore.model_files.description import Description, Expression, Place
from hhcore.model_files.folding import names_read
from hhcore.model_files.parameters import ATTACK_RATE, DOUBLING_TIME, HOUSEHOLDS, R0

SCALED_BY = {ATTACK_RATE: "household", DOUBLING_TIME: "population", R0: "population"}
"""The kind of pressure that each target rescales."""


def _of_clock(place: Place) -> Iterator[Expression | None]:
    if clock := place.clock:
        yield from (clock.lasts, clock.stages, clock.pace, *clock.then.values())


def _parameters(expressions: Iterable[Expression | None]) -> set[str]:
    return {name.split(".")[0] for name in names_read(each.node for each in expressions if each)}


def made_up_for(description: Description, target: str) -> set[str]:
    """Name the parameters whose effect on early spread a target's rescaling would undo.

    Measures are not among them, since a target is met with every measure at its default.
    """
    infected, at_home = description.infected, SCALED_BY[target] == "household"
    read: list[Expression | None] = [
        chance for name, chance in description.start.items() if name not in infected
    ]
    for name in infected:
        read += _of_clock(description.compartments[name])
    for pressure in description.pressures.values():
        if pressure.within == "household" or not at_home:
            read += [*pressure.weights.values(), pressure.mixing]
    for move in description.moves:
        if {move.target, *move.sources} & {*infected, *description.statuses}:
            read += [move.rate, move.chance]
    others = {HOUSEHOLDS} if at_home else {HOUSEHOLDS, ATTACK_RATE}
    return (_parameters(read) | others) - set(description.measures)
