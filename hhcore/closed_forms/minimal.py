"""Closed forms of the `minimal` model (Huber et al. 2020, 2021).

H is the household size. α, β and γ are the within, between and recovery rates, and κ is the testing
rate times the sensitivity.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

from hhcore.engine.model.scenarios import Scenario
from hhcore.errors import InputError
from hhcore.models import MINIMAL, huber
from hhcore.models import minimal as declared

__all__ = [
    "growth_rate",
    "growth_rate_fast_limit",
    "r0_growth",
    "r_star",
    "threshold_fast_limit",
    "threshold_testing_rate",
    "within_rate_from_pairs",
]


class _Symbols(NamedTuple):
    size: int
    alpha: float
    beta: float
    gamma: float
    kappa: float
    sensitivity: float

    def testing_rate_for(self, kappa: float) -> float:
        return 0.0 if kappa <= 0 else kappa / self.sensitivity if self.sensitivity else math.nan


def _read(parameters: dict[str, Any]) -> Scenario:
    """No formula here depends on the population, so its constraints do not apply."""
    return {**MINIMAL.defaults, **MINIMAL.read(parameters)}


def _symbols(parameters: dict[str, Any]) -> _Symbols:
    p = _read(parameters)
    size, alpha, beta = p["household_size"], p["within_rate"], p["between_rate"]
    return _Symbols(
        size, alpha, beta, p["recovery_rate"], huber.detection_rate(p), p["test_sensitivity"]
    )


def growth_rate(**parameters: Any) -> float:
    """λ = (√((α - β - (H - 1)κ)² + 4Hαβ) - α + β - (H + 1)κ)/2 - γ: equation 4 of 2021."""
    return float(declared.growth_rate(_read(parameters)))


def r0_growth(**parameters: Any) -> float:
    """1 + λ/γ, the R0 of equation 4 of 2020. It grows as √H in large households."""
    return 1 + growth_rate(**parameters) / _symbols(parameters).gamma


def r_star(**parameters: Any) -> float:
    """β·(1 + αH/(γ + Hκ))/(α + γ + κ): the households that one infected household infects."""
    size, alpha, beta, gamma, kappa, _ = _symbols(parameters)
    return beta * (1 + alpha * size / (gamma + size * kappa)) / (alpha + gamma + kappa)


def threshold_testing_rate(**parameters: Any) -> float:
    """The least testing rate that stops early growth, or NaN if tests find nothing.

    Its κ is the positive root of Hκ² + (H(α + γ - β) + γ)κ + γ(α + γ - β) - Hαβ, or else 0.
    """
    size, alpha, beta, gamma, *_ = symbols = _symbols(parameters)
    b = size * (alpha + gamma - beta) + gamma
    c = min(gamma * (alpha + gamma - beta) - size * alpha * beta, 0)
    root = math.sqrt(b * b - 4 * size * c)
    return symbols.testing_rate_for(-2 * c / (b + root) if b > 0 else (root - b) / (2 * size))


def growth_rate_fast_limit(**parameters: Any) -> float:
    """H(β - κ) - γ, the growth rate as α grows without bound: equation 5 of 2021."""
    size, _, beta, gamma, kappa, _ = _symbols(parameters)
    return size * (beta - kappa) - gamma


def threshold_fast_limit(**parameters: Any) -> float:
    """The testing rate with κ = β - γ/H, the threshold in that limit: equation 6 of 2021."""
    size, _, beta, gamma, *_ = symbols = _symbols(parameters)
    return symbols.testing_rate_for(beta - gamma / size)


def within_rate_from_pairs(*, household_size: int, pair_rate: float) -> float:
    """α = α₀·H / (2·Σ 1/n), summed over n < H, where α₀ is the rate between two members.

    That is one over the mean time to infect everyone at home, if nobody recovers. It replaces
    equation A.6 of 2020, which is four times too large.
    """
    from scipy.special import digamma

    size = _symbols({"household_size": household_size}).size
    if size < 2:
        raise InputError("one person makes no pair. Give at least 2.", ("household_size",))
    rate = replace(MINIMAL.by_name["within_rate"], name="pair_rate").read_from(
        {"pair_rate": pair_rate}
    )
    return float(rate * size / (2 * (digamma(size) - digamma(1))))
