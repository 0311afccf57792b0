"""Fills the lanes of a batch, and names the scenario to blame when it fails."""

from collections.abc import Iterator, Sequence

from hhcore.engine.batch import solve_batch
from hhcore.engine.cost import LANES
from hhcore.engine.declaration import Model, Scenario
from hhcore.engine.settings import Settings
from hhcore.engine.solution import Solution
from hhcore.engine.stepping import StepFailure
from hhcore.errors import SolverError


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
        return solve_batch(model, padded, settings, series).first(count)
    except (StepFailure, FloatingPointError) as failure:
        raise SolverError(blame(model, scenarios[0], failure)) from None


def blame(model: Model, scenario: Scenario, failure: Exception) -> str:
    changed = {name: value for name, value in scenario.items() if value != model.defaults[name]}
    parameters = " ".join(f"{name}={value}" for name, value in model.write(changed).items())
    return (
        f"could not solve {model.name} with {parameters or 'its default parameters'}: {failure}. "
        "Check these values for extreme rates, or change the solver's settings."
    )
