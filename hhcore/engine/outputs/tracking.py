"""Follows readouts from step to step, to find their peaks and their values on whole days."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hhcore.arrays import Booleans, Floats, Integers
from hhcore.engine.assembly import kernels
from hhcore.engine.assembly.equation import Equation
from hhcore.engine.assembly.kernels import FORCE_ROW, Operator
from hhcore.engine.compiled.compiling import called, inlined, kernel, pinned
from hhcore.engine.compiled.lanes import load, spread, store
from hhcore.engine.outputs import hermite
from hhcore.engine.outputs.derivatives import Slopes, differentiate, make_slopes
from hhcore.engine.parallel.exchange import summed
from hhcore.engine.stepping.schedule import Phase


class _Record(NamedTuple):
    rows: Integers
    """The readouts followed."""
    is_flow: Booleans
    totals: Integers
    """The place in x of each one's running total, or -1."""
    before: Floats
    after: Floats
    """(readout, 4, lane) at the ends of the step: total, value, first and second derivative."""
    peaks: Floats
    tops: Floats
    """The highest value at the end of any step."""
    peak_times: Floats
    sharpness: Floats
    daily: Floats
    """(readout, 2, lane, day): total and value."""
    earlier: Floats
    time: Floats
    """The days on which the last step started and ended."""
    done: Floats
    """The share of the phase. Unlike the day, it can tell apart steps of any length."""
    steps: Floats
    phase_start: Floats
    phase_end: Floats
    at_switch: Floats
    """x at the start of the phase."""
    is_first_step: Booleans


class Tracker:
    def __init__(self, equation: Equation, readouts: Sequence[str], daily: bool) -> None:
        system, lanes = equation.system, equation.lanes
        self._operator = equation.operator
        self._readouts = list(readouts)
        self._step = pinned(_step, lanes)
        self._slopes = make_slopes(equation)
        self._late = np.zeros((len(readouts), lanes), np.bool_)
        days = math.floor(equation.parameters["horizon"].max()) + 1 if daily else 0
        count = len(readouts)
        totals = {name: system.states + index for index, name in enumerate(system.totals)}
        self._record = _Record(
            rows=np.array([system.readout_names.index(name) for name in readouts], np.int64),
            is_flow=np.array([name in system.flows for name in readouts], np.bool_),
            totals=np.array([totals.get(name, -1) for name in readouts], np.int64),
            before=np.zeros((count, 4, lanes)),
            after=np.zeros((count, 4, lanes)),
            peaks=np.zeros((count, lanes)),
            tops=np.zeros((count, lanes)),
            peak_times=np.zeros((count, lanes)),
            sharpness=np.full((count, lanes), np.inf),
            daily=np.full((count, 2, lanes, days), np.nan),
            earlier=np.zeros(lanes),
            time=np.zeros(lanes),
            done=np.zeros(lanes),
            steps=np.zeros(lanes),
            phase_start=np.zeros(lanes),
            phase_end=np.zeros(lanes),
            at_switch=equation.vector(),
            is_first_step=np.zeros(lanes, np.bool_),
        )

    def start_phase(self, x: Floats, phase: Phase) -> None:
        """A switch changes derivatives and can make a readout jump, so x will be read afresh."""
        record = self._record
        self._late |= (record.peaks == 0) & (phase.start > 0)
        record.time[:] = record.phase_start[:] = phase.start
        record.phase_end[:], record.done[:] = phase.end, 0
        record.at_switch[:], record.is_first_step[:] = x, True

    def step_to(self, shares_of_phase: Floats, x: Floats) -> None:
        self._step(self._operator, self._record, x, self._slopes, shares_of_phase)

    @property
    def time(self) -> Floats:
        """The day that each lane has reached."""
        return self._record.time

    def follows(self, readout: str) -> bool:
        return readout in self._readouts

    def peak(self, readout: str) -> Floats:
        return self._record.peaks[self._readouts.index(readout)]

    def top(self, readout: str) -> Floats:
        """The highest value at the end of a step, which owes nothing to interpolation."""
        return self._record.tops[self._readouts.index(readout)]

    def peak_time(self, readout: str) -> Floats:
        return self._record.peak_times[self._readouts.index(readout)]

    def sharpness(self, readout: str) -> Floats:
        """(|y''| + |y'| per day) / y at the peak."""
        return self._record.sharpness[self._readouts.index(readout)]

    def started_late(self, readout: str) -> Booleans:
        """Whether it was still 0 at some switch."""
        return self._late[self._readouts.index(readout)]

    def daily(self, readout: str, total: bool = False) -> Floats:
        """(lane, day), with NaN past a lane's horizon."""
        return self._record.daily[self._readouts.index(readout), 0 if total else 1]


@called
def _three_products(op: Operator, row: Any, x: Floats, y: Floats, z: Floats) -> Any:
    width = op.width
    with_x = with_y = with_z = spread(0.0, width)
    for index in range(*kernels.span(op.readouts, row)):
        link = kernels.item(op.readouts.entries, index)
        value = kernels.coefficient(op, link.coefficient)
        with_x += value * load(x, link.column, width)
        with_y += value * load(y, link.column, width)
        with_z += value * load(z, link.column, width)
    wire = op.wire
    return summed(wire, with_x, width), summed(wire, with_y, width), summed(wire, with_z, width)


@called
def _observe(op: Operator, record: _Record, x: Floats, at_switch: bool, slopes: Slopes) -> None:
    """Put each readout and its first two derivatives in `record.after`.

    A readout (w + λ·b)·x is differentiated by the product rule.
    """
    differentiate(op, x, record.steps, at_switch, slopes)
    width, lam, dx, ddx = op.width, load(slopes.force, 0, op.width), slopes.first, slopes.second
    for index, row in enumerate(record.rows):
        y, dy, ddy = _three_products(op, 2 * row, x, dx, ddx)
        if record.is_flow[index]:
            _, dlam, ddlam = _three_products(op, np.int64(FORCE_ROW), x, dx, ddx)
            b, db, ddb = _three_products(op, 2 * row + 1, x, dx, ddx)
            y += lam * b
            dy += lam * db + dlam * b
            ddy += lam * ddb + ddlam * b + dlam * (db + db)
        if record.totals[index] >= 0:
            total = summed(op.wire, load(x, record.totals[index], width), width)
            store(record.after, 4 * index, total)
        store(record.after, 4 * index + 1, y)
        store(record.after, 4 * index + 2, dy)
        store(record.after, 4 * index + 3, ddy)


@inlined
def _keep(record: _Record, lane: int) -> None:
    for index in range(len(record.rows)):
        for order in range(4):
            record.before[index, order, lane] = record.after[index, order, lane]


@kernel
def _step(op: Operator, record: _Record, x: Floats, slopes: Slopes, shares: Floats) -> None:
    any_first = False
    for lane, share in enumerate(shares):
        start, end = record.phase_start[lane], record.phase_end[lane]
        now = start + share * (end - start) if share < 1 - 1e-14 else end
        record.earlier[lane], record.time[lane] = record.time[lane], now
        record.steps[lane], record.done[lane] = (share - record.done[lane]) * (end - start), share
        any_first |= record.is_first_step[lane] and record.steps[lane] > 0
    if any_first:  # Only now is the step known, for which the derivatives must be fit.
        _observe(op, record, record.at_switch, True, slopes)
        for lane, step in enumerate(record.steps):
            if record.is_first_step[lane] and step > 0:
                record.is_first_step[lane] = False
                _keep(record, lane)
    _observe(op, record, x, False, slopes)
    for lane, step in enumerate(record.steps):
        if step > 0:
            _interpolate(record, lane)
            _keep(record, lane)


@inlined
def _interpolate(record: _Record, lane: int) -> None:
    start, end, h = record.earlier[lane], record.time[lane], record.steps[lane]
    days = range(math.ceil(start), min(math.floor(end) + 1, record.daily.shape[3]))
    for index in range(len(record.rows)):
        before, after = record.before[index, :, lane], record.after[index, :, lane]
        level = hermite.fit(before[1:], after[1:], h)
        record.tops[index, lane] = max(record.tops[index, lane], before[1], after[1])
        top = hermite.highest(level)
        if hermite.value_at(level, top) > record.peaks[index, lane]:
            record.peaks[index, lane] = hermite.value_at(level, top)
            record.peak_times[index, lane] = end if top == 1 else start + top * h
            change = abs(hermite.slope_at(level, top)) / h + abs(hermite.bend_at(level, top)) / h**2
            record.sharpness[index, lane] = change / record.peaks[index, lane]
        total = hermite.fit(before, after, h)
        for day in days:
            share = min((day - start) / h, 1)
            record.daily[index, 0, lane, day] = hermite.value_at(total, share)
            record.daily[index, 1, lane, day] = hermite.value_at(level, share)
