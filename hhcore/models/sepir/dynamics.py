"""The states, transitions and rates of `sepir`.

A household of size n has s susceptible, e exposed, p prodromal and i symptomatic members, and
the rest are removed. Under the strong policies it also has f: the stage of its release clock, or
0 if it is not isolating.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from hhcore.arrays import Booleans, Floats, Integers
from hhcore.engine.model.blocks import (
    EVER_INFECTED,
    INFECTED,
    PEOPLE,
    Block,
    Composition,
    Term,
    Transition,
    force_readout,
    imports_rate,
)
from hhcore.engine.model.declaration import RateCounts
from hhcore.engine.model.scenarios import Columns, Scenario, as_columns
from hhcore.engine.model.states import StateTable, compositions
from hhcore.models.seeding import binomially


class Variant(NamedTuple):
    policy: str
    stages: int


def variant(scenario: Scenario) -> Variant:
    has_clock = scenario["policy"] in ("strong", "strong_until_clear")
    return Variant(scenario["policy"], scenario["isolation_stages"] if has_clock else 0)


def count_states(variant: Variant, composition: Composition) -> int:
    [n] = composition
    unflagged, never_symptomatic = math.comb(n + 4, 4), math.comb(n + 2, 2)
    return unflagged + variant.stages * (unflagged - never_symptomatic)


def level_sizes(variant: Variant, composition: Composition) -> Integers:
    """A household's level is the number of its members ever infected."""
    [n] = composition
    m = np.arange(n + 1)
    unflagged, never_symptomatic = (m + 1) * (m + 2) * (m + 3) // 6, m + 1
    return unflagged + variant.stages * (unflagged - never_symptomatic)


def _states(variant: Variant, n: int, levels: range) -> StateTable:
    counts = compositions(n, "sepi", n - np.arange(levels.start, min(levels.stop, n) + 1))
    # Only a household that has had symptoms can be flagged.
    flaggable = np.flatnonzero(counts["s"] + counts["e"] + counts["p"] < n)
    rows = np.concatenate([np.arange(len(counts["s"])), np.tile(flaggable, variant.stages)])
    f = np.repeat(
        np.arange(variant.stages + 1), [len(counts["s"])] + [len(flaggable)] * variant.stages
    )
    columns = {name: column[rows] for name, column in counts.items()} | {"f": f}
    return StateTable(columns, movable=n - columns["s"] < levels.stop)


def _onset_and_release(variant: Variant, n: int, table: StateTable) -> list[Transition]:
    s, e, p, i, f = table.columns.values()
    onset: dict[str, Any] = {"p": p - 1, "i": i + 1}
    if not variant.stages:
        return [table.move(p, "onset", **onset)]
    first = s + e + p == n
    until_clear = variant.policy == "strong_until_clear"
    clock_runs = (f > 0) & (i == 0) if until_clear else f > 0
    return [
        table.move(p * first, "onset_complying", **onset, f=1),
        table.move(p * first, "onset_not_complying", **onset),
        table.move(p * ~first, "onset", **onset, f=np.minimum(f, 1) if until_clear else f),
        table.move(clock_runs * variant.stages, "release", f=(f + 1) % (variant.stages + 1)),
    ]


def block(variant: Variant, composition: Composition, levels: range) -> Block:
    [n] = composition
    table = _states(variant, n, levels)
    s, e, p, i, f = table.columns.values()
    infect: dict[str, Any] = {"s": s - 1, "e": e + 1}

    # A household is shut if flagged, or with the chance `compliance` if it is asked to be.
    shut = f > 0
    asked = (i > 0) & (variant.policy == "weak")
    free = ~shut & ~asked
    # Symptomatic people who are asked to stay at home, alone or with their household.
    asked_cases = i * (variant.policy in ("individual", "weak"))
    asked_people = n * asked if variant.policy == "weak" else asked_cases

    transitions = [
        table.move(s * free, force=0, **infect),
        table.move(s * asked, "not_complying", force=0, **infect),
        table.move(s * p, "home_prodrome", size=n, **infect),
        table.move(s * i, "home_symptomatic", size=n, **infect),
        table.move(e, "incubation", e=e - 1, p=p + 1),
        *_onset_and_release(variant, n, table),
        table.move(i, "recovery", i=i - 1),
    ]
    readouts = {
        force_readout(0): [
            Term(p * free, "out_prodrome"),
            Term(p * asked, "out_prodrome_not_complying"),
            Term(i * ~shut - asked_cases, "out_symptomatic"),
            Term(asked_cases, "out_symptomatic_not_complying"),
        ],
        INFECTED: [Term(e + p + i)],
        PEOPLE: [Term(np.full(len(s), n))],
        "susceptible": [Term(s)],
        "exposed": [Term(e)],
        "prodromal": [Term(p)],
        "symptomatic": [Term(i)],
        "removed": [Term(n - s - e - p - i)],
        EVER_INFECTED: [Term(n - s)],
        "isolated": [Term(n * shut), Term(asked_people, "complying")],
        "symptomatic_isolated": [Term(i * shut), Term(asked_cases, "complying")],
    }
    return Block(table.columns, transitions, readouts, level=n - s)


def windows(p: Columns) -> dict[str, tuple[Any, Any]]:
    return {
        "imports": (0.0, p["import_end"]),
        "reduction": (p["intervention_start"], p["intervention_start"] + p["intervention_length"]),
        "isolation": (p["isolation_start"], p["isolation_start"] + p["isolation_length"]),
    }


def _household_odds(p: Columns) -> tuple[Floats, Floats]:
    """The odds u and v of infecting a partner in each stage: the pair rate times the period.

    The partner escapes both stages with chance 1/((1 + k·u)(1 + k·v)) when the rates are scaled
    by k. So `sap_total`, with odds g, is met by the positive root of u·v·k² + (u + v)·k = g.
    """
    u, v, g = (p[name] / (1 - p[name]) for name in ("sap_prodrome", "sap_symptomatic", "sap_total"))
    with np.errstate(invalid="ignore"):
        root = 2 * g / (u + v + np.sqrt((u + v) ** 2 + 4 * u * v * g))
    k = np.where(np.isnan(root), 1, root)  # Unset, or nothing to scale.
    return k * u, k * v


def household_chances(scenario: Scenario) -> Scenario:
    """The chance in each stage, once `sap_total` is met."""
    u, v = _household_odds(as_columns([scenario]))
    return {"sap_prodrome": (u / (1 + u)).item(), "sap_symptomatic": (v / (1 + v)).item()}


def rates(
    variant: Any, p: Columns, during: Mapping[str, Booleans], counts: RateCounts
) -> dict[str, Any]:
    complying = p["compliance"] * during["isolation"]
    mixing = 1 - p["global_reduction"] * during["reduction"]
    out_prodrome = mixing * p["r_out_prodrome"] / p["prodrome_period"]
    out_symptomatic = mixing * p["r_out_symptomatic"] / p["symptomatic_period"]
    odds_prodrome, odds_symptomatic = _household_odds(p)
    # The two rates of infection at home are needed for the same sizes, if for any.
    crowding = (counts.get("home_prodrome", {"size": 2})["size"] / 2) ** -p["eta"]
    return {
        imports_rate(0): p["import_rate"] * during["imports"],
        "complying": complying,
        "not_complying": 1 - complying,
        "out_prodrome": out_prodrome,
        "out_prodrome_not_complying": out_prodrome * (1 - complying),
        "out_symptomatic": out_symptomatic,
        "out_symptomatic_not_complying": out_symptomatic * (1 - complying),
        "home_prodrome": crowding * odds_prodrome / p["prodrome_period"],
        "home_symptomatic": crowding * odds_symptomatic / p["symptomatic_period"],
        "incubation": 1 / p["latent_period"],
        "onset": 1 / p["prodrome_period"],
        "onset_complying": complying / p["prodrome_period"],
        "onset_not_complying": (1 - complying) / p["prodrome_period"],
        "recovery": 1 / p["symptomatic_period"],
        "release": 1 / p["isolation_period"],
    }


def _seeded(p: Columns, block: Block, n: int, chance: Floats) -> Floats:
    """Households per head, with a binomial number exposed and the others susceptible."""
    s, e = block.states["s"], block.states["e"]
    return binomially(p, n, s + e == n, e, chance)


def initial(p: Columns, block: Block, composition: Composition) -> Floats:
    [n] = composition
    return _seeded(p, block, n, p["initial_infected"])


def uninfected(p: Columns, block: Block, composition: Composition) -> Floats:
    [n] = composition
    return _seeded(p, block, n, np.zeros(1))
