"""The accuracy promise as a measure, for the outcomes and series of a model file."""

import math

import numpy as np

from tests.promise import errors

# A series that levels off has no one day of its peak: any day this near its top ties. It is far
# below the promise, so that a rounded peak under 100 days wide must still be met to 0.02 day.
PLATEAU = 1e-8


def outcome_errors(found, exact, relative=1e-4):
    """Each outcome's error as a multiple of what the promise allows."""
    ratios = errors(found, exact.outcomes, exact.population, relative, exact.peaks)
    for name in exact.counts:
        error = abs(found[name] - exact.outcomes[name])
        ratios[name] = min(ratios[name], error / (1e-9 * exact.population))
    for name, (days, heights) in exact.curves.items():
        if np.interp(found[name], days, heights) >= max(exact.peaks[name])[0] * (1 - PLATEAU):
            ratios[name] = 0
    return ratios


def series_errors(found, exact, relative=1e-4):
    """A series is held to its own maximum, or to the most people infected if that is larger."""
    ratios = {}
    for name, values in exact.series.items():
        scale = max(values.max(), exact.series["infected"].max())
        allowed = max(relative * scale, 1e-9 * exact.population)
        error = np.abs(np.asarray(found[name]) - values).max()
        ratios[f"series {name}"] = math.inf if math.isnan(error) else error / allowed
    return ratios


def run_errors(run, exact, relative=1e-4):
    ratios = outcome_errors(run.outcomes, exact, relative)
    if exact.active > 0.0101 and "unfinished" not in run.flags:
        ratios["flag unfinished"] = math.inf
    return ratios | series_errors(run.series, exact, relative)


def broken(ratios):
    return {name: ratio for name, ratio in ratios.items() if not ratio <= 1}
