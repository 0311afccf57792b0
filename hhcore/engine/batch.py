"""Solves one batch: scenarios that share a system, one in each lane."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hhcore.engine import petsc
from hhcore.engine.declaration import Booleans, Ending, Floats, Model, Quantity, Reading, Scenario
from hhcore.engine.equation import Equation, as_columns
from hhcore.engine.error_control import ErrorControl, Strictness
from hhcore.engine.growth import Linearisation
from hhcore.engine.refinement import stricter
from hhcore.engine.schedule import make_schedule
from hhcore.engine.settings import Settings
from hhcore.engine.system import build_system
from hhcore.engine.tracking import Tracker

# No stable step leaves a state this far below zero, as a share of all households.
_MOST_NEGATIVE = -0.01


@dataclass(frozen=True)
class Solution:
    """Results for some scenarios, which run along the first axis of each array."""

    outcomes: dict[str, Floats]
    flags: dict[str, Booleans]
    series: dict[str, Floats]
    """(scenario, day), with NaN past a scenario's horizon. Empty unless asked for."""
    steps: int
    stepper: str

    def first(self, count: int) -> "Solution":
        return Solution(
            {name: values[:count] for name, values in self.outcomes.items()},
            {name: values[:count] for name, values in self.flags.items()},
            {name: values[:count] for name, values in self.series.items()},
            self.steps,
            self.stepper,
        )


def _equation(model: Model, scenarios: Sequence[Scenario], split: bool = False) -> Equation:
    comm = petsc.world() if split and petsc.world().size > 1 else None
    place = (comm.rank, comm.size) if comm else (0, 1)
    system = build_system(model, model.variant(scenarios[0]), model.sizes(scenarios[0]), *place)
    return Equation(system, as_columns(scenarios), comm)


def _early(equation: Equation) -> Linearisation:
    model = equation.system.model
    equation.use_windows(lambda window: window in model.in_force)
    return Linearisation(equation, equation.state(model.uninfected))


def _calibrated(model: Model, scenarios: Sequence[Scenario], split: bool) -> Sequence[Scenario]:
    """Meet any doubling times T: L is proportional to c, so dividing c by L(ln 2 / T) does it."""
    rule = model.doubling_time
    if rule is None or all(each[rule.parameter] is None for each in scenarios):
        return scenarios
    equation = _equation(model, [model.without_measures(each) for each in scenarios], split)
    transform = _early(equation).transform(math.log(2) / equation.parameters[rule.parameter])
    return [
        each
        if each[rule.parameter] is None
        else {**each, **{name: each[name] / divisor for name in rule.scaled}}
        for each, divisor in zip(scenarios, transform, strict=True)
    ]


def implied_doubling_time(model: Model, scenario: Scenario, split: bool) -> float:
    """Of the epidemic with no measures; NaN if that does not grow."""
    with np.errstate(all="ignore"):
        [rate] = _early(_equation(model, [model.without_measures(scenario)], split)).growth_rate()
    return math.log(2) / float(rate) if rate > 0 else math.nan


class _Run:
    def __init__(self, equation: Equation, strictness: Strictness, series: bool) -> None:
        model = equation.system.model
        self.equation = equation
        self.series = model.series if series else ()
        self.schedule = make_schedule(equation)
        self.early = _early(equation)
        self.growth_rate = self.early.growth_rate()
        self.x = equation.state(model.initial)
        peaked = [
            each for each in model.outcomes if each.reading in (Reading.PEAK, Reading.PEAK_TIME)
        ]
        followed = dict.fromkeys(each.readout for each in (*peaked, *self.series))
        self.tracker = Tracker(equation, list(followed), daily=series)
        self.control = ErrorControl(equation, self.early, self.x, strictness)

    def solve(self, options: str) -> tuple[int, str]:
        """Gives the number of steps and the stepper's name."""
        with petsc.stepper(self.equation, self.x, self.control, options, self.on_step) as stepper:
            self.integrate(stepper)
            return stepper.steps, stepper.name

    def integrate(self, stepper: petsc.Stepper) -> None:
        x = self.x
        states = x[: self.equation.system.states]
        floor = _MOST_NEGATIVE * self.equation.by_block(x).sum(axis=0).max()
        for phase in self.schedule.phases:
            self.equation.use(phase.rates)
            self.equation.operator.pace[:] = phase.pace
            self.tracker.start_phase(x, phase)
            self.control.start_phase(x, phase)
            try:
                stepper.advance(phase.length)
                if not self.equation.exchange.gathered(states.min(initial=0)).min() >= floor:
                    raise petsc.StepFailure("the steps became unstable")
            except petsc.StepFailure as failure:
                days = f"between days {phase.start.min():g} and {phase.end.max():g}"
                raise petsc.StepFailure(f"{days}, {failure}") from None

    def on_step(self, share_of_phase: float) -> None:
        self.tracker.step_to(share_of_phase, self.x)
        self.control.update(self.x, self.tracker.time)

    def results(self) -> tuple[dict[str, Floats], dict[str, Booleans], dict[str, Floats]]:
        equation, model = self.equation, self.equation.system.model
        at_horizon = self.schedule.open_at_horizon
        equation.use_windows(at_horizon.__getitem__)
        readouts = equation.read(self.x)
        outcomes: dict[str, Floats] = {}
        for quantity in model.outcomes:
            outcomes |= self._outcome(quantity, readouts)
        equation.use_windows(lambda window: at_horizon[window] & (window not in model.lifted))
        rebound = Linearisation(equation, self.x).reproduction_number
        ending = Ending(equation.parameters, outcomes, readouts, rebound)
        flags = {flag.name: flag.applies(ending) for flag in model.flags}
        return outcomes, flags, {each.name: self._series(each) for each in self.series}

    def _outcome(self, quantity: Quantity, readouts: dict[str, Floats]) -> dict[str, Floats]:
        system, readout = self.equation.system, quantity.readout
        match quantity.reading:
            case Reading.GROWTH_RATE:
                return {quantity.name: self.growth_rate}
            case Reading.SHARE_BY_SIZE:
                return self._shares_by_size(quantity)
            case Reading.REPRODUCTION_NUMBER:
                values = self.early.reproduction_number
            case Reading.PEAK:
                values = self.tracker.peak(readout)
            case Reading.PEAK_TIME:
                values = self.tracker.peak_time(readout)
            case Reading.TOTAL:
                here = self.x[system.states + system.totals.index(readout)]
                values = self.equation.exchange.gathered(here).sum(axis=0)
            case Reading.LEVEL:
                values = readouts[readout]
            case _:
                raise ValueError(f"an outcome cannot be read as {quantity.reading}")
        values = self._scaled(quantity, values)
        if not np.isfinite(values).all():
            raise FloatingPointError(f"{quantity.name} is not finite")
        return {quantity.name: values}

    def _shares_by_size(self, quantity: Quantity) -> dict[str, Floats]:
        system, shares = self.equation.system, {}
        part = self.equation.vector()
        for index, size in enumerate(system.sizes):
            rows = slice(*system.block_start[index : index + 2])
            part[rows] = self.x[rows]
            readouts = self.equation.read(part)
            part[rows] = 0
            share = readouts[quantity.readout] / readouts[str(quantity.of)]
            shares[f"{quantity.name}_{size}"] = share.clip(0, 1)
        return shares

    def _series(self, quantity: Quantity) -> Floats:
        values = self.tracker.daily(quantity.readout, total=quantity.reading is Reading.TOTAL)
        if quantity.reading is Reading.DAILY_RISE:
            values = np.diff(values, prepend=0)
        return self._scaled(quantity, values.T).T

    def _scaled(self, quantity: Quantity, values: Floats) -> Floats:
        """Counts cannot be negative, though errors within the tolerance can make them so."""
        scale = self.equation.parameters[quantity.scale] if quantity.scale else 1
        return np.maximum(values, 0) * scale


def solve_batch(
    model: Model, scenarios: Sequence[Scenario], settings: Settings, series: bool
) -> Solution:
    """Raises StepFailure or FloatingPointError if any lane cannot be finished."""
    with np.errstate(all="ignore"):  # What overflows is caught by the checks on the results.
        equation = _equation(model, _calibrated(model, scenarios, settings.split), settings.split)
        run = _Run(equation, Strictness(settings.step_tolerance), series)
        steps, stepper = run.solve(settings.petsc)
        if strictness := stricter(model, run.control, run.tracker):
            del run  # A large system cannot spare room for two.
            run = _Run(equation, strictness, series)
            steps += run.solve(settings.petsc)[0]
        return Solution(*run.results(), steps, stepper)
