"""Each closed form against the solved equations."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hhcore
from hhcore.closed_forms import minimal, splitting
from tests import plain_companions

RATES = st.fixed_dictionaries(
    {
        "household_size": st.integers(1, 16),
        "within_rate": st.floats(0.5, 5),
        "between_rate": st.floats(0.05, 0.6),
        "recovery_rate": st.floats(0.06, 0.3),
        "testing_rate": st.floats(0, 0.3),
        "test_sensitivity": st.floats(0.3, 1),
    }
)
CHANCES = st.floats(0, 1).map(lambda value: round(value, 3))


def populations(largest):
    return st.fixed_dictionaries(
        {
            "households": st.lists(st.floats(0.1, 1), min_size=1, max_size=largest).map(
                lambda weights: dict(enumerate(weights, 1))
            ),
            "r_out": st.floats(0, 3),
            "attack_probability": CHANCES | st.lists(CHANCES, min_size=largest, max_size=largest),
            "spread": st.sampled_from(["binomial", "chain"]),
            "timing": st.sampled_from(["simultaneous", "parallel", "sequential"]),
            "seeding": st.sampled_from(["singles", "proportional"]),
            "initial_cases": st.floats(100, 1000),
            "horizon": st.just(36500),
        }
    )


def solved(model, **scenario):
    return hhcore.solve(model=model, **scenario).outcomes


@given(RATES)
def test_the_minimal_model(rates):
    run = hhcore.solve(model="minimal", **rates, horizon=1)
    for name in ("r_star", "threshold_testing_rate", "r0_growth"):
        assert getattr(minimal, name)(**rates) == pytest.approx(run.outcomes[name], rel=1e-9)


@pytest.mark.parametrize("rates", [{}, {"household_size": 9, "testing_rate": 0.4}])
def test_the_growth_rate_is_the_slope_of_the_solution(rates):
    run = hhcore.solve(model="minimal", **rates, population=1e100, horizon=20, tolerance=1e-10)
    slope = np.log(run.series["circulating"][11] / run.series["circulating"][10]).item()
    assert minimal.growth_rate(**rates) == pytest.approx(slope, abs=1e-5)


def test_the_limits_of_fast_infection_at_home():
    rates = {"household_size": 6, "testing_rate": 0.1, "test_sensitivity": 0.8}
    fast = solved("minimal", **rates, within_rate=1e6, horizon=1e-3)
    assert minimal.growth_rate_fast_limit(**rates) == pytest.approx(fast["growth_rate"], rel=1e-4)
    threshold = fast["threshold_testing_rate"]
    assert minimal.threshold_fast_limit(**rates) == pytest.approx(threshold, rel=1e-4)


def test_the_rate_from_pairs_is_one_over_the_time_to_infect_everyone():
    assert minimal.within_rate_from_pairs(household_size=16, pair_rate=1) == pytest.approx(
        2.410924628
    )
    # With no recovery, a pair's second member waits an exponential time.
    pair = {"between_rate": 0, "recovery_rate": 1e-12, "horizon": 1}
    rate = minimal.within_rate_from_pairs(household_size=2, pair_rate=0.7)
    exact = solved("sir", households={2: 1}, within_rate=0.7, **pair)["attack_rate"]
    found = solved("minimal", household_size=2, within_rate=rate, **pair)["attack_rate"]
    assert found == pytest.approx(exact, rel=1e-4)


@given(populations(8), st.floats(0.001, 0.5))
def test_the_reproduction_number_and_final_size_for_any_sizes(scenario, q):
    assert splitting.final_size(**scenario) == pytest.approx(
        solved("splitting", **scenario)["attack_rate"], rel=1e-4
    )
    detected = scenario | {"detection_probability": q, "horizon": 1e-6}
    assert splitting.r_star(**detected) == pytest.approx(solved("splitting", **detected)["r_star"])


@given(populations(3))
def test_the_final_size_of_small_households(scenario):
    exact = solved("splitting", **scenario)["attack_rate"]
    assert splitting.final_size_small_households(**scenario) == pytest.approx(exact, rel=1e-4)


@given(populations(8))
def test_the_final_size_of_whole_households(scenario):
    scenario |= {"attack_probability": 1}
    exact = solved("splitting", **scenario)["attack_rate"]
    assert splitting.final_size_whole_households(**scenario) == pytest.approx(exact, rel=1e-4)


@given(populations(2))
def test_the_peak_of_singles_and_pairs(scenario):
    exact = solved("splitting", **scenario)["peak_infected"]
    assert splitting.peak_infected(**scenario) == pytest.approx(exact, rel=1e-4)


@pytest.mark.parametrize(("times", "share"), [(1.01, 0.99), (1.1, 0.93), (1.5, 0.73)])
def test_the_approximation_near_the_threshold(times, share):
    scenario = {"households": {1: 1, 2: 1, 3: 1}, "attack_probability": 0.5, "initial_cases": 1e-3}
    scenario |= {"r_out": times * splitting.critical_r_out(**scenario), "horizon": 36500}
    exact = solved("splitting", **scenario, recovery_rate=1)
    assert exact["r_star"] == pytest.approx(times)
    near = splitting.final_size_near_threshold(**scenario)
    assert near / exact["attack_rate"] == pytest.approx(share, abs=0.01)


@pytest.mark.parametrize("q", [0, 1e-3, 1e-2])
def test_moments_give_the_reproduction_number_to_first_order(q):
    scenario = {"households": "poland_2011", "detection_probability": q, "horizon": 1}
    exact = solved("splitting", **scenario)["r_star"]
    assert splitting.r_star_from_moments(**scenario) == pytest.approx(exact, abs=1e-12 + 5 * q**2)


@pytest.mark.parametrize("chance", [2**-20, 0.0625, 0.75])
def test_long_chains_lose_no_digits(chance):
    b = splitting.outbreak_sizes(households={25: 1}, spread="chain", attack_probability=chance)
    np.testing.assert_allclose(
        b[25, 1:], plain_companions.outbreak_sizes(25, chance, "chain"), 1e-12
    )


@pytest.mark.parametrize(
    ("formula", "scenario", "message"),
    [
        (splitting.peak_infected, {}, "households: .* at most 2"),
        (splitting.final_size, {"detection_probability": 0.1}, "detection_probability"),
        (splitting.final_size_whole_households, {"attack_probability": 0.5}, "to be 1"),
        (splitting.r_star_from_moments, {"spread": "chain"}, "binomial"),
        (minimal.r_star, {"r_out": 1}, "belongs to splitting"),
        (minimal.within_rate_from_pairs, {"household_size": 1, "pair_rate": 1}, "no pair"),
    ],
)
def test_a_formula_is_refused_where_it_does_not_hold(formula, scenario, message):
    with pytest.raises(hhcore.InputError, match=message):
        formula(**scenario)
