"""Works out a model file's rates, windows and start for a batch of scenarios."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from hhcore.arrays import Booleans, Floats
from hhcore.engine.model.blocks import Block, Composition
from hhcore.engine.model.by_class import column_for
from hhcore.engine.model.declaration import RateCounts
from hhcore.engine.model.scenarios import Columns
from hhcore.households.compositions import Compositions
from hhcore.model_files import requirements as rules
from hhcore.model_files.building import IN_FIRST_STAGES, STATUS, members_column
from hhcore.model_files.equations import Equations
from hhcore.model_files.expressions import STATE, Kind, Leaf, Node, evaluate, walk
from hhcore.model_files.parameters import HOUSEHOLDS
from hhcore.model_files.planning import Plan, Rate
from hhcore.model_files.requirements import Requirement

_ROUNDED_TO_ZERO = -1e-10  # A rate such as 1 - 0.9 - 0.1 may come out just below 0.


class _Batch:
    """Works out what does not read the state once, for all the expressions that share it."""

    def __init__(self, p: Columns, others: Callable[[Leaf], Any]) -> None:
        self._p, self._others, self._known = p, others, dict[Node, Any]()

    def of_leaf(self, leaf: Leaf) -> Any:
        match leaf.kind:
            case Kind.PARAMETER:
                return column_for(self._p, leaf.name, leaf.classes)
            case Kind.CHOICE:
                return 1.0 * (self._p[leaf.name[0]] == leaf.name[1])
            case Kind.FACTOR:
                return self._p[leaf.name]
            case Kind.SHARE:
                return np.array([each.class_shares[leaf.name] for each in self._p[HOUSEHOLDS]])
        return self._others(leaf)

    def value(self, node: Node, counts: Mapping[Node, Any] = {}) -> Any:
        if not counts:
            return evaluate(node, self._known, self.of_leaf)
        known = dict(counts)
        for part in walk(node, lambda each: each in counts or not each.reads & STATE):
            if not part.reads & STATE:
                known[part] = self.value(part)
        return evaluate(node, known, self.of_leaf)

    def enforce(self, requirement: Requirement, counts: Mapping[Node, Any] = {}) -> None:
        counts = counts if requirement.reads_state else {}
        requirement.enforce(self.value(requirement.node, counts), self.of_leaf, counts)

    def rate(self, rate: Rate, named_counts: Mapping[str, Floats]) -> Any:
        counts = {node: named_counts[name] for name, node in rate.counts.items()}
        values = self.value(rate.node, counts)
        least, most = np.min(values, initial=0), np.max(values, initial=0)
        is_sound = least >= _ROUNDED_TO_ZERO and most < math.inf
        for requirement in rate.requirements:
            if not (is_sound and requirement.rule.follows_from_rates):
                self.enforce(requirement, counts)
        if not is_sound:
            Requirement(rate.node, rules.RATE, rate.key).enforce(values, self.of_leaf, counts)
        return np.maximum(values, 0) if least < 0 else values


def window_names(equations: Equations) -> dict[Leaf, str]:
    return {leaf: f"during {index}" for index, leaf in enumerate(equations.windows)}


def windows(equations: Equations, p: Columns) -> dict[str, tuple[Any, Any]]:
    batch, days = _Batch(p, lambda leaf: math.nan), {}
    for leaf, name in window_names(equations).items():
        for node in leaf.name:
            batch.enforce(Requirement(node, rules.DAYS, equations.windows[leaf]))
        start, length = map(batch.value, leaf.name)
        with np.errstate(invalid="ignore"):
            days[name] = np.maximum(start, 0), np.fmax(start + np.maximum(length, 0), 0)
    return days


def rates(
    equations: Equations, plan: Plan, p: Columns, during: Mapping[str, Booleans], counts: RateCounts
) -> dict[str, Any]:
    names = window_names(equations)
    batch = _Batch(p, lambda leaf: 1.0 * during[names[leaf]])
    for _, requirement in plan.of_shares:
        if not requirement.reads_state:
            batch.enforce(requirement)
    needed = {name: plan.rates[name] for name in counts if name in plan.rates} | plan.imports
    return {name: batch.rate(rate, counts.get(name, {})) for name, rate in needed.items()}


def first_state(
    equations: Equations, with_infection: bool, p: Columns, block: Block, composition: Composition
) -> Floats:
    """Give x on day 0, as (state, scenario). Within a class, the members are multinomial."""
    description = equations.description
    members = dict(zip(description.people, composition, strict=True))
    batch = _Batch(p, lambda leaf: float(sum(members[each] for each in leaf.classes or members)))

    def chances(places: Mapping[str, object], person: str | None) -> dict[str, Any]:
        found = {}
        for name in places:
            if chance := equations.start.get((name, person)):
                for requirement in chance.requirements:
                    batch.enforce(requirement)
                if with_infection or name not in description.infected:
                    found[name] = np.clip(batch.value(chance.node), 0, 1)
        return {next(iter(places)): np.maximum(1 - sum(found.values()), 0), **found}

    by_column = {
        members_column(name, person): chance
        for person in members
        if members[person]
        for name, chance in chances(description.compartments, person).items()
    }
    counts = {name: block.states[name] for name in by_column if name in block.states}
    is_first = (sum(counts.values()) == sum(composition)) & (block.states[IN_FIRST_STAGES] > 0)
    rows = np.flatnonzero(is_first)

    log_factorials = np.array([math.lgamma(count + 1) for count in range(max(composition) + 1)])
    logs = log_factorials[list(composition)].sum()
    with np.errstate(divide="ignore", invalid="ignore"):
        for name, column in counts.items():
            count = column[rows, None]
            logs = (
                logs + np.where(count, count * np.log(by_column[name]), 0) - log_factorials[count]
            )
    share = np.exp(logs)
    if description.statuses:
        of_status, names = chances(description.statuses, None), list(description.statuses)
        status = block.states[STATUS][rows, None]
        share = share * sum((status == names.index(name)) * of_status[name] for name in of_status)
    per_head = np.array([_per_head(each, composition) for each in p[HOUSEHOLDS]])
    x = np.zeros((len(block), len(per_head)))
    x[rows] = share * per_head
    return x


def _per_head(households: Any, composition: Composition) -> float:
    return households.per_head(
        composition if isinstance(households, Compositions) else composition[0]
    )
