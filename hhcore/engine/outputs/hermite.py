"""Quintic Hermite interpolation of one readout across one step, in s from 0 to 1."""

from hhcore.arrays import Floats
from hhcore.engine.compiled.compiling import inlined

Quintic = tuple[float, float, float, float, float, float]

_PIECES = 8
_BISECTIONS = 40


@inlined
def fit(before: Floats, after: Floats, h: float) -> Quintic:
    """The coefficients that match the value and two time derivatives at both ends of a step h."""
    c0, c1, c2 = before[0], h * before[1], h * h * before[2] / 2
    value = after[0] - c0 - c1 - c2
    slope = h * after[1] - c1 - 2 * c2
    bend = h * h * after[2] / 2 - c2
    return (
        c0,
        c1,
        c2,
        10 * value - 4 * slope + bend,
        -15 * value + 7 * slope - 2 * bend,
        6 * value - 3 * slope + bend,
    )


@inlined
def value_at(c: Quintic, s: float) -> float:
    return c[0] + s * (c[1] + s * (c[2] + s * (c[3] + s * (c[4] + s * c[5]))))


@inlined
def slope_at(c: Quintic, s: float) -> float:
    return c[1] + s * (2 * c[2] + s * (3 * c[3] + s * (4 * c[4] + s * 5 * c[5])))


@inlined
def bend_at(c: Quintic, s: float) -> float:
    return 2 * c[2] + s * (6 * c[3] + s * (12 * c[4] + s * 20 * c[5]))


@inlined
def highest(c: Quintic) -> float:
    """Where on [0, 1] the polynomial is highest: at an end, or where its slope turns negative."""
    best = 1.0 if value_at(c, 1.0) > c[0] else 0.0
    for piece in range(_PIECES):
        low, high = piece / _PIECES, (piece + 1) / _PIECES
        if slope_at(c, low) > 0 >= slope_at(c, high):
            for _ in range(_BISECTIONS):
                middle = (low + high) / 2
                if slope_at(c, middle) > 0:
                    low = middle
                else:
                    high = middle
            if value_at(c, low) > value_at(c, best):
                best = low
    return best
