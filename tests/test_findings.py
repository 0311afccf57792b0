"""The findings agree with the tables, whatever the order in which a study lists things."""

import re

import numpy as np
import pytest
import yaml

import hhcore
from hhcore.report.findings import assumptions, findings
from hhcore.report.wording import number_text, quoted_cell, range_text, share_text, value_text
from tests.commands import DATA, ROOT

PEAK = "peak_symptomatic"
PLANS = {
    "nothing": {"policy": "none"},
    "nothing again": {"policy": "none"},
    "alone": {"policy": "individual"},
    "together": {"policy": "weak"},
    "distance": {"policy": "none", "global_reduction": 0.5},
    "distance alone": {"policy": "individual", "global_reduction": 0.5},
    "slow virus, together": {"policy": "weak", "prodrome_period": 5},
}
AXES = {"r_out_symptomatic": [0, 2.4], "isolation_period": [7, 14], "compliance": [0, 0.6]}


def case(name):
    return (DATA / "studies" / f"{name}.yaml").read_text()


def sentences(found):
    return [*findings(found), *assumptions(found)]


def random_study(seed, order):
    """The seed decides what it holds, with many ties, and `order` how that is listed."""
    random, shuffling = np.random.default_rng(seed), np.random.default_rng(order)

    def shuffled(items):
        return [items[at] for at in shuffling.permutation(len(items))]

    plans = random.choice(list(PLANS), 4, replace=False).tolist()
    axis = list(AXES)[seed % len(AXES)]
    axes = [("plan", {name: PLANS[name] for name in shuffled(plans)}), (axis, shuffled(AXES[axis]))]
    grid = dict(shuffled(axes))
    sobol = {"samples": 8, "vary": {"latent_period": {"uniform": [3, 7]}}, "grid": grid}
    if seed % 2:
        sobol["reference"] = {"plan": plans[0], axis: AXES[axis][1]}
    content = {
        "parameters": {"households": {1: 1, 2: 1}, "compliance": 0.6, "horizon": 90},
        "series": False,
        "capacity": 5e6,
        "grid": grid,
        "sobol": sobol,
        "gradient": {"parameters": shuffled(["eta", "r_out_prodrome", "compliance"]), "grid": grid},
    }
    return yaml.safe_dump(content, sort_keys=False)


@pytest.fixture(scope="module", params=range(6))
def seed(request):
    return request.param


@pytest.fixture(scope="module")
def found(results, seed):
    return results(random_study(seed, order=0))


def test_findings_do_not_depend_on_any_order(results, found, seed):
    assert random_study(seed, order=3) != random_study(seed, order=0)
    assert sentences(results(random_study(seed, order=3))) == sentences(found)


def test_findings_of_the_grid_agree_with_the_summary(found):
    text, peaks = " ".join(findings(found)), found.table("summary.csv")[PEAK]
    assert f"from {number_text(peaks.min())} to {number_text(peaks.max())} people" in text
    named = re.search(r"It is lowest for (.*?)(?:”|others|tie)\.", text)[0]
    lowest = set(peaks.index[peaks <= 1.0002 * peaks.min()])
    listed = {cell for cell in peaks.index if quoted_cell(found.study.grid, cell) in named}
    assert listed <= lowest
    assert len(listed) == (len(lowest) if len(lowest) <= 4 else 3)
    groups = peaks.groupby(found.work.without_choices.cells_of(peaks.index.to_numpy()))
    left = groups.min() / groups.max()
    if left.min() > 0.9998:
        assert "against up to" not in text
    else:
        assert "no choice of isolation changes" not in text
        assert f"{number_text(groups.min()[left.idxmin()])} people, against up to" in text


def test_findings_of_the_draws_agree_with_the_tables(found):
    text = " ".join(findings(found))
    medians = found.rows("uncertainty.csv", PEAK)["median"]
    assert re.search(r"([\d.]+ million) people symptomatic", text)[1] in map(number_text, medians)
    stated = set()
    for row in found.rows("comparison.csv", PEAK).itertuples():
        stated.add((row.second_plan, row.first_plan, share_text(row.first_lower), -row.median))
        stated.add((row.first_plan, row.second_plan, share_text(row.second_lower), row.median))
    stated = [(*each[:3], number_text(each[3])) for each in stated]
    name = r"“(.*?)(?:, [A-Z][^”]*)?”"
    pattern = rf"Against {name} on the same draws, {name} has the lower peak in (\S+) of them.*?"
    comparisons = re.findall(pattern + r"saving is (.*?) people", text)
    assert len(comparisons) == text.count("Against")
    assert set(comparisons) <= set(stated)


def test_a_plan_that_mixes_isolation_with_other_measures_is_named(results):
    found = results(case("front_of_one"))
    _, distance, both = found.table("summary.csv")[PEAK]
    text = " ".join(findings(found))
    assert both / distance == pytest.approx(2 / 3, abs=0.05)
    assert "no choice of isolation" not in text
    assert "It is lowest for “distance and isolate”." in text
    assert f"“distance and isolate”: {number_text(both)} people, against up to" in text


@pytest.mark.parametrize(
    ("grid", "is_told"),
    [
        ("{plan: {a: {policy: weak}, b: {policy: weak}, c: {global_reduction: 0.3}}}", False),
        ("{plan: {a: {policy: weak}, b: {policy: weak}}, eta: [0, 1]}", False),
        ("{plan: {a: {}, b: {compliance: 0}, c: {policy: weak, global_reduction: 0.3}}}", False),
        ("{compliance: [0, 0.8], eta: [0, 1]}", True),
    ],
)
def test_isolation_is_called_useless_only_if_every_scenario_shows_it(results, grid, is_told):
    found = results(f"parameters: {{households: {{3: 1}}, compliance: 0.8}}\ngrid: {grid}")
    assert ("no choice of isolation changes" in " ".join(findings(found))) == is_told


def test_a_median_saving_within_the_solvers_error_is_not_given_as_a_number(results):
    found = results("""
        parameters: {households: {2: 1}, compliance: 0.6}
        series: false
        sobol:
          samples: 8
          vary: {isolation_start: {uniform: [20, 170]}}
          grid: {policy: [individual, weak]}
    """)
    [row] = found.rows("comparison.csv", PEAK).itertuples()
    assert 0 < row.first_lower + row.second_lower < 0.5
    assert "The median saving is nil" in " ".join(findings(found))


def test_a_tie_is_no_loss(results):
    text = case("tied_cells")
    one = sentences(results(text))
    assert one == sentences(results(text.replace("none, individual", "individual, none")))
    assert "is the same in all, counting ties" in one[0]


def test_identical_options_are_never_a_single_best(results):
    found = results(case("idle_parameter") + "series: false", skip=())
    text = " ".join(findings(found))
    assert text.startswith("In all 2 scenarios")
    assert "lowest" not in text
    assert "isolation_period to no effect" in (found.folder / "report.html").read_text()


def test_numbers_that_round_alike_are_told_apart(study):
    found = study("grid: {eta: [0.10000001, 0.10000002]}")
    assert quoted_cell(found.grid, 1) == "“Household size exponent: 0.10000002”"
    peak = found.model.quantities[PEAK]
    assert range_text(peak, 5_001_000, 5_003_000) == "from 5.001 million to 5.003 million people"


@pytest.mark.parametrize(
    ("axis", "last"),
    [
        ("isolation_stages: [1, 14]", "14"),
        ("isolation_length: [7, unlimited]", "unlimited"),
        ("doubling_time: [null, 3]", "3"),
        ("population: [1e3, 2e6]", "2,000,000"),
    ],
)
def test_every_kind_of_number_on_an_axis_has_a_text(study, axis, last):
    [found] = study(f"grid: {{{axis}}}").grid.axes
    assert value_text(found, 0) != value_text(found, 1) == last


def test_each_flag_is_told_by_its_own_meaning(results):
    found = results("parameters: {households: {2: 1}}\ngrid: {horizon: [20, 40, 400]}")
    caveats, flags = " ".join(assumptions(found)), found.table("summary.csv")["flags"]
    assert flags.str.contains("unfinished").any()
    for flag in found.study.model.flags:
        count = flags.str.contains(flag.name).sum()
        told = f"Flagged {flag.name}: {count} of 3 grid scenarios. {flag.description}."
        assert told in caveats if count else flag.name not in caveats
    assert "try a longer horizon" in caveats


@pytest.mark.parametrize(("start", "is_told"), [(0, False), (20, True)])
def test_a_late_policy_gets_its_caveat(results, start, is_told):
    found = results(f"""
        parameters: {{households: {{2: 1}}, compliance: 0.6, isolation_start: {start}}}
        grid: {{policy: [weak, strong]}}
    """)
    assert ("catches people already ill" in " ".join(assumptions(found))) == is_told


def test_half_a_day_reverses_the_ranking_in_the_manual():
    manual, gaps = (ROOT / "docs" / "sepir.md").read_text(), []
    for start in (16.5, 17):
        alone, together = hhcore.sweep(
            [
                {"policy": policy, "compliance": 0.8, "isolation_start": start}
                for policy in ("individual", "strong_until_clear")
            ]
        )[PEAK]
        assert f"| {start} | {alone / 1e6:.2f} million | {together / 1e6:.2f} million |" in manual
        gaps.append(together / alone - 1)
    assert gaps[0] < -1e-3
    assert gaps[1] > 1e-3


def test_on_the_day_of_a_switch_isolation_is_as_just_after_it():
    for policy in ("individual", "weak", "strong"):
        run = hhcore.solve(policy=policy, compliance=0.6, isolation_start=30, isolation_length=10)
        before, first, last = np.asarray(run.series["isolated"])[[29, 30, 40]]
        assert before == 0
        # The strong policies catch nobody who is already ill, and let isolations run their course.
        assert (first > 0, last == 0) == (policy != "strong",) * 2
