"""Stochastic runs of one scenario, read as the model's outcomes, flags and series."""

import math
from collections.abc import Sequence

import numpy as np

from hhcore.arrays import Floats, Integers
from hhcore.engine.model.blocks import EVER_INFECTED, INFECTED, PEOPLE
from hhcore.engine.model.declaration import Model
from hhcore.engine.model.flags import Ending
from hhcore.engine.model.quantities import (
    DIED_OUT,
    FATES,
    MAJOR,
    NO_CASES,
    UNDECIDED,
    Quantity,
    Reading,
)
from hhcore.engine.model.scenarios import Scenario
from hhcore.engine.outputs.growth import rebound_number
from hhcore.engine.outputs.solution import Solution
from hhcore.engine.solving.batching import blame
from hhcore.engine.solving.preparation import calibrated, equation_for
from hhcore.engine.stepping.schedule import make_schedule
from hhcore.engine.stochastic import events
from hhcore.engine.stochastic.options import RunOptions
from hhcore.engine.stochastic.table import FORCE_COLUMN, table_for
from hhcore.errors import SolverError

_EVENTS_AT_ONCE = 1 << 22
_STEPS_AT_ONCE = 1 << 18


def whole_households(expected: Floats, people_in: Floats) -> Integers:
    """Round down, then up by largest remainder wherever that comes nearer to the population."""
    counts = np.floor(expected * (1 + 1e-11)).astype(np.int64)
    remainders = expected - counts
    missing = remainders @ people_in
    for state in np.argsort(-remainders, kind="stable")[: np.count_nonzero(remainders > 0)]:
        if missing >= people_in[state] / 2:
            counts[state] += 1
            missing -= people_in[state]
    return counts


class Runs:
    """Run number k depends only on the scenario, the seed and k."""

    def __init__(self, model: Model, scenario: Scenario, options: RunOptions) -> None:
        self._model, self._scenario, self._options = model, scenario, options
        self._table = table = table_for(model, scenario)
        try:
            with np.errstate(all="ignore"):
                self._prepare()
        except FloatingPointError as failure:
            raise SolverError(blame(model, scenario, failure)) from None
        starts = table.system.block_start
        self._blocks = dict(zip(table.system.sizes, map(slice, starts, starts[1:]), strict=True))

    def _prepare(self) -> None:
        model, scenario, table = self._model, self._scenario, self._table
        self._equation = equation_for(model, calibrated(model, [scenario], split=False))
        self._schedule = make_schedule(self._equation)
        phases, states = self._schedule.phases, table.system.states
        people_in = table.rates(phases[0].rates[:, 0], 1).readouts[:, table.readouts.index(PEOPLE)]
        expected = scenario["population"] * self._equation.state(model.uninfected)[:states, 0]
        self._uninfected = whole_households(expected, people_in)
        self._initial = self._equation.state(model.initial)[:states, 0]
        self.people = float(self._uninfected @ people_in)
        self._rates = [table.rates(phase.rates[:, 0], self.people) for phase in phases]
        fastest = np.max([each.of_states.max() + each.imports for each in self._rates])
        if not np.isfinite((self.people * fastest) ** 2):
            raise FloatingPointError("a rate is too large to represent")

    @property
    def method(self) -> str:
        step = self._options.time_step
        return f"stochastic steps of {step:g} days" if step else "exact stochastic events"

    def _first_counts(self, random: np.random.Generator) -> Integers:
        counts = self._uninfected.copy()
        if first_cases := self._model.first_cases:
            declared = counts[self._table.place]
            first_cases.place(self._scenario, self._table.states, declared, random)
            counts[self._table.place] = declared
            return counts
        for rows in self._blocks.values():
            households, chances = counts[rows].sum(), self._initial[rows]
            possible = rows.start + np.flatnonzero(chances)
            counts[rows] = 0
            counts[possible] = random.multinomial(households, chances[chances > 0] / chances.sum())
        return counts

    def _one(self, repeat: int, days: int) -> tuple[events.Record, int]:
        """The finished run, and the events or steps that it took."""
        random = np.random.default_rng(
            np.random.SeedSequence(self._options.seed, spawn_key=[repeat])
        )
        table, step, taken = self._table, self._options.time_step, 0
        run = events.new_record(self._first_counts(random), self._rates[0], table.watched, days)
        for phase, rates in zip(self._schedule.phases, self._rates, strict=True):
            arguments = table.moves, rates, run, random, float(phase.end[0])
            while run.time[0] < phase.end[0]:
                if step:
                    taken += events.in_steps(*arguments, _STEPS_AT_ONCE, step)
                else:
                    taken += events.exactly(*arguments, _EVENTS_AT_ONCE)
        return run, taken

    def simulate(self, repeats: Sequence[int], series: bool) -> Solution:
        model, days = self._model, (math.floor(self._scenario["horizon"]) + 1) * series
        runs, taken = zip(*(self._one(repeat, days) for repeat in repeats), strict=True)
        levels = self._at_horizon(runs)
        outcomes: dict[str, Floats] = {}
        for quantity in model.outcomes:
            if quantity.reading is Reading.FATE:
                outcomes[quantity.name] = self._fates(levels)
            else:
                outcomes |= self._outcome(quantity, runs, levels)
        rebound = [
            self._rebound(run) if infected else 0.0
            for run, infected in zip(runs, levels[INFECTED], strict=True)
        ]
        shares = {name: values / self.people for name, values in levels.items()}
        never = np.zeros(len(runs), np.bool_)
        ending = Ending(self._equation.parameters, outcomes, shares, np.array(rebound), never)
        flags = {flag.name: flag.applies(ending) for flag in model.flags}
        daily = {each.name: self._series(each, runs) for each in model.series if series}
        return Solution(outcomes, flags, daily, sum(taken), self.method)

    def _at_horizon(self, runs: Sequence[events.Record]) -> dict[str, Floats]:
        rates, columns = self._rates[-1], np.array([run.readouts for run in runs]).T
        force = rates.imports + np.array([run.tree[1, FORCE_COLUMN] for run in runs])
        return {
            name: values + (force * columns[flow] if flow >= 0 else 0)
            for name, values, flow in zip(
                self._table.readouts, columns, rates.flow_columns, strict=False
            )
        }

    def _fates(self, levels: dict[str, Floats]) -> Floats:
        cases = levels[EVER_INFECTED]
        tests = {
            NO_CASES: cases == 0,
            MAJOR: cases >= self._options.major(self._scenario),
            UNDECIDED: levels[INFECTED] > 0,
        }
        codes = [float(FATES.index(name)) for name in tests]
        return np.select(list(tests.values()), codes, FATES.index(DIED_OUT))

    def _rebound(self, run: events.Record) -> float:
        x = self._equation.vector()
        x[: len(run.counts), 0] = run.counts / self.people
        return float(rebound_number(self._equation, self._schedule, x)[0])

    def _outcome(
        self, quantity: Quantity, runs: Sequence[events.Record], levels: dict[str, Floats]
    ) -> dict[str, Floats]:
        index = self._table.readouts.index(quantity.readout)
        match quantity.reading:
            case Reading.SHARE_BY_SIZE:
                return self._shares_by_size(quantity, np.array([run.counts for run in runs]))
            case Reading.PEAK_TIME:
                return {quantity.name: np.array([run.peak_times[index] for run in runs])}
            case Reading.PEAK:
                values = np.array([run.peaks[index] for run in runs])
            case Reading.TOTAL:
                values = np.array([run.totals[index] for run in runs])
            case _:
                values = levels[quantity.readout]
        return {quantity.name: self._scaled(quantity, values)}

    def _shares_by_size(self, quantity: Quantity, counts: Integers) -> dict[str, Floats]:
        """NaN for a size that is too rare to have a household."""
        columns = [
            self._table.readouts.index(str(name)) for name in (quantity.readout, quantity.of)
        ]
        weights, shares = self._rates[-1].readouts[:, columns], {}
        for size, rows in self._blocks.items():
            part, whole = (counts[:, rows] @ weights[rows]).T
            shares[f"{quantity.name}_{size}"] = part / np.where(whole > 0, whole, np.nan)
        return shares

    def _series(self, quantity: Quantity, runs: Sequence[events.Record]) -> Floats:
        place = self._table.readouts.index(quantity.readout), int(quantity.reading != Reading.TOTAL)
        values = np.array([run.daily[place] for run in runs])
        if quantity.reading is Reading.DAILY_RISE:
            values = np.diff(values, prepend=0)
        return self._scaled(quantity, values)

    def _scaled(self, quantity: Quantity, counts: Floats) -> Floats:
        """What the equations scale by the population is a count already."""
        return np.maximum(counts, 0) / (1 if quantity.scale else self.people)
