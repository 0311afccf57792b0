"""Fills the lanes of a batch, and names the scenario to blame when it fails."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from hhcore.arrays import Booleans, Floats
from hhcore.engine.cost import LANES
from hhcore.engine.model.declaration import Model
from hhcore.engine.model.flags import INEXACT
from hhcore.engine.model.quantities import Reading
from hhcore.engine.model.scenarios import Scenario, as_columns
from hhcore.engine.outputs.solution import Solution
from hhcore.engine.solving.batch import solve_batch
from hhcore.engine.stepping.settings import Settings, is_promised
from hhcore.engine.stepping.stepper import StepFailure
from hhcore.errors import SolverError

_TIGHTER_FOR_COMPARISON = 0.05


def solve_together(
    model: Model, scenarios: Sequence[Scenario], settings: Settings, series: bool
) -> Iterator[tuple[slice, Solution]]:
    """Solve one batch, giving solutions with the scenarios that each covers.

    That is one solution, unless the batch fails: then its scenarios are tried one at a time.
    """
    try:
        solution = solve_in_step(model, scenarios, settings, series)
    except SolverError:
        if len(scenarios) == 1:
            raise
    else:
        yield slice(len(scenarios)), solution
        return
    for row, scenario in enumerate(scenarios):
        yield slice(row, row + 1), solve_in_step(model, [scenario], settings, series)


def solve_in_step(
    model: Model, scenarios: Sequence[Scenario], settings: Settings, series: bool = False
) -> Solution:
    """Solve a batch, or else fail as a whole. That failure is blamed on its first scenario."""
    count = len(scenarios)
    # Kernels are compiled for two widths only, so spare lanes repeat the last scenario.
    padded = [*scenarios, *[scenarios[-1]] * (LANES - count if count > 1 else 0)]
    try:
        solution = solve_batch(model, padded, settings, series)
        if not is_promised(settings.petsc):
            solution.flags[INEXACT.name] = _is_inexact(model, padded, settings, solution)
        return solution.first(count)
    except (StepFailure, FloatingPointError) as failure:
        raise SolverError(blame(model, scenarios[0], failure)) from None


def _is_inexact(
    model: Model, scenarios: Sequence[Scenario], settings: Settings, solution: Solution
) -> Booleans:
    """Compare the outcomes with those of the usual stepper, at a tighter tolerance.

    PETSc has too many ways to lose accuracy for its options to tell: a method may have no estimate
    of its error, or a poor one, or be told to ignore it.
    """
    usual = replace(settings, petsc="", tolerance=settings.tolerance * _TIGHTER_FOR_COMPARISON)
    exact = solve_batch(model, scenarios, usual, series=False).outcomes
    columns, is_inexact = as_columns(scenarios), np.zeros(len(scenarios), np.bool_)
    for name, quantity in model.outcome_columns(model.sizes(scenarios[0])).items():
        allowed: float | Floats = quantity.resolution * max(settings.looseness, 1)
        if quantity.reading is not Reading.PEAK_TIME:
            absolute = allowed * columns[quantity.scale] if quantity.scale else allowed
            allowed = np.maximum(absolute, settings.relative_accuracy * np.abs(exact[name]))
        error = np.abs(solution.outcomes[name] - exact[name])
        is_inexact |= error > (1 - _TIGHTER_FOR_COMPARISON) * allowed
    return is_inexact


def blame(model: Model, scenario: Scenario, failure: Exception) -> str:
    changed = {name: value for name, value in scenario.items() if value != model.defaults[name]}
    parameters = " ".join(f"{name}={value}" for name, value in model.write(changed).items())
    return (
        f"could not solve {model.name} with {parameters or 'its default parameters'}: {failure}. "
        "Check these values for extreme rates, or change the solver's settings."
    )
