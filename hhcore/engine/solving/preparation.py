"""From scenarios to their equation, with any doubling time met."""

import math
from collections.abc import Sequence

import numpy as np

from hhcore.engine.assembly.equation import Equation
from hhcore.engine.assembly.system import build_system
from hhcore.engine.model.declaration import Model
from hhcore.engine.model.scenarios import Scenario, as_columns
from hhcore.engine.outputs.growth import early
from hhcore.engine.parallel.ranks import world


def equation_for(model: Model, scenarios: Sequence[Scenario], split: bool = False) -> Equation:
    comm = world() if split and world().size > 1 else None
    place = (comm.rank, comm.size) if comm else (0, 1)
    system = build_system(model, model.variant(scenarios[0]), model.sizes(scenarios[0]), *place)
    return Equation(system, as_columns(scenarios), comm)


def calibrated(model: Model, scenarios: Sequence[Scenario], split: bool) -> Sequence[Scenario]:
    """Meet any doubling times T: L is proportional to c, so dividing c by L(ln 2 / T) does it."""
    rule = model.doubling_time
    if rule is None or all(each[rule.parameter] is None for each in scenarios):
        return scenarios
    equation = equation_for(model, [model.without_measures(each) for each in scenarios], split)
    transform = early(equation).transform(math.log(2) / equation.parameters[rule.parameter])
    return [
        each
        if each[rule.parameter] is None
        else {**each, **{name: each[name] / divisor for name in rule.scaled}}
        for each, divisor in zip(scenarios, transform, strict=True)
    ]


def implied_doubling_time(model: Model, scenario: Scenario, split: bool) -> float:
    """Of the epidemic with no measures; NaN if that does not grow."""
    with np.errstate(all="ignore"):
        [rate] = early(equation_for(model, [model.without_measures(scenario)], split)).growth_rate()
    return math.log(2) / float(rate) if rate > 0 else math.nan
