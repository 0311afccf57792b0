"""The tables of a Sobol analysis, checked with outcomes that have a closed form.

In households of one under individual isolation, r_star is r_p + (1 - compliance)·r_s.
"""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import hhcore
from hhcore.analysis.draws import Measured
from hhcore.analysis.ranking import unranked
from hhcore.analysis.tradeoff import unbeaten

STUDY = """
parameters: {households: {1: 1}, policy: individual, horizon: 40}
capacity: 3e6
sobol:
  samples: 256
  seed: 0
  second_order: true
  over_time: [susceptible]
  vary:
    r_out_prodrome: {uniform: [1, 2]}
    r_out_symptomatic: {uniform: [1, 3]}
    intervention_start: {uniform: [20, 30]}
    global_reduction: {uniform: [0, 1]}
  groups: {lockdown: [intervention_start, global_reduction]}
  grid: {compliance: [0, 0.5]}
gradient:
  parameters: [r_out_symptomatic, compliance]
  grid:
    kind: {singles: {compliance: 0.25}, pairs: {households: {2: 1}}}
"""


@pytest.fixture(scope="module")
def found(results):
    return results(STUDY)


def test_indices_of_a_sum(found):
    rows = found.rows("sobol.csv", "r_star")
    assert rows["parameter"].tolist() == ["r_out_prodrome", "r_out_symptomatic", "lockdown"] * 2
    for column in ("S1", "ST"):
        np.testing.assert_allclose(rows[column], [0.2, 0.8, 0, 0.5, 0.5, 0], atol=0.02)
    np.testing.assert_allclose(found.rows("sobol_second_order.csv", "r_star")["S2"], 0, atol=0.03)


def test_a_parameter_matters_only_from_the_day_on_which_it_acts(found):
    table = found.table("sobol_over_time.csv").query("compliance == 0 and parameter == 'lockdown'")
    total = table.set_index("time")["ST"]
    assert np.isnan(total[0])
    assert total[20] < 1e-4
    assert total[40] > 0.2


def test_convergence_ends_at_the_reported_indices(found):
    rows = found.rows("sobol_convergence.csv", "attack_rate")
    assert rows["samples"].unique().tolist() == [8, 16, 32, 64, 128, 256]
    final = found.rows("sobol.csv", "attack_rate")
    assert rows.query("samples == 256")["ST"].tolist() == final["ST"].tolist()
    assert unranked(found.study, rows.query("samples == 8"))
    clear = final.assign(ST=[0.1, 0.6, 0.3] * 2, ST_conf=0.1)
    assert not unranked(found.study, clear)


def test_quantiles_and_the_chance_of_exceeding_capacity(found):
    [_, row] = found.rows("uncertainty.csv", "r_star").to_dict("records")
    exact = stats.triang(0.5, 1.5, 2).ppf([0.025, 0.25, 0.5, 0.75, 0.975])
    quantiles = [row[name] for name in ("q025", "q25", "median", "q75", "q975")]
    np.testing.assert_allclose(quantiles, exact, atol=0.04)
    assert np.isnan(row["exceeds_capacity"])

    draws = found.study.sobol.draws(0, 256)[:, [0, -1]].reshape(-1, 4)
    fixed = {"households": {1: 1}, "policy": "individual", "horizon": 40, "compliance": 0.5}
    runs = hhcore.sweep(
        [fixed | dict(zip(found.study.sobol.vary, each, strict=True)) for each in draws]
    )
    [_, row] = found.rows("uncertainty.csv", "peak_symptomatic").to_dict("records")
    assert 0.05 < row["exceeds_capacity"] < 0.95
    assert row["exceeds_capacity"] == pytest.approx(
        (runs["peak_symptomatic"] > 3e6).mean(), abs=0.003
    )
    assert row["flagged"] == (runs["flags"] != "").mean()
    fan = found.table("uncertainty_over_time.csv")
    last = fan.query("compliance == 0.5 and series == 'running_isolation_days' and time == 40")
    assert last["median"].item() == pytest.approx(runs["isolation_days"].median(), rel=2e-4)


def test_cells_are_compared_draw_by_draw(found):
    """The difference in r_star is half of r_s, though the two cells' spreads overlap widely."""
    [row] = found.rows("comparison.csv", "r_star").to_dict("records")
    assert (row["first_compliance"], row["second_compliance"]) == (0, 0.5)
    assert (row["first_lower"], row["second_lower"]) == (0, 1)
    np.testing.assert_allclose(
        [row["q025"], row["median"], row["q975"]], [0.525, 1, 1.475], atol=0.01
    )
    np.testing.assert_allclose(
        found.rows("comparison_sobol.csv", "r_star")["ST"], [0, 1, 0], atol=0.02
    )


def test_the_gradient_table_has_each_cells_own_outcomes(found):
    rows = found.rows("gradient.csv", "r_star").query("kind == 'singles'")
    np.testing.assert_allclose(rows["derivative"], [0.75, -2.4], rtol=1e-6)
    np.testing.assert_allclose(rows["elasticity"], [0.6, -0.2], rtol=1e-6)
    assert set(found.rows("gradient.csv", "escape_2")["kind"]) == {"pairs"}
    direct = hhcore.gradient(
        ["r_out_symptomatic", "compliance"], households={2: 1}, policy="individual", horizon=40
    )
    table = found.table("gradient.csv").query("kind == 'pairs'")
    assert list(table)[2:] == list(direct)
    np.testing.assert_allclose(table["derivative"], direct["derivative"], rtol=1e-12)


def test_noise_and_undefined_outcomes_get_no_indices_and_no_winner(results):
    """The latent period changes no final size, and at compliance 0 no policy does anything."""
    found = results("""
        parameters: {households: {2: 1}, horizon: 900, import_rate: 0, initial_infected: 0.01}
        series: false
        sobol:
          samples: 8
          vary: {latent_period: {uniform: [3, 7]}}
          grid:
            kind:
              weak: {policy: weak}
              strong: {policy: strong}
              sealed: {r_out_prodrome: 0, r_out_symptomatic: 0}
    """)
    rows = found.rows("sobol.csv", "attack_rate", "r_star", "escape_2")
    assert rows["note"].str.startswith("constant").all()
    assert rows[["S1", "ST"]].isna().all(axis=None)
    assert found.rows("sobol.csv", "growth_rate")["note"].tolist() == [
        "",
        "",
        "undefined in 24 of 24 runs",
    ]
    tie = found.rows("comparison.csv", "peak_symptomatic").iloc[0]
    assert (tie["first_lower"], tie["second_lower"]) == (0, 0)
    assert found.rows("comparison_sobol.csv", "peak_symptomatic")["ST"].isna().tolist() == [
        True,
        False,
        False,
    ]


def test_one_undefined_run_is_enough_to_withhold_the_indices():
    values = np.arange(24.0).reshape(1, 8, 3)
    assert Measured(values, 0 * values).obstacles.tolist() == [""]
    values[0, 3, 1] = np.nan
    assert Measured(values, 0 * values).obstacles.tolist() == ["undefined in 1 of 24 runs"]


def test_a_failed_solve_names_its_draw(results):
    text = """
        parameters: {households: {3: 1}, horizon: 1}
        sobol:
          samples: 8
          vary: {eta: {uniform: [-9000, -8000]}}
          grid: {households: [{2: 1}, {3: 1}]}
    """
    with pytest.raises(
        hhcore.SolverError, match=r"sample 0, point A, households=\{3: 1\}: .*eta=-8"
    ):
        results(text)


@pytest.mark.parametrize(
    ("text", "exact"),
    [
        ("uniform: [3, 7]", stats.uniform(3, 4).cdf),
        ("loguniform: [1, 100]", lambda x: np.log10(x) / 2),
        ("triangular: {low: 1, mode: 3, high: 3}", lambda x: (x - 1) ** 2 / 4),
        ("normal: {mean: 3, sd: 2, low: 3}", stats.halfnorm(3, 2).cdf),
        ("lognormal: {median: 4, sigma: 0.25}", lambda x: stats.norm.cdf(np.log(x / 4) / 0.25)),
    ],
)
def test_draws_follow_their_distribution(study, text, exact):
    sobol = study(f"sobol: {{vary: {{latent_period: {{{text}}}}}}}").sobol
    assert stats.kstest(sobol.draws(0, 1024)[:, 0, 0], exact).statistic < 2 / 1024


@given(st.lists(st.tuples(*[st.integers(0, 3)] * 3), min_size=1, max_size=30), st.randoms())
def test_the_front_against_every_pair_despite_noise(points, random):
    exact = [
        not any(
            g == group and p <= peak and c <= cost and (p, c) != (peak, cost) for g, p, c in points
        )
        for group, peak, cost in points
    ]
    groups, *counts = np.array(points).T
    noisy = [each * [1 + random.uniform(-1e-5, 1e-5) for _ in points] for each in counts]
    assert unbeaten(groups, *noisy, accuracy=1e-4).tolist() == exact


def test_a_shallow_front_is_thinned_but_not_lost():
    cost = np.arange(1000.0)
    kept = unbeaten(0 * cost, 1 - 1e-5 * cost, cost, accuracy=1e-4)
    assert np.diff(np.flatnonzero(kept)).max() <= 11
    assert kept[-11:].any()


def test_only_choices_compete(results):
    found = results("""
        parameters: {households: {1: 1, 4: 1}, compliance: 0.8}
        grid:
          latent_period: [3, 6]
          plan:
            alone: {policy: individual}
            a day: {policy: strong, isolation_period: 1, compliance: 0.01}
            ignored: {policy: weak, compliance: 0}
            too late: {policy: weak, isolation_start: 60, global_reduction: 0}
            with lockdown: {policy: individual, global_reduction: 0.5}
    """)
    fronts = found.table("tradeoff.csv").groupby(["latent_period", "front"])["plan"].agg(list)
    assert fronts.tolist() == [["alone", "a day", "ignored"], ["with lockdown"]] * 2
