"""The minimal, sir and splitting models, against reference values and plain solvers."""

import json
import math

import numpy as np
import pytest

import hhcore
from hhcore.documents import read_value
from hhcore.models import MODELS
from hhcore.report.findings import findings
from tests import plain_companions
from tests.commands import BIN, DATA, call
from tests.companion_scenarios import KINDS, random_case, worst_error
from tests.plain_companions import SOLVERS
from tests.promise import assert_promise

REFERENCE = json.loads((DATA / "companions.json").read_text())


@pytest.mark.parametrize("case", REFERENCE, ids=lambda case: case["model"])
@pytest.mark.parametrize(("options", "promised"), [({}, 1e-4), ({"tolerance": 1e-9}, 1e-6)])
def test_reference_cases(case, options, promised):
    run = hhcore.solve(model=case["model"], **case["parameters"], **options)
    people = run.parameters["population"]
    assert_promise(run.outcomes, case["outcomes"], population=people, relative=promised)


@pytest.mark.parametrize("model", SOLVERS)
def test_random_scenarios_alone_and_in_a_batch(model):
    rng = np.random.default_rng(5)
    cases = [random_case(rng, model, kind) for kind in KINDS]
    batched = hhcore.sweep([each for each, _ in cases] * 2, model=model).to_dict("records")
    for (scenario, exact), in_batch in zip(cases, batched, strict=False):
        run = hhcore.solve(model=model, **scenario)
        assert run.outcomes.keys() == exact["outcomes"].keys()
        assert worst_error(run.outcomes, scenario, exact)[0] <= 1
        assert worst_error(in_batch, scenario, exact)[0] <= 1
        infected = exact["infected"]
        np.testing.assert_allclose(run.series["infected"], infected, atol=1e-4 * infected.max())


def test_exact_growth_outruns_the_square_root_law():
    sizes = 4, 8, 16
    exact = hhcore.sweep([{"households": {size: 1}} for size in sizes], model="sir")
    approximate = hhcore.sweep([{"household_size": size} for size in sizes], model="minimal")
    np.testing.assert_allclose(exact["growth_rate"], [0.75, 1.45, 2.75], atol=0.006)
    np.testing.assert_allclose(approximate["growth_rate"], [0.68, 1.11, 1.74], atol=0.006)


def test_people_who_live_alone_follow_one_epidemic_in_every_model():
    shared = {"population": 1e5, "initial_cases": 10, "recovery_rate": 0.2, "horizon": 400}
    first, *others = (
        hhcore.solve(model="minimal", household_size=1, between_rate=0.4, **shared),
        hhcore.solve(model="sir", households={1: 1}, between_rate=0.4, **shared),
        hhcore.solve(model="splitting", households={1: 1}, r_out=2, **shared),
    )
    expected = {name: first.outcomes[name] for name in ("attack_rate", "peak_infected", "peak_day")}
    for run in others:
        assert_promise(run.outcomes, expected, population=1e5)


@pytest.mark.parametrize("model", ["minimal", "sir"])
def test_the_threshold_rate_stops_growth(model):
    threshold = hhcore.solve(model=model, test_sensitivity=0.7).outcomes["threshold_testing_rate"]
    at = hhcore.solve(model=model, test_sensitivity=0.7, testing_rate=threshold).outcomes
    assert (at["r_star"], at["growth_rate"]) == pytest.approx((1, 0), abs=1e-10)
    edges = [{"test_sensitivity": 0}, {"between_rate": 0, "test_sensitivity": 0}]
    useless, needless = hhcore.sweep(edges, model=model)["threshold_testing_rate"]
    assert math.isnan(useless)
    assert needless == 0


def test_returning_households_let_cases_exceed_the_population():
    assert hhcore.solve(model="minimal", return_to_susceptible=True).outcomes["attack_rate"] > 1


@pytest.mark.parametrize("q", [1e-5, 0.05, 0.5])
def test_effectiveness_is_accurate_however_little_is_detected(q):
    scenario = {"detection_probability": q, "population": 1e6, "horizon": 700}
    found = hhcore.solve(model="splitting", **scenario).outcomes
    assert worst_error(found, scenario, plain_companions.splitting(**scenario))[0] <= 1


def test_large_parts_that_are_detected_at_once():
    scenario = {"households": {1: 3, 2: 1, 7: 1}, "population": 1e6, "horizon": 110, "r_out": 8}
    scenario |= {"attack_probability": 0.9, "timing": "simultaneous", "detection_probability": 0.6}
    run, exact = hhcore.solve(model="splitting", **scenario), plain_companions.splitting(**scenario)
    assert worst_error(run.outcomes, scenario, exact)[0] <= 1
    infected = exact["infected"]
    np.testing.assert_allclose(run.series["infected"], infected, atol=1e-4 * infected.max())


@pytest.mark.parametrize("options", ["", "-ts_type rosw"])
def test_a_flat_peak_in_a_model_with_a_cycle(options):
    scenario = {"within_rate": 2.743, "between_rate": 0.021, "recovery_rate": 0.0748}
    scenario |= {"household_size": 4, "return_to_susceptible": True, "testing_rate": 0}
    scenario |= {"population": 5.7e7, "initial_cases": 2.6e5, "horizon": 2000}
    found = hhcore.solve(model="minimal", **scenario, petsc=options).outcomes
    assert worst_error(found, scenario, plain_companions.minimal(**scenario))[0] <= 1


def test_an_attack_probability_for_each_size():
    forms = [0.3, [0.9, 0.3, 0.3], {"3": 0.3, 2: 0.3}, np.full(5, 0.3), {2: 0.3, 3: 0.5}]
    scenarios = [{"households": {1: 1, 3: 1}, "attack_probability": each} for each in forms]
    *same, other = hhcore.sweep(scenarios, model="splitting")["attack_rate"]
    assert same == [same[0]] * 4
    assert other > 1.05 * same[0]


@pytest.mark.parametrize(
    ("model", "at", "names"),
    [
        ("minimal", {"testing_rate": 0.1, "return_to_susceptible": True}, ["testing_rate"]),
        ("sir", {"testing_rate": 0.1, "between_rate": 0.4}, ["between_rate", "testing_rate"]),
        ("splitting", {"detection_probability": 0.05, "attack_probability": 0.3}, None),
    ],
)
def test_gradients_against_the_plain_solvers(model, at, names):
    names, at = names or list(at), at | {"horizon": 250 if model == "splitting" else 60}
    table = hhcore.gradient(names, model=model, **at).set_index(["parameter", "outcome"])
    for name in names:
        below, above = (
            SOLVERS[model](**at | {name: at[name] * (1 + step)})["outcomes"]
            for step in (-2e-3, 2e-3)
        )
        for outcome in above:
            exact = (above[outcome] - below[outcome]) / (above[outcome] + below[outcome]) / 2e-3
            assert table.loc[(name, outcome), "elasticity"] == pytest.approx(exact, abs=1e-3), (
                outcome
            )


@pytest.mark.slow
@pytest.mark.parametrize(
    "values",
    [
        ["model=minimal", "return_to_susceptible=true"],
        ["model=sir", "households={6: 1}", "testing_rate=0.1"],
        ["model=splitting", "detection_probability=0.05", "horizon=300"],
    ],
    ids=lambda values: values[0],
)
def test_states_split_over_two_ranks(values):
    done = call("mpiexec", "-n", 2, BIN / "hhcore", "solve", *values, "--json")
    given = {name: read_value(text) for name, text in (each.split("=") for each in values)}
    assert_promise(json.loads(done.stdout), hhcore.solve(**given).outcomes, population=2e5)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (
            {"household_size": 3},
            "household_size: sepir has no such parameter. It belongs to minimal.",
        ),
        ({"model": "minimal", "policy": "weak"}, "It belongs to sepir."),
        ({"model": "splitting", "within_rate": 1}, "It belongs to minimal and sir."),
        ({"model": "minimal", "initial_cases": 60000}, "only 50000"),
        ({"model": "minimal", "time_step": 0.1}, "a setting of simulate"),
        ({"model": "sir", "population": 10}, "20 cases among 10 people"),
        ({"model": "splitting", "households": {4: 1}}, "0 people who live alone.*proportional"),
        ({"model": "splitting", "attack_probability": {2: 0.3, 4: 0.2}}, "size 3 has no value"),
        ({"model": "splitting", "attack_probability": [0, 25]}, r"probability\.2: .*write 0\.25"),
        ({"model": "splitting", "households": {1: 1, 1e9: 1e-12}}, "HHCORE_MAX_SPLIT_SIZE"),
    ],
)
def test_bad_scenarios_are_refused(given, message):
    with pytest.raises(hhcore.InputError, match=message):
        hhcore.solve(**given)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("grid:\n  r_out: [1, 2]", "line 2: grid.r_out: .*belongs to splitting"),
        ("sobol:\n  vary: {testing_rate: {uniform: [0, 1]}}", "belongs to minimal and sir"),
        ("gradient: {parameters: [r_out]}", "belongs to splitting"),
        (
            "model: sir\nsobol:\n  vary: {initial_cases: {uniform: [1, 3e5]}}",
            "line 3: sobol.vary.initial_cases: .* among 200000 people",
        ),
        (
            "model: splitting\nparameters: {attack_probability: [0, 1, 1, 1, 1, 1]}\n"
            "gradient: {parameters: [attack_probability]}",
            "line 2: parameters.attack_probability: it is given by size",
        ),
        ("model: sir\nfigures: {person_days: {weak: isolation_days}}", "no named policies"),
    ],
)
def test_bad_studies_are_refused(study, text, message):
    with pytest.raises(hhcore.InputError, match=message):
        study(text)


def test_a_draw_from_an_unbounded_tail_is_checked(results):
    text = "model: sir\nsobol: {samples: 8, vary: {initial_cases: {lognormal: [1e5, 3]}}}"
    with pytest.raises(hhcore.InputError, match=r"Sobol sample .* among 200000 people"):
        results(text)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "axis", "varied"),
    [
        ("minimal", "household_size: [2, 5]", "between_rate"),
        ("sir", "households: [{1: 1, 3: 1}, {2: 1}]", "between_rate"),
        ("splitting", "attack_probability: [0.2, [0, 0.4, 0.3, 0.3, 0.2, 0.2]]", "r_out"),
    ],
)
def test_every_analysis_and_the_report(results, study, model, axis, varied):
    declared = MODELS[model]
    measure, low = declared.measures[0], declared.defaults[varied]
    found = results(
        f"""
        model: {model}
        parameters: {{population: 5000, horizon: 90}}
        grid: {{{axis}, {measure}: [0, 0.05]}}
        sobol: {{samples: 8, vary: {{{varied}: {{uniform: [{low}, {2 * low}]}}}}}}
        gradient: {{parameters: [{varied}]}}
        stochastic: {{repeats: 4}}
        """,
        skip=(),
    )
    summary = found.table("summary.csv")
    for cell in range(4):
        exact = hhcore.solve(model=model, **declared.write(found.work.grid.scenario(cell)))
        assert_promise(summary.loc[cell], exact.outcomes, population=5000)
    assert summary["peak_percent"].round().tolist()[::2] == [100, 100]
    assert found.rows("sobol.csv", "peak_infected")["ST"].item() > 0.5
    assert found.rows("gradient.csv", "peak_infected")["elasticity"].item() > 0
    assert "people infected at once" in " ".join(findings(found))
    page = (found.folder / "report.html").read_text()
    assert "The part of chance" in page
    assert "global reduction" not in page
    assert study(found.study.text).text == found.study.text
