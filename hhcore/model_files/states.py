"""Numbers the states of one composition, and finds where each flow takes them.

A state is an arrangement of each class's members over the stages of its compartments, with a stage
of a status. Its code is a number with one digit for each of those.
"""

import math
from collections.abc import Iterator, Mapping
from functools import lru_cache
from itertools import accumulate
from typing import Any

import numpy as np

from hhcore.arrays import Booleans, Floats, Integers
from hhcore.engine.model.blocks import Composition
from hhcore.errors import under
from hhcore.model_files import limits
from hhcore.model_files.equations import Stages
from hhcore.model_files.expressions import STATE, Kind, Leaf, Node, evaluate
from hhcore.model_files.planning import Change, Plan


class Arrangements:
    """Every way to put some people in m places, numbered by the combinatorial number system.

    If t(k) people are in place k or beyond, the number is the sum over k from 1 to m - 1 of
    C(t(k) + m - k - 1, m - k). Moving one person changes only the terms between the two places.
    """

    def __init__(self, people: int, places: int) -> None:
        self._terms = {places - 1: np.arange(people + 2)}
        for place in range(places - 2, 0, -1):
            self._terms[place] = np.cumsum(self._terms[place + 1])
        self.count = math.comb(people + places - 1, places - 1)
        self._beyond = np.zeros((places + 1, self.count), np.min_scalar_type(-people - 2))
        self._beyond[0] = people
        left = np.arange(self.count)
        for place in range(1, places):
            self._beyond[place] = np.searchsorted(self._terms[place], left, "right") - 1
            left -= self._terms[place][self._beyond[place]]

    def people_in(self, places: range) -> Integers:
        return self._beyond[places.start] - self._beyond[places.stop]

    def moved(self, numbers: Integers, source: int, target: int) -> Integers:
        """Give the arrangements that follow when one person moves."""
        after, step = numbers.copy(), 1 if source < target else -1
        for place in range(min(source, target) + 1, max(source, target) + 1):
            beyond = self._beyond[place][numbers]
            after += self._terms[place][beyond + step] - self._terms[place][beyond]
        return after


_arrangements = lru_cache(maxsize=64)(Arrangements)


def spans(stages: Mapping[Any, int]) -> dict[Any, range]:
    """Lay the stages of some places end to end."""
    ends = accumulate(stages.values())
    return {name: range(end - stages[name], end) for name, end in zip(stages, ends, strict=True)}


def check_stages(section: str, stages: Mapping[str, int]) -> None:
    """Refuse clocks so long that building them would be slow, however few the states."""
    if stages:
        with under(section, max(stages, key=stages.__getitem__), "stages"):
            limits.STAGES.enforce(sum(stages.values()))


def stage_pairs(stages: Stages, source: range, target: range) -> Iterator[tuple[int, int]]:
    """Give each stage that a flow leaves, with the one that it enters."""
    if stages is Stages.EARLIER:
        return ((stage, stage + 1) for stage in source[:-1])
    return ((stage, target.start) for stage in (source if stages is Stages.ANY else source[-1:]))


class States:
    """The states with the given codes, or else all that the composition could have."""

    def __init__(self, plan: Plan, composition: Composition, codes: Integers | None = None) -> None:
        self._plan = plan
        self._members = dict(zip(plan.description.people, composition, strict=True))
        self.spans = {person: spans(plan.places(person)) for person in (*self._members, None)}
        places = {person: sum(map(len, each.values())) for person, each in self.spans.items()}
        for person in self.spans:
            check_stages("statuses" if person is None else "compartments", plan.places(person))
        self._ways = {
            person: _arrangements(members, places[person])
            for person, members in self._members.items()
        }
        shape = (*(each.count for each in self._ways.values()), max(places[None], 1))
        self.codes = np.arange(math.prod(shape)) if codes is None else codes
        self._strides = {person: math.prod(shape[at + 1 :]) for at, person in enumerate(self.spans)}
        self._digits = {
            person: self.codes // self._strides[person] % radix
            for person, radix in zip(self.spans, shape, strict=True)
        }
        self._leaves: dict[Leaf, Any] = {}

    def __len__(self) -> int:
        return len(self.codes)

    def occupying(self, stages: range, person: str | None) -> Integers:
        """Count a class's members in some stages. For None, give 1 if the status is in them."""
        digits = self._digits[person]
        if person is None:
            return ((stages.start <= digits) & (digits < stages.stop)).astype(np.int8)
        return self._ways[person].people_in(stages)[digits]

    def _value(self, leaf: Leaf) -> Any:
        """Give a count in every state, or NaN for whatever the state does not decide."""
        if not leaf.kind & STATE:
            return math.nan
        people = (None,) if leaf.kind is Kind.STATUS else leaf.classes or self._members
        if leaf.kind is Kind.SIZE:
            return float(sum(self._members[str(person)] for person in people))
        if leaf not in self._leaves:
            count = np.zeros(len(self))
            for person in people:
                if span := self.spans[person].get(leaf.name):
                    count += self.occupying(
                        span[-1:] if leaf.kind is Kind.LAST_STAGE else span, person
                    )
            self._leaves[leaf] = np.maximum(count - 1, 0) if leaf.kind is Kind.OTHERS else count
        return self._leaves[leaf]

    def value(self, node: Node) -> Any:
        """Work out an expression in every state. It is NaN where it needs parameters or time."""
        return evaluate(node, {}, self._value)

    def weights(self, weight: Node, rate: Node) -> Floats:
        """Work out a weight, and make it 0 in the states where the rate is sure to be."""
        weights = np.broadcast_to(self.value(weight), len(self))
        return np.where(self.value(rate) == 0, 0.0, weights) if rate.reads & STATE else weights

    def moves(self, change: Change) -> tuple[Integers, Integers, Floats]:
        """Give a transition's sources by position here, its products by code, and its weights."""
        flow, person = change.flow, change.flow.person
        sources, products, weights = [np.empty(0, int)], [np.empty(0, int)], [np.empty(0)]
        if person is None or self._members[person]:
            weight = self.weights(change.weight, change.rate.node)
            places, digits = self.spans[person], self._digits[person]
            for old, new in stage_pairs(flow.stages, places[flow.source], places[flow.target]):
                count = self.occupying(range(old, old + 1), person)
                source = np.flatnonzero((count != 0) & (weight != 0))
                before = digits[source]
                after = new if person is None else self._ways[person].moved(before, old, new)
                product = self.codes[source] + (after - before) * self._strides[person]
                if flow.status:
                    product += self.spans[None][flow.status].start - self._digits[None][source]
                sources.append(source)
                products.append(product)
                weights.append(count[source] * weight[source])
        return np.concatenate(sources), np.concatenate(products), np.concatenate(weights)

    def in_first_stages(self, only_starts: bool = False) -> Booleans:
        """Find the states with every clock in its first stage, or only those that can be first."""
        found = np.ones(len(self), bool)
        for person, places in self.spans.items():
            count = np.zeros(len(self), int)
            for name, span in places.items():
                if not only_starts or (name, person) in self._plan.start:
                    count += self.occupying(span[:1], person)
            found &= count == (bool(places) if person is None else self._members[person])
        return found

    def levels(self) -> Integers:
        """Count the members who have left the first compartment, if none can return to it."""
        first = Leaf(Kind.MEMBERS, next(iter(self._plan.description.compartments)))
        left = sum(self._members.values()) - self._value(first).astype(int)
        return left * self._plan.has_levels


def reachable_states(plan: Plan, composition: Composition) -> tuple[Integers, Integers]:
    """Give the codes and the levels of the states that some start leads to, in rising order."""
    states = States(plan, composition)
    edges = [states.moves(change)[:2] for change in plan.changes]
    none = np.empty(0, int)
    sources = np.concatenate([none, *(source for source, _ in edges)])
    targets = np.concatenate([none, *(target for _, target in edges)])[np.argsort(sources)]
    del edges
    degrees = np.bincount(sources, minlength=len(states))
    ends = np.cumsum(degrees)
    is_reached = states.in_first_stages(only_starts=True)
    front = np.flatnonzero(is_reached)
    while len(front):
        offsets = np.repeat(ends[front] - np.cumsum(degrees[front]), degrees[front])
        successors = targets[offsets + np.arange(len(offsets))]
        front = np.unique(successors[~is_reached[successors]])
        is_reached[front] = True
    return np.flatnonzero(is_reached), states.levels()[is_reached]
