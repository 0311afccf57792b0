"""The accuracy promise as a measure, and random scenarios that strain it."""

import math

import numpy as np

POLICIES = ["none", "individual", "weak", "strong", "strong_until_clear"]
COUNTS = (
    *("peak_symptomatic", "peak_isolated", "isolation_days", "symptomatic_isolation_days"),
    *("peak_infected", "peak_incidence", "quarantined", "published_total"),
)
NEAR_ZERO = ("escape", "growth_rate", "r0_growth", "threshold_testing", "quarantine_effectiveness")


def errors(found, exact, population=5.6e7, relative=1e-4, peaks=()):
    """Each outcome's error as a multiple of what the promise allows.

    `peaks` lists the exact local peaks as (height, day), so that either of two that tie will do.
    It is a mapping from the name of each day, if there are several.
    """
    peaks = peaks if isinstance(peaks, dict) else {"peak_day": peaks}
    ratios = {}
    for name, value in exact.items():
        allowed = relative * abs(value)
        error = abs(found[name] - value)
        if name.endswith("_day"):
            allowed, tops = 0.02, peaks.get(name, ())
            tied = [day for top, day in tops if top >= max(tops)[0] * (1 - relative)]
            error = min([error] + [abs(found[name] - day) for day in tied])
        elif name in COUNTS:
            allowed = max(allowed, 1e-9 * population)
        elif name.startswith(NEAR_ZERO):
            allowed = max(allowed, 1e-6)
        if math.isnan(value) or math.isnan(found[name]):
            ratios[name] = 0 if math.isnan(value) and math.isnan(found[name]) else math.inf
        else:
            ratios[name] = error / allowed if allowed else math.inf if error else 0
    return ratios


def assert_promise(found, exact, **options):
    broken = {name: ratio for name, ratio in errors(found, exact, **options).items() if ratio > 1}
    assert not broken, f"errors as multiples of the promise: {broken}"


def log_uniform(rng, low, high):
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def _ordinary(rng):
    return {
        "policy": POLICIES[rng.integers(5)],
        "compliance": rng.uniform(),
        "global_reduction": rng.uniform(),
        "intervention_start": rng.uniform(0, 50),
        "intervention_length": rng.uniform(0, 60),
        "latent_period": rng.uniform(2, 8),
        "prodrome_period": rng.uniform(1, 4),
        "symptomatic_period": rng.uniform(2, 8),
        "r_out_prodrome": rng.uniform(0.2, 2),
        "r_out_symptomatic": rng.uniform(0.3, 3),
        "sap_prodrome": rng.uniform(0, 0.7),
        "sap_symptomatic": rng.uniform(0, 0.9),
        "eta": rng.uniform(0, 1.2),
        "isolation_period": rng.uniform(3, 21),
        "isolation_stages": int(rng.choice([1, 1, 2])),
        "horizon": rng.uniform(60, 365),
    }


def _tiny_seed(rng):
    seed = log_uniform(rng, 1e-10, 1e-7)
    if rng.random() < 0.5:
        return {"import_rate": seed, "import_end": rng.uniform(1, 3), "horizon": 400}
    return {"import_rate": 0, "initial_infected": seed, "horizon": 400}


def _deep_lockdown(rng):
    return {
        "global_reduction": rng.choice([1, 0.98, 0.95]),
        "intervention_start": rng.uniform(10, 20),
        "intervention_length": rng.uniform(80, 160),
        "horizon": 600,
    }


def _zero_rates(rng):
    zeroed = ["r_out_prodrome", "r_out_symptomatic", "sap_prodrome", "sap_symptomatic"]
    values = {name: 0 for name in zeroed if rng.random() < 0.4}
    return values | {"compliance": rng.choice([0, 1]), "import_rate": rng.choice([0, 1e-3, 1e-3])}


def _coinciding_switches(rng):
    times = ["import_end", "intervention_start", "intervention_length", "isolation_start"]
    values = {name: rng.choice([0, 15, 30]) for name in [*times, "isolation_length"]}
    return values | {"horizon": rng.choice([30, 45, 60, 120]), "initial_infected": 1e-3}


def _short_horizon(rng):
    seed = rng.choice([0, 0.01, 0.3, 1])
    return {"horizon": log_uniform(rng, 0.05, 20), "initial_infected": seed}


def _stiff(rng):
    period = rng.choice(["latent_period", "prodrome_period", "symptomatic_period"])
    if rng.random() < 0.5:
        return {str(period): log_uniform(rng, 0.05, 0.5), "horizon": 100}
    return {"eta": -0.8, "sap_prodrome": 0.67, "sap_symptomatic": 0.92, "horizon": 120}


def _calibrated(rng):
    return {
        "doubling_time": rng.uniform(2, 10),
        "sap_total": rng.uniform(0.05, 0.9),
        "isolation_start": rng.uniform(0, 40),
        "isolation_length": rng.uniform(5, 80),
    }


def _silent_tail(rng):
    """Most of the infected cannot transmit, so a second wave grows from very few of them."""
    return {
        "latent_period": rng.uniform(1, 2),
        "prodrome_period": rng.uniform(1, 2),
        "symptomatic_period": rng.uniform(15, 30),
        "r_out_prodrome": rng.uniform(2, 3),
        "r_out_symptomatic": 0,
        "sap_symptomatic": 0,
        "import_rate": 1e-5,
        "import_end": 2,
        "global_reduction": 1,
        "intervention_start": 8,
        "intervention_length": rng.uniform(20, 35),
        "horizon": 200,
    }


def _late_policy(rng):
    sizes = rng.choice(np.arange(1, 7), rng.integers(1, 4), replace=False)
    return {
        "households": {int(size): log_uniform(rng, 0.01, 1) for size in sizes},
        "isolation_start": rng.uniform(30, 120),
        "import_end": rng.choice([10, 365]),
    }


def _lasting_imports(rng):
    return {
        "import_rate": log_uniform(rng, 1e-7, 1e-2),
        "import_end": rng.uniform(100, 400),
        "r_out_prodrome": rng.uniform(0, 0.2),
        "r_out_symptomatic": rng.uniform(0, 0.3),
    }


KINDS = {
    "ordinary": lambda rng: {},
    "tiny seed": _tiny_seed,
    "deep lockdown": _deep_lockdown,
    "zero rates": _zero_rates,
    "coinciding switches": _coinciding_switches,
    "short horizon": _short_horizon,
    "stiff": _stiff,
    "calibrated": _calibrated,
    "silent tail": _silent_tail,
    "late policy": _late_policy,
    "lasting imports": _lasting_imports,
}


def random_scenario(rng, kind):
    scenario = _ordinary(rng) | KINDS[kind](rng)
    return {k: v.item() if isinstance(v, np.generic) else v for k, v in scenario.items()}


def cut_short(rng, scenario, symptomatic):
    """The scenario with its horizon on the rise to its last wave, given its daily cases."""
    rising = np.flatnonzero(np.diff(symptomatic) > 0)
    if not len(rising):
        return scenario
    return scenario | {"horizon": max(rising[-1] + 1 - rng.uniform(0, 25), 0.5)}
