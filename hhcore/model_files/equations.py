"""Derives the terms of the household equation from a description, for any values of parameters.

Every clock and move becomes flows. A flow is one change of a household at one rate, which at most
one population pressure multiplies. So a move is split by the class of the person who makes it, by
the pressures in its rate, and by the status that the household takes at the same instant.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import NamedTuple

from hhcore.engine.model.blocks import EVER_INFECTED, INFECTED, PEOPLE
from hhcore.errors import Key
from hhcore.model_files import limits
from hhcore.model_files import requirements as rules
from hhcore.model_files.algebra import linear_parts, weight_and_rate
from hhcore.model_files.description import (
    ALL,
    Description,
    Expression,
    Move,
    Place,
    Pressure,
    Step,
)
from hhcore.model_files.expressions import (
    ONE,
    ZERO,
    Kind,
    Leaf,
    Node,
    Substitution,
    leaf,
    total,
)
from hhcore.model_files.parameters import HOME_FACTOR, OUTSIDE_FACTOR
from hhcore.model_files.ranges import range_of
from hhcore.model_files.requirements import Requirement, Rule

HOUSEMATES = "housemates"
"""The readout of a household's members, less one."""

Position = tuple[str, str | None]
"""A compartment or a downstream count with a class, or a status with None."""


def of_class(readout: str, person: str) -> str:
    return f"{readout} of class {person}"


def series_readout(series: str) -> str:
    return f"series {series}"


def feed_mark(count: str, person: str) -> str:
    return of_class(f"feed of {count}", person)


class Amount(NamedTuple):
    """An expression, with what its parts must satisfy wherever it is used."""

    node: Node
    requirements: tuple[Requirement, ...] = ()

    def times(self, other: "Amount | Node") -> "Amount":
        other = Amount(other) if isinstance(other, Node) else other
        return Amount(self.node * other.node, self.requirements + other.requirements)


class Stages(Enum):
    """The stages of its source that a flow leaves."""

    ANY = auto()
    LAST = auto()
    EARLIER = auto()  # Each but the last, for the next.


@dataclass(frozen=True, eq=False)
class Flow:
    person: str | None
    """The class of the person who moves, or None if it is the household's status that does."""
    source: str
    target: str | None
    """None if people leave the downstream counts."""
    stages: Stages
    rate: Amount
    """For each person in the source, or for the household."""
    key: Key
    pressure: str | None = None
    """The population pressure that multiplies the rate."""
    status: str | None = None
    """The status that the household takes as the person moves."""
    marks: tuple[tuple[str, Amount], ...] = ()
    """What each event adds to running totals and to downstream counts."""

    @property
    def step(self) -> Step | None:
        is_step = self.stages is not Stages.EARLIER and self.target is not None
        return Step(self.source, str(self.target)) if is_step else None


class Weight(NamedTuple):
    """What each person of a class in a compartment, or a downstream count, adds to a sum."""

    place: str
    person: str
    amount: Amount
    key: Key


class Equations:
    def __init__(self, description: Description) -> None:
        self.description, self._terms = description, 0
        self._bindings: dict[tuple[str | None, ...], Substitution] = {}
        self.windows: dict[Leaf, Key] = {}
        """Each window that is read, and a place where it is."""
        self.stages: dict[Position, Requirement] = {}
        self.start: dict[Position, Amount] = {}
        self.flows: list[Flow] = []
        self.downstream: list[Flow] = []
        self._marks = self._marks_by_step()
        self._upon: dict[Step | None, list[Move]] = defaultdict(list)
        for move in description.moves:
            for step in move.upon:
                self._upon[step].append(move)

        for person in description.people:
            self.flows += self._flows(description.compartments, person)
            self.downstream += self._flows(description.downstream, person)
            self._add_start(description.compartments, person)
        self.flows += self._flows(description.statuses, None)
        self._add_start(description.statuses, None)

        outside = [each for each in description.pressures.values() if each.within == "population"]
        self.forces = {
            (each.name, person): self._force(each, person)
            for each in outside
            for person in description.people
        }
        """For each population pressure and each class that it acts on, its row of C."""
        self.imports = {
            (each.name, person): self._amount(each.imports, rules.IMPORTS, person)
            for each in outside
            for person in description.people
            if each.imports
        }
        self.readouts = self._readouts()

    def _spend(self, terms: int = 1) -> None:
        self._terms += terms
        limits.TERMS.enforce(self._terms, "Use fewer classes, compartments and moves")

    # Expressions, for a given person.

    def _bound(self, node: Node, key: Key, *people: str | None) -> Node:
        """Work an expression out for a person of one class, who in mixing meets one of another."""
        if people not in self._bindings:
            self._bindings[people] = Substitution(lambda each: self._bound_leaf(each, people))
        node = self._bindings[people](node)
        if node.reads & Kind.WINDOW:
            self.windows |= {each: key for each in node.leaves if each.kind is Kind.WINDOW}
        return node

    def _bound_leaf(self, each: Leaf, people: tuple[str | None, ...]) -> Node | None:
        match each.kind:
            case Kind.CLASS:
                return ONE if each.name == people[0] else ZERO
            case Kind.PARAMETER:
                dimensions = getattr(self.description.parameters[each.name], "dimensions", 0)
                classes = each.classes or tuple(map(str, people))
                return leaf(each.kind, each.name, classes[:dimensions])
            case Kind.WINDOW:
                return leaf(each.kind, tuple(map(self._bindings[people], each.name)))
        return None

    def _amount(self, expression: Expression | None, rule: Rule, *people: str | None) -> Amount:
        if expression is None:
            return Amount(ONE)
        node = self._bound(expression.node, expression.key, *people)
        return _required(node, rule, expression.key, people[0])

    def _weights(
        self, weights: Mapping[str, Expression], places: Mapping[str, Place]
    ) -> Iterator[Weight]:
        """Give the weight of each class in each place: its own entry, plus that of all."""
        for place in places:
            names = (place, ALL) if place in self.description.compartments else (place,)
            entries = [weights[name] for name in names if name in weights]
            for person in self.description.people if entries else ():
                self._spend()
                node = total(self._bound(each.node, each.key, person) for each in entries)
                key = entries[0].key
                yield Weight(place, person, _required(node, rules.WEIGHT, key, person), key)

    # Flows.

    def _flows(self, places: Mapping[str, Place], person: str | None) -> Iterator[Flow]:
        flows = [flow for place in places.values() for flow in self._clock(place, person)]
        for move in self.description.moves:
            for step in move.steps if move.rate and move.target in places else ():
                flows += self._move(step, move, person)
        for flow in flows:
            for branch in self._branches(replace(flow, marks=self._marks_of(flow.step, person))):
                self._spend(1 + len(branch.marks))
                yield branch

    def _marks_of(self, step: Step | None, person: str | None) -> tuple[tuple[str, Amount], ...]:
        marks = self._marks.get((step, person), ())
        return tuple((name, self._amount(weight, rule, person)) for name, weight, rule in marks)

    def _clock(self, place: Place, person: str | None) -> Iterator[Flow]:
        if (clock := place.clock) is None:
            return
        key, is_downstream = clock.lasts.key[:-1], place.name in self.description.downstream
        lasts = self._amount(clock.lasts, rules.LASTS, person)
        rate = Amount(ONE / lasts.node, lasts.requirements)
        rate = rate.times(self._amount(clock.pace, rules.PACE, person))
        if clock.stages:
            stages = self._bound(clock.stages.node, clock.stages.key, person)
            self.stages[place.name, person] = Requirement(stages, rules.RATE, clock.stages.key)
            rate = rate.times(stages)
            yield Flow(person, place.name, place.name, Stages.EARLIER, rate, key)
        shares: dict[str | None, Amount] = {
            target: self._amount(share, rules.SHARE, person) for target, share in clock.then.items()
        }
        whole = total(share.node for share in shares.values())
        rule = rules.SHARES_DOWNSTREAM if is_downstream else rules.SHARES
        rate = rate.times(Amount(ONE, (Requirement(whole, rule, (*key, "then"), person),)))
        if is_downstream:
            shares[None] = Amount(ONE - whole)
        for target, share in shares.items():
            yield Flow(person, place.name, target, Stages.LAST, rate.times(share), key)

    def _move(self, step: Step, move: Move, person: str | None) -> Iterator[Flow]:
        assert move.rate is not None
        key = move.rate.key
        parts = linear_parts(move.rate.node, Kind.POPULATION_PRESSURE) or {}
        for pressure, part in parts.items():
            rule = rules.COEFFICIENT if pressure else rules.RATE
            for rate in self._at_home(
                self._bound(part, key, person), rule, key, step.source, person
            ):
                yield Flow(person, *step, Stages.ANY, rate, key, pressure)

    def _at_home(
        self, rate: Node, rule: Rule, key: Key, source: str, person: str | None
    ) -> list[Amount]:
        """Put in the household pressures on a person, giving terms that add up to the rate.

        If the rate only adds and scales them, each kind of housemate gets a term of its own. Their
        number is then a plain weight, so the rest of the term has few distinct values. A term that
        might be negative stays in the sum, since only the whole rate must not be.
        """
        pressures = {
            each.name: list(self._housemates(each.name, source, str(person)))
            for each in rate.leaves
            if each.kind is Kind.HOUSEHOLD_PRESSURE
        }
        if (parts := linear_parts(rate, Kind.HOUSEHOLD_PRESSURE)) is not None:
            terms = []
            for name, part in parts.items():
                amount = _required(part, rules.COEFFICIENT if name else rule, key, person)
                terms += [amount.times(each) for each in pressures[name]] if name else [amount]
            parameters = self.description.parameters
            if len(terms) == 1 or all(range_of(each.node, parameters)[0] >= 0 for each in terms):
                return terms
        sums = {name: total(each.node for each in found) for name, found in pressures.items()}
        filled = Substitution(
            lambda each: sums[each.name] if each.kind is Kind.HOUSEHOLD_PRESSURE else None
        )
        return [_required(filled(rate), rule, key, person)]

    def _housemates(self, name: str, source: str, person: str) -> Iterator[Amount]:
        pressure = self.description.pressures[name]
        for place, other, weight, _ in self._weights(
            pressure.weights, self.description.compartments
        ):
            kind = Kind.OTHERS if (place, other) == (source, person) else Kind.MEMBERS
            mixing = self._amount(pressure.mixing, rules.MIXING, person, other)
            scaled = mixing.times(leaf(Kind.FACTOR, HOME_FACTOR)).times(weight)
            yield scaled.times(leaf(kind, place, (other,)))

    def _branches(self, flow: Flow) -> Iterator[Flow]:
        """Split a person's flow by the status that the household takes upon it."""
        moves = self._upon.get(flow.step, [])
        chances = [self._amount(move.chance, rules.CHANCE, flow.person) for move in moves]
        by_status: dict[str, list[Node]] = defaultdict(list)
        for move, chance in zip(moves, chances, strict=True):
            self._spend(len(move.sources))
            for source in move.sources:
                by_status[source].append(chance.node)
        applies = {name: leaf(Kind.STATUS, name) * total(each) for name, each in by_status.items()}
        sums = {
            name: Requirement(applies[name], rules.CHANCES, move.chance.key, flow.person)
            for move in moves
            for name in move.sources
            if move.chance
        }
        for move, chance in zip(moves, chances, strict=True):
            has_status = total(leaf(Kind.STATUS, name) for name in move.sources)
            rate = flow.rate.times(chance).times(has_status)
            marks = tuple(
                (name, amount.times(leaf(Kind.STATUS, step.source)))
                for step in move.steps
                for name, amount in self._marks_of(step, None)
            )
            yield replace(flow, rate=rate, status=move.target, marks=flow.marks + marks)
        rest = Amount(ONE - total(applies.values()), tuple(sums.values()))
        yield replace(flow, rate=flow.rate.times(rest))

    def _marks_by_step(self) -> Mapping[object, list[tuple[str, Expression | None, Rule]]]:
        """For each step and class, the marks that it makes, with their weights."""
        description = self.description
        marks: dict[object, list[tuple[str, Expression | None, Rule]]] = defaultdict(list)
        for person in (*description.people, None):
            for step in set(description.steps()):
                if step.source in description.infected and step.target not in description.infected:
                    names = self._with_class(EVER_INFECTED, person, bool(description.classes))
                    marks[step, person] += [(name, None, rules.WEIGHT) for name in names]
            for count in description.downstream.values():
                for step, share in count.feeds.items():
                    self._spend()
                    marks[step, person].append(
                        (feed_mark(count.name, str(person)), share, rules.FEED)
                    )
            for series in description.series.values():
                names = self._with_class(series_readout(series.name), person, series.by_class)
                for step, weight in series.moves.items():
                    self._spend()
                    marks[step, person] += [(name, weight, rules.WEIGHT) for name in names]
        return marks

    @staticmethod
    def _with_class(readout: str, person: str | None, by_class: bool) -> list[str]:
        return [readout, of_class(readout, person)] if by_class and person else [readout]

    # The start, and sums over people.

    def _add_start(self, places: Mapping[str, Place], person: str | None) -> None:
        chances = {
            name: self._amount(chance, rules.CHANCE, person)
            for name, chance in self.description.start.items()
            if name in places
        }
        whole = total(each.node for each in chances.values())
        at_most_one = Amount(ONE, (Requirement(whole, rules.CHANCES, ("start",), person),))
        self.start |= {(name, person): each.times(at_most_one) for name, each in chances.items()}

    def _force(self, pressure: Pressure, person: str) -> list[Weight]:
        weights = []
        for weight in self._weights(pressure.weights, self.description.compartments):
            amount = weight.amount.times(leaf(Kind.FACTOR, OUTSIDE_FACTOR))
            if pressure.mixing:
                amount = amount.times(
                    self._amount(pressure.mixing, rules.MIXING, person, weight.person)
                )
                if self.description.classes:  # x is per head of all people, not of the class.
                    amount = amount.times(ONE / leaf(Kind.SHARE, weight.person))
            weights.append(weight._replace(amount=amount))
        return weights

    def _readouts(self) -> dict[str, list[Weight]]:
        description, readouts = self.description, defaultdict(list)

        def add(readout: str, weight: Weight, by_class: bool) -> None:
            for name in self._with_class(readout, weight.person, by_class):
                readouts[name].append(weight)

        for person in description.people:
            for place in description.compartments:
                weight = Weight(place, person, Amount(ONE), ())
                add(PEOPLE, weight, by_class=True)
                if place in description.infected:
                    add(INFECTED, weight, by_class=False)
                    add(EVER_INFECTED, weight, by_class=True)
        places = {**description.compartments, **description.downstream}
        for series in description.series.values():
            for weight in self._weights(series.people, places):
                add(series_readout(series.name), weight, series.by_class)
        return dict(readouts)


def _required(node: Node, rule: Rule, key: Key, person: str | None) -> Amount:
    """Counts that multiply a rate cannot spoil it, so a rule on its sign is put on the rest."""
    checked = weight_and_rate(node)[1] if rule.follows_from_rates else node
    return Amount(node, (Requirement(checked, rule, key, person),))
