"""The parts from which a model's equation is declared. Every model is

    dx/dt = (A + Σₖ λₖ·Bₖ)·x,    λ = imports + C·x,

where x counts the households in each state per head of population. A holds what happens inside a
household. Each force λₖ is a pressure from the rest of the population, and Bₖ what it causes.

An entry of A, Bₖ or C is a sum of fixed weights times named rates. A rate depends on the
parameters, on time through windows that open and close, and on the state through a few counts. It
is worked out once for each distinct set of those counts.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from numpy.typing import NDArray

from hhcore.arrays import Integers

UNIT = "unit"
"""The rate that is always 1; the engine supplies it."""
INFECTED = "infected"
"""The readout of the people now infected. The states that it reads hold infection."""
EVER_INFECTED = "ever_infected"
"""The readout of the infections so far, those of day 0 included."""
PEOPLE = "people"
"""The readout of the people in each state."""

Composition = tuple[int, ...]
"""A household's number of members in each class. A model with no classes has one."""

Counts = Mapping[str, Integers | int]
"""What a rate reads of a state, such as the household's size. Its names never vary."""


def force_readout(force: int) -> str:
    """Name the readout that is a row of C."""
    return f"force {force}"


def imports_rate(force: int) -> str:
    """Name the rate that adds to a force from outside the population. It is 0 if not given."""
    return f"imports {force}"


class Mark(NamedTuple):
    """Events of a transition that add to a running total, or feed a downstream count.

    They come at the transition's own weight and force, times `rate` in place of the transition's.
    So the ratio of the two rates is the number that each event adds.
    """

    name: str
    rate: str


@dataclass(frozen=True)
class Transition:
    """A household in `source[k]` is replaced by one in each `products[m][k]`.

    That happens at `weight[k]` times the named rate, and times the numbered force if there is one.
    `counts` has a value for each source. The rates of the marks read the same counts.
    """

    source: Integers
    products: tuple[Integers, ...]
    weight: NDArray[Any]
    rate: str
    force: int | None = None
    counts: Counts = field(default_factory=dict)
    marks: tuple[Mark, ...] = ()


@dataclass(frozen=True)
class Term:
    """Part of a readout: `weight·x` times the named rate, and times the force if there is one.

    `weight` and `counts` have a value for each state. The rate is needed only where `weight` is
    not 0.
    """

    weight: NDArray[Any]
    rate: str = UNIT
    force: int | None = None
    counts: Counts = field(default_factory=dict)


@dataclass(frozen=True)
class Block:
    """States that exchange no households with any others, such as those of one composition.

    A readout is the sum of its terms in all blocks, plus the running total of the marks that have
    its name. One that no block mentions is 0.

    If the states have cycles, list the transitions that close them last, such as waning. The
    solver iterates on those.
    """

    states: Mapping[str, Integers]
    transitions: list[Transition]
    readouts: Mapping[str, list[Term]]
    level: Integers | int = 0
    """Each state's level. A transition stays on its level or goes to the next, so MPI ranks can
    share a block between levels. A block with a cycle has only one."""
    feeds: Mapping[str, int] = field(default_factory=dict)
    """In the block of downstream counts, the state that each mark of the other blocks feeds."""

    def __len__(self) -> int:
        return len(next(iter(self.states.values())))
