"""Indices of many outcomes at once, notes in place of wild ones, and comparisons of many cells."""

import warnings

import numpy as np
import pytest
from SALib.analyze import sobol

from hhcore import InputError
from hhcore.analysis.cost import cost_of_tables
from hhcore.analysis.draws import TOO_FEW_DRAWS, Measured
from hhcore.analysis.sensitivity import index_rows
from hhcore.report import drawing
from hhcore.report.plan import Kind, plan_figures
from hhcore.study.saltelli import INDEX_COLUMNS, PAIR_COLUMNS, Saltelli
from hhcore.study.shards import Work
from tests import commands
from tests.test_limits import refusal

STUDIES = commands.DATA / "studies"
SCHEME = Saltelli({name: name for name in "xyz"}, seed=4, second_order=True)
CELLS = """
parameters: {households: {1: 1, 2: 1}, policy: weak}
series: false
sobol:
  samples: 8
  vary: {latent_period: {uniform: [3, 7]}, eta: {uniform: [0, 1]}}
  grid: {compliance: [0.2, 0.5, 0.9], households: [{1: 1}, {1: 1, 2: 1}]}
"""
REFERENCE = "  reference: {compliance: 0.5, households: {1: 1}}"


def test_indices_and_intervals_are_those_of_salib():
    x, y, z = np.moveaxis(SCHEME.levels(0, 64), -1, 0)
    outcomes = np.stack([x + y * z, 1e6 + np.exp(3 * x * y), 1e-9 * np.sin(9 * z) * x])
    found = SCHEME.indices(outcomes) | SCHEME.pair_indices(outcomes)
    problem = {"num_vars": 3, "names": list("xyz"), "bounds": [[0, 1]] * 3}
    for row, outcome in enumerate(outcomes):
        alone = outcome[:, [0, 1, 2, 3, -1]].ravel()
        theirs = sobol.analyze(problem, alone, calc_second_order=False, num_resamples=200, seed=5)
        pairs = sobol.analyze(problem, outcome.ravel(), num_resamples=100, seed=5)
        for name in (*INDEX_COLUMNS, *PAIR_COLUMNS):
            exact = theirs[name] if name in theirs else pairs[name][np.triu_indices(3, 1)]
            np.testing.assert_allclose(found[name][row], exact, rtol=1e-8, atol=1e-10)


@pytest.mark.parametrize("samples", [8, 64, 1024])
def test_only_outcomes_that_vary_in_few_draws_get_a_note(samples):
    x, y, z = np.moveaxis(SCHEME.levels(0, samples), -1, 0)
    rare = x >= np.sort(x[:, [0, -1]], axis=None)[-3]
    mixed = np.zeros_like(x)
    mixed[2, 1] = 1  # A point that is neither A nor B.
    values = np.stack([x + y + z, 30.0 - rare, 1e-9 * y + rare, mixed, 1e-6 * y + mixed])
    notes = index_rows(SCHEME, {}, Measured(values, 0 * values))["note"][::3].tolist()
    assert notes == ["", *[TOO_FEW_DRAWS] * 4]


def test_no_table_has_a_wild_interval(results):
    text = (STUDIES / "nearly_constant.yaml").read_text()
    more = "second_order: true, over_time: [symptomatic], grid: {policy: [none, weak]}, samples"
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        plain, full = results(text), results(text.replace("samples", more))
    assert set(plain.rows("sobol.csv", "peak_day")["note"]) == {TOO_FEW_DRAWS}
    paths = list(full.folder.glob("*sobol*.csv"))
    assert len(paths) == 5
    for table in (full.table(path.name) for path in paths):
        indices, has_note = table.filter(regex="^S[12T]"), table["note"] != ""
        assert indices[has_note].isna().all(axis=None)
        assert (indices[~has_note].abs() <= 2).all(axis=None)


def test_too_many_pairs_are_refused_with_the_remedy(study_file):
    line = refusal("check", STUDIES / "many_cells.yaml")
    assert "12,497,500" in line
    assert "sobol.reference: {compliance: 0}" in line
    text = (STUDIES / "many_cells.yaml").read_text()
    mended = study_file(text.replace("samples", "reference: {compliance: 0}, samples"))
    assert "pairs      4,999 " in commands.hhcore("check", mended).stdout


def test_a_reference_keeps_its_own_pairs_and_solves_nothing_again(results, study):
    every, some = results(CELLS), results(CELLS + REFERENCE)
    assert every.work.shards.keys() == some.work.shards.keys()
    assert study(some.study.text).sobol.reference == 2
    pairs, own = (each.rows("comparison.csv", "attack_rate") for each in (every, some))
    assert own[["first_cell", "second_cell"]].to_numpy().tolist() == [
        [n, 2] for n in (0, 1, 3, 4, 5)
    ]
    before, after = (pairs.query(f"{side}_cell == 2")["median"] for side in ("second", "first"))
    np.testing.assert_allclose(own["median"], [*before, *-after])
    [plan] = (each for each in plan_figures(some.work) if each.kind is Kind.COMPARISON)
    rows = drawing.draw(some.study, some.folder, plan).axes[0].get_yticklabels()
    subtracted = [" ".join(each.get_text().split()).partition(" minus ")[2] for each in rows]
    assert subtracted == ["{1: 1}, Compliance: 0.5"] * 5
    for found in (every, some):
        disk = sum(path.stat().st_size for path in found.folder.glob("*.csv"))
        assert cost_of_tables(Work(found.study).sobol).disk == pytest.approx(disk, rel=0.4)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("{compliance: 0.5}", "households missing"),
        ("{compliance: 0.4, households: {1: 1}}", "Choose from: 0.2, 0.5, 0.9"),
        ("{complience: 0.5}", "Did you mean compliance"),
        ("2", "Give a value on each axis"),
    ],
)
def test_a_bad_reference(study, given, message):
    with pytest.raises(InputError, match=f"sobol.reference.*{message}"):
        study(f"{CELLS}  reference: {given}")
