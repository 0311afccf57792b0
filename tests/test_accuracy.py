"""The accuracy promise, against reference values and against a plain solver."""

import json
import math
from functools import cache

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import hhcore
from tests.commands import DATA
from tests.plain_sepir import Plain
from tests.promise import KINDS, assert_promise, cut_short, random_scenario

REFERENCE = {case["case"]: case for case in json.loads((DATA / "sepir.json").read_text())}


def assert_reference(found, case, **options):
    exact = {name: math.nan if value is None else value for name, value in case["outcomes"].items()}
    assert_promise(found, exact, population=case["parameters"].get("population", 5.6e7), **options)


@pytest.mark.parametrize("name", REFERENCE)
def test_reference_case(name):
    run = hhcore.solve(**REFERENCE[name]["parameters"])
    assert_reference(run.outcomes, REFERENCE[name])


@pytest.mark.parametrize("name", REFERENCE)
def test_reference_case_at_a_tight_tolerance(name):
    run = hhcore.solve(tolerance=1e-9, **REFERENCE[name]["parameters"])
    assert_reference(run.outcomes, REFERENCE[name], relative=1e-6)


def test_reference_cases_in_one_sweep():
    table = hhcore.sweep([case["parameters"] for case in REFERENCE.values()])
    for row, case in zip(table.to_dict("records"), REFERENCE.values(), strict=True):
        assert_reference(row, case)


@cache
def solved_plainly(kind):
    """Two random scenarios of a kind, each also with its last wave cut short."""
    rng, pairs = np.random.default_rng(list(KINDS).index(kind)), []
    for _ in range(2):
        scenario = random_scenario(rng, kind)
        exact = Plain(**scenario).solve()
        cut = cut_short(rng, scenario, exact["series"]["symptomatic"])
        pairs += [(scenario, exact), (cut, Plain(**cut).solve())]
    return pairs


@pytest.mark.parametrize("kind", KINDS)
def test_random_scenarios_alone(kind):
    for scenario, exact in solved_plainly(kind):
        run = hhcore.solve(**scenario)
        assert_promise(run.outcomes, exact["outcomes"], peaks=exact["peaks"])
        assert run.flags == exact["flags"]
        infected = sum(exact["series"][name] for name in ("exposed", "prodromal", "symptomatic"))
        for name, values in exact["series"].items():
            scale = max(values.max(), infected.max())
            np.testing.assert_allclose(run.series[name], values, atol=1e-4 * scale + 0.056)


def test_random_scenarios_in_batches():
    pairs = [pair for kind in KINDS for pair in solved_plainly(kind)]
    table = hhcore.sweep([scenario for scenario, _ in pairs])
    for row, (_, exact) in zip(table.to_dict("records"), pairs, strict=True):
        assert_promise(row, exact["outcomes"], peaks=exact["peaks"])
        assert set(row["flags"].split()) == exact["flags"]


HARD = {
    "a rebound that multiplies the first wave's error": {
        "global_reduction": 1,
        "intervention_start": 15.4,
        "intervention_length": 104,
        "latent_period": 3.2,
        "symptomatic_period": 2.1,
        "r_out_prodrome": 1.74,
        "r_out_symptomatic": 2.12,
        "sap_prodrome": 0.22,
        "sap_symptomatic": 0.18,
        "horizon": 225,
    },
    "a second wave as households leave isolation, with no switch to start it": {
        "households": {1: 3, 2: 3, 4: 2},
        "policy": "strong_until_clear",
        "compliance": 1,
        "isolation_period": 20,
        "isolation_stages": 2,
        "global_reduction": 1,
        "intervention_start": 8,
        "intervention_length": 32.7,
        "latent_period": 1.53,
        "prodrome_period": 1.33,
        "symptomatic_period": 15,
        "r_out_prodrome": 2.58,
        "r_out_symptomatic": 0,
        "sap_prodrome": 0.24,
        "sap_symptomatic": 0,
        "import_rate": 1e-5,
        "import_end": 2,
        "horizon": 220,
    },
    "few escape a wave that imports drive": {
        "import_rate": 0.045,
        "global_reduction": 1,
        "intervention_start": 10.2,
        "latent_period": 3.2,
        "r_out_prodrome": 1.67,
        "r_out_symptomatic": 0.29,
        "sap_prodrome": 0.56,
        "eta": 0.14,
        "horizon": 100,
        "intervention_length": 150,
    },
    "a policy that starts after the wave": {
        "households": {5: 1},
        "policy": "strong",
        "compliance": 0.5,
        "isolation_start": 40,
    },
    "a late policy under lasting imports": {
        "households": {1: 1, 4: 1},
        "policy": "weak",
        "compliance": 0.5,
        "import_end": 180,
        "isolation_start": 100,
    },
    "a nearly flat peak": {
        "households": {1: 1, 3: 1},
        "r_out_prodrome": 0,
        "r_out_symptomatic": 0,
        "import_rate": 1e-6,
        "import_end": 180,
    },
    "hours after everyone is exposed": {
        "initial_infected": 1,
        "policy": "weak",
        "compliance": 0.9,
        "horizon": 0.3,
    },
    "a policy that starts when the run ends": {
        "policy": "weak",
        "compliance": 1,
        "isolation_start": 30,
        "horizon": 30,
    },
    "a policy that ends at the height of isolation": {
        "policy": "individual",
        "compliance": 0.5,
        "isolation_start": 5,
        "isolation_length": 20,
    },
    "a rare large size": {"households": {1: 1, 9: 1e-9}, "r_out_symptomatic": 0.2},
}


@pytest.mark.parametrize("name", HARD)
def test_hard_case(name):
    exact = Plain(**HARD[name]).solve()
    assert_promise(hhcore.solve(**HARD[name]).outcomes, exact["outcomes"], peaks=exact["peaks"])


def test_the_series_with_a_vanishing_stage():
    """With no latent period to speak of, the exposed pass straight to the prodrome."""

    def slope(t, y):
        force = 0.001 + 1.2 * y[1] / 3 + 2.4 * y[2] / 4
        return -np.diff([0, force * y[0], y[1] / 3, y[2] / 4])

    exact = solve_ivp(slope, (0, 60), [1, 0, 0], t_eval=range(61), rtol=1e-10, atol=1e-14).y
    series = hhcore.solve(
        households={1: 1}, population=1, latent_period=1e-6, import_end=60, horizon=60
    ).series
    found = [series.susceptible, series.prodromal, series.symptomatic, series.exposed]
    np.testing.assert_allclose(found, [*exact, np.zeros(61)], atol=1e-4 * exact[1:].sum(0).max())


def test_the_series_just_after_a_switch_with_a_short_stage():
    scenario = {"households": {2: 1, 3: 1}, "policy": "strong", "compliance": 0.48, "horizon": 100}
    scenario |= {"global_reduction": 0.67, "intervention_start": 17.6, "intervention_length": 52.3}
    scenario |= {"latent_period": 5.6, "prodrome_period": 0.075, "symptomatic_period": 5}
    scenario |= {"r_out_prodrome": 0.44, "r_out_symptomatic": 1.38, "sap_symptomatic": 0.15}
    exact, found = Plain(**scenario).solve()["series"], hhcore.solve(**scenario).series
    infected = exact["exposed"] + exact["prodromal"] + exact["symptomatic"]
    np.testing.assert_allclose(found["exposed"], exact["exposed"], atol=1e-4 * infected.max())


def test_switches_that_differ_only_by_rounding_coincide():
    policy = {"policy": "weak", "compliance": 1, "initial_infected": 0.5}
    run = hhcore.solve(**policy, isolation_start=0.3, horizon=0.1 + 0.2)
    assert run.outcomes["peak_isolated"] == 0


def test_doubling_time_sets_the_growth_rate_with_no_measures():
    run = hhcore.solve(doubling_time=6, sap_total=0.3)
    assert run.outcomes["growth_rate"] == pytest.approx(math.log(2) / 6, rel=1e-10)


def test_the_promise_can_be_broken():
    """Guards the measure that the other tests rely on."""
    case = REFERENCE["defaults"]
    with pytest.raises(AssertionError, match="multiples of the promise"):
        assert_reference(hhcore.solve(tolerance=1e-2).outcomes, case)
