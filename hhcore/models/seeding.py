"""Households of which each member is infected on day 0 with the same chance, independently."""

import math
from functools import lru_cache

import numpy as np

from hhcore.engine.declaration import Booleans, Columns, Floats, Integers
from hhcore.households.distribution import Households


def binomially(p: Columns, n: int, is_start: Booleans, cases: Integers, chance: Floats) -> Floats:
    """x for the block of size n, given which states can be first and the cases in each."""
    by_cases = _by_cases(n, tuple(p["households"]), tuple(chance.tolist()))
    x = np.zeros((len(cases), by_cases.shape[1]))
    starts = np.flatnonzero(is_start)
    x[starts] = by_cases[cases[starts]]
    return x


@lru_cache(maxsize=128)
def _by_cases(n: int, households: tuple[Households, ...], chances: tuple[float, ...]) -> Floats:
    """Households per head, as (cases, scenario). Most batches of a study ask for the same."""
    per_head, chance = np.array([each.per_head(n) for each in households]), np.array(chances)
    k = np.arange(n + 1)[:, None]
    ways = np.array([[float(math.comb(n, count))] for count in range(n + 1)])
    return per_head * ways * chance**k * (1 - chance) ** (n - k)
