"""The plain solver of model files agrees with the reference values, so it may judge hhcore."""

import json

import numpy as np
import pytest

from tests.commands import DATA
from tests.plain_model import solve_plainly

CASES = json.loads((DATA / "model-files.json").read_text())
QUICK = {"classes and downstream counts": 1, "cycles": 9}
SLOW = {"statuses": 0, "both targets": 4, "timed interventions": 7, "a watched series": 8}


@pytest.mark.parametrize(
    "index",
    [pytest.param(index, id=name) for name, index in QUICK.items()]
    + [pytest.param(index, id=name, marks=pytest.mark.slow) for name, index in SLOW.items()],
)
def test_reference_case(index):
    case = CASES[index]
    found = solve_plainly(DATA / "models" / case["model"], case["parameters"])
    assert found.outcomes == pytest.approx(case["outcomes"], rel=1e-7)
    assert set(found.series) == set(case["series"])
    for name, values in case["series"].items():
        np.testing.assert_allclose(found.series[name][case["days"]], values, rtol=1e-7)
