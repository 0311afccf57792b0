"""What a model file says, in sentences that can be checked against what its author meant."""

import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import product
from typing import NamedTuple

from hhcore.engine.model.scenarios import Scenario
from hhcore.model_files.description import (
    ALL,
    Description,
    Expression,
    Move,
    Place,
    Pressure,
    Series,
    Step,
)
from hhcore.model_files.expressions import PRESSURE, Kind, Leaf, Node, Substitution, number
from hhcore.model_files.folding import value_in
from hhcore.model_files.influences import SCALED_BY
from hhcore.values import listed


class Point(NamedTuple):
    text: str
    details: Iterable[str] = ()


def _number_text(value: float) -> str:
    return f"{value:z.6g}".replace("inf", "unlimited")


def _pressures_in(expression: Expression | None) -> list[str]:
    return (
        [each.name for each in expression.node.leaves if each.kind & PRESSURE] if expression else []
    )


class ModelWords:
    """With a scenario, an expression is followed by its value, if parameters alone decide that."""

    def __init__(self, description: Description, scenario: Scenario | None = None) -> None:
        self._description, self._scenario = description, scenario
        self._infections = [
            move
            for move in description.moves
            if any(description.is_infection(step) for step in move.steps)
        ]

    def sections(self) -> dict[str, list[Point]]:
        description = self._description
        sections = {
            "Force of infection": self._force(),
            "Definitions": self._definitions(),
            "People": self._people(),
            "Households": self._households(),
            "Downstream counts": map(self._count, description.downstream.values()),
        }
        return {title: points for title, found in sections.items() if (points := list(found))}

    def counted(self, series: Series) -> str:
        """Say what a series counts."""
        parts = [
            ("all people" if name == ALL else f"the people in {name}") + self._weighted(weight)
            for name, weight in series.people.items()
        ] + [
            f"the moves {step} since the day before{self._weighted(weight, step)}"
            for step, weight in series.moves.items()
        ]
        return f"Counts {'; plus '.join(parts)}"

    # Expressions.

    def _value(self, expression: Expression, *people: str) -> float | None:
        """Work an expression out for a person of one class, who in mixing meets one of another."""
        if (scenario := self._scenario) is None:
            return None

        def known(leaf: Leaf) -> Node | None:
            if leaf.kind is Kind.CLASS:
                return number(leaf.name == people[0])
            if leaf.kind is Kind.PARAMETER:
                dimensions = getattr(self._description.parameters[leaf.name], "dimensions", 0)
                leaf = leaf._replace(classes=(leaf.classes or people)[:dimensions])
            is_known = leaf.kind in (Kind.PARAMETER, Kind.CHOICE)
            return number(value_in(scenario, leaf)) if is_known else None

        node = Substitution(known)(expression.node)
        return None if node.reads else node.value

    def _shown(self, expression: Expression) -> str:
        values = {each: self._value(expression, each) for each in self._description.people}
        texts = {each: _number_text(value) for each, value in values.items() if value is not None}
        if len(texts) < len(values) or re.fullmatch(r"[-+.\de]+|unlimited", expression.text):
            return expression.text
        if len(alike := set(texts.values())) == 1:
            return f"{expression.text} [{alike.pop()}]"
        return f"{expression.text} [{', '.join(map(' '.join, texts.items()))}]"

    def _weighted(self, weight: Expression, step: Step | None = None) -> str:
        if weight.node is number(1):
            return ""
        if not step and weight.text in self._description.statuses:
            return f" whose household has the status {weight.text}"
        return f", each weighted by {self._shown(weight)}"

    # Transmission.

    def _force(self) -> Iterator[Point]:
        description = self._description
        for move in self._infections:
            assert move.rate is not None
            remark = "It reads no pressure." * (not _pressures_in(move.rate))
            for step in filter(description.is_infection, move.steps):
                yield Point(
                    f"A person in {step.source} is infected, and enters {step.target}, at this "
                    "rate per day, worked out for that person and their household:",
                    filter(None, [self._shown(move.rate), remark, self._remark(move)]),
                )
        if not self._infections:
            yield Point("No move with a rate infects anybody.")
        for pressure in description.pressures.values():
            yield Point(self._pressure(pressure), self._terms(pressure))

    def _pressure(self, pressure: Pressure) -> str:
        if pressure.within == "household":
            over = "a sum over the other members of the person's household"
        elif pressure.mixing and self._description.classes:
            over = (
                "a sum over the classes, of the mixing times a mean over all people of that class"
            )
        else:
            over = "a mean over everybody in the population"
        return f"{self._named(pressure)} is {over}. Worked out for each of those people:"

    def _terms(self, pressure: Pressure) -> Iterator[str]:
        for name, weight in pressure.weights.items():
            who = "anybody, in whichever compartment," if name == ALL else f"a person in {name}"
            yield f"{who} adds {self._shown(weight)}"
        if pressure.mixing:
            yield from self._mixing(pressure.mixing, pressure.within == "household")
        for target, within in SCALED_BY.items():
            if within == pressure.within and self._scenario and self._scenario[target] is not None:
                yield f"All that is multiplied by one factor, to meet {target}."
        if pressure.imports:
            yield f"Imports then add {self._shown(pressure.imports)}."
        if not any(pressure.name in _pressures_in(move.rate) for move in self._description.moves):
            yield "No move uses this pressure."

    def _mixing(self, mixing: Expression, at_home: bool) -> Iterator[str]:
        classes = self._description.classes
        if not classes:
            yield f"That is multiplied by the mixing, {self._shown(mixing)}."
            return
        whom = "each housemate" if at_home else "all the people"
        yield (
            f"The mixing is {mixing.text}: the contacts of the person at risk (first class) with "
            f"{whom} of a class (second class)."
        )
        values = {pair: self._value(mixing, *pair) for pair in product(classes, repeat=2)}
        if None not in values.values():
            for own in classes:
                row = (f"{_number_text(values[own, other] or 0)} with {other}" for other in classes)
                yield f"[one {own} has {listed(list(row))}]"

    def _definitions(self) -> Iterator[Point]:
        for name, expression in self._description.definitions.items():
            yield Point(f"{name} = {expression.text}")

    # Places and moves.

    @staticmethod
    def _named(each: Place | Pressure) -> str:
        words = ": ".join(filter(None, (each.label, each.description)))
        return f"{each.name} ({words})" if words else each.name

    @staticmethod
    def _remark(move: Move) -> str:
        words = ": ".join(filter(None, (move.label, move.description)))
        return f"({words})" if words else ""

    def _people(self) -> Iterator[Point]:
        description = self._description
        if description.classes:
            yield Point(
                f"Each person is of one class for life: {listed([*description.classes], 'or')}."
            )
        yield from self._places(description.compartments, "person")

    def _households(self) -> Iterator[Point]:
        yield from self._places(self._description.statuses, "household")

    def _places(self, places: Mapping[str, Place], who: str) -> Iterator[Point]:
        description = self._description
        for index, (name, place) in enumerate(places.items()):
            text = self._named(place) + (", infected." if name in description.infected else ".")
            if index == 0:
                unless = ", unless they start elsewhere" * bool(description.start.keys() & places)
                text += f" {'People' if who == 'person' else 'Households'} start here{unless}."
            elif chance := description.start.get(name):
                text += f" Each {who} starts here with the chance {self._shown(chance)}."
            ways_out = list(self._clock(place))
            ways_out += (
                self._move(each, name) for each in description.moves if name in each.sources
            )
            yield Point(text, ways_out or ["Nothing leads out of it."])

    def _clock(self, place: Place) -> Iterator[str]:
        if not (clock := place.clock):
            return
        stages = (
            f"Erlang, with stages {self._shown(clock.stages)}" if clock.stages else "exponential"
        )
        yield f"Its clock lasts {self._shown(clock.lasts)} days on average ({stages})."
        if clock.pace:
            yield f"The clock's speed is multiplied by {self._shown(clock.pace)}; at 0 it pauses."
        for target, share in clock.then.items():
            is_all = share.node is number(1)
            step = Step(place.name, target)
            new = " That is a new infection." * self._description.is_infection(step)
            who = "all go" if is_all else f"the share {self._shown(share)} goes"
            yield f"When it ends, {who} to {target}.{new}"
        is_whole = any(share.node is number(1) for share in clock.then.values())
        if place.name in self._description.downstream and not is_whole:
            yield f"{'Any others' if clock.then else 'When it ends, all'} leave the counts."

    def _move(self, move: Move, source: str) -> str:
        to = f"To {move.target}" + ", which restarts its clock," * (move.target == source)
        if move.rate:
            text = f"{to} at the rate {self._shown(move.rate)} per day."
        else:
            assert move.chance is not None
            text = f"{to} when a member moves {listed([*map(str, move.upon)], 'or')}"
            if move.chance.node is not number(1):
                text += f", with the chance {self._shown(move.chance)}"
                text += ", worked out for that member just before"
            text += "."
        return f"{text} {self._remark(move)}".rstrip()

    def _count(self, place: Place) -> Point:
        feeds = [
            f"Each move {step} adds {self._shown(share)} to it."
            for step, share in place.feeds.items()
        ]
        ways_out = list(self._clock(place)) or ["Nothing leads out of it."]
        return Point(f"{self._named(place)}.", feeds + ways_out)
