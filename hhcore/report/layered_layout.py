"""Lays a directed graph out from top to bottom, so that no box, label or arrow covers a label.

It is the layered method of Sugiyama, Tagawa and Toda (1981). Boxes stand in the even rows. An arrow
has a slot of its own in each row that it passes, and its label in the first of them. It bends only
in the gaps between rows. Lengths are in inches, and y grows downwards.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from graphlib import TopologicalSorter
from itertools import combinations, pairwise
from statistics import fmean
from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from hhcore.model_files.graphs import depth_first

Size = tuple[float, float]
Point = tuple[float, float]

_SIDE_GAP, _ROW_GAP, _PORT_GAP = 0.2, 0.2, 0.16
_SLOPE = 0.15  # A gap grows by this much of the furthest that an arrow goes sideways in it.
_SWEEPS = 12
_STRAIGHTNESS = 25  # How much more an arrow's slot pulls on the next than a box does.


class Arrow(NamedTuple):
    source: str
    target: str
    label: Size


class Layout(NamedTuple):
    size: Size
    boxes: dict[str, Point]
    """The centre of each."""
    labels: list[Point]
    routes: list[list[Point]]
    """For each arrow, the two ends of each of its vertical stretches, from its source."""


@dataclass(eq=False)
class _Slot:
    row: int
    width: float
    height: float
    is_box: bool = False
    x: float = 0
    above: list["_Slot"] = field(default_factory=list)
    below: list["_Slot"] = field(default_factory=list)


def _ranks(names: Sequence[str], arrows: Sequence[Arrow]) -> dict[str, int]:
    """Give each box's longest path from the top, without the arrows that close cycles."""
    order = depth_first(names, [(each.source, each.target) for each in arrows])
    before: dict[str, list[str]] = {name: [] for name in names}
    for arrow in arrows:
        upper, lower = sorted(arrow[:2], key=order.__getitem__)
        before[lower].append(upper)
    ranks: dict[str, int] = {}
    for name in TopologicalSorter(before).static_order():
        ranks[name] = max((ranks[each] + 1 for each in before[name]), default=0)
    return ranks


def _crossings(rows: list[list[_Slot]]) -> int:
    place = {slot: index for row in rows for index, slot in enumerate(row)}
    links = ([(place[slot], place[each]) for slot in row for each in slot.below] for row in rows)
    return sum((a - c) * (b - d) < 0 for row in links for (a, b), (c, d) in combinations(row, 2))


def _untangled(rows: list[list[_Slot]]) -> list[list[_Slot]]:
    """Sort each row by where its neighbours are, down and up in turn, and keep the best try."""
    tries = [[list(row) for row in rows]]
    for sweep in range(_SWEEPS):
        for earlier, row in pairwise(rows[::-1] if sweep % 2 else rows):
            place = {slot: (index + 0.5) / len(earlier) for index, slot in enumerate(earlier)}
            wanted = {
                slot: fmean(
                    [place[each] for each in slot.above + slot.below if each in place]
                    or [(index + 0.5) / len(row)]
                )
                for index, slot in enumerate(row)
            }
            row.sort(key=wanted.__getitem__)
        tries.append([list(row) for row in rows])
    return min(tries, key=_crossings)


def _align(row: list[_Slot]) -> None:
    """Move the slots towards their neighbours, by least squares, in order and kept apart."""
    apart = np.cumsum([0, *((a.width + b.width) / 2 + _SIDE_GAP for a, b in pairwise(row))])
    wanted, pulls = [], []
    for slot in row:
        near = slot.above + slot.below or [slot]
        weights = [1 if slot.is_box or each.is_box else _STRAIGHTNESS for each in near]
        wanted.append(fmean([each.x for each in near], weights))
        pulls.append(sum(weights))
    for slot, x in zip(
        row, isotonic_regression(wanted - apart, weights=pulls).x + apart, strict=True
    ):
        slot.x = float(x)


def _port(slot: _Slot, towards: _Slot) -> float:
    """Give the nearest x at which an arrow can meet a box and leave room for the others."""
    side = sorted(slot.below if towards.row > slot.row else slot.above, key=lambda each: each.x)
    gap = min(_PORT_GAP, slot.width / (len(side) + 1))
    apart = gap * np.arange(len(side))
    first = isotonic_regression([each.x for each in side] - apart).x
    first = first.clip(slot.x - slot.width / 2 + gap, slot.x + slot.width / 2 - gap - apart[-1])
    return float((first + apart)[side.index(towards)])


def lay_out(sizes: dict[str, Size], arrows: Sequence[Arrow]) -> Layout:
    """No arrow may lead from a box to itself."""
    ranks = _ranks(list(sizes), arrows)
    boxes = {name: _Slot(2 * ranks[name], *size, True) for name, size in sizes.items()}
    chains = []
    for arrow in arrows:
        source, target = boxes[arrow.source], boxes[arrow.target]
        first, *rest = range(source.row, target.row, 1 if target.row > source.row else -1)[1:]
        chain = [source, _Slot(first, *arrow.label), *(_Slot(row, 0, 0) for row in rest), target]
        for upper, lower in pairwise(sorted(chain, key=lambda slot: slot.row)):
            upper.below.append(lower)
            lower.above.append(upper)
        chains.append(chain)
    slots = [*boxes.values(), *(slot for chain in chains for slot in chain[1:-1])]
    count = 2 * max(ranks.values()) + 1
    rows = _untangled([[slot for slot in slots if slot.row == row] for row in range(count)])
    for _ in range(4 * _SWEEPS):
        for row in (*rows, *rows[::-1]):
            _align(row)
    left = min(slot.x - slot.width / 2 for slot in slots)
    for slot in slots:
        slot.x -= left

    edges, y = [], 0.0
    for row in rows:
        edges.append((y, y := y + max(slot.height for slot in row)))
        sideways = [abs(slot.x - each.x) for slot in row for each in slot.below]
        y += _ROW_GAP + _SLOPE * max(sideways, default=0)

    def centre(slot: _Slot) -> Point:
        return slot.x, fmean(edges[slot.row])

    def route(chain: list[_Slot]) -> list[Point]:
        source, target = chain[0], chain[-1]
        way = 1 if target.row > source.row else -1
        xs = [_port(source, chain[1]), *(each.x for each in chain[1:-1]), _port(target, chain[-2])]
        ys = [y for slot in chain for y in edges[slot.row][::way]]
        ys[0] = centre(source)[1] + way * source.height / 2
        ys[-1] = centre(target)[1] - way * target.height / 2
        return [(xs[index // 2], y) for index, y in enumerate(ys)]

    return Layout(
        (max(slot.x + slot.width / 2 for slot in slots), edges[-1][1]),
        {name: centre(slot) for name, slot in boxes.items()},
        [centre(chain[1]) for chain in chains],
        [route(chain) for chain in chains],
    )
