"""Stochastic runs of model files, against the equations and closed forms."""

import numpy as np
import pytest
from scipy import stats

import hhcore
from tests.commands import DATA
from tests.random_models import RandomModel, write_model

STRAINS = """
classes: [child, adult]
parameters:
  households:
    default: [{adult: 1, share: 3}, {adult: 1, child: 1, share: 2}, {adult: 2, child: 1, share: 1}]
  horizon: {default: 60}
  contacts: {default: {child: {child: 0.4, adult: 0.1}, adult: {child: 0.05, adult: 0.3}}}
  severe: {default: {child: 0.1, adult: 0.4}}
  seeds: {default: 0.01}
  immune: {default: 0.1}
  careful_at_first: {default: 0.3}
  imported: {default: 0.0005}
compartments:
  S: {}
  Old: {lasts: 5, then: R}
  New: {lasts: 4, then: R}
  R: {lasts: 30, then: S}
infected: [Old, New]
start: {Old: seeds, New: seeds / 2, R: immune, careful: careful_at_first}
statuses:
  usual: {}
  careful: {lasts: 10, then: usual}
pressures:
  old_home: {within: household, from: {Old: 0.2}}
  new_home: {within: household, from: {New: 0.3}}
  old: {within: population, from: {Old: 1 - careful / 2}, mixing: contacts}
  new: {within: population, from: {New: "0.4 - 0.3 * during(20, 10)"}, imports: imported}
moves:
  - {from: S, to: Old, rate: old_home + old}
  - {from: S, to: New, rate: new_home + new}
  - {from: R, to: New, rate: 0.3 * new}
  - {from: usual, to: careful, upon: S -> Old, chance: 0.5}
downstream:
  ward: {from: {Old -> R: severe, New -> R: 0.2}, lasts: 6, stages: 2, then: {dead: 0.3}}
  dead: {}
  tests: {from: {S -> New: 2.5}, lasts: 2}
series:
  cases: {people: New, by_class: true}
  beds: {people: ward, by_class: true}
  waiting: {people: tests}
  dead_so_far: {people: dead, by_class: true}
  shielded: {people: {all: careful}}
  locked_down: {people: {all: "during(20, 10)"}}
  dying: {moves: ward -> dead, by_class: true}
  waning: {moves: R -> S}
  doses: {moves: {S -> Old: 3}}
  alerts: {moves: usual -> careful}
outcomes:
  peak_cases: {peak: cases}
  bed_days: {total: beds}
  deaths: {final: dead_so_far}
  died: {total: dying}
  waned: {total: waning}
  alerted: {total: alerts}
  infections: {total: new_infections}
"""


@pytest.fixture(scope="module")
def strains(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "strains.yaml"
    path.write_text(STRAINS)
    return path


def outcomes_of(table):
    return table.drop(columns=["fate", "died_out", "flags"])


def assert_runs_approach_the_equations(people=20_000, repeats=16, **scenario):
    exact = hhcore.solve(**scenario, population=people)

    def assert_near(values, expected, name):
        # The mean of a count that is nearly always 0 has an error that its spread does not show.
        error = 6 * values.std(axis=0, ddof=1) / np.sqrt(repeats)
        error += 0 if name.startswith("attack_rate") else 1
        assert np.all(np.abs(values.mean(axis=0) - expected) <= error + 0.002 * expected), name

    series = hhcore.simulate_series(**scenario, population=people, repeats=repeats)
    assert set(series) == set(exact.series)
    for name, values in series.items():
        assert_near(values.values, exact.series[name].values, name)
    table = hhcore.simulate(**scenario, population=people, repeats=repeats)
    for name, values in outcomes_of(table).items():
        if not name.startswith("peak"):  # The top of a noisy curve is above that of its mean.
            assert_near(values.to_numpy(), exact.outcomes[name], name)
    return exact, series, table


def test_two_strains_in_two_classes_with_waning(strains):
    exact, series, table = assert_runs_approach_the_equations(model=strains)
    assert {"attack_rate_child", "bed_days_adult", "deaths_child", "died_adult"} < set(table)
    assert (table["peak_cases"] >= series["cases"].max("time")).all()
    assert table["peak_cases"].mean() == pytest.approx(exact.outcomes["peak_cases"], rel=0.05)


@pytest.mark.parametrize(
    ("name", "scenario"),
    [
        ("ages", {"initial_infected": 0.01, "compliance": 0.6, "immunity_period": 40, "r0": 2}),
        ("scabies", {"households": {3: 1, 6: 1}, "noticing_rate": 0.01, "between_rate": 0.05}),
    ],
)
def test_the_examples(name, scenario):
    model = DATA / "models" / f"{name}.yaml"
    assert_runs_approach_the_equations(model=model, horizon=60, **scenario)


@pytest.mark.parametrize("seed", [0, 1, 2, 5, 6, 7])
def test_random_models(seed, tmp_path):
    model = RandomModel(seed)
    # Every strain needs enough first cases that chance does not set its pace.
    start = model.start | dict.fromkeys(model.infected, 0.02)
    path = write_model(model.content | {"start": start}, tmp_path / "random.yaml")
    assert_runs_approach_the_equations(model=path, horizon=25, **model.measures)


def test_people_and_moves_are_counted_whole(strains):
    given = {"model": strains, "population": 1001, "repeats": 10}
    series, table = hhcore.simulate_series(**given), hhcore.simulate(**given)
    for name, values in series.items():
        assert values.max() > 0, name
        if not name.startswith("running_"):
            np.testing.assert_array_equal(values, values.round(), name)
    assert (series["doses"] % 3 == 0).all()
    np.testing.assert_array_equal(series["dying"].cumsum("time"), series["dead_so_far"])
    np.testing.assert_array_equal(series["beds_child"] + series["beds_adult"], series["beds"])
    np.testing.assert_array_equal(series["waning"].sum("time"), table["waned"])
    np.testing.assert_array_equal(series["new_infections"][:, 1:].sum("time"), table["infections"])


def test_each_person_is_a_first_case_by_chance(strains):
    given = {"model": strains, "population": 20, "seeds": 0.04, "repeats": 1000, "horizon": 1}
    given |= {"imported": 0, "households": [{"adult": 1, "child": 1, "share": 1}]}
    first = hhcore.simulate_series(**given)["infected"][:, 0].values.astype(int)
    chances = stats.binom.pmf(range(4), 20, 0.06)
    expected = 1000 * np.append(chances, 1 - chances.sum())
    assert stats.chisquare(np.bincount(np.minimum(first, 4)), expected).pvalue > 0.001
    np.testing.assert_array_equal(hhcore.simulate(**given)["fate"] == "no_cases", first == 0)


@pytest.mark.parametrize("immune", [0, 0.3, 0.5])
def test_how_people_start_does_not_change_the_households(strains, immune):
    """Nine people are two who live alone, two pairs and a household of three."""
    households = [{"adult": 1, "share": 2}, {"adult": 2, "share": 2}, {"child": 3, "share": 1}]
    table = hhcore.simulate(
        model=strains, households=households, population=9, immune=immune, seeds=0.3, horizon=1e-6
    )
    assert set(3 * table["attack_rate_child"]) == {0, 1, 2, 3}
    everybody = 3 * table["attack_rate_child"] + 6 * table["attack_rate_adult"]
    np.testing.assert_allclose(everybody, 9 * table["attack_rate"])


def test_a_class_too_rare_to_have_a_household(strains):
    households = [{"adult": 2, "share": 1e4}, {"adult": 1, "child": 1, "share": 1}]
    table = hhcore.simulate(model=strains, households=households, population=500, repeats=5)
    assert table["attack_rate_child"].isna().all()
    assert (table[["bed_days_child", "deaths_child"]] == 0).all(axis=None)
    assert (table["attack_rate"] > 0).all()
    np.testing.assert_allclose(table["attack_rate_adult"], table["attack_rate"])
    assert outcomes_of(table).drop(columns="attack_rate_child").notna().all(axis=None)


@pytest.mark.parametrize("people", [29, 30, 31])
def test_a_peak_at_the_horizon_is_flagged_however_the_population_is_rounded(strains, people):
    given = {"model": strains, "households": [{"adult": 3, "share": 1}], "population": people}
    given |= {"seeds": 0.3, "horizon": 3, "repeats": 40}
    table, last = hhcore.simulate(**given), hhcore.simulate_series(**given)["cases"][:, -1].values
    expected = (last == table["peak_cases"]) & (last > 0)
    assert 0 < expected.sum() < len(table)
    np.testing.assert_array_equal(table["flags"].str.contains("peak_at_horizon"), expected)


def test_runs_meet_a_target_as_the_equations_do():
    setting = {"model": "starter", "households": {1: 1, 4: 1}, "population": 20_000}
    factor = hhcore.solve(household_attack_rate=0.25, **setting).outcomes["home_factor"]
    rate = factor * hhcore.solve(**setting).parameters["home_rate"]
    by_target = hhcore.simulate(household_attack_rate=0.25, repeats=5, **setting)
    by_rate = hhcore.simulate(home_rate=rate, repeats=5, **setting)
    assert by_target["attack_rate"].max() > 0.1
    np.testing.assert_allclose(by_target["attack_rate"], by_rate["attack_rate"])


def test_a_fixed_step_is_refused(strains):
    with pytest.raises(hhcore.InputError, match=r"no scheme with a fixed step\. Leave it out"):
        hhcore.simulate(model=strains, population=100, time_step=0.1)
