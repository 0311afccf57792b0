"""Deals one system's states out to ranks, knowing only how many there are.

Blocks are coupled only through λ, so whole blocks are dealt out if that balances. If not, the
blocks are laid end to end and cut between levels. Households cross such a cut one way, so a rank
needs values only from the rank before it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hhcore.arrays import Integers

_WELL_BALANCED = 1.15


@dataclass(frozen=True)
class Share:
    """What one rank owns: some levels of some blocks."""

    pieces: tuple[tuple[int, range], ...]
    upstream: int | None = None
    """The rank that owns the level before the first piece, if that starts within its block."""
    downstream: int | None = None


def partition(levels: Sequence[Integers], ranks: int) -> list[Share]:
    """`levels` has, for each block, the number of states on each level."""
    sizes = np.array([each.sum() for each in levels])
    loads, owners = np.zeros(ranks), np.zeros(len(levels), int)
    for block in np.argsort(-sizes, kind="stable"):
        owners[block] = loads.argmin()
        loads[owners[block]] += sizes[block]
    if loads.max() <= _WELL_BALANCED * loads.mean():
        by_level = [np.full(len(each), owner) for each, owner in zip(levels, owners, strict=True)]
    else:
        counts = np.concatenate(levels)
        middles = (np.cumsum(counts) - counts / 2) / counts.sum()
        by_level = np.split((ranks * middles).astype(int), np.cumsum(list(map(len, levels)))[:-1])
    return [_share(by_level, rank) for rank in range(ranks)]


def _share(owners: list[Integers], rank: int) -> Share:
    pieces, upstream, downstream = [], None, None
    for block, of_levels in enumerate(owners):
        if len(own := np.flatnonzero(of_levels == rank)):
            first, stop = int(own[0]), int(own[-1]) + 1
            pieces.append((block, range(first, stop)))
            upstream = int(of_levels[first - 1]) if first else upstream
            downstream = int(of_levels[stop]) if stop < len(of_levels) else downstream
    return Share(tuple(pieces), upstream, downstream)
