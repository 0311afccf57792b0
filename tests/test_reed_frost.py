"""The Reed-Frost model, against stated values, a sum over hidden paths, and closed forms."""

import itertools
import math
from collections import defaultdict
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

import hhcore
from hhcore import reed_frost
from hhcore.reed_frost import likelihood

RATES = {
    "beta": 0.4,
    "decay": 0.6,
    "community_escape": 0.98,
    "onset_probability": 0.5,
    "symptomatic_fraction": 0.7,
}


def binomial(k, n, p):
    return math.comb(n, k) * p**k * (1 - p) ** (n - k) if k <= n else 0


def hidden_paths(onsets, start, rates):
    """The chance of the onsets together with each last (s, e, H), by following every path."""
    beta, decay, escape, onset, symptomatic = rates.values()
    paths = {start: 1.0}
    for seen in onsets:
        following = defaultdict(float)
        for (s, e, h), chance in paths.items():
            spared = escape * math.exp(-beta * h)
            for new, ill in itertools.product(range(s + 1), range(seen, e + 1)):
                step = binomial(s - new, s, spared) * binomial(ill, e, onset)
                state = s - new, e + new - ill, decay * h + ill
                following[state] += chance * step * binomial(seen, ill, symptomatic)
        paths = following
    return paths


@pytest.mark.parametrize(
    ("start", "onsets", "chance"),
    [
        ((1, 0, 0), [0, 1], 0.007),
        ((1, 0, 1), [0, 1, 0], 0.1200802242),
        ((2, 0, 1), [0, 0, 0, 0], 0.4627605881),
        ((2, 0, 1), [0, 1, 0, 1], 0.03188926394),
        ((2, 1, 1), [1, 0, 2, 0, 0], 0.01025226868),
        ((3, 0, 0), [0, 1, 0, 0, 1, 0], 0.003135558348),
        ((2, 0, 1), [], 1),
        ((2, 0, 1), [1, 0], 0),
        ((1, 0, 1), [0, 1, 1], 0),
    ],
)
def test_known_likelihoods(start, onsets, chance):
    given = dict(zip(("susceptible", "exposed", "infectious"), start, strict=True))
    found = hhcore.reed_frost.log_likelihood(onsets, **given, **RATES)
    assert math.exp(found) == pytest.approx(chance, rel=1e-9, abs=0)


def test_random_small_cases_against_the_sum_over_paths():
    rng, possible = np.random.default_rng(6), 0
    for _ in range(400):
        ranges = (0, 3), (0, 0.95), (0.7, 1), (0.05, 1), (0.05, 1)
        edges = 0, 0, 1, 1, 1
        values = [
            e if rng.random() < 0.15 else rng.uniform(*r)
            for r, e in zip(ranges, edges, strict=True)
        ]
        rates = dict(zip(RATES, values, strict=True))
        start = tuple(rng.integers([5, 3, 3]).tolist())
        onsets = rng.poisson(0.25, rng.integers(1, 8)).tolist()
        exact = sum(hidden_paths(onsets, start, rates).values())
        found = reed_frost.log_likelihood(onsets, *start, **rates)
        assert found == (pytest.approx(math.log(exact), abs=1e-9) if exact else -math.inf)
        possible += exact > 0
    assert possible > 200


@pytest.mark.parametrize("start", [(3, 0, 0), (2, 1, 1)])
def test_the_likelihood_sums_to_one(start):
    observations = (each for each in itertools.product(range(4), repeat=5) if sum(each) <= 3)
    chances = [math.exp(reed_frost.log_likelihood(each, *start, **RATES)) for each in observations]
    assert math.fsum(chances) == pytest.approx(1, abs=1e-12)


STEEP = dict(zip(RATES, (3, 0.9, 1, 1, 1), strict=True))


@pytest.mark.parametrize("fall", [likelihood._FALL, 1e9], ids=["as it is", "from one panel"])
def test_a_tiny_likelihood_keeps_its_digits(monkeypatch, fall):
    """Five people escape a very infectious case. From one panel, only the check can save it."""
    monkeypatch.setattr(likelihood, "_FALL", fall)
    found = reed_frost.log_likelihood([0] * 28, 5, 0, 1, **STEEP)
    assert found == pytest.approx(-5 * 3 * (1 - 0.9**27) / 0.1, abs=1e-9)


def test_an_underflow_is_not_taken_for_the_impossible():
    rates = STEEP | {"community_escape": 0.9}
    found = reed_frost.log_likelihood([0] * 1000, 4, **rates)
    assert found == pytest.approx(4 * 999 * math.log(0.9), rel=1e-12)
    with pytest.raises(hhcore.SolverError, match="possible, but"):
        reed_frost.log_likelihood([0] * 1000, 9, **rates)


def test_what_cannot_be_resolved_gives_no_number():
    with pytest.raises(hhcore.SolverError, match="cannot be resolved"):
        reed_frost.log_likelihood([0, 1], 3, 0, 1, **RATES | {"beta": 1e12})


@pytest.mark.parametrize("design", ["cohort", "index_case", "at_least_one"])
def test_a_study_is_the_sum_of_its_households(design):
    """They share steps, and differ in length. Day 0 is put later, which makes co-primary cases."""
    table = reed_frost.simulate([1, 2, 3, 4, 4] * 16, days=14, design=design, **RATES)
    table["end"] += table["household"] % 3
    table["start"] = table.groupby("household")["onset"].transform("min").fillna(9).clip(upper=3)
    total = 0
    for _, rows in table.groupby("household"):
        days = rows["onset"].dropna().to_numpy(int)
        first = days.min() if design == "index_case" else rows["start"].iloc[0]
        counts = np.bincount(days - first, minlength=rows["end"].iloc[0] - first + 1)
        start = len(rows) - counts[0] - counts[1], counts[1], counts[0]
        total += reed_frost.log_likelihood(counts[1:], *start, **RATES) - counts[1] * math.log(0.35)
        if design == "at_least_one" and start[0] == len(rows):
            total -= math.log(
                1 - math.exp(reed_frost.log_likelihood(0 * counts[1:], *start, **RATES))
            )
    assert reed_frost.study_log_likelihood(table, design=design, **RATES) == pytest.approx(
        total, abs=1e-9
    )


def test_the_particle_filter_agrees_within_its_error():
    onsets, start = [1, 0, 0, 1, 0, 0], (3, 1, 1)
    runs = [reed_frost.particle_filter(onsets, *start, seed=seed, **RATES) for seed in range(60)]
    paths = hidden_paths(onsets, start, RATES)
    chance = sum(paths.values())
    exact = [chance, *np.array(list(paths.values())) @ np.array(list(paths)) / chance]
    found = np.array([[math.exp(run.log_likelihood), *run.states.iloc[-1, :3]] for run in runs])
    error = stats.sem(found)
    assert (np.abs(found.mean(axis=0) - exact) < 4 * error).all()
    assert (error < 0.02 * np.array(exact)).all()
    assert runs[0].states.loc[0].tolist() == [3, 1, 1, 1000]
    assert reed_frost.particle_filter([1], 2, 0, 1, **RATES).log_likelihood == -math.inf


@pytest.mark.parametrize("design", ["cohort", "index_case", "at_least_one"])
def test_simulated_onsets_have_the_chances_of_the_likelihood(design):
    rates, first = RATES | {"community_escape": 0.85}, design == "index_case"
    table = reed_frost.simulate([2 + first] * 20_000, days=4, design=design, **rates)
    days = table["onset"].fillna(5).to_numpy(int).reshape(-1, 2 + first)[:, first:]
    patterns, counts = np.unique(days, axis=0, return_counts=True)
    onsets = [np.bincount(each, minlength=6)[1:5] for each in patterns]
    chances = np.exp(
        [reed_frost.log_likelihood(each, 2, 0, int(first), **rates) for each in onsets]
    )
    assert len(patterns) == 10 - (design == "at_least_one")
    assert stats.chisquare(counts, 20_000 * chances / chances.sum()).pvalue > 0.001


def test_known_final_sizes():
    found = reed_frost.final_size_distribution(4, community_escape=0.85, household_escape=0.8)
    expected = [0.52200625, 0.1886592, 0.130507776, 0.1006930944, 0.0581336796]
    np.testing.assert_allclose(found, expected, rtol=1e-9)


def test_final_sizes_of_a_large_household_against_exact_arithmetic():
    b, q, size, everyone = Fraction(31, 32), Fraction(63, 64), 30, []
    for n in range(size + 1):
        row = [math.comb(n, k) * everyone[k] * (b * q**k) ** (n - k) for k in range(n)]
        everyone.append(1 - sum(row))
    found = reed_frost.final_size_distribution(size, community_escape=b, household_escape=q)
    np.testing.assert_allclose(found, np.array([*row, everyone[size]], float), rtol=1e-11)


def test_final_sizes_are_those_of_the_daily_model():
    rates = RATES | {"community_escape": 1, "symptomatic_fraction": 1}
    table = reed_frost.simulate([4] * 10_000, days=90, design="index_case", **rates)
    counts = np.bincount(table.groupby("household")["onset"].count())[1:]
    chances = reed_frost.final_size_distribution(
        3, infectious=1, community_escape=1, household_escape=math.exp(-1)
    )
    assert stats.chisquare(counts, 10_000 * chances).pvalue > 0.001


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"decay": 1}, "decay: 1 is out of range"),
        ({"symptomatic_fraction": 70}, "write 0.7"),
        ({"gamma": 0.5}, "gamma: there is no such parameter"),
        ({"onsets": [0, -1]}, "onsets: -1 is out of range"),
        ({"onsets": 3}, "onsets: got 3"),
        ({"susceptible": 1.5}, "susceptible: "),
        ({"susceptible": 10**9}, "HHCORE_MAX_FITTED_SIZE"),
    ],
)
def test_bad_arguments_are_refused(change, message):
    with pytest.raises(hhcore.InputError, match=message):
        reed_frost.log_likelihood(**{"onsets": [0], "susceptible": 1, **RATES} | change)


def test_a_study_that_cannot_have_a_case_is_not_sought_for_ever():
    with pytest.raises(hhcore.InputError, match="cannot be simulated"):
        reed_frost.simulate([3], days=9, design="at_least_one", **RATES | {"community_escape": 1})
