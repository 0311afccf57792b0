"""Scenarios, one at a time and as columns."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

Scenario = Mapping[str, Any]
"""A checked value for every parameter."""

Columns = Mapping[str, Any]
"""Parameters of a batch: an array over scenarios for each, with NaN for an unset number."""

_NUMERIC = (float, int, type(None))


def as_columns(scenarios: Sequence[Scenario]) -> dict[str, Any]:
    columns = {}
    for name in scenarios[0]:
        values = [each[name] for each in scenarios]
        numeric = all(issubclass(kind, _NUMERIC) for kind in set(map(type, values)))
        columns[name] = np.array(values, float if numeric else object)
    return columns
