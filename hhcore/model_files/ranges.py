"""Spares checking what the parameters' own bounds already ensure."""

import math
from collections.abc import Mapping

from hhcore.engine.model.parameters import Count, Number, Parameter
from hhcore.model_files.algebra import Range, value_range
from hhcore.model_files.expressions import Kind, Leaf, Node
from hhcore.model_files.requirements import LASTS, Requirement


def range_of(node: Node, parameters: Mapping[str, Parameter]) -> Range:
    def of_leaf(leaf: Leaf) -> Range:
        if leaf.kind is not Kind.PARAMETER:
            return 1 if leaf == Leaf(Kind.SIZE) else 0, math.inf
        match parameters[leaf.name]:
            case Number(low=0, above_low=True) as positive:
                return LASTS.low, positive.high
            case Number() as real:
                return real.low, real.high
            case Count() as whole:
                return whole.low, whole.high
        return -math.inf, math.inf

    return value_range(node, of_leaf)


def can_fail(requirement: Requirement, parameters: Mapping[str, Parameter]) -> bool:
    low, high = range_of(requirement.node, parameters)
    return not requirement.rule.low <= low <= high <= requirement.rule.high
