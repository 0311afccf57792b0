"""One compiled step of Rodas5P, with a length of its own in each lane.

Each stage solves (M - u·cᵀ)·y = r, where M = I/(γ·h) - A - λ·B is triangular and u = B·x. By
Sherman and Morrison y = w + β·M⁻¹·u, with w = M⁻¹·r and β = c·w / (1 - c·M⁻¹·u). Only w and β are
kept, so that a stage is one pass over the states: it forms r, substitutes, and sums c·w.

If the model has a cycle, a pass is a sweep of Gauss-Seidel, and is repeated until it settles.
"""

from typing import Any, NamedTuple

import numpy as np

from hhcore.engine import kernels
from hhcore.engine.compiling import inlined, kernel
from hhcore.engine.declaration import Floats
from hhcore.engine.equation import Equation, aligned_zeros
from hhcore.engine.kernels import Operator, add_inside, add_outside, exertion, exposure
from hhcore.engine.lanes import larger, load, magnitude, spread, store, where_positive
from hhcore.engine.rodas_tableau import CARRIED, GAMMA, OFFSET, STAGES

_MOST_SWEEPS = 200
_SETTLED = 1e-14


class Room(NamedTuple):
    stages: Floats
    """w, as (stage, unknown, lane)."""
    extras: Floats
    """β, as (stage, lane). It is also c·y."""
    pivots: Floats
    """The reciprocal of M's diagonal."""
    correction: Floats
    """M⁻¹·u."""
    exposed: Floats
    """λ·w + (c·d)·d, which B multiplies."""
    before: Floats
    """What the last sweep gave, as (2, unknown, lane). Empty unless there is a cycle."""
    errors: Floats
    """Each lane's largest, as a share of what is allowed."""


def make_room(equation: Equation) -> Room:
    shape = equation.system.unknowns, equation.lanes
    return Room(
        stages=aligned_zeros(STAGES, *shape),
        extras=np.zeros((STAGES, equation.lanes)),
        pivots=equation.vector(),
        correction=equation.vector(),
        exposed=equation.vector(),
        before=aligned_zeros(2 * equation.system.cyclic, *shape),
        errors=np.zeros(equation.lanes),
    )


@inlined
def _first_pass(op: Operator, room: Room, x: Floats, lam: Any, shift: Any) -> Any:
    """The pivots, M⁻¹·u and M⁻¹·f(x). Gives the products of those two with c."""
    width, w = op.width, room.stages
    by_correction = by_stage = zero = spread(0.0, width)
    for row in range(len(x)):
        here, leaving = load(x, row, width), exposure(op, row)
        exits = load(op.exits, row, width)
        pivot = spread(1.0, width) / (shift + exits + lam * leaving)
        u = add_outside(op, row, x, zero - leaving * here)
        correction = u + lam * add_outside(op, row, room.correction, zero)
        stage = lam * add_outside(op, row, w, u) - exits * here
        stage = add_inside(op, row, w, add_inside(op, row, x, stage))
        correction, stage = pivot * add_inside(op, row, room.correction, correction), pivot * stage
        store(room.pivots, row, pivot)
        store(room.correction, row, correction)
        store(w, row, stage)
        by_correction += exertion(op, row) * correction
        by_stage += exertion(op, row) * stage
    return by_correction, by_stage


@inlined
def _mix(op: Operator, stage: int, table: Floats, rows: int, row: int) -> Any:
    """A row of the two combinations of the earlier stages, `rows` apart, that a stage needs."""
    width = op.width
    offset = carried = spread(0.0, width)
    for earlier in range(stage):
        term = load(table, earlier * rows + row, width)
        if OFFSET[stage, earlier]:
            offset += spread(OFFSET[stage, earlier], width) * term
        carried += spread(CARRIED[stage, earlier], width) * term
    return offset, carried


@inlined
def _later_pass(op: Operator, room: Room, stage: int, lam: Any, per_step: Any) -> Any:
    """A stage's w. Gives c·w."""
    width, rows, w = op.width, len(op.exits), room.stages[stage]
    delta, carried_extra = _mix(op, stage, room.extras, 1, 0)
    exerted = spread(0.0, width)
    for row in range(rows):
        offset, carried = _mix(op, stage, room.stages, rows, row)
        correction = load(room.correction, row, width)
        offset = delta * (offset + delta * correction)
        total = per_step * (carried + carried_extra * correction) - exposure(op, row) * offset
        total = add_outside(op, row, room.exposed, total)
        value = load(room.pivots, row, width) * add_inside(op, row, w, total)
        store(w, row, value)
        store(room.exposed, row, lam * value + offset)
        exerted += exertion(op, row) * value
    return exerted


@inlined
def _clear(op: Operator, vector: Floats) -> None:
    for row in range(len(op.exits)):
        store(vector, row, spread(0.0, op.width))


@kernel
def _has_settled(now: Floats, before: Floats) -> bool:
    """Whether a sweep changed nothing. Keeps its result for the next time."""
    has_settled = True
    for lane in range(now.shape[1]):
        change = size = 0.0
        for row in range(len(now)):
            change += abs(now[row, lane] - before[row, lane])
            size += abs(now[row, lane])
            before[row, lane] = now[row, lane]
        has_settled &= change <= _SETTLED * size
    return has_settled


@inlined
def _solve_stages(op: Operator, room: Room, x: Floats, h: Any) -> bool:
    """Gives whether every stage settled."""
    width, cyclic = op.width, len(room.before) > 0
    one, lam = spread(1.0, width), kernels.force(op, x)
    per_step, gain = one / h, one
    for stage in range(STAGES):
        if cyclic:
            _clear(op, room.stages[stage])
            _clear(op, room.exposed if stage else room.correction)
        for sweep in range(_MOST_SWEEPS):
            if stage:
                if stage == 1:
                    exerted = _later_pass(op, room, 1, lam, per_step)
                elif stage == 2:
                    exerted = _later_pass(op, room, 2, lam, per_step)
                elif stage == 3:
                    exerted = _later_pass(op, room, 3, lam, per_step)
                elif stage == 4:
                    exerted = _later_pass(op, room, 4, lam, per_step)
                elif stage == 5:
                    exerted = _later_pass(op, room, 5, lam, per_step)
                elif stage == 6:
                    exerted = _later_pass(op, room, 6, lam, per_step)
                else:
                    exerted = _later_pass(op, room, 7, lam, per_step)
            else:
                shift = per_step / spread(GAMMA, width)
                by_correction, exerted = _first_pass(op, room, x, lam, shift)
                gain = one / (one - by_correction)
            store(room.extras, stage, gain * exerted)
            if not cyclic:
                break
            has_settled = _has_settled(room.stages[stage], room.before[0])
            if not stage:
                has_settled &= _has_settled(room.correction, room.before[1])
            if has_settled and sweep:
                break
        else:
            return False
    return True


@kernel
def attempt(op: Operator, room: Room, x: Floats, allowed: Floats, h: Floats) -> None:
    """Work out a step of h days from x, and put its errors in `room`. They may be NaN."""
    width, w, rows = op.width, room.stages, len(x)
    if not _solve_stages(op, room, x, load(h, 0, width)):
        store(room.errors, 0, spread(np.inf, width))
        return
    extra = load(room.extras, STAGES - 1, width) - load(room.extras, STAGES - 2, width)
    worst = total = spread(0.0, width)
    for row in range(rows):
        error = load(w, (STAGES - 1) * rows + row, width) - load(
            w, (STAGES - 2) * rows + row, width
        )
        error = magnitude(error + extra * load(room.correction, row, width))
        worst = larger(error / load(allowed, row, width), worst)
        total += error
    store(room.errors, 0, worst + (total - total))  # Brings back any NaN, which `larger` drops.


@kernel
def accept(op: Operator, room: Room, x: Floats, moves: Floats) -> None:
    """Move x on by that step, in the lanes where `moves` is positive."""
    width, w, rows = op.width, room.stages, len(x)
    extra = load(room.extras, 0, width) + load(room.extras, STAGES - 1, width)
    for row in range(rows):
        change = load(w, row, width) + load(w, (STAGES - 1) * rows + row, width)
        change += extra * load(room.correction, row, width)
        here = load(x, row, width)
        store(x, row, where_positive(load(moves, 0, width), here + change, here))
