"""Which parameters have a derivative, and the table in which derivatives are given."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from hhcore.arrays import Floats
from hhcore.engine.model.by_class import ByClass, value_for
from hhcore.engine.model.declaration import Constraint, Model
from hhcore.engine.model.parameters import Number, Several
from hhcore.engine.model.scenarios import Scenario
from hhcore.errors import InputError, shown, under
from hhcore.values import spelt

GRADIENT_COLUMNS = (
    *("outcome", "parameter", "derivative", "elasticity"),
    *("outcome_value", "parameter_value"),
)


def read_continuous(model: Model, given: object) -> tuple[str, ...]:
    """One name, or a list of them."""
    given = [given] if isinstance(given, str) else given
    if not isinstance(given, Iterable) or isinstance(given, dict) or not (listed := list(given)):
        raise InputError(f"got {shown(given)}. Give a list of parameters' names.")
    names: list[str] = []
    for index, each in enumerate(listed):
        with under(index):
            parameter = model.parameter(spelt(each, model.by_name))
            if not isinstance(parameter, Number):
                raise InputError(
                    f"{parameter.name} is not continuous, so it has no derivative. "
                    "Compare its values on a grid."
                )
            if parameter.name in names:
                raise InputError(f"{parameter.name} is listed twice. Keep one.")
        names.append(parameter.name)
    return tuple(names)


def one_number_each(parameters: Sequence[str]) -> Constraint:
    def check(scenario: Scenario) -> None:
        for name in parameters:
            whole, *classes = name.split(".")
            is_part = classes and whole in scenario
            value = value_for(scenario, whole, tuple(classes)) if is_part else scenario[name]
            if isinstance(value, ByClass):
                raise InputError(
                    "it is given by class, so it has no one derivative. Give one number, or name "
                    f"a class, as in {name}.{value.classes[0]}.",
                    (name,),
                )
            if isinstance(value, Several):
                raise InputError(
                    "it is given by size, so it has no one derivative. Give one number, or leave "
                    "it out of the gradient.",
                    (name,),
                )

    return Constraint(tuple(parameters), check, telling=type)


def gradient_columns(
    outcomes: dict[str, float], parameters: Sequence[str], values: Floats, derivatives: Floats
) -> dict[str, Any]:
    """A row for each outcome y and parameter p. The elasticity is (p / y)·dy/dp."""
    y = np.repeat(list(outcomes.values()), len(parameters))
    p, slope = np.tile(values, len(outcomes)), derivatives.T.ravel()
    elasticity = np.where(slope == 0, 0, p) * slope / np.where(y == 0, np.nan, y)
    names = np.repeat(list(outcomes), len(parameters)), np.tile(parameters, len(outcomes))
    return dict(zip(GRADIENT_COLUMNS, (*names, slope, elasticity + 0.0, y, p), strict=True))
