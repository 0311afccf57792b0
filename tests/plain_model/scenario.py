"""A model file's content, the values of its parameters, and the households on day 0."""

import math
from collections import Counter, defaultdict
from pathlib import Path
from typing import NamedTuple

from ruamel.yaml import YAML

EVERYBODY = "everybody"  # The one class of a file that names none.
TIMING = {"start": 0, "length": math.inf, "above": None, "until_below": None}


class Person(NamedTuple):
    kind: str
    compartment: str
    stage: int = 0


class Household(NamedTuple):
    status: str
    stage: int
    members: tuple[tuple[Person, int], ...]

    def changed(self, leaving, entering):
        members = Counter(dict(self.members))
        members[entering] += 1
        if leaving:
            members[leaving] -= 1
        return self._replace(members=tuple(sorted((+members).items())))

    def count(self, compartments=None, kind=None):
        return sum(
            number
            for person, number in self.members
            if (compartments is None or person.compartment in compartments)
            and kind in (None, person.kind)
        )


def listed(names):
    return names if isinstance(names, list) else [names]


def weights(given):
    return given if isinstance(given, dict) else dict.fromkeys(listed(given), 1)


def arrow(text):
    return tuple(name.strip() for name in text.split("->"))


def read_model(source):
    """The content of a model file, given as a path or a mapping, with every optional key."""
    model = YAML(typ="safe").load(source) if isinstance(source, Path) else source
    optional = {key: {} for key in ("start", "define", "pressures", "downstream", "outcomes")}
    model = optional | {"classes": [EVERYBODY], "statuses": {"any": {}}, "moves": []} | model
    infections = [
        f"{before} -> {after}"
        for before in model["compartments"]
        for after in model["infected"]
        if before not in model["infected"]
    ]
    given = {"infected": {"people": model["infected"]}, "new_infections": {"moves": infections}}
    return model | {"series": given | model.get("series", {})}


def with_changes(model, values, changes):
    """The values with some set anew. A name with dots sets one class or one entry of a matrix."""

    def replaced(whole, path, value):
        if not path:
            return value
        parts = whole if isinstance(whole, dict) else dict.fromkeys(model["classes"], whole)
        return parts | {path[0]: replaced(parts[path[0]], path[1:], value)}

    values = dict(values)
    for name in sorted(changes, key=lambda name: name.count(".")):
        whole, *path = name.split(".")
        values[whole] = replaced(values.get(whole), path, changes[name])
    return values


def read_scenario(model, scenario):
    """The value of every parameter, and the interventions in their order."""
    changes, interventions = dict(scenario), {}
    for name, given in changes.pop("interventions", {}).items():
        interventions[name] = plan = TIMING | given | {"set": dict(given["set"])}
        for key in [key for key in changes if key.startswith(f"{name}.")]:
            part = key.removeprefix(f"{name}.")
            (plan if part in TIMING else plan["set"])[part] = changes.pop(key)
        plan["end"] = plan["start"] + number(plan["length"])
    defaults = {name: each["default"] for name, each in model["parameters"].items()}
    values = with_changes(model, {"population": 1e6, "horizon": 180} | defaults, changes)
    return values, interventions


def without_measures(model, values):
    parameters = model["parameters"].items()
    return values | {name: each["default"] for name, each in parameters if each.get("measure")}


def number(value):
    return math.inf if value == "unlimited" else value


def compositions(households):
    """Each composition as (members by class, households per head of the population)."""
    if isinstance(households, dict):
        households = [{EVERYBODY: size, "share": share} for size, share in households.items()]
    rows = [
        ({kind: count for kind, count in row.items() if kind != "share"}, row["share"])
        for row in households
    ]
    people = sum(sum(members.values()) * share for members, share in rows)
    return [(members, share / people) for members, share in rows if share]


def class_shares(model, households):
    rows = compositions(households)
    return {
        kind: sum(members.get(kind, 0) * share for members, share in rows)
        for kind in model["classes"]
    }


def start(scope, infected=True):
    """Households per head in each state on day 0, with or without the first cases."""
    model = scope.model

    def chances(places, kind=None):
        given = {
            name: scope.about(kind=kind).value(chance)
            for name, chance in model["start"].items()
            if name in places and (infected or name not in model["infected"])
        }
        given[next(iter(places))] = 1 - sum(given.values())
        return {name: chance for name, chance in given.items() if chance > 0}

    found = defaultdict(float)
    for members, share in compositions(scope.values["households"]):
        states = {
            Household(status, 0, ()): share * chance
            for status, chance in chances(model["statuses"]).items()
        }
        for kind in Counter(members).elements():
            larger = defaultdict(float)
            for compartment, chance in chances(model["compartments"], kind).items():
                for state, mass in states.items():
                    larger[state.changed(None, Person(kind, compartment))] += mass * chance
            states = larger
        for state, mass in states.items():
            found[state] += mass
    return dict(found)
