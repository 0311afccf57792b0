"""Checks what no single value of a study shows, and blames the axis or the value behind it."""

import itertools
from collections.abc import Iterable, Mapping

from hhcore.engine.model.declaration import Constraint, Model
from hhcore.engine.model.scenarios import Scenario
from hhcore.errors import InputError, Key, under
from hhcore.study.distributions import Distribution
from hhcore.study.grid import Grid
from hhcore.study.names import check_axis_names


def check_combinations(
    model: Model,
    constraints: Iterable[Constraint],
    fixed: Scenario,
    grid: Grid,
    section: Key = (),
    drawn: Mapping[str, Distribution] = {},
) -> None:
    def place_of(name: str) -> Key:
        for axis in grid.axes:
            if name in axis.parameters:
                return *section, "grid", axis.name
        if name in drawn:
            return *section, "vary", name
        return ("parameters", name) if name in model.by_name else (*section, name)

    with under(*section, "grid"):
        check_axis_names(model, grid)
    for constraint in constraints:
        ends = {
            name: each.extremes for name, each in drawn.items() if name in constraint.parameters
        }
        for corner in itertools.product(*ends.values()):
            base = {**fixed, **dict(zip(ends, corner, strict=True))}
            for scenario in grid.combinations(base, constraint.parameters, constraint.telling):
                try:
                    constraint.check(scenario)
                except InputError as error:
                    name = _culprit(model, constraint, scenario, error)
                    raise InputError(error.cause, place_of(name)) from None


def _culprit(model: Model, constraint: Constraint, scenario: Scenario, error: InputError) -> str:
    """The value that the error names, unless that is a default and another has been changed."""
    changed = [name for name in constraint.parameters if scenario[name] != model.defaults[name]]
    named = str(error.key[0]) if error.key else constraint.parameters[0]
    return changed[0] if changed and named in model.by_name and named not in changed else named
