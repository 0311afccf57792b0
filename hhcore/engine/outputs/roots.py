"""Roots of an increasing function, for all the scenarios of a batch at once."""

from collections.abc import Callable

import numpy as np

from hhcore.arrays import Floats

_WIDENING = 64.0
_FARTHEST = 1e30
_ERROR = 1e-15
_MOST_ITERATIONS = 400


def find_roots(
    function: Callable[[Floats], Floats], at_zero: Floats, guess: Floats, scale: float = 0.0
) -> Floats:
    """Find where a function is 0, from its value at 0 and a guess on the right side of 0.

    All are (scenario,). The root is NaN where `at_zero` is, or if there is none within 1e30. The
    function is given NaN for the scenarios that are done. Errors are relative to the root, or to
    `scale` if that is larger.

    This is the secant method, kept within a bracket. As in Brent's method, it bisects unless its
    steps shrink quickly.
    """
    last, at_last = np.zeros_like(at_zero), at_zero
    low, high = np.where(at_zero < 0, 0, -np.inf), np.where(at_zero > 0, 0, np.inf)
    roots, trial = np.where(at_zero == 0, 0, np.nan), np.where(np.abs(at_zero) > 0, guess, np.nan)
    last_step = step_before = np.full_like(at_zero, np.inf)
    for _ in range(_MOST_ITERATIONS):
        if np.isnan(trial).all():
            break
        value = function(trial)
        low, high = np.where(value < 0, trial, low), np.where(value > 0, trial, high)
        secant = trial - value * (trial - last) / (value - at_last)
        step, width = np.abs(secant - trial), high - low
        is_fit = (low <= secant) & (secant <= high) & np.isfinite(at_last)
        is_fit &= step <= np.where(width < np.inf, step_before / 2, _WIDENING * np.abs(trial))
        following = np.where(
            is_fit, secant, np.where(width < np.inf, (low + high) / 2, _WIDENING * trial)
        )
        size = np.maximum(np.abs(trial), scale)
        # The secant's error is about the product of the last two steps.
        is_found = (
            is_fit & (step * np.abs(trial - last) <= _ERROR * size**2) & (np.abs(value) < 1e-6)
        )
        is_found |= (width <= _ERROR * size) & ~np.isnan(trial)
        roots = np.where(value == 0, trial, np.where(is_found, following, roots))
        is_going = np.isnan(roots) & (np.abs(following) < _FARTHEST) & ~np.isnan(value)
        step_before, last_step = last_step, np.abs(following - trial)
        last, at_last, trial = trial, value, np.where(is_going, following, np.nan)
    return roots
