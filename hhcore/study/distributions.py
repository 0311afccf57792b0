"""The distributions from which a Sobol analysis draws its parameters."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hhcore.arrays import Floats
from hhcore.engine.model.parameters import Number, Parameter
from hhcore.errors import InputError, shown, suggest, under
from hhcore.study.sections import section
from hhcore.values import read_number, tidy


@dataclass(frozen=True)
class _Family:
    keys: tuple[str, ...]
    frozen: Callable[..., Any]
    """Gives SciPy's distribution, from `scipy.stats` and the values of the keys."""
    optional: tuple[str, ...] = ()
    positive: tuple[str, ...] = ()
    floor: float = -math.inf


def _normal(
    stats: Any, mean: float, sd: float, low: float = -math.inf, high: float = math.inf
) -> Any:
    return stats.truncnorm((low - mean) / sd, (high - mean) / sd, mean, sd)


FAMILIES = {
    "uniform": _Family(("low", "high"), lambda stats, low, high: stats.uniform(low, high - low)),
    "loguniform": _Family(
        ("low", "high"), lambda stats, low, high: stats.loguniform(low, high), positive=("low",)
    ),
    "triangular": _Family(
        ("low", "mode", "high"),
        lambda stats, low, mode, high: stats.triang((mode - low) / (high - low), low, high - low),
    ),
    "normal": _Family(("mean", "sd"), _normal, optional=("low", "high"), positive=("sd",)),
    "lognormal": _Family(
        ("median", "sigma"),
        lambda stats, median, sigma: stats.lognorm(sigma, scale=median),
        positive=("median", "sigma"),
        floor=0,
    ),
}


@dataclass(frozen=True)
class Distribution:
    family: str
    values: Mapping[str, float]

    @property
    def support(self) -> tuple[float, float]:
        floor = FAMILIES[self.family].floor
        return self.values.get("low", floor), self.values.get("high", math.inf)

    @property
    def extremes(self) -> list[float]:
        """Just inside each bound that is given, where draws lie; with none, the centre."""
        low, high = self.support
        inside = {"low": math.nextafter(low, high), "high": math.nextafter(high, low)}
        bounds = [value for key, value in inside.items() if key in self.values]
        return bounds or [next(iter(self.values.values()))]

    def quantile(self, levels: Floats) -> Floats:
        """Values strictly inside the support, whose ends the parameter need not allow."""
        from scipy import stats

        low, high = self.support
        inside = levels.clip(2.0**-53, 1 - 2.0**-53)
        values: Floats = FAMILIES[self.family].frozen(stats, **self.values).ppf(inside)
        return values.clip(np.nextafter(low, high), np.nextafter(high, low))

    def written(self) -> dict[str, Any]:
        values = {key: tidy(value) for key, value in self.values.items()}
        return {self.family: list(values.values()) if tuple(values) == ("low", "high") else values}


def read_distribution(parameter: Parameter, given: object) -> Distribution:
    if not isinstance(parameter, Number):
        raise InputError(
            "only a continuous parameter can be varied. Make it an axis of sobol.grid."
        )
    if not isinstance(given, Mapping) or len(given) != 1:
        raise InputError(f"got {shown(given)}. Give one distribution, as in {{uniform: [3, 7]}}.")
    [(name, values)] = given.items()
    with under(name):
        if (family := name.lower()) not in FAMILIES:
            raise InputError(f"unknown distribution. {suggest(family, FAMILIES)}")
        distribution = Distribution(family, _read_values(FAMILIES[family], values))
        low, high = distribution.support
        if low >= high:
            raise InputError(f"low is {low:g} and high is {high:g}. Put the smaller one first.")
        if not low <= distribution.values.get("mode", low) <= high:
            raise InputError("the mode is outside the bounds. Put it between low and high.")
        _check_range(parameter, distribution)
    return distribution


def _read_values(family: _Family, given: object) -> dict[str, float]:
    if isinstance(given, list):
        if len(given) != len(family.keys):
            raise InputError(f"got {len(given)} values. Give [{', '.join(family.keys)}].")
        given = dict(zip(family.keys, given, strict=True))
    keys = (*family.keys, *family.optional)
    named, values = section(given, keys, required=family.keys), {}
    for key in (key for key in keys if key in named):
        with under(key):
            values[key] = read_number(named[key])
            if math.isinf(values[key]) or (key in family.positive and values[key] <= 0):
                kind = "positive, finite" if key in family.positive else "finite"
                raise InputError(f"got {shown(named[key])}. Give a {kind} number.")
    return values


def _check_range(parameter: Number, distribution: Distribution) -> None:
    """A bound that the user gives must itself be allowed; a tail need only stay inside."""
    low, high = distribution.support
    bounds = [value for key, value in distribution.values.items() if key in ("low", "high")]
    if low < parameter.low or high > parameter.high or not all(map(parameter.admits, bounds)):
        remedy = "Use normal, with" if distribution.family == "lognormal" else "Give"
        raise InputError(
            f"it runs from {low:g} to {high:g}, but {parameter.name} must be {parameter.allowed}. "
            f"{remedy} a low and a high inside that range."
        )
