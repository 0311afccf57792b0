"""b[j, k]: the chance that one case brought into a household of size j leads to k in all."""

import math
from functools import cache, lru_cache

import numpy as np

from hhcore.arrays import Floats
from hhcore.engine.model.parameters import BySize


@cache
def _choose(largest: int) -> Floats:
    rows = range(largest + 1)
    return np.array([[math.comb(n, k) for k in rows] for n in rows], float)


def _all_reached(chance: Floats, largest: int) -> Floats:
    """P[n]: that a chain reaches all of n people, for each pair chance p = 1 - q, as (chance, n).

    The paper has P[n] as 1 minus the other cases, which loses every digit when p is small. So split
    off the k people to whom the second is linked without the first:

        P[n] = Σ C(n - 2, k - 1)·(1 - q^k)·q^(k(n - 1 - k))·P[k]·P[n - k].
    """
    q, reached = 1 - chance[:, None], np.ones((len(chance), largest + 1))
    linked = chance[:, None] * np.cumsum(q ** np.arange(largest), axis=1)  # 1 - q^k, from k = 1.
    for n in range(2, largest + 1):
        k = np.arange(1, n)
        ways = _choose(largest)[n - 2, k - 1] * linked[:, k - 1] * q ** (k * (n - 1 - k))
        reached[:, n] = (ways * reached[:, k] * reached[:, n - k]).sum(axis=1)
    return reached


@lru_cache(maxsize=64)
def outbreak_sizes(attack: float | BySize, spread: str, largest: int) -> Floats:
    """b, with a row and a column for 0 so that sizes index it.

    Binomial spread has b[j, k] = C(j - 1, k - 1)·a^(k - 1)·(1 - a)^(j - k). A chain has
    b[j, k] = C(j - 1, k - 1)·P[k]·(1 - a)^(k(j - k)).
    """
    sizes = np.arange(1, largest + 1)
    if isinstance(attack, BySize):
        chance = np.array([attack.as_written().get(size, 0) for size in sizes.tolist()], float)
    else:
        chance = np.full(largest, attack, float)
    a, k, spared = chance[:, None], sizes, np.maximum(sizes[:, None] - sizes, 0)
    if spread == "chain":
        each_way = _all_reached(chance, largest)[:, 1:] * (1 - a) ** (k * spared)
    else:
        each_way = a ** (k - 1) * (1 - a) ** spared
    b = np.zeros((largest + 1, largest + 1))
    b[1:, 1:] = _choose(largest)[:-1, :-1] * each_way
    b.flags.writeable = False
    return b
