"""Topological order of a directed graph."""

import numpy as np

from hhcore.arrays import Integers
from hhcore.engine.compiled.compiling import kernel


def topological_order(nodes: int, sources: Integers, targets: Integers) -> Integers | None:
    """Order nodes so that every edge points forward, or give None if there is a cycle.

    Nodes are sorted by the longest path that leads to them, then by their number of edges in.
    Neighbouring rows of a forward substitution are then independent and equally long, so the
    processor can overlap them and predict their loops.
    """
    start = np.concatenate([[0], np.cumsum(np.bincount(sources, minlength=nodes))])
    edges_in = np.bincount(targets, minlength=nodes)
    waiting, depth = edges_in.copy(), np.zeros(nodes, np.int64)
    _visit(start, targets[np.argsort(sources)], waiting, depth, np.empty(nodes, np.int64))
    return None if waiting.any() else np.lexsort((edges_in, depth))


@kernel
def _visit(
    start: Integers, successors: Integers, waiting: Integers, depth: Integers, order: Integers
) -> None:
    """Kahn's algorithm. Nodes on or after a cycle are left waiting."""
    placed = 0
    for node in range(len(order)):
        if waiting[node] == 0:
            order[placed] = node
            placed += 1
    visited = 0
    while visited < placed:
        node = order[visited]
        visited += 1
        for successor in successors[start[node] : start[node + 1]]:
            waiting[successor] -= 1
            if waiting[successor] == 0:
                depth[successor] = depth[node] + 1
                order[placed] = successor
                placed += 1
