"""Finds the little of a scenario that shapes its states and transitions: its variant.

Choices, stage counts and the parameters that are 0, 1 or unlimited are put into each flow's rate.
A flow is left out if that makes its rate 0, or if nobody can reach its source. The variant lists
what is left, so scenarios that leave the same flows share it, whatever their values.
"""

import math
from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from hhcore.engine.model.by_class import ByClass, part_names, value_for
from hhcore.engine.model.parameters import Count
from hhcore.engine.model.scenarios import Scenario
from hhcore.errors import InputError
from hhcore.model_files.contexts import all_leaves
from hhcore.model_files.description import Description
from hhcore.model_files.equations import Equations, Flow, Position, Stages
from hhcore.model_files.expressions import ONE, ZERO, Kind, Leaf, Node, Substitution, number
from hhcore.model_files.graphs import depth_first
from hhcore.model_files.parameters import HOUSEHOLDS

_SPECIAL = frozenset({0.0, 1.0, math.inf})
_ORDINARY = 0.5


class Variant(NamedTuple):
    choices: tuple[tuple[str, str], ...]
    stages: frozenset[tuple[Position, int]]
    """The stages of each clock that runs and has several."""
    start: frozenset[Position]
    """Where people and households can start."""
    flows: frozenset[int]
    """The numbers of the flows that can happen."""
    imports_by_class: frozenset[str]
    """The pressures with no mixing that still need a force for each class."""


def telling(value: Any) -> Hashable:
    """Give the same for any two real numbers, unless one is 0, 1 or unlimited."""
    if isinstance(value, float):
        return value if value in _SPECIAL else _ORDINARY
    if isinstance(value, ByClass):
        return ByClass(value.classes, tuple(map(telling, value.values)))
    return value


def common_variant(variants: Sequence[Variant]) -> Variant:
    """Give a variant with all that any of several has. They must make the same choices."""
    _, stages, start, flows, imports = zip(*variants, strict=True)
    return Variant(
        variants[0].choices, *(frozenset().union(*each) for each in (stages, start, flows, imports))
    )


def names_read(nodes: Iterable[Node]) -> list[str]:
    """Name the parameters, and their parts, that can change some expressions."""
    names: dict[str, None] = {}
    for leaf in (each for node in dict.fromkeys(nodes) for each in all_leaves(node)):
        if leaf.kind is Kind.PARAMETER:
            names |= dict.fromkeys([leaf.name, *part_names(leaf.name, leaf.classes)])
        elif leaf.kind is Kind.CHOICE:
            names[leaf.name[0]] = None
    return list(names)


def reachable(start: Iterable[Position], flows: Iterable[Flow]) -> set[Position]:
    """Find the positions to which some flows lead."""
    edges = []
    for flow in flows:
        edges.append(((flow.source, flow.person), (str(flow.target), flow.person)))
        if flow.status:
            edges.append(((flow.source, flow.person), (flow.status, None)))
    return set(depth_first(start, edges))


def emptied(
    description: Description, reached: Collection[Position]
) -> Callable[[Leaf], Node | None]:
    """Give what replaces the counts that cannot vary, since only some positions are reached."""
    statuses = [name for name in description.statuses if (name, None) in reached]

    def replacement(leaf: Leaf) -> Node | None:
        if leaf.kind is Kind.STATUS:
            return ZERO if leaf.name not in statuses else ONE if len(statuses) == 1 else None
        if leaf.kind in (Kind.MEMBERS, Kind.OTHERS):
            people = leaf.classes or description.people
            return None if any((leaf.name, each) in reached for each in people) else ZERO
        return None

    return replacement


class Folder:
    def __init__(self, equations: Equations) -> None:
        self._equations, description = equations, equations.description
        self._of_stages = set(names_read(each.node for each in equations.stages.values()))
        self._choices = [
            name
            for name, each in description.parameters.items()
            if isinstance(each.default, str) and name != HOUSEHOLDS
        ]
        amounts = (*equations.start.values(), *equations.imports.values())
        nodes = [each.node for each in (*(flow.rate for flow in equations.flows), *amounts)]
        self._names = list(dict.fromkeys([*self._choices, *self._of_stages, *names_read(nodes)]))
        self._names.sort()
        self.structural = (HOUSEHOLDS, *self._names)
        self.real_in_stages = tuple(
            name
            for name in sorted(self._of_stages)
            if name not in self._choices
            and not isinstance(description.parameters[name.split(".")[0]], Count)
        )
        """The real numbers whose exact values matter, because stages are worked out from them."""
        self._folded = lru_cache(maxsize=4096)(self._fold)

    def variant(self, scenario: Scenario) -> Variant:
        exact = self._of_stages
        return self._folded(
            *[scenario[name] if name in exact else telling(scenario[name]) for name in self._names]
        )

    def _fold(self, *values: Any) -> Variant:
        equations, description = self._equations, self._equations.description
        known = dict(zip(self._names, values, strict=True))

        def replacement(leaf: Leaf) -> Node | None:
            if leaf.kind is Kind.CHOICE:
                return number(known[leaf.name[0]] == leaf.name[1])
            if leaf.kind is Kind.PARAMETER:
                value = value_for(known, leaf.name, leaf.classes)
                return None if value == _ORDINARY else number(value)
            return None

        fold = Substitution(replacement)
        start: list[Position] = [
            (next(iter(description.compartments)), each) for each in description.people
        ]
        start += [(name, None) for name in list(description.statuses)[:1]]
        start += [at for at, chance in equations.start.items() if fold(chance.node) is not ZERO]
        flows = self._possible([fold(each.rate.node) for each in equations.flows], start)
        running = [equations.flows[index] for index in flows] + equations.downstream
        clocks = [(each.source, each.person) for each in running if each.stages is Stages.EARLIER]
        stages = {at: self._stages(at, known) for at in clocks}
        return Variant(
            tuple((name, known[name]) for name in self._choices),
            frozenset((at, count) for at, count in stages.items() if count > 1),
            frozenset(start),
            frozenset(flows),
            frozenset(name for name in description.pressures if self._differs(name, known, fold)),
        )

    def _possible(self, rates: list[Node], start: Sequence[Position]) -> list[int]:
        """Find the flows that can happen. Each that can may fill a count that another needs."""
        flows, reached = self._equations.flows, set(start)
        while True:
            fold = Substitution(emptied(self._equations.description, reached))
            positive = [index for index, rate in enumerate(rates) if fold(rate) is not ZERO]
            further = reached.union(reachable(start, (flows[index] for index in positive)))
            if further == reached:
                return [at for at in positive if (flows[at].source, flows[at].person) in reached]
            reached = further

    def _stages(self, at: Position, known: Scenario) -> int:
        stages = self._equations.stages[at]
        count = Substitution(lambda leaf: number(value_in(known, leaf)))(stages.node).value
        if not (count >= 1 and count.is_integer()):
            raise InputError(f"there are {count:g} stages. Give a whole number from 1.", stages.key)
        return int(count)

    def _differs(self, name: str, known: Scenario, fold: Substitution) -> bool:
        """Say whether a pressure with no mixing has imports that may differ between classes."""
        description = self._equations.description
        pressure, people = description.pressures[name], description.people
        if pressure.mixing or not pressure.imports:
            return False
        if len({fold(self._equations.imports[name, each].node) for each in people}) == 1:
            return False
        return any(
            leaf.kind is Kind.CLASS
            or (
                leaf.kind is Kind.PARAMETER
                and not leaf.classes
                and (
                    isinstance(known.get(leaf.name), ByClass)
                    or any(known.get(f"{leaf.name}.{each}") is not None for each in people)
                )
            )
            for leaf in all_leaves(pressure.imports.node)
        )


def value_in(scenario: Scenario, leaf: Leaf) -> float:
    """Give the value of a parameter or a choice."""
    if leaf.kind is Kind.CHOICE:
        return float(scenario[leaf.name[0]] == leaf.name[1])
    return float(value_for(scenario, leaf.name, leaf.classes))
