"""An order of a block's states in which households move forward, as far as cycles allow."""

from typing import NamedTuple

import numpy as np

from hhcore.arrays import Integers
from hhcore.engine.compiled.compiling import kernel
from hhcore.engine.model.blocks import Block, Transition

TRIANGULAR, SMALL_CYCLES, LARGE_CYCLES = range(3)
LARGEST_SMALL_CYCLE = 12
"""The most states in a strongly connected component that is solved as a dense matrix."""


class Ordering(NamedTuple):
    states: Integers
    kind: int = TRIANGULAR
    components: Integers = np.empty((0, 2), np.int64)
    """With small cycles, the first position and the size of each component of several states."""


def edges_of(transitions: list[Transition]) -> Integers:
    """Give (source, target) as two rows, without the moves that change nothing."""
    pairs = [np.stack([each.source, target]) for each in transitions for target in each.products]
    edges = np.hstack([np.empty((2, 0), np.int64), *pairs])
    return edges[:, edges[0] != edges[1]]


def order_states(block: Block) -> Ordering:
    """Where the strongly connected components are small, each is kept together. Otherwise the
    transitions that would close a cycle are left to point backwards."""
    count, edges = len(block), edges_of(block.transitions)
    if (order := topological_order(count, *edges)) is not None:
        return Ordering(order)

    from scipy.sparse import coo_array, csgraph

    graph = coo_array((np.ones(edges.shape[1]), edges.astype(np.int32)), (count, count))
    component = csgraph.connected_components(graph, connection="strong")[1].astype(np.int64)
    sizes, joined = np.bincount(component), component[edges]
    between = joined[0] != joined[1]
    if sizes.max() <= LARGEST_SMALL_CYCLE:
        order = topological_order(len(sizes), *joined[:, between])
        assert order is not None
        spans = np.column_stack([np.cumsum(sizes[order]) - sizes[order], sizes[order]])
        states = np.argsort(np.argsort(order)[component], kind="stable")
        return Ordering(states, SMALL_CYCLES, spans[spans[:, 1] > 1])

    forward = edges[:, between]
    order = topological_order(count, *forward)
    for transition in block.transitions:
        more = np.hstack([forward, edges_of([transition])])
        if (found := topological_order(count, *more)) is not None:
            forward, order = more, found
    assert order is not None
    return Ordering(order, LARGE_CYCLES)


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
