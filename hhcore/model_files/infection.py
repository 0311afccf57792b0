"""Checks that a model file's `infected` lists every compartment in a chain of transmission.

Early growth and the targets follow only those compartments, so they would otherwise be wrong.
"""

from collections.abc import Iterator

from hhcore.errors import InputError
from hhcore.model_files.description import ALL, Description, Pressure, Step
from hhcore.model_files.expressions import ZERO, Kind, Node, Substitution
from hhcore.model_files.graphs import depth_first

_PRESSURE = Kind.HOUSEHOLD_PRESSURE | Kind.POPULATION_PRESSURE
_REMEDY = "Add it, and every other compartment from infection until transmission ends."


def check_infected(description: Description) -> None:
    infected, places = description.infected, description.compartments
    clocks = [(to, name) for name, each in places.items() if each.clock for to in each.clock.then]
    leading_in = depth_first(infected, clocks)
    following = depth_first(infected, description.steps())
    for step, pressure in _driven_steps(description):
        if step.source in infected or {ALL, next(iter(places))} & set(pressure.weights):
            continue
        if step.target in infected:
            for name, weight in pressure.weights.items():
                if name in following and name not in infected and weight.node is not ZERO:
                    raise InputError(
                        f"{name} infects others, by the pressure {pressure.name}, but is not "
                        f"listed. {_REMEDY}",
                        ("infected",),
                    )
        elif step.target in leading_in and set(infected) & set(pressure.weights):
            raise InputError(
                f"the pressure {pressure.name} moves people to {step.target}, who go on to be "
                f"infected, but {step.target} is not listed. {_REMEDY}",
                ("infected",),
            )


def _driven_steps(description: Description) -> Iterator[tuple[Step, Pressure]]:
    """Give each step with each pressure that causes it, and does not merely speed or slow it."""
    for move in description.moves:
        if move.rate is None or _with_only(None, rate := move.rate.node) is not ZERO:
            continue
        for name in sorted({each.name for each in rate.leaves if each.kind & _PRESSURE}):
            if _with_only(name, rate) is not ZERO:
                yield from ((step, description.pressures[name]) for step in move.steps)


def _with_only(pressure: str | None, rate: Node) -> Node:
    """Set the other pressures to 0."""
    return Substitution(
        lambda each: ZERO if each.kind & _PRESSURE and each.name != pressure else None
    )(rate)
