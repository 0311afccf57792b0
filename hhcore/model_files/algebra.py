"""What the compiler needs to know of an expression: its linear parts, its counts and its range."""

import math
from collections.abc import Callable
from functools import lru_cache

from hhcore.model_files.expressions import (
    ONE,
    STATE,
    ZERO,
    Kind,
    Leaf,
    Node,
    apply,
    is_truth,
    walk,
)

Range = tuple[float, float]
Parts = dict[str | None, Node]
"""The coefficient of each pressure, and under None the part that is free of them."""

_DEEPEST_COUNT = 12  # With this, and constants of at most a thousand, a count fits 64 bits.


def linear_parts(root: Node, kind: Kind) -> Parts | None:
    """Split an expression by the pressures of one kind. Give None if it is not linear in them."""
    parts: dict[Node, Parts] = {}
    for node in walk(root, lambda node: not node.reads & kind):
        if not node.reads & kind:
            parts[node] = {None: node}
            continue
        if not node.arguments:
            parts[node] = {node.value.name: ONE}
            continue
        operation, a, b = node.operation, node.arguments[0], node.arguments[-1]
        if operation in ("+", "-"):
            parts[node] = {
                name: apply(operation, parts[a].get(name, ZERO), parts[b].get(name, ZERO))
                for name in parts[a] | parts[b]
            }
        elif operation in ("*", "/") and not b.reads & kind:
            parts[node] = {name: apply(operation, each, b) for name, each in parts[a].items()}
        elif operation == "*" and not a.reads & kind:
            parts[node] = {name: a * each for name, each in parts[b].items()}
        else:
            return None
    return {name: each for name, each in parts[root].items() if each is not ZERO}


@lru_cache(maxsize=4096)
def _is_count(node: Node) -> bool:
    """Say whether a node is a small whole number, never negative, that the state alone decides."""
    if node.reads & ~STATE:
        return False
    if node.operation == "number":
        return 0 <= node.value <= 1000 and node.value.is_integer()
    if node.operation in ("+", "-", "min", "max") and node.depth <= _DEEPEST_COUNT:
        return all(map(_is_count, node.arguments)) and value_range(node, _of_count)[0] >= 0
    return node.operation == "leaf" or is_truth(node)


@lru_cache(maxsize=4096)
def counts_in(root: Node) -> tuple[Node, ...]:
    """Find the few counts through which an expression reads the state.

    They are as large as can be, since `I > 0` has two values where `I` has many.
    """

    def is_last(node: Node) -> bool:
        return not node.reads & STATE or _is_count(node)

    return tuple(node for node in walk(root, is_last) if node.reads & STATE and _is_count(node))


@lru_cache(maxsize=4096)
def weight_and_rate(root: Node) -> tuple[Node, Node]:
    """Split a product into its plain counts and the rest."""

    def is_last(node: Node) -> bool:
        return node.operation not in ("*", "/") or not node.reads & STATE

    split: dict[Node, tuple[Node, Node]] = {}
    for node in walk(root, is_last):
        if is_last(node):
            is_weight = node.reads not in (0, Kind.SIZE) and _is_count(node)
            # A size has one value in a block, so as a weight it would spare nothing.
            split[node] = (node, ONE) if is_weight else (ONE, node)
        elif node.operation == "*":
            (u, a), (v, b) = (split[each] for each in node.arguments)
            split[node] = (u * v, a * b) if max(u.depth, v.depth) < _DEEPEST_COUNT else (ONE, node)
        else:
            weight, rest = split[node.arguments[0]]
            split[node] = weight, rest / node.arguments[1]
    return split[root]


def _of_count(leaf: Leaf) -> Range:
    return 0, math.inf


def value_range(root: Node, of_leaf: Callable[[Leaf], Range]) -> Range:
    """Bound an expression by interval arithmetic. The bounds may be far from tight."""
    ranges: dict[Node, Range] = {}
    for node in walk(root, is_truth):
        if node.operation == "number":
            ranges[node] = node.value, node.value
        elif is_truth(node):
            ranges[node] = 0, 1
        elif node.operation == "leaf":
            ranges[node] = of_leaf(node.value)
        else:
            ranges[node] = _combined(
                node.operation, *ranges[node.arguments[0]], *ranges[node.arguments[-1]]
            )
        if any(map(math.isnan, ranges[node])):
            ranges[node] = -math.inf, math.inf
    return ranges[root]


def _combined(operation: str, a: float, b: float, c: float, d: float) -> Range:
    """Bound an operation on a number from a to b and one from c to d."""
    match operation:
        case "+":
            return a + c, b + d
        case "-":
            return a - d, b - c
        case "*":
            corners = [x * y if x and y else 0 for x in (a, b) for y in (c, d)]
            return min(corners), max(corners)
        case "min":
            return min(a, c), min(b, d)
        case "max":
            return max(a, c), max(b, d)
        case "/" if a >= 0 and c >= 0:
            return 0, b / c if c else math.inf
        case "**" | "sqrt" if a >= 0:
            return 0, math.inf
        case "exp":
            return 0, 1 if b <= 0 else math.inf
    return -math.inf, math.inf
