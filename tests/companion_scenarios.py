"""Random scenarios of the companion models, which strain the accuracy promise."""

import numpy as np

from tests.plain_companions import SOLVERS
from tests.promise import errors, log_uniform


def _households(rng, largest):
    sizes = rng.choice(np.arange(1, largest + 1), rng.integers(1, 5), replace=False)
    return {int(size): log_uniform(rng, 0.01, 1) for size in sizes}


def _huber(rng):
    return {
        "within_rate": float(rng.choice([0, 1, 1, 1, 1, 1])) * log_uniform(rng, 0.02, 8),
        "between_rate": log_uniform(rng, 0.02, 1),
        "recovery_rate": log_uniform(rng, 0.05, 0.5),
        "testing_rate": float(rng.choice([0, 1, 1])) * log_uniform(rng, 1e-3, 0.6),
        "test_sensitivity": rng.uniform(0.3, 1),
    }


def _minimal(rng):
    size = int(rng.choice([1, 2, 3, 4, 8, 16, 40]))
    return _huber(rng) | {"household_size": size, "return_to_susceptible": rng.random() < 0.4}


def _sir(rng):
    return _huber(rng) | {"households": _households(rng, 7)}


def _splitting(rng):
    households = _households(rng, 10) | {1: rng.uniform(0.5, 1)}
    by_size = {size: rng.uniform() for size in range(2, 11)}
    return {
        "households": households,
        "r_out": rng.uniform(0.3, 2.5),
        "attack_probability": [0, 1, by_size, *[rng.uniform(0, 0.6)] * 5][rng.integers(8)],
        "spread": ["binomial", "chain"][rng.integers(2)],
        "timing": ["simultaneous", "parallel", "sequential"][rng.integers(3)],
        "seeding": ["singles", "proportional"][rng.integers(2)],
        "recovery_rate": log_uniform(rng, 0.05, 0.3),
        "detection_probability": float(rng.choice([0, 1, 1])) * log_uniform(rng, 1e-4, 0.4),
    }


_MODELS = {"minimal": _minimal, "sir": _sir, "splitting": _splitting}
KINDS = ("ordinary", "tiny seed", "near the threshold", "cut short")


def random_case(rng, model, kind):
    """A scenario and its exact solution."""
    population = log_uniform(rng, 1e4, 1e8)
    scenario = _MODELS[model](rng) | {"population": population, "horizon": rng.uniform(200, 700)}
    share = log_uniform(rng, 1e-10, 1e-7) if kind == "tiny seed" else log_uniform(rng, 1e-6, 1e-2)
    scenario["initial_cases"] = share * population
    exact = SOLVERS[model](**scenario)
    if kind == "near the threshold":
        rate = "r_out" if model == "splitting" else "between_rate"
        scenario[rate] *= rng.uniform(0.97, 1.15) / exact["outcomes"]["r_star"]
        scenario["horizon"] = 2000
    elif kind == "cut short":
        scenario["horizon"] = max(exact["outcomes"]["peak_day"] * rng.uniform(0.3, 1.1), 0.5)
    else:
        return scenario, exact
    return scenario, SOLVERS[model](**scenario)


def detected_at_once(rng):
    """A scenario of `splitting` whose large parts last a tiny fraction of a second."""
    scenario = _splitting(rng) | {"population": 1e6, "horizon": rng.uniform(50, 400)}
    scenario["households"][int(rng.integers(8, 25))] = log_uniform(rng, 0.01, 1)
    scenario["attack_probability"] = rng.uniform(0.02, 0.9)
    missed = log_uniform(rng, 1e-4, 0.6)
    return scenario | {"detection_probability": 1 - missed, "r_out": rng.uniform(0.3, 4) / missed}


def worst_error(found, scenario, exact, relative=1e-4):
    """As a multiple of what the promise allows, with the outcome that has it."""
    ratios = errors(found, exact["outcomes"], scenario["population"], relative, exact["peaks"])
    return max((ratio, name) for name, ratio in ratios.items())
