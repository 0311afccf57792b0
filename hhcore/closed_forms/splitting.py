"""Closed forms of the `splitting` model (Dönges et al. 2023), with the paper's equation numbers.

R* is `r_out`, a the attack probability and q the detection probability. b[j, k] is the chance that
a household of size j has k cases. hₖ counts households of size k per head of population, and sₖ
those that are susceptible on day 0. A final size z is a share of people.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from hhcore.arrays import Floats
from hhcore.engine.model.parameters import BySize
from hhcore.errors import InputError
from hhcore.models import SPLITTING
from hhcore.models.splitting import outbreaks

__all__ = [
    "critical_r_out",
    "final_size",
    "final_size_near_threshold",
    "final_size_small_households",
    "final_size_whole_households",
    "outbreak_sizes",
    "peak_infected",
    "r_star",
    "r_star_from_moments",
]


class _Population:
    """Arrays are indexed by size, from 0."""

    def __init__(self, parameters: dict[str, Any], seeded: bool = True) -> None:
        """A formula that the first cases play no part in does not check that they fit."""
        unseeded = {} if seeded else {"initial_cases": 0}
        self.scenario = p = SPLITTING.scenario(parameters | unseeded)
        self.r_out, self.largest = p["r_out"], p["households"].sizes[-1]
        self.sizes = np.arange(self.largest + 1)
        self.households = np.array([p["households"].per_head(size) for size in self.sizes])
        self.infected = p["initial_cases"] / p["population"]
        first = self.sizes == 1 if p["seeding"] == "singles" else self.households
        self.susceptible = np.maximum(self.households - self.infected * first, 0)

    @cached_property
    def b(self) -> Floats:
        p = self.scenario
        return outbreaks.outbreak_sizes(p["attack_probability"], p["spread"], self.largest)

    def require(self, holds: bool, name: str, need: str) -> None:
        if not holds:
            raise InputError(f"this formula needs {need}. Use hhcore.solve otherwise.", (name,))

    def without_quarantine(self, largest: float = math.inf) -> "_Population":
        self.require(
            self.scenario["detection_probability"] == 0, "detection_probability", "it to be 0"
        )
        self.require(self.largest <= largest, "households", f"sizes of at most {largest}")
        return self

    def coefficients(self) -> Floats:
        """The cₘ with which Σ cₘ·exp(-m·R*·z) people are left susceptible, for sizes up to 3."""
        b, s = np.pad(self.b, (0, 3)), np.pad(self.susceptible, (0, 3))
        first = s[1] + 2 * b[2, 1] * s[2] + 3 * (b[2, 1] * b[3, 1] + b[3, 2] / 2) * s[3]
        second = 2 * (1 - b[2, 1]) * (s[2] + 3 * b[3, 1] * s[3])
        third = 3 * (1 + (b[2, 1] - 2) * b[3, 1] - b[3, 2] / 2) * s[3]
        return np.array([0, first, second, third])

    def fixed_point(self, caught: Callable[[float], float]) -> float:
        """The largest z = i₀ + caught(R*·z). The right side is concave, so bisection finds it."""
        low, high = 0.0, 1.0
        while high - low > 1e-15 * high and high > 1e-30:
            z = (low + high) / 2
            low, high = (z, high) if self.infected + caught(self.r_out * z) > z else (low, z)
        return low

    def final_size_from(self, coefficients: Floats) -> float:
        powers = np.arange(len(coefficients))
        return self.fixed_point(
            lambda exposure: float(-coefficients @ np.expm1(-powers * exposure))
        )


def outbreak_sizes(**parameters: Any) -> Floats:
    """b[j, k] up to the largest size, with a row and a column for 0 (2.3, or the end of A.2)."""
    return _Population(parameters, seeded=False).b.copy()


def r_star(**parameters: Any) -> float:
    """R = R*·Σₘ m·hₘ·Σₖ k·b[m, k]·(1 - q)ᵏ: equation 3.1, and with quarantine section 7."""
    people = _Population(parameters, seeded=False)
    sizes, missed = people.sizes, 1 - people.scenario["detection_probability"]
    return float(people.r_out * (sizes * people.households) @ people.b @ (sizes * missed**sizes))


def r_star_from_moments(**parameters: Any) -> float:
    """R from the moments μ of household size, for binomial spread and to first order in q:

        R*·(1 - q + a·(1 - 3q(1 - a))·(μ₂/μ₁ - 1) - q·a²·(μ₃/μ₁ - 1)).

    At q = 0 it is equation 3.2, and exact. Section 7 prints q/γ for each q.
    """
    people = _Population(parameters, seeded=False)
    a, q = people.scenario["attack_probability"], people.scenario["detection_probability"]
    people.require(people.scenario["spread"] == "binomial", "spread", "it to be binomial")
    people.require(not isinstance(a, BySize), "attack_probability", "one number")
    second, third = (people.sizes**power @ people.households - 1 for power in (2, 3))
    return float(people.r_out * (1 - q + a * (1 - 3 * q * (1 - a)) * second - q * a**2 * third))


def critical_r_out(**parameters: Any) -> float:
    """R_c = 1 / Σₘ m·sₘ·Σₖ k·b[m, k]: above this R*, infections rise from day 0."""
    people = _Population(parameters).without_quarantine()
    reach = float((people.sizes * people.susceptible) @ people.b @ people.sizes)
    return 1 / reach if reach else math.inf


def final_size(**parameters: Any) -> float:
    """The share ever infected, for any sizes and no quarantine: A.6 to A.9, with the first cases.

    Each person is exposed from outside with chance p = 1 - exp(-R*·z), so

        z = i₀ + Σₖ sₖ·Σₗ C(k, l)·pˡ·(1 - p)ᵏ⁻ˡ·d[l, k],

    where d[l, k] is the mean number of cases once l members are exposed. With no first cases, it
    is the limit as they become few; so are the other final sizes here.
    """
    people = _Population(parameters).without_quarantine()
    sizes = people.sizes
    terms = np.array([people.susceptible[k] * _exposed(people, k) for k in sizes])
    spared = np.maximum(sizes[:, None] - sizes, 0)
    return people.fixed_point(
        lambda exposure: (
            terms * (-math.expm1(-exposure)) ** sizes * np.exp(-exposure * spared)
        ).sum()
    )


def _exposed(people: _Population, size: int) -> Floats:
    """C(k, l)·d[l, k] by l. With m cases, one more exposure infects with chance (k - m)/(k - l)."""
    cases = np.arange(size + 1)
    spreads = np.zeros((size + 1, size + 1))  # From m cases to more, once a susceptible is found.
    for m in range(size):
        spreads[m, m + 1 :] = people.b[size - m, 1 : size - m + 1]
    chances, terms = 1.0 * (cases == 0), np.zeros(len(people.sizes))
    for exposed in range(size):
        finds = np.minimum((size - cases) / (size - exposed), 1)
        chances = chances * (1 - finds) + (chances * finds) @ spreads
        terms[exposed + 1] = math.comb(size, exposed + 1) * (chances @ cases)
    return terms


def final_size_whole_households(**parameters: Any) -> float:
    """The root of 1 = z + Σₖ k·sₖ·exp(-k·R*·z): equation 4.1, for an attack probability of 1."""
    people = _Population({"attack_probability": 1} | parameters).without_quarantine()
    people.require(people.scenario["attack_probability"] == 1, "attack_probability", "it to be 1")
    return people.final_size_from(people.sizes * people.susceptible)


def final_size_small_households(**parameters: Any) -> float:
    """The root of 1 = z + Σₘ cₘ·exp(-m·R*·z), for sizes up to 3: equations 4.2 and 4.3."""
    people = _Population(parameters).without_quarantine(largest=3)
    return people.final_size_from(people.coefficients())


def final_size_near_threshold(**parameters: Any) -> float:
    """z ≈ 2(R*·Σ m·cₘ - 1) / (R*²·Σ m²·cₘ), or 0 below the threshold: equation 4.4.

    It needs few first cases and sizes up to 3. It is about 7% low at 1.1 R_c, and 27% at 1.5 R_c.
    """
    people = _Population(parameters).without_quarantine(largest=3)
    first, second = (np.arange(4) ** power @ people.coefficients() for power in (1, 2))
    excess = people.r_out * first - 1
    return float(2 * excess / (people.r_out**2 * second)) if excess > 0 else 0.0


def peak_infected(**parameters: Any) -> float:
    """The most people infected at once, for sizes up to 2 and no quarantine (section 5).

    With u = exp(-R*·z) and c = s₁ + 2(1 - a)·s₂, the share infected is
    1 + ln(u)/R* - c·u - 2a·s₂·u². It peaks at u = 2/(R*·(c + √(c² + 16a·s₂/R*))) if
    R*·(s₁ + 2(1 + a)·s₂) > 1, and otherwise on day 0. The timing plays no part.
    """
    people = _Population(parameters).without_quarantine(largest=2)
    r_out, (_, c, whole, _) = people.r_out, people.coefficients()
    share = people.infected
    if r_out * (c + 2 * whole) > 1:
        u = 2 / (r_out * (c + math.sqrt(c**2 + 8 * whole / r_out)))
        share = 1 + math.log(u) / r_out - c * u - whole * u**2
    return float(share * people.scenario["population"])
