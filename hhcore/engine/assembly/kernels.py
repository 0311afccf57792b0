"""Compiled products and solves with A + λ·B, for one scenario in each lane.

Vectors are laid out as (unknown, lane), and tables of rates as (slot, lane).
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hhcore.arrays import Floats, Integers
from hhcore.engine.assembly.sparse import INSIDE_LINKS, Sparse
from hhcore.engine.compiled.compiling import called, inlined, kernel
from hhcore.engine.compiled.lanes import (
    Width,
    any_positive,
    load,
    magnitude,
    spread,
    store,
    where_positive,
)
from hhcore.engine.parallel.exchange import Wire, receive, refresh, send, summed

FORCE_ROW = 0


class Operator(NamedTuple):
    """A, B, c and the imports between two switches. `System` describes the patterns."""

    width: Width
    states: int
    """The unknowns after these are running totals."""
    block_start: Integers
    rows: NDArray[Any]
    more_inside: Sparse
    more_outside: Sparse
    readouts: Sparse
    coefficients: Floats
    exits: Floats
    """Minus the diagonal of A."""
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
    sweeps: int
    """In each solve with M."""


@inlined
def item(array: Any, index: Any) -> Any:
    return array[np.uint64(index)]  # Unsigned, so Numba adds no test for wrapping round.


@inlined
def span(matrix: Sparse, row: int) -> tuple[Any, Any]:
    return np.int64(item(matrix.start, row)), np.int64(item(matrix.start, row + 1))


@inlined
def coefficient(op: Operator, number: Any) -> Any:
    return load(op.coefficients, number, op.width)


@inlined
def exposure(op: Operator, row: int) -> Any:
    """Minus the diagonal of B."""
    return coefficient(op, item(op.rows, row).exposure)


@inlined
def exertion(op: Operator, row: int) -> Any:
    """An element of c."""
    return coefficient(op, item(op.rows, row).exertion)


@inlined
def _term(op: Operator, matrix: Sparse, index: Any, x: Floats) -> Any:
    link = item(matrix.entries, index)
    return coefficient(op, link.coefficient) * load(x, link.column, op.width)


@called
def _long_row(op: Operator, matrix: Sparse, row: int, x: Floats) -> Any:
    """A row of matrix·x. Two sums run side by side, so that neither waits on its last addition."""
    even = odd = spread(0.0, op.width)
    index, end = span(matrix, row)
    while index + 2 <= end:
        even += _term(op, matrix, index, x)
        odd += _term(op, matrix, index + 1, x)
        index += 2
    if index < end:
        even += _term(op, matrix, index, x)
    return even + odd


@inlined
def add_inside(op: Operator, row: int, x: Floats, total: Any) -> Any:
    """total + Σ A[row, k]·x[k], off the diagonal."""
    links = item(op.rows, row)
    for link in range(1, 1 + INSIDE_LINKS):
        if not links.coefficients[link]:
            return total
        total += coefficient(op, links.coefficients[link]) * load(x, links.columns[link], op.width)
    return total + _long_row(op, op.more_inside, row, x) if links.has_more else total


@inlined
def add_outside(op: Operator, row: int, x: Floats, total: Any) -> Any:
    """The same for B."""
    links = item(op.rows, row)
    if not links.coefficients[0]:
        return total
    total += coefficient(op, links.coefficients[0]) * load(x, links.columns[0], op.width)
    return total + _long_row(op, op.more_outside, row, x) if links.has_more else total


@inlined
def inside_row(op: Operator, row: int, x: Floats) -> Any:
    """A row of A·x."""
    width = op.width
    leaving = load(op.exits, row, width) * load(x, row, width)
    return add_inside(op, row, x, spread(0.0, width) - leaving)


@inlined
def outside_row(op: Operator, row: int, x: Floats) -> Any:
    """A row of B·x."""
    leaving = exposure(op, row) * load(x, row, op.width)
    return add_outside(op, row, x, spread(0.0, op.width) - leaving)


@inlined
def linear_row(op: Operator, row: int, lam: Any, x: Floats) -> Any:
    """A row of (A + λ·B)·x."""
    return inside_row(op, row, x) + lam * outside_row(op, row, x)


@inlined
def readout(op: Operator, index: int, x: Floats) -> Any:
    """Without any part that λ multiplies."""
    return summed(op.wire, _long_row(op, op.readouts, 2 * index, x), op.width)


@inlined
def force(op: Operator, x: Floats) -> Any:
    """λ = imports + c·x."""
    return load(op.imports, 0, op.width) + readout(op, FORCE_ROW, x)


@inlined
def _weighted(entry: Any, rates: Floats, width: Width) -> Any:
    return spread(entry.weight, width) * load(rates, entry.slot, width)


@kernel
def take_up(op: Operator, rates: Floats, recipes: Any, exits: Sparse) -> None:
    """Work out the operator from a table of rates, whose last row is the imports."""
    width = op.width
    store(op.imports, 0, load(rates, len(rates) - 1, width))
    for number in range(1, len(recipes)):
        recipe = item(recipes, number)
        value = coefficient(op, recipe.earlier) + _weighted(recipe, rates, width)
        store(op.coefficients, number, value)
    for row in range(len(op.exits)):
        total = spread(0.0, width)
        for index in range(*span(exits, row)):
            total += _weighted(item(exits.entries, index), rates, width)
        store(op.exits, row, total)


@called
def turnover(op: Operator, lam: Any, x: Floats, out: Floats) -> None:
    """The rate of leaving a state, averaged over the households that leave."""
    width = op.width
    flow, weighted = spread(1e-300, width), spread(0.0, width)
    for row in range(op.states):
        exits = load(op.exits, row, width) + magnitude(lam) * exposure(op, row)
        leaving = exits * magnitude(load(x, row, width))
        flow += leaving
        weighted += exits * leaving
    store(out, 0, summed(op.wire, weighted, width) / summed(op.wire, flow, width))


@kernel
def present_turnover(op: Operator, x: Floats, out: Floats) -> None:
    turnover(op, force(op, x), x, out)


@kernel
def slope(op: Operator, x: Floats, out: Floats) -> None:
    """out = f(x) = pace·(A + λ(x)·B)·x."""
    pace, lam = load(op.pace, 0, op.width), force(op, x)
    for row in range(len(op.exits)):
        store(out, row, pace * linear_row(op, row, lam, x))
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
        store(out, row, load(rate_of_change, row, op.width) - pace * linear_row(op, row, lam, x))
    refresh(op.wire, out, op.width)


@called
def _substitute(op: Operator, factors: Factors, rhs: Floats, out: Floats) -> Any:
    """out = M⁻¹·rhs by forward sweeps. Gives c·out.

    One is exact for a triangular M. An entry above the diagonal reads what `out` held.
    """
    width = op.width
    pace, lam = load(factors.pace, 0, width), load(factors.force, 0, width)
    exerted = zero = spread(0.0, width)
    for _ in range(factors.sweeps):
        exerted = zero
        receive(op.wire, out, width)
        for row in range(len(op.wire.inbox), len(op.exits)):
            inflow = add_inside(op, row, out, lam * add_outside(op, row, out, zero))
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
        store(factors.correction, row, spread(0.0, width))
    exerted = _substitute(op, factors, factors.infection, factors.correction)
    store(factors.gain, 0, pace / (one - pace * exerted))


@inlined
def lost_growth(gain: Any, exerted: Any) -> Any:
    """Positive where there is infection, and it grows faster than the shift.

    The gain is then negative. An implicit step would damp that growth, and its estimate of the
    error would not show it, so the step must be shortened.
    """
    return where_positive(magnitude(exerted), magnitude(gain) - gain, gain - gain)


@kernel
def solve(op: Operator, factors: Factors, rhs: Floats, out: Floats) -> bool:
    """out = (M - u·cᵀ)⁻¹·rhs = w + M⁻¹·u·(c·w) / (1 - c·M⁻¹·u), with w = M⁻¹·rhs.

    That is the Sherman-Morrison formula, at the price of about one product. Gives whether any lane
    would lose its growth.
    """
    width = op.width
    gain, exerted = load(factors.gain, 0, width), _substitute(op, factors, rhs, out)
    extra = gain * exerted
    for row in range(len(factors.pivots)):
        store(out, row, load(out, row, width) + extra * load(factors.correction, row, width))
    return any_positive(lost_growth(gain, exerted))


@kernel
def jacobian_product(op: Operator, lam: Floats, u: Floats, v: Floats, out: Floats) -> None:
    """out = (A + λ·B)·v + (c·v)·u, where u = B·x. That is J·v at a pace of 1."""
    force_now, exerted = load(lam, 0, op.width), readout(op, FORCE_ROW, v)
    for row in range(len(op.exits)):
        store(out, row, linear_row(op, row, force_now, v) + exerted * load(u, row, op.width))
    refresh(op.wire, out, op.width)


@kernel
def read(op: Operator, x: Floats, out: Floats) -> None:
    """The value of every readout, as (readout, lane)."""
    lam = force(op, x)
    for index in range(len(out)):
        flow = summed(op.wire, _long_row(op, op.readouts, 2 * index + 1, x), op.width)
        store(out, index, readout(op, index, x) + lam * flow)


@kernel
def read_by_block(op: Operator, index: int, x: Floats, out: Floats) -> None:
    """Add this rank's part of a readout that λ does not multiply to `out`, as (block, lane)."""
    block = 0
    for entry in range(*span(op.readouts, 2 * index)):
        while item(op.readouts.entries, entry).column >= op.block_start[block + 1]:
            block += 1
        store(out, block, load(out, block, op.width) + _term(op, op.readouts, entry, x))
