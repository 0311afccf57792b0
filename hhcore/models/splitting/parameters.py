"""The parameters of `splitting`."""

from hhcore import limits
from hhcore.engine.model.declaration import Constraint
from hhcore.engine.model.parameters import BySize, Choice, Number, NumberBySize
from hhcore.engine.model.scenarios import Scenario
from hhcore.errors import InputError, under
from hhcore.models import common

PARAMETERS = (
    common.households("germany_2011"),
    common.population(1e6),
    common.initial_cases(100, "People infected on day 0"),
    Choice(
        "seeding",
        "singles",
        "Whether those cases live alone, or are whole households of each size in proportion",
        label="Seeding",
        options=("singles", "proportional"),
    ),
    common.horizon(2000),
    Number(
        "r_out",
        1.1,
        "R*: people that one case infects outside the household, in a fully susceptible population",
        label="Outside infections per case",
    ),
    NumberBySize(
        "attack_probability",
        0.25,
        "a: chance that another member is infected at home; with chain spread, by each case. "
        "One number, or one for each size",
        label="Household attack chance",
        high=1,
    ),
    Choice(
        "spread",
        "binomial",
        "Whether only the first case infects at home, or every case does",
        label="Spread at home",
        options=("binomial", "chain"),
    ),
    common.rate(
        "recovery_rate",
        0.1,
        "γ₁: rate at which a lone case recovers",
        "Recovery rate",
        positive=True,
    ),
    Choice(
        "timing",
        "parallel",
        "Whether k cases at home last as long as one, as the longest of k, or as k in a row",
        label="Timing",
        options=("simultaneous", "parallel", "sequential"),
    ),
    Number(
        "detection_probability",
        0,
        "q: chance that a case is detected, which quarantines all the cases at home",
        label="Detection probability",
        high=1,
        below_high=True,
    ),
)


def _not_too_large(scenario: Scenario) -> None:
    with under("households"):
        limits.SPLIT_SIZE.enforce(scenario["households"].sizes[-1])


def _enough_seeds(scenario: Scenario) -> None:
    cases, room = scenario["initial_cases"], scenario["population"]
    where, remedy = "people", "Give fewer cases, or a larger population."
    if scenario["seeding"] == "singles" and cases <= room:
        room *= scenario["households"].per_head(1) * (1 + 1e-12)
        where, remedy = "people who live alone", "Give fewer, or set seeding to proportional."
    if cases > room:
        raise InputError(
            f"{cases:g} cases are to be taken from {room:g} {where}. {remedy}", ("initial_cases",)
        )


def _a_chance_for_each_size(scenario: Scenario) -> None:
    given, largest = scenario["attack_probability"], scenario["households"].sizes[-1]
    if isinstance(given, BySize) and (missing := {*range(2, largest + 1)} - {*given.sizes}):
        raise InputError(
            f"size {min(missing)} has no value. Households split, so give one for every size from "
            f"2 to {largest}. A list starts at size 1.",
            ("attack_probability",),
        )


CONSTRAINTS = (
    Constraint(("households",), _not_too_large),
    Constraint(("initial_cases", "population", "households", "seeding"), _enough_seeds),
    Constraint(
        ("attack_probability", "households"),
        _a_chance_for_each_size,
        telling=lambda value: getattr(value, "sizes", None),
    ),
)
