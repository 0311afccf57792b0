"""Polynomials in θ from 0 to 1 across one step. Their coefficients start with the constant."""

from hhcore.arrays import Floats
from hhcore.engine.compiled.compiling import inlined

ROUNDING = 1e-13
"""A relative rise no larger than this is none."""
_PIECES = 8
_BISECTIONS = 40


@inlined
def value_at(coefficients: Floats, theta: float) -> float:
    total = 0.0
    for power in range(len(coefficients) - 1, -1, -1):
        total = total * theta + coefficients[power]
    return total


@inlined
def slope_at(coefficients: Floats, theta: float) -> float:
    total = 0.0
    for power in range(len(coefficients) - 1, 0, -1):
        total = total * theta + power * coefficients[power]
    return total


@inlined
def curvature_at(coefficients: Floats, theta: float) -> float:
    total = 0.0
    for power in range(len(coefficients) - 1, 1, -1):
        total = total * theta + power * (power - 1) * coefficients[power]
    return total


@inlined
def upper_bound(coefficients: Floats) -> float:
    total = coefficients[0]
    for power in range(1, len(coefficients)):
        total += max(coefficients[power], 0)
    return total


@inlined
def highest(coefficients: Floats) -> float:
    """Find where a polynomial is highest: at an end, or where its slope turns negative."""
    if upper_bound(coefficients) <= coefficients[0] * (1 + ROUNDING):
        return 0.0
    best = 1.0 if value_at(coefficients, 1.0) > coefficients[0] else 0.0
    slope = coefficients[1]
    for piece in range(_PIECES):
        low, high = piece / _PIECES, (piece + 1) / _PIECES
        was_rising, slope = slope > 0, slope_at(coefficients, high)
        if was_rising and slope <= 0:
            for _ in range(_BISECTIONS):
                middle = (low + high) / 2
                if slope_at(coefficients, middle) > 0:
                    low = middle
                else:
                    high = middle
            if value_at(coefficients, low) > value_at(coefficients, best):
                best = low
    return best
