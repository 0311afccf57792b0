"""One compiled step of Rodas5P, with a length of its own in each lane.

Each stage solves (M - u·cᵀ)·y = r, where M = I/(γ·h) - A - λ·B is triangular and u = B·x. By
Sherman and Morrison y = w + β·M⁻¹·u, with w = M⁻¹·r and β = c·w / (1 - c·M⁻¹·u). Only w and β are
kept, so that a stage is one pass over the states: it forms r, substitutes, and sums c·w.

If the model has a cycle, a pass is a sweep of Gauss-Seidel, and is repeated until it settles.
"""

from typing import Any, NamedTuple

import numpy as np

from hhcore.arrays import Floats
from hhcore.engine.assembly import kernels
from hhcore.engine.assembly.equation import Equation, aligned_zeros
from hhcore.engine.assembly.kernels import Operator, add_inside, add_outside, exertion, exposure
from hhcore.engine.compiled.compiling import called, inlined, kernel
from hhcore.engine.compiled.lanes import larger, load, magnitude, spread, store, where_positive
from hhcore.engine.stepping.rodas_tableau import CARRIED, GAMMA, MEAN, OFFSET, STAGES

_MOST_SWEEPS = 200
_SETTLED = 1e-14


class Room(NamedTuple):
    stages: Floats
    """w, as (stage, state, lane)."""
    extras: Floats
    """β, as (stage, lane). It is also c·y."""
    pivots: Floats
    """The reciprocal of M's diagonal."""
    correction: Floats
    """M⁻¹·u."""
    exposed: Floats
    """λ·w + (c·d)·d, which B multiplies."""
    means: Floats
    """Σ MEAN·w, and then the mean of x over the step."""
    before: Floats
    """What the last sweep gave, as (2, state, lane). Empty unless there is a cycle."""
    errors: Floats
    """Each lane's largest, as a share of what is allowed."""


def make_room(equation: Equation) -> Room:
    system, lanes = equation.system, equation.lanes
    vectors = aligned_zeros(STAGES + 4 + 2 * system.cyclic, system.states, lanes)
    stages, (pivots, correction, exposed, means), before = np.split(vectors, [STAGES, STAGES + 4])
    extras, errors = np.zeros((STAGES, lanes)), np.zeros(lanes)
    return Room(stages, extras, pivots, correction, exposed, means, before, errors)


@inlined
def _first_pass(op: Operator, room: Room, x: Floats, lam: Any, shift: Any) -> Any:
    """The pivots, M⁻¹·u and M⁻¹·f(x). Gives the products of those two with c."""
    width, w = op.width, room.stages
    by_correction = by_stage = zero = spread(0.0, width)
    for row in range(op.states):
        here, leaving = load(x, row, width), exposure(op, row)
        exits = load(op.exits, row, width)
        pivot = spread(1.0, width) / (shift + exits + lam * leaving)
        u = add_outside(op, row, x, zero - leaving * here)
        correction = u + lam * add_outside(op, row, room.correction, zero)
        stage = lam * add_outside(op, row, w, u) - exits * here
        stage = pivot * add_inside(op, row, w, add_inside(op, row, x, stage))
        correction = pivot * add_inside(op, row, room.correction, correction)
        store(room.pivots, row, pivot)
        store(room.correction, row, correction)
        store(w, row, stage)
        by_correction += exertion(op, row) * correction
        by_stage += exertion(op, row) * stage
    return by_correction, by_stage


@inlined
def _later_pass(op: Operator, room: Room, stage: int, lam: Any, per_step: Any) -> Any:
    """A stage's w. Gives c·w."""
    width, w = op.width, room.stages[stage]
    delta = carried_extra = exerted = spread(0.0, width)
    for earlier in range(stage):
        delta += spread(OFFSET[stage, earlier], width) * load(room.extras, earlier, width)
        carried_extra += spread(CARRIED[stage, earlier], width) * load(room.extras, earlier, width)
    # Blocks are independent, so a pass starts with those that the last one left in the cache.
    blocks = len(op.block_start) - 1
    for turn in range(blocks):
        block = blocks - 1 - turn if stage % 2 else turn
        for row in range(op.block_start[block], op.block_start[block + 1]):
            correction = load(room.correction, row, width)
            offset, carried, mean = (
                delta * correction,
                carried_extra * correction,
                spread(0.0, width),
            )
            for earlier in range(stage):
                term = load(room.stages, earlier * op.states + row, width)
                carried += spread(CARRIED[stage, earlier], width) * term
                mean += spread(MEAN[earlier], width) * term
                if OFFSET[stage, earlier]:
                    offset += spread(OFFSET[stage, earlier], width) * term
            offset *= delta
            total = add_outside(
                op, row, room.exposed, per_step * carried - exposure(op, row) * offset
            )
            value = load(room.pivots, row, width) * add_inside(op, row, w, total)
            store(w, row, value)
            store(room.exposed, row, lam * value + offset)
            exerted += exertion(op, row) * value
            if stage == STAGES - 1:
                store(room.means, row, mean + spread(MEAN[stage], width) * value)
    return exerted


@called
def _clear(vectors: Floats) -> None:
    for index in np.ndindex(vectors.shape):
        vectors[index] = 0


@called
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
def _first_stage(op: Operator, room: Room, x: Floats, lam: Any, per_step: Any) -> Any:
    """Gives 1 / (1 - c·M⁻¹·u), or NaN if the sweeps did not settle or growth would be lost."""
    width, w, one = op.width, room.stages[0], spread(1.0, op.width)
    if len(room.before):
        _clear(w)
        _clear(room.correction)
    for sweep in range(_MOST_SWEEPS):
        by_correction, exerted = _first_pass(op, room, x, lam, per_step / spread(GAMMA, width))
        if not len(room.before) or (
            _has_settled(w, room.before[0]) & _has_settled(room.correction, room.before[1])
            and sweep
        ):
            gain = one / (one - by_correction)
            gain = where_positive(kernels.lost_growth(gain, exerted), spread(np.nan, width), gain)
            store(room.extras, 0, gain * exerted)
            return gain
    return spread(np.nan, width)


@inlined
def _later_stage(stage: int, op: Operator, room: Room, lam: Any, per_step: Any, gain: Any) -> None:
    """Its β is NaN if the sweeps did not settle."""
    if len(room.before):
        _clear(room.stages[stage])
        _clear(room.exposed)
    for sweep in range(_MOST_SWEEPS):
        store(room.extras, stage, gain * _later_pass(op, room, stage, lam, per_step))
        if not len(room.before) or (_has_settled(room.stages[stage], room.before[0]) and sweep):
            return
    store(room.extras, stage, spread(np.nan, op.width))


@kernel
def attempt(op: Operator, room: Room, x: Floats, allowed: Floats, h: Floats) -> None:
    """Work out a step of h days from x, and put its errors in `room`. They may be NaN."""
    width, w, rows = op.width, room.stages, op.states
    lam, per_step = kernels.force(op, x), spread(1.0, width) / load(h, 0, width)
    shared = op, room, lam, per_step, _first_stage(op, room, x, lam, per_step)
    # Not a loop, so that each stage is compiled with its own coefficients.
    _later_stage(1, *shared)
    _later_stage(2, *shared)
    _later_stage(3, *shared)
    _later_stage(4, *shared)
    _later_stage(5, *shared)
    _later_stage(6, *shared)
    _later_stage(7, *shared)

    extra = load(room.extras, 7, width) - load(room.extras, 6, width)
    worst = total = spread(0.0, width)
    for row in range(rows):
        error = load(w, 7 * rows + row, width) - load(w, 6 * rows + row, width)
        error = magnitude(error + extra * load(room.correction, row, width))
        worst = larger(error / load(allowed, row, width), worst)
        total += error
    store(room.errors, 0, worst + (total - total))  # Brings back any NaN, which `larger` drops.


@kernel
def accept(op: Operator, room: Room, x: Floats, h: Floats) -> None:
    """Move x on by that step, except in the lanes where h has been set to 0."""
    width, w, rows, means = op.width, room.stages, op.states, room.means
    days, mean_extra = load(h, 0, width), spread(0.0, width)
    extra = load(room.extras, 0, width) + load(room.extras, 7, width)
    for stage in range(STAGES):
        mean_extra += spread(MEAN[stage], width) * load(room.extras, stage, width)
    for row in range(rows - 1, -1, -1):
        here, correction = load(x, row, width), load(room.correction, row, width)
        store(means, row, here + load(means, row, width) + mean_extra * correction)
        change = load(w, row, width) + load(w, 7 * rows + row, width) + extra * correction
        store(x, row, where_positive(days, here + change, here))
    for row in range(rows, len(x)):
        here, rate = load(x, row, width), add_inside(op, row, means, spread(0.0, width))
        store(x, row, where_positive(days, here + days * rate, here))
