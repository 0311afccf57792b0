"""One compiled step of Rodas5P, with a length h of its own in each lane.

Each stage solves (I/(γ·h) - J)·y = r, as y = w + Σₖ βₖ·M⁻¹·uₖ in the terms of `shifted`. Only w and
β are kept, so that a stage is one pass over the states: it forms r, substitutes, and sums C·w.
"""

from typing import Any, NamedTuple

import numpy as np

from hhcore.arrays import Floats
from hhcore.engine.assembly.equation import Equation
from hhcore.engine.assembly.operator import Operator, add_links, combine
from hhcore.engine.assembly.ordering import TRIANGULAR
from hhcore.engine.assembly.sparse import item
from hhcore.engine.compiled.compiling import called, constants, inlined
from hhcore.engine.compiled.lanes import (
    aligned_zeros,
    broadcast,
    larger,
    load,
    magnitude,
    store,
    where_positive,
)
from hhcore.engine.parallel.halo import RECEIVE, SEND, add_up, largest, pass_on
from hhcore.engine.stepping import shifted
from hhcore.engine.stepping.rodas_tableau import CARRIED, GAMMA, MEAN, OFFSET, STAGES
from hhcore.engine.stepping.shifted import Factors, corrected

_STAGE = constants(range(STAGES))
STEP = np.eye(STAGES)[0] + np.eye(STAGES)[-1]
ERROR = np.eye(STAGES)[-1] - np.eye(STAGES)[-2]
"""The step and its error, as sums of the stages."""


class Workspace(NamedTuple):
    """The last axis of each array is the lane."""

    factors: Factors
    stages: Floats
    """w, as (stage, unknown, lane)."""
    weights: Floats
    """β, as (stage, force, lane). It is also C·y."""
    offset: Floats
    """d, by which a stage is offset from x, with each block's rows counted from its `origin`."""
    offset_forced: Floats
    """The coefficients of Σₖ (cₖ·d)·Bₖ."""
    means: Floats
    """Σ MEAN·w without the last stage, and once the step is taken the mean of x over it."""
    pressures: Floats
    first_sum: Floats
    second_sum: Floats
    """Two sums of the stages' β, as (force, lane)."""
    errors: Floats
    """Each lane's largest, as a share of what is allowed."""


def new_workspace(equation: Equation, factors: Factors) -> Workspace:
    vectors, by_force = (
        equation.vectors(STAGES + 2),
        aligned_zeros(STAGES + 3, *factors.forces.shape),
    )
    return Workspace(
        factors=factors,
        stages=vectors[:STAGES],
        weights=by_force[:STAGES],
        offset=vectors[-2],
        offset_forced=aligned_zeros(*factors.forced.shape),
        means=vectors[-1],
        pressures=by_force[-3],
        first_sum=by_force[-2],
        second_sum=by_force[-1],
        errors=np.zeros(equation.lanes),
    )


@called
def sum_weights(op: Operator, weights: Floats, coefficients: Floats, out: Floats) -> Any:
    """Set out = Σⱼ coefficients[j]·βⱼ, and give its value for the first force."""
    width, forces = op.width, op.pattern.forces
    for force in range(forces):
        total = broadcast(0.0, width)
        for stage, coefficient in enumerate(coefficients):
            if coefficient:
                total += broadcast(coefficient, width) * load(
                    weights, stage * forces + force, width
                )
        store(out, force, total)
    return load(out, 0, width)


@inlined
def _sweep_block(op: Operator, work: Workspace, stage: int, block: Any, per_step: Any) -> None:
    """Form a later stage's right-hand side in one block, and sweep it forward."""
    width, factors, w, rows = op.width, work.factors, work.stages[stage], len(work.offset)
    zero, pressure = broadcast(0.0, width), load(work.pressures, 0, width)
    origin, is_final = block.origin, block.kind == TRIANGULAR
    of_offset, of_carried = load(work.first_sum, 0, width), load(work.second_sum, 0, width)
    for row in range(block.start, block.stop):
        offset = corrected(op, factors, row, work.first_sum, of_offset, zero)
        carried = corrected(op, factors, row, work.second_sum, of_carried, zero)
        mean = zero
        for earlier in range(stage):
            term = load(work.stages, earlier * rows + row, width)
            carried += broadcast(CARRIED[stage, earlier], width) * term
            mean += broadcast(MEAN[earlier], width) * term
            if OFFSET[stage, earlier]:
                offset += broadcast(OFFSET[stage, earlier], width) * term
        record = item(op.pattern.rows, row)
        total = per_step * carried - load(work.offset_forced, record.exposure, width) * offset
        at = np.int64(record.links)
        link = item(op.pattern.links, at)
        while link.coefficient:
            number, column = link.coefficient, np.int64(link.column)
            total += load(work.offset_forced, number, width) * load(
                work.offset, column - origin, width
            )
            total += load(factors.forced, number, width) * load(w, column, width)
            at += 1
            link = item(op.pattern.links, at)
        value = add_links(op, at + 1, op.inside, w, total)[0] * load(factors.pivots, row, width)
        store(w, row, value)
        store(work.offset, row - origin, offset)
        if stage == STAGES - 1:
            store(work.means, row, mean)
        if is_final:
            pressure = shifted.add_pressures(op, record.pressure, value, pressure, work.pressures)
    store(work.pressures, 0, pressure)


@inlined
def _sweep_any(op: Operator, work: Workspace, stage: int, block: Any, per_step: Any) -> None:
    """Within each branch the stage is known, so its sweep is compiled with its own coefficients."""
    if stage == 1:
        _sweep_block(op, work, _STAGE[1], block, per_step)
    elif stage == 2:
        _sweep_block(op, work, _STAGE[2], block, per_step)
    elif stage == 3:
        _sweep_block(op, work, _STAGE[3], block, per_step)
    elif stage == 4:
        _sweep_block(op, work, _STAGE[4], block, per_step)
    elif stage == 5:
        _sweep_block(op, work, _STAGE[5], block, per_step)
    elif stage == 6:
        _sweep_block(op, work, _STAGE[6], block, per_step)
    else:
        _sweep_block(op, work, _STAGE[7], block, per_step)


@inlined
def _later_stage(stage: int, op: Operator, work: Workspace, per_step: Any) -> None:
    width, factors, w, blocks = op.width, work.factors, work.stages[stage], op.pattern.blocks
    offset, table, pressures = work.offset, work.offset_forced, work.pressures
    sum_weights(op, work.weights, OFFSET[stage], work.first_sum)
    sum_weights(op, work.weights, CARRIED[stage], work.second_sum)
    combine(op, work.first_sum, table)
    shifted.clear(pressures, width)
    pass_on(op.halo, RECEIVE, w, width)
    pass_on(op.halo, RECEIVE, offset, width)
    for turn in range(len(blocks)):
        # Compositions are independent, so a pass starts with those that are still in the cache.
        block = blocks[len(blocks) - 2 - turn if stage % 2 and turn < len(blocks) - 1 else turn]
        _sweep_any(op, work, stage, block, per_step)
        if block.kind != TRIANGULAR:
            shifted.close_cycles(op, factors, block, w, table, offset, 1.0, pressures)
    pass_on(op.halo, SEND, w, width)
    pass_on(op.halo, SEND, offset, width)
    add_up(op.halo, pressures, width)
    shifted.find_weights(op, factors, pressures, work.weights[stage])


@called
def attempt(op: Operator, work: Workspace, x: Floats, h: Floats) -> None:
    """Work out a step of h days from x, and put its errors in the workspace. They may be NaN."""
    width, factors, w, rows = op.width, work.factors, work.stages, len(x)
    per_step = broadcast(1.0, width) / load(h, 0, width)
    store(factors.shift, 0, per_step / broadcast(GAMMA, width))
    shifted.factor(op, factors, x, w[0], work.pressures)
    shifted.find_weights(op, factors, work.pressures, work.weights[0])
    for stage in range(1, STAGES):
        _later_stage(stage, op, work, per_step)

    first = sum_weights(op, work.weights, ERROR, work.first_sum)
    worst, total = broadcast(0.0, width), first
    for row in range(rows):
        error = load(w, 7 * rows + row, width) - load(w, 6 * rows + row, width)
        error = magnitude(corrected(op, factors, row, work.first_sum, first, error))
        worst = larger(error / load(factors.allowed, row, width), worst)
        total += error
    worst += total - total  # Brings back any NaN, which `larger` drops.
    store(work.errors, 0, largest(op.halo, worst, width))


@called
def accept(op: Operator, work: Workspace, x: Floats, h: Floats) -> None:
    """Move x on by that step, except in the lanes where h has been set to 0."""
    width, factors, w, rows = op.width, work.factors, work.stages, len(x)
    days, last_share = load(h, 0, width), broadcast(MEAN[-1], width)
    of_step = sum_weights(op, work.weights, STEP, work.first_sum)
    of_mean = sum_weights(op, work.weights, MEAN, work.second_sum)
    for row in range(rows - 1, -1, -1):
        here, last = load(x, row, width), load(w, 7 * rows + row, width)
        mean = here + load(work.means, row, width) + last_share * last
        store(work.means, row, corrected(op, factors, row, work.second_sum, of_mean, mean))
        change = corrected(op, factors, row, work.first_sum, of_step, load(w, row, width) + last)
        store(x, row, where_positive(days, here + change, here))


@called
def redirect(op: Operator, work: Workspace, x: Floats, end: Floats) -> None:
    """Change the last stage so that the step, and its dense output, go from x to `end`."""
    width, w, last = op.width, work.stages, 7 * len(x)
    first = sum_weights(op, work.weights, STEP, work.first_sum)
    for row in range(len(x)):
        others = corrected(op, work.factors, row, work.first_sum, first, load(w, row, width))
        store(w, last + row, load(end, row, width) - load(x, row, width) - others)
