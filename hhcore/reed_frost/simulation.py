"""Simulates many households at once."""

from collections.abc import Sequence

import numpy as np

from hhcore.arrays import Booleans, Floats, Integers
from hhcore.errors import InputError
from hhcore.reed_frost.parameters import Household, Rates

_MOST_ATTEMPTS = 10_000


def infection_chance(rates: Rates, infectiousness: Floats) -> Floats:
    return 1 - rates.community_escape * np.exp(-rates.beta * infectiousness)


def _first_exposures(
    members: Integers, days: Integers, rates: Rates, random: np.random.Generator
) -> tuple[Integers, Integers]:
    """The day and the number of the first exposures, given that there is one before the last day.

    Person-days are tried in turn, so the first success has a truncated geometric distribution.
    """
    with np.errstate(divide="ignore"):
        log_escape = np.log(rates.community_escape)
    reach = np.expm1(log_escape * members * (days - 1))
    tries = np.floor(np.log1p(reach * random.random(len(days))) / log_escape).astype(np.int64)
    day, person = np.divmod(np.minimum(tries, members * (days - 1) - 1), members)
    return day + 1, 1 + random.binomial(members - person - 1, 1 - rates.community_escape)


def _onsets(
    start: Integers, days: Integers, rates: Rates, random: np.random.Generator, seeded: Booleans
) -> Integers:
    s, due, h = start[0].copy(), start[1], start[2].astype(float)
    e, onsets = np.zeros_like(s), np.zeros((len(s), days.max(initial=0)), np.int64)
    first_day, first = np.zeros((2, len(s)), np.int64)
    if seeded.any():
        first_day[seeded], first[seeded] = _first_exposures(s[seeded], days[seeded], rates, random)
    for day in range(1, onsets.shape[1] + 1):
        exposed = random.binomial(s, infection_chance(rates, h))
        exposed = np.where(day > first_day, exposed, first * (day == first_day))
        infectious = random.binomial(e, rates.onset_probability)
        onsets[:, day - 1] = random.binomial(infectious, rates.symptomatic_fraction) * (day <= days)
        s, e = s - exposed, e + exposed - infectious
        h = rates.decay * h + infectious + due * (day == 1)
    return onsets


def simulate_onsets(
    households: Sequence[Household],
    rates: Rates,
    random: np.random.Generator,
    at_least_one: bool,
    repeats: int = 1,
) -> Integers:
    """New onsets as (repeat, household, day), over the days that each household is followed.

    Those exposed on day 0 are co-primary cases. They fall ill on day 1, and are not counted.
    With `at_least_one`, a household that starts with no case is drawn again until it has one.
    """
    start = np.tile(np.array([each[:3] for each in households]).T, repeats)
    days = np.tile([len(each.onsets) for each in households], repeats)
    must_show = at_least_one & (start[1] + start[2] == 0)
    can_show = rates.community_escape < 1 and rates.onset_probability * rates.symptomatic_fraction
    onsets, again = np.zeros((len(days), days.max()), np.int64), np.arange(len(days))
    if not must_show.any() or (can_show and days[must_show].min() > 1):
        for _ in range(_MOST_ATTEMPTS):
            drawn = _onsets(start[:, again], days[again], rates, random, must_show[again])
            onsets[again, : drawn.shape[1]] = drawn
            if not len(again := again[must_show[again] & ~drawn.any(axis=1)]):
                return onsets.reshape(repeats, len(households), -1)
    raise InputError(
        "a household can hardly or never have an onset with these values, so the design "
        "at_least_one cannot be simulated. Give more days, or more infection from outside."
    )
