"""The absolute tolerance of each unknown, which follows the amount of infection in its lane.

A fixed absolute tolerance loses infection once that falls below it, and then gives a wrong second
wave without warning. So the error allowed in a state of a block is

    tolerance · (the block's households / the largest block's) · (infection + imports to come).

Infection is the share of people infected, capped by a multiple of the force that they will yet
exert. The cap matters when most of the infected can no longer transmit, and the next wave grows
from the few who can.
"""

from typing import NamedTuple

import numpy as np

from hhcore.engine import kernels
from hhcore.engine.compiling import kernel, pinned
from hhcore.engine.declaration import INFECTED, Booleans, Floats, Integers
from hhcore.engine.equation import Equation
from hhcore.engine.growth import Linearisation
from hhcore.engine.kernels import Operator
from hhcore.engine.lanes import load, spread, store

_IMPORT_DAYS = 10.0
_POTENTIAL_CAP = 10.0
_SMALLEST = 1e-280


class _Scales(NamedTuple):
    infected_row: int
    block_start: Integers
    """With the running totals as one more block."""
    block_tolerance: Floats
    potential: Floats
    potential_gain: Floats
    """Turns force yet to be exerted into the cap; 0 for no cap."""
    imports: Floats
    settled: Booleans
    infection: Floats


class ErrorControl:
    def __init__(
        self, equation: Equation, early: Linearisation, x: Floats, tolerance: float
    ) -> None:
        system, lanes = equation.system, equation.lanes
        self._operator = equation.operator
        self._refill = pinned(_refill, lanes)
        self.relative = tolerance
        self.absolute = equation.vector()
        households = np.add.reduceat(x[: system.states], system.block_start[:-1])
        shares = np.vstack([households / households.max(axis=0), np.ones(lanes)])
        r_star = early.reproduction_number
        self._scales = _Scales(
            infected_row=system.readout_names.index(INFECTED),
            block_start=np.append(system.block_start, system.unknowns),
            block_tolerance=tolerance * shares * households.sum(axis=0),
            potential=early.potential,
            potential_gain=_POTENTIAL_CAP / np.where(r_star > _SMALLEST, r_star, np.inf),
            imports=np.zeros(lanes),
            settled=np.zeros(lanes, np.bool_),
            infection=np.zeros(lanes),
        )

    def start_interval(self, x: Floats, time_to_switch: Floats, settled: Booleans) -> None:
        scales = self._scales
        imported = self._operator.imports * np.minimum(time_to_switch, _IMPORT_DAYS)
        scales.imports[:] = np.minimum(imported, 1)
        self.update(x)
        scales.settled[:] = settled

    def update(self, x: Floats) -> None:
        self._refill(self._operator, self._scales, x, self.absolute)


@kernel
def _refill(op: Operator, scales: _Scales, x: Floats, absolute: Floats) -> None:
    width = op.width
    now = np.empty((3, len(width)))
    store(now, 0, kernels.row_product(op.readouts, scales.infected_row, op.inside, x, width))
    potential = spread(0.0, width)
    for row in range(len(absolute)):
        potential += load(scales.potential, row, width) * load(x, row, width)
    store(now, 1, potential * load(scales.potential_gain, 0, width))
    for lane in range(len(width)):
        infection = abs(now[0, lane])
        if now[1, lane] != 0:
            infection = min(infection, abs(now[1, lane]))
        if scales.settled[lane]:
            # With no switch to come nothing rebounds, so the tail needs no finer tolerance.
            infection = max(infection, scales.infection[lane])
        scales.infection[lane] = infection
        now[2, lane] = infection + scales.imports[lane]
    for block in range(len(scales.block_tolerance)):
        allowed = load(scales.block_tolerance, block, width) * load(now, 2, width)
        allowed += spread(_SMALLEST, width)
        for row in range(scales.block_start[block], scales.block_start[block + 1]):
            store(absolute, row, allowed)
