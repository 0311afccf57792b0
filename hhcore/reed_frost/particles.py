"""A particle filter for one household, which is independent of the recursion."""

import math

import numpy as np

from hhcore.arrays import Floats
from hhcore.reed_frost.parameters import Household, Rates
from hhcore.reed_frost.simulation import infection_chance

STATES = ("susceptible", "exposed", "infectiousness", "effective_particles")


def run_filter(
    household: Household, rates: Rates, particles: int, random: np.random.Generator
) -> tuple[float, Floats]:
    """The log of an unbiased estimate of the likelihood, and the `STATES` on each day from 0.

    The filter is fully adapted. Each of e exposed people shows symptoms with the chance p·F, so a
    particle has the weight Bin(y; e, p·F). After systematic resampling it moves given y: each other
    exposed person turns infectious unseen with the chance p·(1 - F)/(1 - p·F).
    """
    s, e = (np.full(particles, count) for count in household[:2])
    h = np.full(particles, float(household.infectious))
    shows = rates.onset_probability * rates.symptomatic_fraction
    unseen = min((rates.onset_probability - shows) / (1 - shows), 1) if shows < 1 else 0
    states = np.full((len(household.onsets) + 1, len(STATES)), np.nan)
    states[0], log_likelihood = (*household[:3], particles), 0.0
    for day, seen in enumerate(household.onsets, 1):
        by_exposed = [
            math.comb(count, seen) * shows**seen * (1 - shows) ** max(count - seen, 0)
            for count in range(household.size + 1)
        ]
        weights = np.array(by_exposed)[e]
        running = np.cumsum(weights)
        if running[-1] == 0:
            return -math.inf, states
        log_likelihood += math.log(running[-1] / particles)
        points = (np.arange(1, particles + 1) - random.random()) / particles * running[-1]
        chosen = np.searchsorted(running, points)
        s, e, h = s[chosen], e[chosen], h[chosen]
        exposed = random.binomial(s, infection_chance(rates, h))
        infectious = seen + random.binomial(e - seen, unseen)
        s, e, h = s - exposed, e + exposed - infectious, rates.decay * h + infectious
        states[day] = s.mean(), e.mean(), h.mean(), 1 / ((weights / running[-1]) ** 2).sum()
    return log_likelihood, states
