"""What the value of an expression must be, and what to say when it is not."""

import math
import sys
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from hhcore.errors import InputError, Key
from hhcore.model_files.expressions import STATE, Kind, Leaf, Node

ROUNDING = 1e-12
_MOST_SHOWN = 8


class Rule(NamedTuple):
    subject: str
    low: float
    high: float
    remedy: str

    @property
    def follows_from_rates(self) -> bool:
        """Say whether breaking it spoils a rate, so that it is needed only to place the blame."""
        return self.high == sys.float_info.max


def _amount(subject: str, remedy: str = "") -> Rule:
    remedy = remedy or "Make it finite and not negative wherever it is used."
    return Rule(subject, -ROUNDING, sys.float_info.max, remedy)


def _chance(subject: str) -> Rule:
    return Rule(subject, -ROUNDING, 1 + ROUNDING, "Keep it between 0 and 1.")


RATE, WEIGHT, MIXING = map(_amount, ("the rate is", "the weight is", "the mixing is"))
COEFFICIENT = _amount("the rate multiplies a pressure by")
IMPORTS, PACE, FEED = map(_amount, ("the imports are", "while is", "the share is"))
CHANCE, SHARE = _chance("the chance is"), _chance("the share is")
LASTS = Rule("the mean time is", 1e-300, math.inf, "Make it above 0, or unlimited.")
SHARES = Rule("the shares sum to", 1 - 1e-9, 1 + 1e-9, "Make them sum to 1.")
SHARES_DOWNSTREAM = Rule("the shares sum to", -math.inf, 1 + ROUNDING, "Make that at most 1.")
CHANCES = Rule(
    "the chances that apply together add to", -math.inf, 1 + ROUNDING, "Make that at most 1."
)
DAYS = Rule("a start or a length of during is", -math.inf, math.inf, "Make it a number.")


class Requirement(NamedTuple):
    node: Node
    rule: Rule
    key: Key
    person: str | None = None
    """The class for which it is worked out."""

    def enforce(
        self, values: Any, value_of: Callable[[Leaf], Any], counts: Mapping[Node, Any] = {}
    ) -> None:
        """Raise InputError at the first value that breaks the rule, and say what led to it."""
        is_kept = (values >= self.rule.low) & (values <= self.rule.high)
        if is_kept is True or np.all(is_kept):
            return
        inputs = {each: value_of(each) for each in self.node.leaves if each.kind is Kind.PARAMETER}
        inputs |= {node.value: counts[node] for node in counts if not node.arguments}
        is_kept, *columns = np.broadcast_arrays(is_kept, values, *inputs.values())
        value, *causes = (float(column.flat[np.argmin(is_kept)]) for column in columns)
        shown = [_named(*each) for each in zip(inputs, causes, strict=True)][:_MOST_SHOWN]
        words = "not a number" if math.isnan(value) else f"{value:.10g}".replace("inf", "infinite")
        if -math.inf < value < 0 and self.rule.low < 0:
            words += ", which is negative"
        words += f" for the class {self.person}" if self.person else ""
        words += f", where {', '.join(shown)}" if shown else ""
        raise InputError(f"{self.rule.subject} {words}. {self.rule.remedy}", self.key)

    @property
    def reads_state(self) -> bool:
        return bool(self.node.reads & STATE)


def _named(leaf: Leaf, value: float) -> str:
    name = ".".join(filter(None, (leaf.name or "size", *leaf.classes)))
    number = f"{value:g}".replace("inf", "unlimited")
    return f"{name} is {number}" + " besides the person" * (leaf.kind is Kind.OTHERS)
