"""Paths through the graph of a model's moves."""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from typing import TypeVar

Vertex = TypeVar("Vertex", bound=Hashable)


def depth_first(
    roots: Iterable[Vertex], edges: Iterable[tuple[Vertex, Vertex]]
) -> dict[Vertex, int]:
    """Number what the roots lead to, so that only an edge that closes a cycle fails to go up."""
    successors = defaultdict(list)
    for source, target in edges:
        successors[source].append(target)
    seen, finished = set(), dict[Vertex, int]()
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        vertex, is_finished = stack.pop()
        if is_finished:
            finished[vertex] = -len(finished)
        elif vertex not in seen:
            seen.add(vertex)
            stack += [(vertex, True), *((each, False) for each in reversed(successors[vertex]))]
    return finished
