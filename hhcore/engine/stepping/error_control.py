"""The error allowed in each unknown in a step, which follows the amount of infection in its lane.

A fixed absolute tolerance loses infection once that falls below it, and then gives a wrong second
wave without warning. So the error allowed in a state x of a block is

    tolerance · depth · nearness · (0.2·|x| + share · infection),

- `share` is the block's households over the largest block's, so that rare sizes are right too.
- `infection` is the share of people infected, capped by the force that they will yet exert, plus
  imports to come. The cap matters when most of the infected can no longer transmit, and the next
  wave grows from the few who can. For households with no infection it is at most 0.025, since the
  few that escape a large wave must be counted accurately.
- `depth` falls from 1 to 0.1 as infection becomes rare. Errors add up over each e-fold of a decline
  and a rebound, and shift the next wave in time.
- `nearness` falls from 1 over the last 30 days, where errors have no time to die away.

After the last switch, `infection` stays at its highest, since the tail then matters little. If it
turns out to matter, the scenario is solved again with `follows_tail`.

Below 1e-280, double precision can no longer follow infection. It is then set to 0, so that no wave
grows from rounding errors, and the lane is marked as `vanished`.
"""

from typing import NamedTuple

import numpy as np

from hhcore.arrays import Booleans, Floats, Integers
from hhcore.engine.assembly import kernels
from hhcore.engine.assembly.equation import Equation
from hhcore.engine.assembly.kernels import Operator
from hhcore.engine.compiled.compiling import kernel, pinned
from hhcore.engine.compiled.lanes import load, magnitude, spread, store
from hhcore.engine.model.blocks import INFECTED
from hhcore.engine.outputs.growth import Linearisation
from hhcore.engine.parallel.exchange import summed
from hhcore.engine.stepping.schedule import Phase

_MOST_AT_REST = 0.025
_RELATIVE = 0.2
_IMPORT_DAYS = 10.0
_COMMON_INFECTION = 0.005
_DEPTH_POWER = 0.33
_DEEPEST = 0.1
_LONG_CLIMB, _LONG_FALL = 100.0, 1e-4
_DIP, _CLIMB_FROM_A_DIP, _LEAST_WAVE = 0.1, 3.0, 1e-3
_LAST_DAYS = 30.0
_NEAREST = 0.01
_ROUNDING = 1e-14
_VANISHING, _SMALLEST = 1e-280, 1e-300


class Strictness(NamedTuple):
    """Each is one number, or one for each lane."""

    tolerance: float | Floats
    cap: float | Floats = np.inf
    """The most that `infection` may count for."""
    follows_tail: bool | Booleans = False


class _Scales(NamedTuple):
    tolerance: Floats
    cap: Floats
    infected_row: int
    block_start: Integers
    """With the running totals as one more block."""
    shares: Floats
    resting: Integers
    potential: Floats
    potential_gain: Floats
    """Turns force yet to be exerted into the cap; 0 for no cap."""
    imports: Floats
    settled: Booleans
    infection: Floats
    most: Floats
    trough: Floats
    """The least infection since it was first common, or first fell far."""
    dip: Floats
    """The least infection far below its height since the last switch."""
    rebounded: Booleans
    vanished: Booleans
    horizon: Floats
    room: Floats


class ErrorControl:
    def __init__(
        self, equation: Equation, early: Linearisation, x: Floats, strictness: Strictness
    ) -> None:
        system, lanes = equation.system, equation.lanes
        self.strictness = strictness
        self._operator = equation.operator
        self._refill = pinned(_refill, lanes)
        self.allowed = equation.vector()
        self.allowed[: system.copies] = np.inf  # Their owner answers for them.
        households = equation.by_block(x)
        self.households = households.sum(axis=0)
        shares = np.vstack([households / households.max(axis=0), np.ones(lanes)])
        r_star = early.reproduction_number
        self._scales = _Scales(
            tolerance=np.full(lanes, strictness.tolerance),
            cap=np.full(lanes, strictness.cap),
            infected_row=system.readout_names.index(INFECTED),
            block_start=np.append(system.block_start, system.unknowns),
            shares=shares * self.households,
            resting=system.resting,
            potential=early.potential,
            potential_gain=1 / np.where(r_star > _VANISHING, r_star, np.inf),
            imports=np.zeros(lanes),
            settled=np.zeros(lanes, np.bool_),
            infection=np.zeros(lanes),
            most=np.zeros(lanes),
            trough=np.full(lanes, np.inf),
            dip=np.full(lanes, np.inf),
            rebounded=np.zeros(lanes, np.bool_),
            vanished=np.zeros(lanes, np.bool_),
            horizon=equation.parameters["horizon"],
            room=np.zeros((5, lanes)),
        )

    @property
    def rebounded(self) -> Booleans:
        """Whether infection has climbed far from a trough."""
        return self._scales.rebounded

    @property
    def lost_tail(self) -> Booleans:
        """Whether infection has fallen far below the level against which errors were measured."""
        return self._scales.dip < _LEAST_WAVE * self._scales.infection

    @property
    def vanished(self) -> Booleans:
        return self._scales.vanished

    @property
    def trough(self) -> Floats:
        return self._scales.trough

    @property
    def most_infection(self) -> Floats:
        return self._scales.most

    def start_phase(self, x: Floats, phase: Phase) -> None:
        scales = self._scales
        imported = self._operator.imports * np.minimum(phase.end - phase.start, _IMPORT_DAYS)
        scales.imports[:] = np.minimum(imported, 1)
        self.update(x, phase.start)
        scales.settled[:] = phase.is_last & np.logical_not(self.strictness.follows_tail)

    def update(self, x: Floats, time: Floats) -> None:
        self._refill(self._operator, self._scales, x, time, self.allowed)


@kernel
def _refill(op: Operator, scales: _Scales, x: Floats, time: Floats, allowed: Floats) -> None:
    width = op.width
    now = scales.room
    store(now, 0, kernels.readout(op, scales.infected_row, x))
    potential = spread(0.0, width)
    for row in range(len(allowed)):
        potential += load(scales.potential, row, width) * load(x, row, width)
    store(now, 1, summed(op.wire, potential, width) * load(scales.potential_gain, 0, width))
    for lane in range(len(width)):
        infection = abs(now[0, lane])
        if now[1, lane] != 0:
            infection = min(infection, abs(now[1, lane]))
        if 0 < infection < _VANISHING and scales.imports[lane] == 0:
            scales.vanished[lane] = True
            for entry in range(*kernels.span(op.readouts, 2 * scales.infected_row)):
                row = op.readouts.entries[entry].column
                if abs(now[0, lane]) < _VANISHING or scales.potential[row, lane] > 0:
                    x[row, lane] = 0
        has_fallen = infection < _LONG_FALL * scales.most[lane] and scales.imports[lane] == 0
        if infection > _COMMON_INFECTION or has_fallen or scales.trough[lane] < np.inf:
            scales.trough[lane] = min(scales.trough[lane], infection)
            scales.rebounded[lane] |= infection > _LONG_CLIMB * scales.trough[lane]
        if scales.settled[lane]:
            # With no switch to come the tail needs no finer tolerance, unless it rises again, as
            # it can when households leave a long isolation.
            height = scales.infection[lane]
            if infection < _DIP * height:
                scales.dip[lane] = min(scales.dip[lane], infection)
            climbed = max(_CLIMB_FROM_A_DIP * scales.dip[lane], _LEAST_WAVE * height)
            scales.rebounded[lane] |= infection > climbed
            infection = max(infection, height)
        scales.infection[lane] = infection
        infection += scales.imports[lane]
        depth = min(max((infection / _COMMON_INFECTION) ** _DEPTH_POWER, _DEEPEST), 1.0)
        nearness = min(max((scales.horizon[lane] - time[lane]) / _LAST_DAYS, _NEAREST), 1.0)
        tolerance = scales.tolerance[lane] * depth * nearness
        scales.most[lane] = max(scales.most[lane], infection)
        infection = min(infection, scales.cap[lane])
        now[2, lane] = tolerance * infection
        now[4, lane] = tolerance * min(infection, _MOST_AT_REST)
        now[3, lane] = max(tolerance * _RELATIVE, _ROUNDING)
    relative = load(now, 3, width)
    for block in range(len(scales.shares)):
        absolute = load(scales.shares, block, width) * load(now, 2, width)
        absolute += spread(_SMALLEST, width)
        for row in range(scales.block_start[block], scales.block_start[block + 1]):
            store(allowed, row, absolute + relative * magnitude(load(x, row, width)))
    for index in range(len(scales.resting)):
        row, block = scales.resting[index, 0], scales.resting[index, 1]
        absolute = load(scales.shares, block, width) * load(now, 4, width)
        absolute += spread(_SMALLEST, width)
        store(allowed, row, absolute + relative * magnitude(load(x, row, width)))
