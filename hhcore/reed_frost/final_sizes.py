"""The distribution of final sizes in the model of Longini and Koopman (1982)."""

import math
from functools import cache

import numpy as np

from hhcore.arrays import Floats


@cache
def _ways(susceptible: int) -> Floats:
    counts = range(susceptible + 1)
    return np.array(
        [[math.comb(susceptible - j, k - j) if k >= j else 0 for k in counts] for j in counts],
        float,
    )


def _spread(susceptible: int, escape: float) -> Floats:
    """The chance of going from j infected to k, if each of the others escapes with this chance."""
    k = np.arange(susceptible + 1)
    return _ways(susceptible) * (1 - escape) ** np.maximum(k - k[:, None], 0) * escape ** k[::-1]


def final_sizes(susceptible: int, infectious: int, community: float, household: float) -> Floats:
    """The chance that 0, 1, ... of the susceptibles are infected.

    The community has its turn, then each case in order. The outbreak ends at k when k cases have
    had their turn and there are no more. Unlike the usual triangular system, this subtracts
    nothing, so it stays accurate in large households.
    """
    chances = _spread(susceptible, community * household**infectious)[0]
    by_a_case = _spread(susceptible, household)
    for turns in range(1, susceptible + 1):
        chances[turns:] = chances[turns:] @ by_a_case[turns:, turns:]
    return chances
