"""What every stepper has in common."""

from typing import Protocol

FIRST_STEP = 0.2
MOST_STEPS = 100_000
MOST_REJECTIONS = 100


class StepFailure(Exception):
    """The stepper stopped short."""


class Stepper(Protocol):
    name: str

    @property
    def steps(self) -> int: ...

    def advance(self, length: float) -> None:
        """Step through one phase, and tell after each step what share of it is done."""
