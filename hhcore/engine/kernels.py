"""Compiled products and solves with A + λ·B, for one scenario in each lane.

Vectors are laid out as (unknown, lane), and tables of rates as (slot, lane).
"""

from typing import Any, NamedTuple

import numpy as np

from hhcore.engine.compiling import inlined, kernel
from hhcore.engine.declaration import Floats
from hhcore.engine.exchange import Wire, receive, refresh, send, summed
from hhcore.engine.lanes import Width, load, spread, store
from hhcore.engine.system import Sparse

FORCE_ROW = 0


class Operator(NamedTuple):
    """A, B, c and the imports between two switches."""

    width: Width
    inflows: Sparse
    outside_inflows: Sparse
    readouts: Sparse
    inside: Floats
    """The rates of A; zero in the slots of B."""
    outside: Floats
    """The rates of B; zero in the slots of A."""
    imports: Floats
    pace: Floats
    """Each lane's days per unit of the steppers' clock."""
    inside_exits: Floats
    """Minus the diagonal of A."""
    outside_exits: Floats
    table: Floats
    """Room for the rates of a combination of A and B."""
    wire: Wire


class Factors(NamedTuple):
    """What is kept of shift·I - J to multiply by it and to solve with it.

    The Jacobian at x is J = pace·(A + λ·B) + u·cᵀ with u = pace·B·x. So shift·I - J = M - u·cᵀ,
    where M = shift·I - pace·(A + λ·B) is lower triangular.
    """

    force: Floats
    table: Floats
    """The rates of pace·(A + λ·B)."""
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
def _term(matrix: Sparse, index: Any, table: Floats, x: Floats, width: Width) -> Any:
    entry = matrix.entries[np.uint64(index)]  # Unsigned, so Numba adds no test for wrapping round.
    return entry_value(entry, table, width) * load(x, entry.column, width)


@inlined
def row_product(matrix: Sparse, row: int, table: Floats, x: Floats, width: Width) -> Any:
    total = spread(0.0, width)
    index, end = np.int64(matrix.start[row]), np.int64(matrix.start[row + 1])
    # In pairs, since a readout's long row would otherwise wait on one chain of additions.
    while index + 2 <= end:
        total += _term(matrix, index, table, x, width) + _term(matrix, index + 1, table, x, width)
        index += 2
    if index < end:
        total += _term(matrix, index, table, x, width)
    return total


@inlined
def combine(op: Operator, a: Any, b: Any, table: Floats) -> None:
    """Fill `table` with the rates of a·A + b·B."""
    for slot in range(len(table)):
        store(
            table, slot, a * load(op.inside, slot, op.width) + b * load(op.outside, slot, op.width)
        )


@inlined
def readout(op: Operator, row: int, table: Floats, x: Floats) -> Any:
    return summed(op.wire, row_product(op.readouts, row, table, x, op.width), op.width)


@inlined
def transmission(op: Operator, x: Floats) -> Any:
    """c·x."""
    return readout(op, FORCE_ROW, op.inside, x)


@inlined
def force(op: Operator, x: Floats) -> Any:
    return load(op.imports, 0, op.width) + transmission(op, x)


@inlined
def _row_of(op: Operator, a: Any, b: Any, row: int, x: Floats) -> Any:
    """A row of (a·A + b·B)·x, once `op.table` has the rates of that combination."""
    width = op.width
    exits = a * load(op.inside_exits, row, width) + b * load(op.outside_exits, row, width)
    return row_product(op.inflows, row, op.table, x, width) - exits * load(x, row, width)


@inlined
def multiply(op: Operator, a: Any, b: Any, x: Floats, out: Floats) -> None:
    """out = (a·A + b·B)·x."""
    combine(op, a, b, op.table)
    for row in range(len(op.inside_exits)):
        store(out, row, _row_of(op, a, b, row, x))
    refresh(op.wire, out, op.width)


@inlined
def substitute(op: Operator, table: Floats, pivots: Floats, rhs: Floats, out: Floats) -> None:
    """One forward sweep, out[j] = pivots[j]·(rhs[j] + Σ inflows[j, k]·out[k]).

    It solves a triangular system exactly. An entry above the diagonal reads what `out` held.
    """
    width = op.width
    receive(op.wire, out, width)
    for row in range(len(op.wire.inbox), len(pivots)):
        total = load(rhs, row, width) + row_product(op.inflows, row, table, out, width)
        store(out, row, total * load(pivots, row, width))
    send(op.wire, out, width)


@kernel
def sum_exits(op: Operator, exits: Sparse) -> None:
    """Work out the diagonals of A and B from their rates."""
    width = op.width
    for row in range(len(op.inside_exits)):
        inside = outside = spread(0.0, width)
        for index in range(exits.start[row], exits.start[row + 1]):
            entry = exits.entries[index]
            inside += entry_value(entry, op.inside, width)
            outside += entry_value(entry, op.outside, width)
        store(op.inside_exits, row, inside)
        store(op.outside_exits, row, outside)


@kernel
def slope(op: Operator, x: Floats, out: Floats) -> None:
    """out = f(x) = pace·(A + λ(x)·B)·x."""
    pace = load(op.pace, 0, op.width)
    multiply(op, pace, pace * force(op, x), x, out)


@kernel
def infection(op: Operator, x: Floats, out: Floats) -> None:
    """out = B·x."""
    width = op.width
    for row in range(len(op.outside_exits)):
        exits = load(op.outside_exits, row, width) * load(x, row, width)
        store(out, row, row_product(op.outside_inflows, row, op.outside, x, width) - exits)
    refresh(op.wire, out, width)


@kernel
def residual(op: Operator, x: Floats, rate_of_change: Floats, out: Floats) -> None:
    """out = dx/dt - f(x), the form that PETSc's implicit steppers take."""
    a = load(op.pace, 0, op.width)
    b = a * force(op, x)
    combine(op, a, b, op.table)
    for row in range(len(op.inside_exits)):
        store(out, row, load(rate_of_change, row, op.width) - _row_of(op, a, b, row, x))
    refresh(op.wire, out, op.width)


@inlined
def set_gain(op: Operator, factors: Factors) -> None:
    a, one = load(op.pace, 0, op.width), spread(1.0, op.width)
    store(factors.gain, 0, a / (one - a * transmission(op, factors.correction)))


@inlined
def correct(op: Operator, factors: Factors, w: Floats) -> None:
    """Turn M⁻¹·rhs into (M - u·cᵀ)⁻¹·rhs."""
    width = op.width
    extra = load(factors.gain, 0, width) * transmission(op, w)
    for row in range(len(factors.pivots)):
        store(w, row, load(w, row, width) + extra * load(factors.correction, row, width))


@kernel
def factor(op: Operator, shift: float, x: Floats, factors: Factors) -> None:
    """Prepare to solve with shift·I - J at x."""
    width = op.width
    one, a, lam = spread(1.0, width), load(op.pace, 0, width), force(op, x)
    store(factors.force, 0, lam)
    combine(op, a, a * lam, factors.table)
    infection(op, x, factors.infection)
    for row in range(len(factors.pivots)):
        exits = load(op.inside_exits, row, width) + lam * load(op.outside_exits, row, width)
        store(factors.pivots, row, one / (spread(shift, width) + a * exits))
    substitute(op, factors.table, factors.pivots, factors.infection, factors.correction)
    set_gain(op, factors)


@kernel
def solve(op: Operator, factors: Factors, rhs: Floats, out: Floats) -> None:
    """out = (M - u·cᵀ)⁻¹·rhs = w + M⁻¹·u·(c·w) / (1 - c·M⁻¹·u), with w = M⁻¹·rhs.

    That is the Sherman-Morrison formula, at the price of about one product.
    """
    substitute(op, factors.table, factors.pivots, rhs, out)
    correct(op, factors, out)


@kernel
def jacobian_product(op: Operator, lam: Floats, u: Floats, v: Floats, out: Floats) -> None:
    """out = (A + λ·B)·v + (c·v)·u, where u = B·x. That is J·v at a pace of 1."""
    width = op.width
    one, force_now, extra = spread(1.0, width), load(lam, 0, width), transmission(op, v)
    combine(op, one, force_now, op.table)
    for row in range(len(op.inside_exits)):
        store(out, row, _row_of(op, one, force_now, row, v) + extra * load(u, row, width))
    refresh(op.wire, out, width)


@kernel
def read(op: Operator, x: Floats, out: Floats) -> None:
    """The value of every readout, as (readout, lane)."""
    combine(op, spread(1.0, op.width), force(op, x), op.table)
    for row in range(len(out)):
        store(out, row, readout(op, row, op.table, x))
