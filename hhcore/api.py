"""Solving scenarios from Python."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from tqdm import tqdm

from hhcore import limits
from hhcore.catalogue import ModelName, find_model
from hhcore.engine.cost import runs_at_once
from hhcore.engine.model.declaration import Model
from hhcore.engine.model.flags import flags_as_text
from hhcore.engine.model.quantities import FATE, TIME_ATTRIBUTES, fate_columns
from hhcore.engine.model.scenarios import Scenario
from hhcore.engine.outputs.solution import Solution
from hhcore.engine.solving.batching import form_batches, solve_together
from hhcore.engine.solving.elasticity import gradient_columns, read_continuous
from hhcore.engine.solving.gradient import differentiate
from hhcore.engine.stepping.settings import TOLERANCE, Settings, read_settings
from hhcore.engine.stochastic.options import MAJOR_CASES, OPTIONS, REPEATS, SEED, read_run_options
from hhcore.engine.stochastic.runs import Runs
from hhcore.errors import InputError, shown, under
from hhcore.models import DEFAULT_MODEL

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


@dataclass(frozen=True)
class Run:
    """The results of one scenario."""

    outcomes: Mapping[str, float]
    """NaN where an outcome is undefined."""
    series: "xr.Dataset"
    """The daily series, over `time`."""
    flags: frozenset[str]
    """Warnings that change what the outcomes mean."""
    parameters: Mapping[str, Any]
    """Every parameter, defaults included."""


def solve(
    *,
    model: ModelName = DEFAULT_MODEL,
    tolerance: float = TOLERANCE.default,
    petsc: str = "",
    **parameters: Any,
) -> Run:
    """Solve one scenario, given as the parameters that differ from the model's defaults.

    `model` is a model's name, or the path of a model file. A parameter whose name has a dot is
    given as in `**{"susceptibility.child": 0.6}`. `petsc` holds options for PETSc, such as
    "-ts_type rk". Raises InputError for a bad value and SolverError if the scenario cannot be
    finished.
    """
    declared = find_model(model)
    scenario = declared.scenario(parameters)
    solution = solve_together(declared, [scenario], read_settings(tolerance, petsc), series=True)
    return Run(
        outcomes={name: float(values[0]) for name, values in solution.outcomes.items()},
        series=_dataset(declared, solution, of_runs=False),
        flags=frozenset(name for name, applies in solution.flags.items() if applies[0]),
        parameters=declared.write(scenario),
    )


def sweep(
    scenarios: "Iterable[Mapping[str, Any]] | pd.DataFrame",
    *,
    model: ModelName = DEFAULT_MODEL,
    tolerance: float = TOLERANCE.default,
    petsc: str = "",
) -> "pd.DataFrame":
    """Solve many scenarios, several times faster each than `solve` would.

    Returns a row per scenario in the order given: the parameters that any of them sets, then the
    outcomes, then `flags`. A DataFrame keeps its index. Every scenario is checked before the first
    is solved.
    """
    import pandas as pd

    declared, settings = find_model(model), read_settings(tolerance, petsc)
    is_table = isinstance(scenarios, pd.DataFrame)
    given = _records(declared, scenarios) if is_table else _listed(scenarios)
    checked = [_check(declared, row, each) for row, each in enumerate(given)]
    outcomes, flags = _solve_all(declared, checked, settings)
    parameters = {}
    for name in dict.fromkeys(name for each in given for name in each):
        parameter = declared.by_name[name]
        parameters[name] = parameter.column([each[name] for each in checked])
    index = scenarios.index if isinstance(scenarios, pd.DataFrame) else None
    return pd.DataFrame(parameters | outcomes | {"flags": flags}, index=index)


def gradient(
    parameters: Iterable[str],
    *,
    model: ModelName = DEFAULT_MODEL,
    tolerance: float = TOLERANCE.default,
    petsc: str = "",
    **scenario: Any,
) -> "pd.DataFrame":
    """The derivative and elasticity of every outcome with respect to the named parameters.

    The scenario is given as for `solve`. Returns a row for each outcome and parameter.
    """
    import pandas as pd

    declared = find_model(model)
    with under("parameters"):
        names = read_continuous(declared, parameters)
    found = differentiate(
        declared, declared.scenario(scenario), names, read_settings(tolerance, petsc)
    )
    outcomes = {name: float(value) for name, [value] in found.at.outcomes.items()}
    columns = gradient_columns(outcomes, names, found.values, found.derivatives)
    return pd.DataFrame(columns | {"flags": flags_as_text(found.at.flags, 1)[0]})


def simulate(
    *,
    model: ModelName = DEFAULT_MODEL,
    repeats: int = REPEATS.default,
    seed: int = SEED.default,
    time_step: float | None = None,
    major_cases: int | None = None,
    **parameters: Any,
) -> "pd.DataFrame":
    """Stochastic runs of a finite population, with a row for each.

    The scenario is given as for `solve`. The columns are the outcomes that one run has, `fate`,
    `died_out` and `flags`. Runs are exact in continuous time, unless a `time_step` asks for the
    model's scheme with a fixed step. An outbreak is major once it has `major_cases` cases, which by
    default is the population to the power 2/3.

    Time grows with the people infected. A seed always gives the same runs, and more repeats add to
    them.
    """
    import pandas as pd

    runs = _simulate(find_model(model), parameters, (repeats, seed, time_step, major_cases), False)
    count = len(fates := runs.outcomes[FATE.name])
    columns = fate_columns(fates) | {"flags": flags_as_text(runs.flags, count)}
    return pd.DataFrame(runs.outcomes | columns, pd.RangeIndex(count, name="repeat"))


def simulate_series(
    *,
    model: ModelName = DEFAULT_MODEL,
    repeats: int = REPEATS.default,
    seed: int = SEED.default,
    time_step: float | None = None,
    major_cases: int | None = None,
    **parameters: Any,
) -> "xr.Dataset":
    """The daily series of the runs that `simulate` gives, over `repeat` and `time`."""
    declared = find_model(model)
    runs = _simulate(declared, parameters, (repeats, seed, time_step, major_cases), True)
    return _dataset(declared, runs, of_runs=True).assign_coords(
        repeat=range(len(runs.outcomes[FATE.name]))
    )


def _simulate(
    model: Model, parameters: Mapping[str, Any], values: tuple[Any, ...], series: bool
) -> Solution:
    given = {each.name: value for each, value in zip(OPTIONS, values, strict=True)}
    if given[MAJOR_CASES.name] is None:
        del given[MAJOR_CASES.name]
    options, scenario = read_run_options(model, given), model.scenario(parameters)
    with under(REPEATS.name):
        limits.SCENARIOS.enforce(options.repeats)
    for constraint in options.constraints(model):
        constraint.check(scenario)
    runs, at_once = (
        Runs(model.of_one_run, scenario, options),
        runs_at_once(scenario["population"], model.states(scenario)),
    )

    def parts() -> Iterator[Solution]:
        with _progress(options.repeats, " runs") as progress:
            for first in range(0, options.repeats, at_once):
                repeats = range(first, min(first + at_once, options.repeats))
                yield runs.simulate(repeats, series)
                progress.update(len(repeats))

    return Solution.joined(list(parts()))


def _progress(total: int, unit: str) -> Any:
    return tqdm(total=total, unit=unit, delay=5, leave=False, disable=None)


def _dataset(model: Model, solution: Solution, of_runs: bool) -> "xr.Dataset":
    import xarray as xr

    dimensions, rows = (("repeat", "time"), slice(None)) if of_runs else (("time",), 0)
    series = {
        each.name: (dimensions, solution.series[each.name][rows], each.attributes)
        for each in model.series
    }
    days = np.arange(solution.series[model.series[0].name].shape[1], dtype=float)
    return xr.Dataset(
        series, {"time": ("time", days, TIME_ATTRIBUTES)}, {"stepper": solution.stepper}
    )


def _listed(scenarios: Any) -> list[Any]:
    if isinstance(scenarios, Mapping | str) or not isinstance(scenarios, Iterable):
        raise InputError("sweep takes a list of scenarios or a DataFrame. For one, use solve.")
    return list(scenarios)


def _records(model: Model, table: Any) -> list[dict[str, Any]]:
    """A table's rows. An empty cell unsets an optional parameter, and is an error in any other."""
    if not table.columns.is_unique:
        repeated = table.columns[table.columns.duplicated()][0]
        raise InputError("it has two columns. Keep one.", (str(repeated),))
    cells = table.astype(object).where(table.notna(), np.nan)
    for name in table.columns:
        if model.parameter(name).default is None:
            cells[name] = cells[name].where(table[name].notna(), None)
    return list(cells.to_dict("records")) or [{}] * len(table)


def _check(model: Model, row: int, given: object) -> Scenario:
    with under("scenarios", row):
        if not isinstance(given, Mapping):
            raise InputError(f"got {shown(given)}. Give a mapping from parameter to value.")
        return model.scenario(given)


def _solve_all(
    model: Model, scenarios: list[Scenario], settings: Settings
) -> tuple[dict[str, Any], list[str]]:
    sizes = tuple(sorted({size for each in scenarios for size in model.sizes(each)}))
    outcomes = {name: np.full(len(scenarios), np.nan) for name in model.outcome_columns(sizes)}
    flags = {flag.name: np.zeros(len(scenarios), bool) for flag in model.flags}
    with _progress(len(scenarios), " scenarios") as progress:
        for rows in form_batches(model, scenarios, settings, series=False):
            solution = solve_together(model, [scenarios[row] for row in rows], settings)
            for name, values in (solution.outcomes | solution.flags).items():
                (outcomes if name in outcomes else flags)[name][rows] = values
            progress.update(len(rows))
    return outcomes, flags_as_text(flags, len(scenarios))
