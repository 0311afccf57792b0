"""The parameters of the Reed-Frost model, and the designs of a household study."""

import itertools
import math
from collections.abc import Collection, Mapping
from typing import NamedTuple

from hhcore import limits
from hhcore.engine.model.parameters import Choice, Count, Number
from hhcore.errors import InputError, shown, suggest, under
from hhcore.values import listed


def _chance(name: str, description: str, label: str, below_high: bool = False) -> Number:
    return Number(name, 0, description, label=label, high=1, below_high=below_high)


BETA = Number(
    "beta",
    0,
    "Force of infection that a case exerts on each other member on its first day",
    label="Transmission on the first day",
)
DECAY = _chance("decay", "Share of infectiousness kept from day to day", "Decay", below_high=True)
COMMUNITY_ESCAPE = _chance(
    "community_escape",
    "Chance of escaping infection from outside: per day or, for final sizes, in all",
    "Community escape",
)
ONSET = _chance(
    "onset_probability",
    "Chance per day that an exposed person turns infectious",
    "Onset probability",
)
SYMPTOMATIC = _chance(
    "symptomatic_fraction", "Chance that a case has symptoms", "Symptomatic fraction"
)
HOUSEHOLD_ESCAPE = _chance(
    "household_escape",
    "The pair escape probability, exp(-beta / (1 - decay)): the chance of escaping infection by "
    "one case at home over its whole illness",
    "Pair escape probability",
)
DAILY = (BETA, DECAY, COMMUNITY_ESCAPE, ONSET, SYMPTOMATIC)
STARTS = Count("starts", 8, "Places from which the search for the best fit starts")

COHORT, INDEX_CASE, AT_LEAST_ONE = DESIGNS = ("cohort", "index_case", "at_least_one")
_DESIGN = Choice("design", COHORT, "", options=DESIGNS)


class Rates(NamedTuple):
    beta: float
    decay: float
    community_escape: float
    onset_probability: float
    symptomatic_fraction: float

    @property
    def household_escape(self) -> float:
        return math.exp(-self.beta / (1 - self.decay))


def read_rates(given: Mapping[str, object]) -> Rates:
    if unknown := [name for name in given if name not in Rates._fields]:
        raise InputError(
            f"there is no such parameter. {suggest(unknown[0], Rates._fields)}", (unknown[0],)
        )
    if missing := [name for name in Rates._fields if name not in given]:
        raise InputError(f"the parameters have no defaults. Give {listed(missing)}.")
    return Rates(*(each.read_from(given) for each in DAILY))


def read_design(value: object) -> str:
    """As people write it: "Index case", "index" or "at-least-one-case"."""
    name = "_".join(str(value).lower().replace("-", " ").replace("_", " ").split())
    with under("design"):
        return _DESIGN.read(
            {"index": INDEX_CASE, f"{AT_LEAST_ONE}_case": AT_LEAST_ONE}.get(name, name)
        )


def assumed_design(design: str, reason: str) -> str:
    return (
        f"No design was stated. {design} is assumed, because {reason}. The estimates depend on it, "
        f"so give --design: {listed(list(DESIGNS), 'or')}."
    )


def read_count(name: str, value: object, low: int = 0) -> int:
    return int(Count(name, None, "", low=low).read_from({name: value}))


class Household(NamedTuple):
    """Its members on day 0, and the onsets seen on days 1, 2, ..."""

    susceptible: int
    exposed: int
    infectious: int
    onsets: tuple[int, ...]

    @property
    def size(self) -> int:
        return self.susceptible + self.exposed + self.infectious


def read_household(
    onsets: object, susceptible: object, exposed: object, infectious: object
) -> Household:
    if isinstance(onsets, str | Mapping) or not isinstance(onsets, Collection):
        raise InputError(
            f"got {shown(onsets)}. Give the count on each day, as in [0, 1].", ("onsets",)
        )
    members = {"susceptible": susceptible, "exposed": exposed, "infectious": infectious}
    s, e, i = itertools.starmap(read_count, members.items())
    limits.FITTED_SIZE.enforce(s + e + i)
    limits.FOLLOW_UP.enforce(len(onsets))
    return Household(s, e, i, tuple(read_count("onsets", each) for each in onsets))
