"""The likelihood's recursion, backwards in time, for households of one size.

Let V(s, e, H) be the chance of the onsets still to come. One day earlier, with y onsets between,

    V'(s, e, H) = Σ Bin(E; s, P)·Bin(I; e, p)·Bin(y; I, F)·V(s - E, e + E - I, γ·H + I),

summed over the newly exposed E and newly infectious I, where P = 1 - A·exp(-β·H). With m members
ever infectious, H lies in [0, m]. That range is cut into equal panels, and V is held at Chebyshev
nodes on each. V can fall by many orders of magnitude with H, and short panels keep its relative
accuracy where one long polynomial would not.
"""

from typing import Any, NamedTuple

import numpy as np

from hhcore.arrays import Floats, Integers
from hhcore.engine.compiled.compiling import allocating, inlined, kernel
from hhcore.engine.compiled.lanes import Width, broadcast, load, store
from hhcore.reed_frost.parameters import Rates


class Nodes(NamedTuple):
    """Chebyshev points of a panel from 0 to 1, and their barycentric weights."""

    width: Width
    places: Floats
    weights: Floats


def chebyshev(count: int) -> Nodes:
    index = np.arange(count)
    weights = (-1.0) ** index * np.where(index % (count - 1), 1, 0.5)
    return Nodes((0,) * count, (1 - np.cos(np.pi * index / (count - 1))) / 2, weights)


class Program(NamedTuple):
    """Steps of the recursion in order, and the likelihoods to read between them."""

    steps: Integers
    """Rows of: days to come, onsets on the first of them, and the least and most m that matter.
    Each step starts from the latest one with a day less."""
    readings: Integers
    """Rows of: steps done, days to come, and m and e on day 0."""
    days: int


class _Step(NamedTuple):
    width: Width
    size: int
    panels: Integers
    first_row: Integers
    """V(m, e) on a panel is the row first_row[m] + e·panels[m] + panel."""
    first_panel: Integers
    block_start: Integers
    """For each I and each panel of any m: its blocks."""
    block_source: Integers
    blocks: Floats
    """Each interpolates from one panel of m + I, at those of the points γ·H + I that lie on it."""
    first_chance: Integers
    exposures: Floats
    """Bin(E; s, P) at the nodes of each panel, for E up to s."""
    onsets: Floats
    symptoms: Floats
    room: Floats


@allocating
def _rows(count: int, nodes: Nodes) -> Floats:
    """Zeros that start on a cache line."""
    room = np.zeros(count * len(nodes.width) + 8)
    skip = (64 - np.int64(room.ctypes.data) % 64) % 64 // 8
    return room[skip : skip + count * len(nodes.width)].reshape(count, len(nodes.width))


@allocating
def _binomials(most: int, chance: float) -> Floats:
    table = np.zeros((most + 1, most + 1))
    table[0, 0] = 1
    for n in range(most):
        for k in range(n + 1):
            table[n + 1, k] += (1 - chance) * table[n, k]
            table[n + 1, k + 1] += chance * table[n, k]
    return table


@inlined
def _lagrange(nodes: Nodes, place: float, block: Floats, node: int) -> None:
    """The barycentric weight of each source node, for one point of a panel from 0 to 1."""
    total = 0.0
    for source in range(len(nodes.width)):
        if abs(place - nodes.places[source]) < 1e-100:
            for other in range(len(nodes.width)):
                block[other, node] = 1.0 * (other == source)
            return
        block[source, node] = nodes.weights[source] / (place - nodes.places[source])
        total += block[source, node]
    for source in range(len(nodes.width)):
        block[source, node] /= total


@allocating
def _interpolation(
    nodes: Nodes, size: int, panels: Integers, decay: float
) -> tuple[Integers, Integers, Floats]:
    places = np.zeros((panels.sum(), size + 1, len(nodes.width)))  # In panels of m + I.
    sources = np.full(places.shape, -1)
    start, here = np.zeros(len(places) * (size + 1) + 1, np.int64), 0
    for m in range(size + 1):
        for panel in range(panels[m]):
            for new in range(size + 1):
                count = 0
                for node in range(len(nodes.width) if m + new <= size else 0):
                    h = decay * m * (panel + nodes.places[node]) / panels[m] + new
                    places[here, new, node] = h / max(m + new, 1) * panels[m + new]
                    source = min(int(places[here, new, node]), panels[m + new] - 1)
                    count += node == 0 or source != sources[here, new, node - 1]
                    sources[here, new, node] = source
                start[here * (size + 1) + new + 1] = start[here * (size + 1) + new] + count
            here += 1
    block_source = np.zeros(start[-1], np.int64)
    blocks = _rows(start[-1] * len(nodes.width), nodes).reshape(
        -1, len(nodes.width), len(nodes.width)
    )
    block = -1
    for here in range(len(places)):
        for new in range(size + 1):
            for node in range(len(nodes.width) if sources[here, new, 0] >= 0 else 0):
                source = sources[here, new, node]
                block += node == 0 or source != sources[here, new, node - 1]
                block_source[block] = source
                _lagrange(nodes, places[here, new, node] - source, blocks[block], node)
    return start, block_source, blocks


@allocating
def _exposures(nodes: Nodes, size: int, panels: Integers, rates: Rates) -> tuple[Integers, Floats]:
    """Pascal's triangle at each node."""
    first = np.zeros(size + 2, np.int64)
    for m in range(size + 1):
        first[m + 1] = first[m] + panels[m] * (size - m + 1) * (size - m + 2) // 2
    table, row = _rows(first[-1], nodes), 0
    for m in range(size + 1):
        for panel in range(panels[m]):
            hazard = rates.beta * m * (panel + nodes.places) / panels[m] - np.log(
                rates.community_escape
            )
            escape, infection = (
                load(np.exp(-hazard), 0, nodes.width),
                load(-np.expm1(-hazard), 0, nodes.width),
            )
            table[row] = 1
            for s in range(size - m):
                for _ in range(s + 1):
                    chance = load(table, row, nodes.width)
                    store(
                        table, row + s + 1, load(table, row + s + 1, nodes.width) + escape * chance
                    )
                    store(table, row + s + 2, infection * chance)
                    row += 1
            row += size - m + 1
    return first, table


@inlined
def _interpolate(step: _Step, later: Floats, m: int, new: int, panel: int) -> None:
    """Put V(m + I, e) at the points γ·H + I of one panel in `room`, for each e."""
    width = step.width
    key = (step.first_panel[m] + panel) * (step.size + 1) + new
    for e in range(step.size - m - new + 1):
        even = odd = broadcast(0.0, width)  # Two sums, so that neither waits on the other.
        for block in range(step.block_start[key], step.block_start[key + 1]):
            row = step.first_row[m + new] + e * step.panels[m + new] + step.block_source[block]
            for node in range(0, len(width), 2):
                at, weights = np.uint64(row), block * len(width) + node
                even += broadcast(later[at, node], width) * load(step.blocks, weights, width)
                odd += broadcast(later[at, node + 1], width) * load(step.blocks, weights + 1, width)
        store(step.room, e, even + odd)


@kernel
def _step_back(step: _Step, later: Floats, earlier: Floats, command: Any) -> None:
    width, (_, seen, least, most) = step.width, command
    for row in range(step.first_row[least], step.first_row[most + 1]):
        store(earlier, row, broadcast(0.0, width))
    for m in range(least, most + 1):
        others = step.size - m
        for new in range(seen, most + seen - m + 1):
            for panel in range(step.panels[m] if step.symptoms[new, seen] > 0 else 0):
                _interpolate(step, later, m, new, panel)
                chances = step.first_chance[m] + panel * (others + 1) * (others + 2) // 2
                for e in range(new, others + 1):
                    s, total = others - e, broadcast(0.0, width)
                    for exposed in range(s + 1):
                        chance = load(step.exposures, chances + s * (s + 1) // 2 + exposed, width)
                        total += chance * load(step.room, e + exposed - new, width)
                    total *= broadcast(step.symptoms[new, seen] * step.onsets[e, new], width)
                    row = step.first_row[m] + e * step.panels[m] + panel
                    store(earlier, row, load(earlier, row, width) + total)


@allocating
def log_likelihoods(program: Program, nodes: Nodes, panels: Integers, rates: Rates) -> Floats:
    """Of each reading, given the number of panels for each m. NaN shows too few of them."""
    size = len(panels) - 1
    first_row, first_panel = np.zeros(size + 2, np.int64), np.zeros(size + 2, np.int64)
    for m in range(size + 1):
        first_row[m + 1] = first_row[m] + panels[m] * (size - m + 1)
        first_panel[m + 1] = first_panel[m] + panels[m]
    block_start, block_source, blocks = _interpolation(nodes, size, panels, rates.decay)
    first_chance, exposures = _exposures(nodes, size, panels, rates)
    step = _Step(
        nodes.width,
        size,
        panels,
        first_row,
        first_panel,
        block_start,
        block_source,
        blocks,
        first_chance,
        exposures,
        _binomials(size, rates.onset_probability),
        _binomials(size, rates.symptomatic_fraction),
        _rows(size + 1, nodes),
    )
    values = _rows((program.days + 1) * first_row[-1], nodes).reshape(
        program.days + 1, -1, len(nodes.width)
    )
    values[0] = 1
    found, done = np.empty(len(program.readings)), 0
    for index, (steps, days, m, e) in enumerate(program.readings):
        for command in program.steps[done:steps]:
            _step_back(step, values[command[0] - 1], values[command[0]], command)
        done = steps
        found[index] = np.log(values[days, first_row[m] + (e + 1) * panels[m] - 1, -1])
    return found
