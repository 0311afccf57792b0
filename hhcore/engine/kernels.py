"""Compiled products and solves with A + λ·B, for one scenario in each lane.

Vectors are laid out as (unknown, lane), and tables of rates as (slot, lane).
"""

from typing import Any, NamedTuple

import numpy as np

from hhcore.engine.compiling import inlined, kernel
from hhcore.engine.declaration import Booleans, Floats, Integers
from hhcore.engine.exchange import Wire, receive, refresh, send, summed
from hhcore.engine.lanes import Width, load, spread, store
from hhcore.engine.sparse import Indices, Sparse

FORCE_ROW = 0


class Operator(NamedTuple):
    """A, B, c and the imports between two switches. `System` describes the patterns."""

    width: Width
    totals: int
    """How many of the last unknowns are running totals."""
    inflows: Sparse
    outside_inflows: Sparse
    exposure: Indices
    exertion: Indices
    coefficients: Floats
    exits: Floats
    """Minus the diagonal of A."""
    readouts: Sparse
    inside: Floats
    """The rates of A; zero in the slots of B."""
    outside: Floats
    """The rates of B; zero in the slots of A."""
    table: Floats
    """Room for the rates of A + λ·B."""
    imports: Floats
    pace: Floats
    """Each lane's days per unit of the clock of PETSc's own steppers."""
    wire: Wire


class Factors(NamedTuple):
    """What is kept of shift·I - J to multiply by it and to solve with it.

    The Jacobian at x is J = pace·(A + λ·B) + u·cᵀ with u = pace·B·x. So shift·I - J = M - u·cᵀ,
    where M = shift·I - pace·(A + λ·B) is lower triangular.
    """

    force: Floats
    pace: Floats
    pivots: Floats
    """The reciprocal of M's diagonal."""
    infection: Floats
    """B·x."""
    correction: Floats
    """M⁻¹·B·x."""
    gain: Floats
    """What multiplies that to give M⁻¹·u / (1 - c·M⁻¹·u)."""


@inlined
def entry_value(entry: Any, table: Floats, width: Width) -> Any:
    return spread(entry.weight, width) * load(table, entry.slot, width)


@inlined
def coefficient(op: Operator, number: Any) -> Any:
    return load(op.coefficients, number, op.width)


@inlined
def exposure(op: Operator, row: int) -> Any:
    """Minus the diagonal of B."""
    return coefficient(op, item(op.exposure, row))


@inlined
def exertion(op: Operator, row: int) -> Any:
    """An element of c."""
    return coefficient(op, item(op.exertion, row))


@inlined
def item(array: Any, index: Any) -> Any:
    return array[np.uint64(index)]  # Unsigned, so Numba adds no test for wrapping round.


@inlined
def span(matrix: Sparse, row: int) -> tuple[Any, Any]:
    return np.int64(item(matrix.start, row)), np.int64(item(matrix.start, row + 1))


@inlined
def _link(op: Operator, matrix: Sparse, index: Any, x: Floats) -> Any:
    link = item(matrix.entries, index)
    return coefficient(op, link.coefficient) * load(x, link.column, op.width)


@inlined
def add_row(op: Operator, matrix: Sparse, row: int, x: Floats, total: Any) -> Any:
    """total + Σ matrix[row, k]·x[k]."""
    index, end = span(matrix, row)
    while index < end:
        total += _link(op, matrix, index, x)
        if index + 1 == end:
            break
        total += _link(op, matrix, index + 1, x)
        if index + 2 == end:
            break
        total += _link(op, matrix, index + 2, x)
        if index + 3 == end:
            break
        total += _link(op, matrix, index + 3, x)
        index += 4
    return total


@inlined
def _term(matrix: Sparse, index: Any, table: Floats, x: Floats, width: Width) -> Any:
    entry = item(matrix.entries, index)
    return entry_value(entry, table, width) * load(x, entry.column, width)


@inlined
def readout(op: Operator, row: int, table: Floats, x: Floats) -> Any:
    matrix, width = op.readouts, op.width
    total = spread(0.0, width)
    index, end = span(matrix, row)
    # In pairs, since so long a row would otherwise wait on one chain of additions.
    while index + 2 <= end:
        total += _term(matrix, index, table, x, width) + _term(matrix, index + 1, table, x, width)
        index += 2
    if index < end:
        total += _term(matrix, index, table, x, width)
    return summed(op.wire, total, width)


@inlined
def combine(op: Operator, lam: Any) -> None:
    """Fill `op.table` with the rates of A + λ·B."""
    for slot in range(len(op.table)):
        rate = load(op.inside, slot, op.width) + lam * load(op.outside, slot, op.width)
        store(op.table, slot, rate)


@inlined
def force(op: Operator, x: Floats) -> Any:
    """λ = imports + c·x."""
    return load(op.imports, 0, op.width) + readout(op, FORCE_ROW, op.inside, x)


@inlined
def inside_row(op: Operator, row: int, x: Floats) -> Any:
    """A row of A·x."""
    width = op.width
    leaving = load(op.exits, row, width) * load(x, row, width)
    return add_row(op, op.inflows, row, x, spread(0.0, width) - leaving)


@inlined
def outside_row(op: Operator, row: int, x: Floats) -> Any:
    """A row of B·x."""
    leaving = exposure(op, row) * load(x, row, op.width)
    return add_row(op, op.outside_inflows, row, x, spread(0.0, op.width) - leaving)


@kernel
def take_up(op: Operator, rates: Floats, is_outside: Booleans, recipes: Any, exits: Sparse) -> None:
    """Work out the operator from a table of rates, whose last row is the imports."""
    width, zero = op.width, spread(0.0, op.width)
    for slot in range(len(is_outside)):
        rate = load(rates, slot, width)
        store(op.inside, slot, zero if is_outside[slot] else rate)
        store(op.outside, slot, rate if is_outside[slot] else zero)
    store(op.imports, 0, load(rates, len(is_outside), width))
    for number in range(1, len(recipes)):
        recipe = item(recipes, number)
        value = coefficient(op, recipe.earlier) + entry_value(recipe, rates, width)
        store(op.coefficients, number, value)
    for row in range(len(op.exits)):
        total = zero
        for index in range(*span(exits, row)):
            total += entry_value(item(exits.entries, index), rates, width)
        store(op.exits, row, total)


@kernel
def slope(op: Operator, x: Floats, out: Floats) -> None:
    """out = f(x) = pace·(A + λ(x)·B)·x."""
    pace, lam = load(op.pace, 0, op.width), force(op, x)
    for row in range(len(op.exits)):
        store(out, row, pace * (inside_row(op, row, x) + lam * outside_row(op, row, x)))
    refresh(op.wire, out, op.width)


@kernel
def infection(op: Operator, x: Floats, out: Floats) -> None:
    """out = B·x."""
    for row in range(len(op.exits)):
        store(out, row, outside_row(op, row, x))
    refresh(op.wire, out, op.width)


@kernel
def residual(op: Operator, x: Floats, rate_of_change: Floats, out: Floats) -> None:
    """out = dx/dt - f(x), the form that PETSc's implicit steppers take."""
    pace, lam = load(op.pace, 0, op.width), force(op, x)
    for row in range(len(op.exits)):
        change = inside_row(op, row, x) + lam * outside_row(op, row, x)
        store(out, row, load(rate_of_change, row, op.width) - pace * change)
    refresh(op.wire, out, op.width)


@inlined
def _substitute(op: Operator, factors: Factors, rhs: Floats, out: Floats) -> Any:
    """out = M⁻¹·rhs by one forward sweep. Gives c·out.

    That is exact for a triangular M. An entry above the diagonal reads what `out` held.
    """
    width = op.width
    pace, lam = load(factors.pace, 0, width), load(factors.force, 0, width)
    exerted = zero = spread(0.0, width)
    receive(op.wire, out, width)
    for row in range(len(op.wire.inbox), len(op.exits)):
        inflow = lam * add_row(op, op.outside_inflows, row, out, zero)
        inflow = add_row(op, op.inflows, row, out, inflow)
        value = (load(rhs, row, width) + pace * inflow) * load(factors.pivots, row, width)
        store(out, row, value)
        exerted += exertion(op, row) * value
    send(op.wire, out, width)
    return summed(op.wire, exerted, width)


@kernel
def factor(op: Operator, shift: float, x: Floats, factors: Factors) -> None:
    """Prepare to solve with shift·I - J at x, for the pace in `factors`."""
    width = op.width
    one, pace, lam = spread(1.0, width), load(factors.pace, 0, width), force(op, x)
    store(factors.force, 0, lam)
    infection(op, x, factors.infection)
    for row in range(len(factors.pivots)):
        exits = load(op.exits, row, width) + lam * exposure(op, row)
        store(factors.pivots, row, one / (spread(shift, width) + pace * exits))
    exerted = _substitute(op, factors, factors.infection, factors.correction)
    store(factors.gain, 0, pace / (one - pace * exerted))


@kernel
def solve(op: Operator, factors: Factors, rhs: Floats, out: Floats) -> None:
    """out = (M - u·cᵀ)⁻¹·rhs = w + M⁻¹·u·(c·w) / (1 - c·M⁻¹·u), with w = M⁻¹·rhs.

    That is the Sherman-Morrison formula, at the price of about one product.
    """
    width = op.width
    extra = load(factors.gain, 0, width) * _substitute(op, factors, rhs, out)
    for row in range(len(factors.pivots)):
        store(out, row, load(out, row, width) + extra * load(factors.correction, row, width))


@kernel
def jacobian_product(op: Operator, lam: Floats, u: Floats, v: Floats, out: Floats) -> None:
    """out = (A + λ·B)·v + (c·v)·u, where u = B·x. That is J·v at a pace of 1."""
    linear_part(op, load(lam, 0, op.width), readout(op, FORCE_ROW, op.inside, v), u, v, out)


@inlined
def linear_part(op: Operator, lam: Any, exerted: Any, u: Floats, v: Floats, out: Floats) -> None:
    """The same, given c·v."""
    for row in range(len(op.exits)):
        change = inside_row(op, row, v) + lam * outside_row(op, row, v)
        store(out, row, change + exerted * load(u, row, op.width))
    refresh(op.wire, out, op.width)


@kernel
def read(op: Operator, x: Floats, out: Floats) -> None:
    """The value of every readout, as (readout, lane)."""
    combine(op, force(op, x))
    for row in range(len(out)):
        store(out, row, readout(op, row, op.table, x))


@kernel
def read_by_block(op: Operator, row: int, blocks: Integers, x: Floats, out: Floats) -> None:
    """Add this rank's part of a readout to `out`, as (block, lane), given each slot's block."""
    width = op.width
    combine(op, force(op, x))
    for index in range(*span(op.readouts, row)):
        block = item(blocks, item(op.readouts.entries, index).slot)
        store(out, block, load(out, block, width) + _term(op.readouts, index, op.table, x, width))
