"""Time stepping by Rodas5P, in which each lane chooses its own steps.

PETSc drives it as a TS type. Where PETSc is not installed, `advance` does.

A step is taken if its error e, as a share of what is allowed, is at most 1. Either way the next is
0.85·e^(-1/5) times as long. A phase starts with half of the step that ended the last, but no longer
than households now stay in a state. A longer one would pass over the fast changes that follow a
switch with little error at its end, and spoil the interpolation within it.
"""

from typing import NamedTuple

import numpy as np

from hhcore.arrays import Floats
from hhcore.engine.assembly.equation import Equation
from hhcore.engine.assembly.kernels import Operator, force, turnover
from hhcore.engine.compiled.compiling import inlined, kernel, pinned
from hhcore.engine.stepping.rodas_step import Room, accept, attempt, make_room
from hhcore.engine.stepping.schedule import Phase
from hhcore.engine.stepping.stepper import (
    FIRST_STEP,
    LARGEST_FIRST_SHARE,
    MOST_REJECTIONS,
    MOST_STEPS,
    OnStep,
    StepFailure,
)

METHOD = "Rodas5P"

_SAFETY, _MOST_SHRINKING, _MOST_GROWTH = 0.85, 0.2, 5.0
_AFTER_A_SWITCH = 0.5
_IDLE_STEP = 1e-3  # A lane that has ended its phase goes through the motions with this.
_STUCK = -1.0


class _Clock(NamedTuple):
    """Each has a number for each lane."""

    days: Floats
    """The length of the phase."""
    done: Floats
    step: Floats
    """Both as shares of the phase."""
    moves: Floats
    """The step being tried, in days. It is then set to 0 if it was not taken."""
    last_move: Floats
    rejections: Floats


class Rodas:
    """Advances a batch's x in place. If `in_step`, all lanes take the steps of the hardest."""

    name = f"hhcore {METHOD}"

    def __init__(
        self, equation: Equation, x: Floats, allowed: Floats, on_step: OnStep, in_step: bool = False
    ) -> None:
        self._clock = _Clock(*np.zeros((len(_Clock._fields), equation.lanes)))
        self._arguments = equation.operator, make_room(equation), x, allowed, self._clock, in_step
        self._step, self._on_step = pinned(_step, equation.lanes), on_step
        self.steps = 0

    def start(self, phase: Phase) -> None:
        op, _, x, _, clock, in_step = self._arguments
        pinned(_start, len(clock.days))(op, x, clock, in_step, phase.end - phase.start)

    def step(self) -> float:
        """Try a step in every lane. Gives the share of the phase that the slowest has done."""
        slowest = self._step(*self._arguments)
        if slowest == _STUCK:
            raise StepFailure("no step was short enough")
        self.steps += 1
        self._on_step(self._clock.done)
        return slowest

    def advance(self, phase: Phase) -> None:
        self.start(phase)
        while self.step() < 1:
            if self.steps >= MOST_STEPS:
                raise StepFailure(f"the stepper reached its limit of {MOST_STEPS} steps")


@kernel
def _start(op: Operator, x: Floats, clock: _Clock, in_step: bool, days: Floats) -> None:
    turnover(op, force(op, x), x, clock.step)
    least = 1.0
    for lane, length in enumerate(days):
        first = min(max(FIRST_STEP, _AFTER_A_SWITCH * clock.last_move[lane]), 1 / clock.step[lane])
        clock.days[lane], clock.done[lane] = length, length == 0
        clock.step[lane] = min(first / length, LARGEST_FIRST_SHARE)
        least = min(least, clock.step[lane])
    if in_step:
        clock.step.fill(least)


@inlined
def _judge(clock: _Clock, lane: int, error: float) -> None:
    change = _SAFETY * max(error, 1e-10) ** -0.2
    if error <= 1:
        is_last = clock.step[lane] >= 1 - clock.done[lane]
        clock.done[lane] = 1 if is_last else clock.done[lane] + clock.step[lane]
        change = min(change, 1 if clock.rejections[lane] else _MOST_GROWTH)
        clock.last_move[lane], clock.rejections[lane] = clock.moves[lane], 0
    else:
        clock.moves[lane] = 0
        clock.rejections[lane] += 1
    clock.step[lane] *= max(change, _MOST_SHRINKING)


@kernel
def _step(
    op: Operator, room: Room, x: Floats, allowed: Floats, clock: _Clock, in_step: bool
) -> float:
    lanes = range(len(op.width))
    for lane in lanes:
        left, step = 1 - clock.done[lane], clock.step[lane]
        clock.step[lane] = left if step >= left else min(step, left / 2)  # Leaves no sliver.
        clock.moves[lane] = clock.step[lane] * clock.days[lane] if left else _IDLE_STEP
    attempt(op, room, x, allowed, clock.moves)

    worst, slowest = 0.0, 1.0
    for lane in lanes:
        if np.isnan(room.errors[lane]):
            room.errors[lane] = np.inf
        if clock.done[lane] < 1:
            worst = max(worst, room.errors[lane])
    for lane in lanes:
        if clock.done[lane] == 1:
            clock.moves[lane] = 0
            continue
        _judge(clock, lane, worst if in_step else room.errors[lane])
        if clock.rejections[lane] > MOST_REJECTIONS:
            return _STUCK
        slowest = min(slowest, clock.done[lane])
    accept(op, room, x, clock.moves)
    return slowest
