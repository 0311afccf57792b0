import math

import numpy as np
import pytest

import hhcore
from tests.plain_sepir import DEFAULTS, Plain

# Central differences of tight solves, computed apart from hhcore: peak, attack rate, person-days.
REFERENCE = {
    "latent_period": (-703938, 0.00627729, 2353720),
    "r_out_symptomatic": (1161460, 0.0158993, 6291970),
    "sap_prodrome": (1580770, 0.00400385, -5636890),
    "eta": (-504892, 0.000915507, 1890260),
    "compliance": (-4763010, -0.0372821, 752253000),
    "isolation_period": (-60372.2, -0.00111614, 32434800),
    "intervention_start": (126008, -0.00151913, -614353),
    "intervention_length": (0, -0.00115758, -474242),
}
SMALL = {"households": {1: 1, 3: 1}, "horizon": 100}


def gradient(parameters, **scenario):
    return hhcore.gradient(parameters, **scenario).set_index(["parameter", "outcome"]).sort_index()


def test_reference_derivatives():
    table = gradient(REFERENCE.keys(), policy="strong", compliance=0.6, global_reduction=0.5)
    outcomes = ["peak_symptomatic", "attack_rate", "isolation_days"]
    for name, exact in REFERENCE.items():
        rows = table.loc[name].loc[outcomes]
        elasticities = exact * rows["parameter_value"] / rows["outcome_value"]
        np.testing.assert_allclose(rows["elasticity"], elasticities, atol=1e-3)
        np.testing.assert_allclose(rows["derivative"], exact, rtol=1e-3)


def plain_derivatives(scenario, name, step):
    """A second-order difference from the side of `step`."""
    value = (DEFAULTS | scenario)[name]
    runs = [Plain(**scenario | {name: value + k * step}).solve(1e-12)["outcomes"] for k in range(3)]
    return {
        key: (4 * runs[1][key] - 3 * runs[0][key] - runs[2][key]) / (2 * step) for key in runs[0]
    }


@pytest.mark.parametrize(
    ("scenario", "steps"),
    [
        ({"policy": "strong", "compliance": 0}, {"compliance": 1e-3, "global_reduction": 1e-3}),
        ({"policy": "weak", "compliance": 1, "global_reduction": 1}, {"compliance": -1e-4}),
        (
            {"policy": "weak", "compliance": 0.7, "doubling_time": 5, "sap_total": 0.4},
            {
                "doubling_time": 1e-3,
                "sap_total": 1e-3,
                "r_out_prodrome": 1e-3,
                "latent_period": 1e-3,
            },
        ),
        (
            {"global_reduction": 0.6, "intervention_start": 10, "intervention_length": 0},
            {"import_end": 1e-3, "intervention_length": 1e-3},
        ),
        (
            {"policy": "strong", "compliance": 0.8, "isolation_start": 10, "isolation_length": 25},
            {"isolation_start": 1e-3, "isolation_length": 1e-3, "import_end": 1e-3},
        ),
        (
            {"import_rate": 1e-9, "horizon": 70},
            {"horizon": 1e-3, "import_rate": 1e-12, "initial_infected": 1e-11},
        ),
    ],
    ids=["lower bounds", "upper bounds", "calibrated", "empty window", "coinciding", "tiny seed"],
)
def test_every_outcome_against_the_plain_solver(scenario, steps):
    table = gradient(steps.keys(), **SMALL | scenario)
    for name, step in steps.items():
        for outcome, exact in plain_derivatives(SMALL | scenario, name, step).items():
            row = table.loc[name, outcome]
            # An elasticity within 1e-3. At 0, a hundred steps stand in for the parameter's size.
            size = row["parameter_value"] or 100 * abs(step)
            allowed = 1e-3 * max(
                abs(row["outcome_value"]) / size, abs(exact) * (not row["outcome_value"])
            )
            assert row["derivative"] == pytest.approx(exact, abs=allowed), (name, outcome)


def test_closed_forms():
    table = gradient(["population", "doubling_time", "isolation_length"], **SMALL)
    elasticity = table["elasticity"]
    assert elasticity["population", "peak_symptomatic"] == pytest.approx(1)
    assert elasticity["population", "attack_rate"] == 0
    assert elasticity["doubling_time", "growth_rate"] == pytest.approx(-1, abs=1e-5)
    assert elasticity["isolation_length", "attack_rate"] == 0
    assert math.isnan(elasticity["population", "isolation_days"])  # The outcome is 0.


def test_an_unset_parameter_takes_the_value_that_changes_nothing():
    unset = gradient(["sap_total"], **SMALL)
    given = gradient(["sap_total"], **SMALL, sap_total=1 - 0.6 * 0.2)
    np.testing.assert_allclose(unset["derivative"], given["derivative"], rtol=1e-4)
    shrinking = gradient(["doubling_time"], **SMALL, r_out_prodrome=0.1, r_out_symptomatic=0.1)
    assert shrinking["derivative"].isna().all()


def test_with_no_epidemic_the_derivative_is_the_linear_growth():
    slopes = gradient(["initial_infected"], **SMALL, import_rate=0)["derivative"]
    tiny = hhcore.solve(**SMALL, import_rate=0, initial_infected=1e-18).outcomes["attack_rate"]
    assert slopes["initial_infected", "attack_rate"] == pytest.approx(tiny / 1e-18, rel=1e-3)
    assert math.isnan(slopes["initial_infected", "peak_day"])


def test_an_outcome_that_jumps_has_no_derivative():
    scenario = {"policy": "weak", "compliance": 1, "isolation_start": 30, "isolation_length": 0}
    slopes = gradient(["isolation_length"], **SMALL, **scenario)["derivative"]["isolation_length"]
    assert math.isnan(slopes["peak_isolated"])
    isolating = hhcore.solve(**SMALL, **scenario | {"isolation_length": 1e-6}).outcomes
    assert slopes["isolation_days"] == pytest.approx(isolating["peak_isolated"], rel=1e-3)


def test_an_outcome_that_leaves_zero_flatly_has_a_derivative_of_zero():
    scenario = {"policy": "weak", "compliance": 0.6, "isolation_length": 0}
    assert (
        gradient(["isolation_length"], **SMALL, **scenario)["derivative"][
            "isolation_length", "isolation_days"
        ]
        == 0
    )


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        (["policy"], "not continuous"),
        (["eta", "Eta"], "twice"),
        (["ate"], "no such parameter"),
        ([], "list of parameters"),
    ],
)
def test_bad_parameters_are_refused(parameters, message):
    with pytest.raises(hhcore.InputError, match=message):
        hhcore.gradient(parameters)
