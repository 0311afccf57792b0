"""The equation dy/dt = (A + Σ λ_k·B_k)·y with λ = imports + C·y, while no rate changes.

y is per head of the population. It holds a running total for each series and class, the
downstream counts, and the households in each state that can be reached. There is a force λ_k for
each population pressure and class.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy import sparse

from tests.plain_model.scenario import Household, Person, arrow, class_shares, listed, weights


class Total(NamedTuple):
    """The person-days of a count of people, or the number of moves, so far."""

    series: str
    kind: str


def clock(scope, place, stage):
    """Yields (place entered, rate). The place is None for the next stage, "" for none at all."""
    if "lasts" not in place:
        return
    stages = scope.value(place.get("stages", 1))
    rate = stages / scope.value(place["lasts"]) * scope.value(place.get("while", 1))
    if stage + 1 < stages:
        yield None, rate
        return
    shares = {name: scope.value(share) for name, share in weights(place.get("then", [])).items()}
    for name, share in shares.items():
        yield name, rate * share
    if (rest := 1 - sum(shares.values())) > 1e-12:
        yield "", rate * rest


def weight_of_move(scope, given, move):
    return sum(scope.value(each) for text, each in weights(given).items() if arrow(text) == move)


class Equation:
    """Built from the rows already in use. A downstream count's row is named like a person."""

    def __init__(self, scope, rows):
        self.model = model = scope.model
        self.shares = class_shares(model, scope.values["households"])
        self.kinds = [kind for kind, share in self.shares.items() if share]
        self.outside = {
            name: each
            for name, each in model["pressures"].items()
            if each["within"] == "population"
        }
        self.forces = [(name, kind) for name in self.outside for kind in self.kinds]
        self.totals = [Total(name, kind) for name in model["series"] for kind in self.kinds]
        self.rows = list(dict.fromkeys([*rows, *self.totals]))
        self.index = {row: position for position, row in enumerate(self.rows)}
        self.entries = defaultdict(lambda: defaultdict(float))  # A is under None.
        self.means = defaultdict(lambda: defaultdict(float))
        for row in self.rows:  # The list grows as states are reached.
            if isinstance(row, Household):
                self.add_household(scope.about(household=row))
            elif isinstance(row, Person):
                self.add_downstream(scope.of(row))
        self.A = self.matrix(None)
        self.B = [self.matrix(force) for force in self.forces]
        self.stacked = sparse.vstack([self.A, *self.B], format="csr")
        self.C = np.zeros((len(self.forces), len(self.rows)))
        self.imports = np.zeros(len(self.forces))
        for k, (name, kind) in enumerate(self.forces):
            self.imports[k] = scope.about(kind=kind).value(self.outside[name].get("imports", 0))
            for other in self.kinds:
                contacts = self.shares[other]
                if "mixing" in self.outside[name]:
                    pair = scope.about(kind=kind, column=other)
                    contacts = pair.value(self.outside[name]["mixing"])
                self.C[k] += contacts * self.vector(self.means[name, other])

    def slope(self, y, outside_factor):
        forces = self.imports + outside_factor * (self.C @ y)
        terms = (self.stacked @ y).reshape(-1, len(y))
        return terms[0] + forces @ terms[1:]

    def vector(self, by_row):
        return np.array([by_row.get(row, 0.0) for row in self.rows])

    def readout(self, series, kinds=None):
        """The row of A that feeds a series' totals. For a count of people, it gives that count."""
        rows = [self.index[Total(series, kind)] for kind in self.kinds if kind in (kinds or [kind])]
        return self.A[rows].sum(axis=0)

    def matrix(self, force):
        entries, size = self.entries[force], len(self.rows)
        places = np.array(list(entries), int).reshape(-1, 2).T
        return sparse.csr_array((list(entries.values()), tuple(places)), (size, size), float)

    def feed(self, source, target, rate, force=None):
        if rate:
            if target not in self.index:
                self.index[target] = len(self.rows)
                self.rows.append(target)
            self.entries[force][self.index[target], self.index[source]] += rate

    def flow(self, source, target, rate, force=None):
        self.feed(source, source, -rate, force)
        self.feed(source, target, rate, force)

    def add_household(self, scope):
        model, state = self.model, scope.household
        for status, rate in clock(scope, model["statuses"][state.status], state.stage):
            after = (status, 0) if status else (state.status, state.stage + 1)
            self.flow(state, Household(*after, state.members), rate)
        for move in model["moves"]:
            if "rate" in move and state.status in listed(move["from"]):
                self.flow(state, Household(move["to"], 0, state.members), scope.value(move["rate"]))
        for person, count in state.members:
            self.add_members(scope.of(person), count)

    def add_members(self, scope, count):
        """Adds what is done by the `count` members who are like the scope's person."""
        model, state, person = self.model, scope.household, scope.person
        for to, rate in clock(scope, model["compartments"][person.compartment], person.stage):
            if to:
                self.add_move(scope, to, count * rate)
            else:
                later = person._replace(stage=person.stage + 1)
                self.flow(state, state.changed(person, later), count * rate)
        for move in model["moves"]:
            if "rate" in move and person.compartment in listed(move["from"]):
                own = scope.value(move["rate"])
                self.add_move(scope, move["to"], count * own)
                for name in self.outside:
                    extra = scope.about(unit_pressure=name).value(move["rate"]) - own
                    self.add_move(scope, move["to"], count * extra, (name, person.kind))
        for name, pressure in self.outside.items():
            weight = count * scope.weight(pressure["from"])
            self.means[name, person.kind][state] += weight / self.shares[person.kind]
        for name, series in model["series"].items():
            if "people" in series:
                self.feed(state, Total(name, person.kind), count * scope.weight(series["people"]))

    def add_move(self, scope, to, rate, force=None):
        if not rate:
            return
        state, person = scope.household, scope.person
        move, after = (person.compartment, to), state.changed(person, Person(person.kind, to))
        unchanged = 1
        for each in self.model["moves"]:
            if arrow(each.get("upon", "")) == move and state.status in listed(each["from"]):
                chance = scope.value(each.get("chance", 1))
                self.flow(state, Household(each["to"], 0, after.members), rate * chance, force)
                unchanged -= chance
        self.flow(state, after, rate * unchanged, force)
        self.count_move(scope, state, move, rate, force)

    def count_move(self, scope, source, move, rate, force=None):
        for name, count in self.model["downstream"].items():
            share = weight_of_move(scope, count.get("from", []), move)
            self.feed(source, Person(scope.kind, name), rate * share, force)
        for name, series in self.model["series"].items():
            weight = weight_of_move(scope, series.get("moves", []), move)
            self.feed(source, Total(name, scope.kind), rate * weight, force)

    def add_downstream(self, scope):
        row = scope.person
        for to, rate in clock(scope, self.model["downstream"][row.compartment], row.stage):
            self.feed(row, row, -rate)
            if to is None:
                self.feed(row, row._replace(stage=row.stage + 1), rate)
            elif to:
                self.feed(row, Person(row.kind, to), rate)
                self.count_move(scope, row, (row.compartment, to), rate)
        for name, series in self.model["series"].items():
            weight = weights(series.get("people", [])).get(row.compartment, 0)
            self.feed(row, Total(name, row.kind), scope.value(weight))
