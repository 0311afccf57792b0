"""Households of which each member is infected on day 0 with the same chance, independently."""

import math

import numpy as np

from hhcore.arrays import Booleans, Floats, Integers
from hhcore.engine.model.scenarios import Columns


def binomially(p: Columns, n: int, is_start: Booleans, cases: Integers, chance: Floats) -> Floats:
    """x for the block of size n, given which states can be first and the cases in each."""
    per_head = np.array([each.per_head(n) for each in p["households"]])
    k = cases[is_start, None]
    ways = np.array([float(math.comb(n, count)) for count in k[:, 0]])[:, None]
    x = np.zeros((len(cases), len(per_head)))
    x[is_start] = per_head * ways * chance**k * (1 - chance) ** (n - k)
    return x
