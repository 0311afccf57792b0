"""Writes out one variant's transitions and readouts, in a form that serves every composition.

Each is a weight, which is a product of plain counts, times a named rate. A rate reads the state
only through a few counts, and rates that are the same expression share a name.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from hhcore.engine.model.blocks import UNIT, Mark, force_readout, imports_rate
from hhcore.errors import Key
from hhcore.model_files import requirements as rules
from hhcore.model_files.algebra import counts_in, weight_and_rate
from hhcore.model_files.equations import (
    HOUSEMATES,
    Amount,
    Equations,
    Flow,
    Position,
    Stages,
    Weight,
)
from hhcore.model_files.expressions import (
    ONE,
    ZERO,
    Kind,
    Leaf,
    Node,
    Substitution,
    leaf,
    number,
    total,
)
from hhcore.model_files.folding import Variant, emptied, reachable
from hhcore.model_files.graphs import depth_first
from hhcore.model_files.ranges import can_fail
from hhcore.model_files.requirements import Requirement

INFECTING_AT_HOME = "infecting at home"
"""The readout of the rate of infections that need no force."""


@dataclass(frozen=True, eq=False)
class Rate:
    name: str
    node: Node
    counts: Mapping[str, Node]
    key: Key
    requirements: dict[Requirement, None] = field(default_factory=dict)


class Product(NamedTuple):
    weight: Node
    rate: Rate


class Change(NamedTuple):
    """A flow as a transition. The number of people who can make it also multiplies its weight."""

    flow: Flow
    weight: Node
    rate: Rate
    force: int | None
    marks: tuple[Mark, ...]


class Plan:
    def __init__(self, equations: Equations, variant: Variant) -> None:
        self.description = description = equations.description
        self._equations, self._variant = equations, variant
        self.start, self._stages = variant.start, dict(variant.stages)
        flows = [equations.flows[index] for index in sorted(variant.flows)]
        self._reached = reachable(variant.start, flows)
        chosen, empty = dict(variant.choices), emptied(description, self._reached)

        def replacement(each: Leaf) -> Node | None:
            is_choice = each.kind is Kind.CHOICE
            return number(chosen[each.name[0]] == each.name[1]) if is_choice else empty(each)

        self._fold = Substitution(replacement)
        self._shared: dict[object, Rate] = {}
        self.rates: dict[str, Rate] = {}
        self.forces: dict[tuple[str, str], int] = {}
        """The number of the force for each pressure that is used, and each class or the first."""

        closing = self._closing([*flows, *equations.downstream])
        self.changes = self._changes(sorted(flows, key=closing.__contains__))
        self.downstream = self._changes(sorted(equations.downstream, key=closing.__contains__))
        self.has_levels = self._only_advances(flows, closing)
        """Whether nothing can cycle, and nobody can return to the first compartment."""

        self.readouts: dict[str, list[Product]] = {}
        self.downstream_readouts: dict[str, list[tuple[Position, Rate]]] = defaultdict(list)
        self.imports: dict[str, Rate] = {}
        self._add_readouts()
        self.of_shares = self._dropped_requirements()
        """What must hold wherever a position is occupied, even if that leaves no flow from it."""

    def stages(self, at: Position) -> int:
        return self._stages.get(at, 1)

    def places(self, person: str | None) -> dict[str, int]:
        """Give the compartments that a class can reach, or for None the statuses, with stages."""
        names = self.description.statuses if person is None else self.description.compartments
        return {
            name: self.stages((name, person)) for name in names if (name, person) in self._reached
        }

    def uses(self, requirement: Requirement) -> bool:
        """Say whether a requirement bears on anything that is left in this variant."""
        folded = requirement._replace(node=self._fold(requirement.node))
        of_rates = (folded in rate.requirements for rate in self.rates.values())
        return any(of_rates) or any(folded == each for _, each in self.of_shares)

    def _closing(self, flows: list[Flow]) -> set[Flow]:
        """Find the flows that close cycles, searching from the first compartment and status."""
        description, edges = self.description, defaultdict(list)
        moves = [each for each in flows if each.step]
        for flow in moves:
            edges[flow.person].append((flow.source, str(flow.target)))
            for status in self._statuses_before(flow):
                edges[None].append((status, str(flow.status)))
        roots = [*description.compartments, *description.statuses, *description.downstream]
        order = {person: depth_first(roots, each) for person, each in edges.items()}
        return {
            flow
            for flow in moves
            if order[flow.person][str(flow.target)] <= order[flow.person][flow.source]
        }

    def _statuses_before(self, flow: Flow) -> Iterable[str]:
        for move in self.description.moves if flow.status else ():
            if move.target == flow.status and flow.step in move.upon:
                yield from move.sources

    def _only_advances(self, flows: list[Flow], closing: set[Flow]) -> bool:
        first = next(iter(self.description.compartments))
        moves = [each for each in flows if each.step]
        if any(
            each.person is not None and (each in closing or each.target == first) for each in moves
        ):
            return False
        # A status that changes upon a member's move can close no cycle, as members never return.
        steps = [(each.source, str(each.target)) for each in moves if each.person is None]
        order = depth_first(self.description.statuses, steps)
        return all(order[source] < order[target] for source, target in steps)

    def _folded(self, requirements: Iterable[Requirement]) -> list[Requirement]:
        folded = (each._replace(node=self._fold(each.node)) for each in requirements)
        parameters = self.description.parameters
        return [each for each in folded if can_fail(each, parameters)]

    def _rates(
        self, nodes: list[Node], requirements: Iterable[Requirement], key: Key
    ) -> list[Rate]:
        """Name some rates that are all to read the same counts."""
        needed = self._folded(requirements)
        of_state = tuple(each for each in needed if each.reads_state)
        read = (*nodes, *(each.node for each in of_state))
        counts = tuple(dict.fromkeys(count for node in read for count in counts_in(node)))
        rates = []
        for node in nodes:
            if (rate := self._shared.get((node, counts, of_state))) is None:
                name = UNIT if node is ONE and not counts else f"rate {len(self.rates)}"
                named = {f"count {index}": count for index, count in enumerate(counts)}
                rate = Rate(name, node, named, key)
                self._shared[node, counts, of_state] = self.rates[name] = rate
            rate.requirements.update(dict.fromkeys(needed))
            rates.append(rate)
        return rates

    def _changes(self, flows: list[Flow]) -> list[Change]:
        changes = []
        for flow in flows:
            weight, rest = weight_and_rate(self._fold(flow.rate.node))
            is_idle = flow.stages is Stages.EARLIER and self.stages((flow.source, flow.person)) == 1
            if rest is ZERO or is_idle:
                continue
            marks: dict[str, Node] = {}
            needed = list(flow.rate.requirements)
            for name, amount in flow.marks:
                if (added := self._fold(amount.node)) is not ZERO:
                    marks[name] = marks.get(name, ZERO) + added
                    needed += amount.requirements
            rate, *of_marks = self._rates(
                [rest, *(rest * each for each in marks.values())], needed, flow.key
            )
            named = tuple(Mark(name, each.name) for name, each in zip(marks, of_marks, strict=True))
            changes.append(Change(flow, weight, rate, self._force(flow), named))
        return changes

    def _force(self, flow: Flow) -> int | None:
        if flow.pressure is None:
            return None
        is_by_class = (
            self.description.pressures[flow.pressure].mixing
            or flow.pressure in self._variant.imports_by_class
        )
        person = str(flow.person) if is_by_class else self.description.people[0]
        return self.forces.setdefault((flow.pressure, person), len(self.forces))

    def _add_readouts(self) -> None:
        equations, description = self._equations, self.description
        sums = dict(equations.readouts)
        for at, force in self.forces.items():
            sums[force_readout(force)] = equations.forces[at]
            if imports := equations.imports.get(at):
                self.imports[imports_rate(force)] = self._whole_rate(imports, ("pressures", at[0]))
        for name, weights in sums.items():
            self.readouts[name] = _merged(self._products(weights))
            for each in weights:
                if each.place in description.downstream:
                    rate = self._whole_rate(each.amount, each.key)
                    self.downstream_readouts[name].append(((each.place, each.person), rate))

        self.readouts[INFECTING_AT_HOME] = _merged(
            Product(weight * leaf(Kind.MEMBERS, flow.source, (flow.person,)), rate)
            if flow.stages is Stages.ANY
            else Product(weight * leaf(Kind.LAST_STAGE, flow.source, (flow.person,)), rate)
            for flow, weight, rate, force, _ in self.changes
            if force is None
            and flow.person is not None
            and flow.step
            and description.is_infection(flow.step)
        )
        unit = self._whole_rate(Amount(ONE), ())
        self.readouts[HOUSEMATES] = [Product(leaf(Kind.SIZE) - ONE, unit)]

    def _whole_rate(self, amount: Amount, key: Key) -> Rate:
        return self._rates([self._fold(amount.node)], amount.requirements, key)[0]

    def _products(self, weights: list[Weight]) -> Iterable[Product]:
        for place, person, amount, key in weights:
            weight, rest = weight_and_rate(self._fold(amount.node))
            if (place, person) in self._reached and rest is not ZERO:
                [rate] = self._rates([rest], amount.requirements, key)
                yield Product(leaf(Kind.MEMBERS, place, (person,)) * weight, rate)

    def _dropped_requirements(self) -> dict[tuple[Position, Requirement], None]:
        found: dict[tuple[Position, Requirement], None] = {}
        for flow in (*self._equations.flows, *self._equations.downstream):
            at = flow.source, flow.person
            if at in self._reached or flow.source in self.description.downstream:
                of_clock = (each for each in flow.rate.requirements if each.rule is rules.SHARES)
                found |= {(at, each): None for each in self._folded(of_clock)}
        return found


def _merged(products: Iterable[Product]) -> list[Product]:
    weights = defaultdict(list)
    for weight, rate in products:
        weights[rate].append(weight)
    return [Product(total(each), rate) for rate, each in weights.items()]
