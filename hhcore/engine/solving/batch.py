"""Solves one batch: scenarios that share a system, one in each lane."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext

import numpy as np

from hhcore.arrays import Booleans, Floats
from hhcore.engine.assembly.equation import Equation
from hhcore.engine.model.blocks import PEOPLE
from hhcore.engine.model.declaration import Model
from hhcore.engine.model.flags import Ending
from hhcore.engine.model.quantities import Quantity, Reading
from hhcore.engine.model.scenarios import Scenario
from hhcore.engine.outputs.bounds import Impossible, check_bounds
from hhcore.engine.outputs.growth import Linearisation, rebound_number, uninfected
from hhcore.engine.outputs.solution import Solution
from hhcore.engine.outputs.threshold import threshold
from hhcore.engine.outputs.tracking import Tracker
from hhcore.engine.parallel.ranks import world
from hhcore.engine.solving.averted import Readouts, averted
from hhcore.engine.solving.preparation import calibrated, equation_for
from hhcore.engine.stepping import petsc
from hhcore.engine.stepping.error_control import ErrorControl, Strictness
from hhcore.engine.stepping.refinement import stricter
from hhcore.engine.stepping.rodas import Rodas
from hhcore.engine.stepping.schedule import make_schedule
from hhcore.engine.stepping.settings import Settings
from hhcore.engine.stepping.stepper import StepFailure, Stepper

# No stable step leaves a state this far below zero, as a share of all households.
_MOST_NEGATIVE = -0.01
_MOST_PEOPLE_LOST = 1e-4  # Every stepper keeps them, but for rounding.
_TIGHTEST = 1e-13
_SLACK, _SLACK_PER_TOLERANCE = 1e-7, 1.0
_AFTER_AN_IMPOSSIBLE_RESULT = 1e-2

_SolveBoth = Callable[[float], tuple[Readouts, Readouts]]


class _Run:
    def __init__(self, equation: Equation, strictness: Strictness, series: bool) -> None:
        model = equation.system.model
        self.equation = equation
        self.slack = _SLACK + _SLACK_PER_TOLERANCE * strictness.tolerance
        self.series = model.series if series else ()
        self.schedule = make_schedule(equation)
        equation.use(self.schedule.early)
        self.early = uninfected(equation)
        if any(each.reading is Reading.GROWTH_RATE for each in model.outcomes):
            self.growth_rate = self.early.growth_rate()
        self.x = equation.state(model.initial)
        peaked = [
            each for each in model.outcomes if each.reading in (Reading.PEAK, Reading.PEAK_TIME)
        ]
        followed = dict.fromkeys(each.readout for each in (*peaked, *self.series))
        self.tracker = Tracker(equation, list(followed), daily=series)
        self.control = ErrorControl(equation, self.early, self.x, strictness)
        self.could_return = np.zeros(equation.lanes, np.bool_)

    def solve(self, settings: Settings) -> tuple[int, str]:
        """Gives the number of steps and the stepper's name."""
        shared = self.equation, self.x, self.control.allowed, self.on_step
        chosen = (
            petsc.stepper(*shared, settings.petsc, settings.in_step)
            if settings.by_petsc
            else nullcontext(Rodas(*shared, settings.in_step))
        )
        with chosen as stepper:
            self.integrate(stepper)
            return stepper.steps, stepper.name

    def integrate(self, stepper: Stepper) -> None:
        x = self.x
        states = x[: self.equation.system.states]
        floor = _MOST_NEGATIVE * self.control.households.max()
        for phase in self.schedule.phases:
            self.equation.use(phase.rates)
            if self.control.vanished.any():
                self.could_return |= self.control.vanished & self.grows()
            self.tracker.start_phase(x, phase)
            self.control.start_phase(x, phase)
            try:
                stepper.advance(phase)
                if not self.equation.exchange.gathered(states.min(initial=0)).min() >= floor:
                    raise Impossible("the steps became unstable")
            except StepFailure as failure:
                days = f"between days {phase.start.min():g} and {phase.end.max():g}"
                raise type(failure)(f"{days}, {failure}") from None

    def on_step(self, shares_of_phase: Floats) -> None:
        self.tracker.step_to(shares_of_phase, self.x)
        self.control.update(self.x, self.tracker.time)

    def at_horizon(self) -> dict[str, Floats]:
        self.equation.use(self.schedule.at_horizon)
        readouts = self.equation.read(self.x)
        if not np.all(np.abs(readouts.get(PEOPLE, 1) - 1) <= _MOST_PEOPLE_LOST):
            raise Impossible("the steps did not keep the number of people")
        return readouts

    def can_grow(self) -> Booleans:
        """Whether infection could grow at the horizon, where its tail was not followed."""
        if not self.control.lost_tail.any():
            return self.control.lost_tail
        self.equation.use(self.schedule.at_horizon)
        return self.grows()

    def grows(self) -> Booleans:
        """Whether a little infection would grow, at the present state and rates."""
        return Linearisation(self.equation, self.x).reproduction_number > 1

    def results(
        self, solve_both: _SolveBoth
    ) -> tuple[dict[str, Floats], dict[str, Booleans], dict[str, Floats]]:
        equation, model = self.equation, self.equation.system.model
        readouts = self.at_horizon()
        check_bounds((*model.outcomes, *self.series), self.tracker, readouts, self.slack)
        outcomes: dict[str, Floats] = {}
        for quantity in model.outcomes:
            if quantity.formula:
                outcomes[quantity.name] = quantity.formula(equation.parameters, outcomes)
            elif quantity.reading is Reading.AVERTED:
                outcomes[quantity.name] = averted(quantity, readouts, solve_both)
            else:
                outcomes |= self._outcome(quantity, readouts)
        rebound = rebound_number(equation, self.schedule, self.x)
        vanished = self.could_return | (self.control.vanished & (rebound > 1))
        ending = Ending(equation.parameters, outcomes, readouts, rebound, vanished)
        flags = {flag.name: flag.applies(ending) for flag in model.flags}
        return outcomes, flags, {each.name: self._series(each) for each in self.series}

    def _outcome(self, quantity: Quantity, readouts: dict[str, Floats]) -> dict[str, Floats]:
        system, readout = self.equation.system, quantity.readout
        match quantity.reading:
            case Reading.GROWTH_RATE:
                return {quantity.name: self.growth_rate}
            case Reading.THRESHOLD:
                return {quantity.name: threshold(self.equation, str(quantity.of))}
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
        part, whole = (
            self.equation.read_by_block(str(name), self.x)
            for name in (quantity.readout, quantity.of)
        )
        by_size = zip(self.equation.system.sizes, (part / whole).clip(0, 1), strict=True)
        return {f"{quantity.name}_{size}": shares for size, shares in by_size}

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
    shares = np.array([model.share_of_tolerance(each) for each in scenarios])
    tolerance = settings.step_tolerance(is_split=settings.split and world().size > 1)
    tolerances = np.maximum(tolerance * shares, _TIGHTEST)

    def at_horizon(scenarios: Sequence[Scenario], share_of_tolerance: float) -> Readouts:
        strictness = Strictness(np.maximum(tolerances * share_of_tolerance, _TIGHTEST))
        run = _Run(equation_for(model, scenarios, settings.split), strictness, series=False)
        run.solve(settings)
        return run.at_horizon()

    def solve_both(share: float) -> tuple[Readouts, Readouts]:
        untouched = list(map(model.without_measures, scenarios))
        return at_horizon(scenarios, share), at_horizon(untouched, share)

    def refined(strictness: Strictness) -> Solution:
        run = _Run(equation, strictness, series)
        steps, stepper = run.solve(settings)
        if finer := stricter(model, run.control, run.tracker, run.can_grow()):
            del run  # A large system cannot spare room for two.
            run = _Run(equation, finer, series)
            steps += run.solve(settings)[0]
        return Solution(*run.results(solve_both), steps, stepper)

    with np.errstate(all="ignore"):  # What overflows is caught by the checks on the results.
        scenarios = calibrated(model, scenarios, settings.split)
        equation = equation_for(model, scenarios, settings.split)
        try:
            return refined(Strictness(tolerances))
        except Impossible:
            if len(scenarios) > 1 and not settings.in_step:
                raise  # Its scenarios are then solved one at a time, so none changes another.
        tighter = np.maximum(tolerances * _AFTER_AN_IMPOSSIBLE_RESULT, _TIGHTEST)
        return refined(Strictness(tighter, follows_tail=True))
