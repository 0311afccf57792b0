"""The value of an expression, for one person in one household on one day."""

import ast
import math
from dataclasses import dataclass, field, replace
from functools import cache

from tests.plain_model.scenario import Household, Person, number, weights

FUNCTIONS = {"min": min, "max": max, "exp": math.exp, "log": math.log, "sqrt": math.sqrt}
FUNCTIONS |= {"bool": bool, "unlimited": math.inf}


class AsPython(ast.NodeTransformer):
    """Makes `I.child` one name, and `and` and `or` give 1 or 0."""

    def visit_Attribute(self, node):
        return ast.Name(ast.unparse(node), ast.Load())

    def visit_BoolOp(self, node):
        return ast.Call(ast.Name("bool", ast.Load()), [self.generic_visit(node)], [])


@cache
def compiled(text):
    tree = AsPython().visit(ast.parse(text.strip(), mode="eval"))
    return compile(ast.fix_missing_locations(tree), text, "eval")


@dataclass(slots=True)
class Scope:
    """Gives names their values, and only when asked, so what is not used need not be finite."""

    model: dict
    values: dict
    day: float = 0
    home_factor: float = 1
    household: Household | None = None
    kind: str | None = None
    person: Person | None = None
    column: str | None = None
    """The class of the contact, in `mixing`."""
    unit_pressure: str | None = None
    """The population pressure that is 1. The others are 0."""
    switches: set = field(default_factory=set)
    """Gathers the days on which any `during` that has been worked out changes."""

    def about(self, **changes):
        return replace(self, **changes)

    def of(self, person):
        return self.about(person=person, kind=person.kind)

    def value(self, expression):
        if not isinstance(expression, str):
            return expression
        return eval(compiled(expression), {}, self)

    def weight(self, given):
        """The person's entry among the weights, plus that of `all`."""
        given = weights(given)
        return self.value(given.get(self.person.compartment, 0)) + self.value(given.get("all", 0))

    def during(self, start, length):
        self.switches |= {start, start + length}
        return start <= self.day < start + length

    def pressure_at_home(self, pressure):
        total = 0
        for other, count in self.household.members:
            if others := count - (other == self.person):
                mixing = self.about(column=other.kind).value(pressure.get("mixing", 1))
                total += others * mixing * self.of(other).weight(pressure["from"])
        return self.home_factor * total

    def __getitem__(self, dotted):
        model, (name, *path) = self.model, dotted.split(".")
        if name in self.values:
            value = self.values[name]
            for kind in path or (self.kind, self.column):
                value = value[kind] if isinstance(value, dict) else value
            return number(value)
        if name in model["define"]:
            return self.value(model["define"][name])
        if name == "size" or name in model["compartments"]:
            return self.household.count(None if name == "size" else [name], *path)
        if name in model["statuses"]:
            return name == self.household.status
        if name in model["classes"]:
            return name == self.kind
        if name in model["pressures"]:
            if model["pressures"][name]["within"] == "household":
                return self.pressure_at_home(model["pressures"][name])
            return name == self.unit_pressure
        return self.during if name == "during" else FUNCTIONS[name]
