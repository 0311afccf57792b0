"""`hhcore solve`: one scenario."""

import json
import logging
import math
from argparse import Namespace
from typing import Any

from hhcore.engine.settings import TOLERANCE, read_settings
from hhcore.errors import InputError, shown, under
from hhcore.models import DEFAULT_MODEL, find_model
from hhcore.study.document import read_value

_log = logging.getLogger(__name__)


def _read_values(words: list[str]) -> dict[str, Any]:
    values = {}
    for word in words:
        name, equals, text = (part.strip() for part in word.partition("="))
        if not (name and equals and text):
            raise InputError(
                f"got {shown(word)}. Give name=value, in quotes if it has spaces, "
                "as in 'households={1: 3, 4: 1}'."
            )
        with under(name):
            if name in values:
                raise InputError("it is given twice. Keep one.")
            values[name] = text if name == "petsc" else read_value(text)
    return values


def main(options: Namespace) -> int:
    values = _read_values(options.values)
    model = find_model(values.pop("model", DEFAULT_MODEL))
    settings = read_settings(values.pop(TOLERANCE.name, TOLERANCE.default), values.pop("petsc", ""))
    scenario = model.scenario(values)

    from hhcore.engine import petsc
    from hhcore.engine.batching import solve_together

    if petsc.world().rank > 0:
        return 0
    [(_, solution)] = solve_together(model, [scenario], settings, series=False)
    outcomes = {name: float(value) for name, [value] in solution.outcomes.items()}
    if options.json:
        print(json.dumps({name: None if math.isnan(v) else v for name, v in outcomes.items()}))
    else:
        width = max(map(len, outcomes))
        for name, quantity in model.outcome_columns(model.sizes(scenario)).items():
            unit = "" if quantity.unit == "1" else quantity.unit
            text = "undefined" if math.isnan(outcomes[name]) else f"{outcomes[name]:.5g} {unit}"
            print(f"{name:<{width}}  {text}".rstrip())
    for flag in model.flags:
        if solution.flags[flag.name][0]:
            _log.warning("flagged %s. %s.", flag.name, flag.description)
    return 0
