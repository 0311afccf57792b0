"""The states, transitions and rates of `splitting`: equations 7.1 of the paper.

A state is a kind of sub-household and its number of members. Those who recover in quarantine are
kept apart, which makes the number ever quarantined a level.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hhcore.arrays import Booleans, Floats, Integers
from hhcore.engine.model.blocks import (
    EVER_INFECTED,
    INFECTED,
    PEOPLE,
    Block,
    Composition,
    Term,
    force_readout,
)
from hhcore.engine.model.declaration import RateCounts
from hhcore.engine.model.scenarios import Columns, Scenario
from hhcore.engine.model.states import one_move
from hhcore.models.splitting.outbreaks import outbreak_sizes

KINDS = SUSCEPTIBLE, ILL, QUARANTINED, RECOVERED, RELEASED = range(5)
_AT_ONCE = 70.0  # Odds of e^70 are as good as infinite, and larger ones could overflow.


def block(largest: int, composition: Composition, levels: range) -> Block:
    kind, members = np.divmod(np.arange(len(KINDS) * largest), largest)
    members += 1

    def at(kind: int, size: int) -> int:
        return kind * largest + size - 1

    def people(*kinds: int) -> Integers:
        return members * np.isin(kind, kinds)

    transitions, force, incidence = [], [], []
    for j in range(1, largest + 1):
        for k in range(1, j + 1):
            parts = [at(ILL, k), at(SUSCEPTIBLE, j - k)] if k < j else [at(ILL, k)]
            transitions.append(one_move(at(SUSCEPTIBLE, j), parts, f"{k} of {j}", j, force=0))
        transitions += [
            one_move(at(ILL, j), [at(RECOVERED, j)], f"recovery of {j}"),
            one_move(at(ILL, j), [at(QUARANTINED, j)], f"detection of {j}"),
            one_move(at(QUARANTINED, j), [at(RELEASED, j)], f"recovery of {j}"),
        ]
        force.append(Term(people(ILL) * (members == j), f"transmission of {j}"))
        incidence.append(Term(people(SUSCEPTIBLE) * (members == j), f"cases in {j}", force=0))
    readouts = {
        force_readout(0): force,
        INFECTED: [Term(people(ILL, QUARANTINED))],
        EVER_INFECTED: [Term(people(ILL, QUARANTINED, RECOVERED, RELEASED))],
        PEOPLE: [Term(members)],
        "susceptible": [Term(people(SUSCEPTIBLE))],
        "circulating": [Term(people(ILL))],
        "isolated": [Term(people(QUARANTINED))],
        "recovered": [Term(people(RECOVERED, RELEASED))],
        "quarantined": [Term(people(QUARANTINED, RELEASED))],
        "incidence": incidence,
    }
    return Block({"kind": kind, "members": members}, transitions, readouts)


def rates(
    largest: int, p: Columns, during: Mapping[str, Booleans], counts: RateCounts
) -> dict[str, Any]:
    """k cases at home last 1, 1 + 1/2 + ... + 1/k or k times as long as one, by the timing.

    They are detected first with chance 1 - (1 - q)^k, so at the rate γₖ·((1 - q)^-k - 1).
    """
    sizes = np.arange(1, largest + 1)
    stretch = {"simultaneous": sizes**0, "parallel": np.cumsum(1 / sizes), "sequential": sizes}
    recovery = p["recovery_rate"] / np.column_stack([stretch[each] for each in p["timing"]])
    log_odds = -sizes[:, None] * np.log1p(-p["detection_probability"])
    odds = np.expm1(np.minimum(log_odds, _AT_ONCE))
    lanes = zip(p["attack_probability"], p["spread"], strict=True)
    b = np.stack([outbreak_sizes(attack, spread, largest) for attack, spread in lanes], axis=-1)
    named: dict[str, Any] = {}
    for j in range(1, largest + 1):
        named |= {f"{k} of {j}": b[j, k] for k in range(1, j + 1)}
        named[f"cases in {j}"] = sizes @ b[j, 1:]
        named[f"recovery of {j}"] = recovery[j - 1]
        named[f"detection of {j}"] = recovery[j - 1] * odds[j - 1]
        named[f"transmission of {j}"] = recovery[j - 1] * p["r_out"]
    return named


def share_of_tolerance(scenario: Scenario) -> float:
    """Large parts can be detected far faster than they recover. They then hold few cases but much
    of the force, and a stiff step leaves errors in them that the peaks would show."""
    undetected = (1 - scenario["detection_probability"]) ** scenario["households"].sizes[-1]
    return float(np.clip(2 * undetected, 0.005, 1))


def _per_head(p: Columns, block: Block) -> Floats:
    """The households of each state's size, as (state, scenario)."""
    members = block.states["members"]
    sizes = range(members.max(initial=0) + 1)
    return np.array([[each.per_head(size) for each in p["households"]] for size in sizes])[members]


def uninfected(p: Columns, block: Block, composition: Composition) -> Floats:
    return _per_head(p, block) * (block.states["kind"] == SUSCEPTIBLE)[:, None]


def initial(p: Columns, block: Block, composition: Composition) -> Floats:
    kind, members = (column[:, None] for column in block.states.values())
    households, share = _per_head(p, block), p["initial_cases"] / p["population"]
    ill = share * np.where(p["seeding"] == "singles", members == 1, households)
    return (kind == SUSCEPTIBLE) * np.maximum(households - ill, 0) + (kind == ILL) * ill


def place_cases(
    scenario: Scenario,
    states: Mapping[str, Integers],
    counts: Integers,
    random: np.random.Generator,
) -> None:
    """In proportion, as many whole households are picked as hold that many cases on average.

    If there are to be any cases, that is at least one.
    """
    well, ill = (np.flatnonzero(states["kind"] == kind) for kind in (SUSCEPTIBLE, ILL))
    cases = int(scenario["initial_cases"])
    chosen = cases * (states["members"][well] == 1)
    if scenario["seeding"] == "proportional":
        ends = np.cumsum(counts[well])
        wanted = max(int(cases / scenario["households"].mean_size + random.random()), min(cases, 1))
        picks = random.choice(ends[-1], min(wanted, ends[-1]), replace=False, shuffle=False)
        chosen = np.bincount(np.searchsorted(ends, picks, "right"), minlength=len(well))
    counts[well] -= chosen
    counts[ill] += chosen
