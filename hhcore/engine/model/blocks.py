"""What a model declares. Every model is the equation

    dx/dt = (A + λ·B)·x,    λ = imports + c·x,

where x counts households in each state per head of population, A holds what happens inside a
household and B infection from outside. An entry of A, B or c is a fixed weight times a named
rate. Rates depend on the parameters, and on time only through windows that open and close.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from hhcore.arrays import Integers

IMPORTS = "imports"
"""The rate that adds to λ from outside the population."""
UNIT = "unit"
"""The rate that is always 1; the engine supplies it."""
FORCE = "force"
"""The readout c·x."""
INFECTED = "infected"
"""The readout of the share of people now infected, against which errors are measured."""
EVER_INFECTED = "ever_infected"
"""The readout of the cases so far, per head."""
PEOPLE = "people"
"""The readout of the people in each state."""


@dataclass(frozen=True)
class Transition:
    """A household in `source[k]` is replaced by one in each `products[m][k]`.

    That happens at `weight[k]` times the named rate, and times λ as well if `outside`.
    """

    source: Integers
    products: tuple[Integers, ...]
    weight: NDArray[Any]
    rate: str
    outside: bool = False


@dataclass(frozen=True)
class Term:
    """Part of a readout: `weight·x` times the named rate, and times λ as well if `outside`."""

    weight: NDArray[Any]
    rate: str = UNIT
    outside: bool = False


@dataclass(frozen=True)
class Block:
    """States that exchange no households with any others, such as those of one size."""

    states: Mapping[str, Integers]
    transitions: list[Transition]
    readouts: Mapping[str, list[Term]]
    level: Integers | int = 0
    """Of each state. A transition stays on its level or goes to the next, so a block can be cut
    between levels."""

    def __len__(self) -> int:
        return len(next(iter(self.states.values())))
