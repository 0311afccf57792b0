"""What every stepper has in common."""

from collections.abc import Callable
from typing import Protocol

from hhcore.arrays import Floats
from hhcore.engine.stepping.schedule import Phase

FIRST_STEP = 0.3
LARGEST_FIRST_SHARE = 0.25
"""Of a phase."""
MOST_STEPS = 100_000
MOST_REJECTIONS = 100

OnStep = Callable[[Floats], None]
"""Hears after each step what share of the phase each lane has done."""


class StepFailure(Exception):
    """The stepper stopped short."""


class Stepper(Protocol):
    name: str

    @property
    def steps(self) -> int: ...

    def advance(self, phase: Phase) -> None:
        """Step every lane through one phase."""
