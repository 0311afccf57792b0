"""The log-likelihoods of many households, which share what they can of the recursion."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from hhcore.arrays import Floats, Integers
from hhcore.errors import SolverError
from hhcore.reed_frost.parameters import Household, Rates
from hhcore.reed_frost.recursion import Program, chebyshev, log_likelihoods

_NODES, _FEWER_NODES = chebyshev(16), chebyshev(8)
# The e-folds by which V may fall on a panel. Sixteen nodes then err by at most 3e-7, or 4e-11.
_FALL_UNCHECKED, _FALL = 8.0, 5.0
# At such a fall, sixteen nodes have under a millionth of the error of eight.
_AGREEMENT = 1e-4
_MOST_PANELS_UNCHECKED = 16
_SMALLEST = np.log(1e-280)
_MOST_BYTES = 800e6


def _program(households: Sequence[Household]) -> Program:
    """The households are in order of their onsets read backwards, so neighbours share steps."""
    exposed, infectious = np.array([each[1:3] for each in households]).T
    days = np.array([len(each.onsets) for each in households])
    followed = np.arange(days.max()) < days[:, None]
    seen = np.full(followed.shape, -1)
    seen[followed] = np.frombuffer(
        b"".join(bytes(each.onsets)[::-1] for each in households), np.uint8
    )
    to_come = np.cumsum(seen * followed, axis=1)
    least = (infectious + (seen * followed).sum(axis=1))[:, None] - to_come

    is_own = np.logical_or.accumulate(np.diff(seen, axis=0, prepend=-2) != 0, axis=1)
    # A shared step must serve the household that needs the most of it.
    least.T[is_own.T] = np.minimum.reduceat(least.T.ravel(), np.flatnonzero(is_own.T))
    taken = is_own & followed
    steps = np.nonzero(taken)[1] + 1, seen[taken], least[taken], households[0].size - to_come[taken]
    readings = np.cumsum(taken.sum(axis=1)), days, infectious, exposed
    return Program(np.column_stack(steps), np.column_stack(readings), int(days.max()))


class Likelihoods:
    """Of each of some different households, for any rates."""

    def __init__(self, households: Sequence[Household]) -> None:
        self._count = len(households)
        by_size = defaultdict(list)
        for index in sorted(range(self._count), key=lambda index: households[index].onsets[::-1]):
            each = households[index]
            if sum(each.onsets) <= each.susceptible + each.exposed:
                by_size[each.size].append(index)
        self._groups = [
            (np.array(rows), np.arange(size + 1), _program([households[row] for row in rows]))
            for size, rows in by_size.items()
        ]

    def quickly(self, rates: Rates) -> Floats:
        """With no check, for a search. Only extreme rates can make it inaccurate."""
        found = np.full(self._count, -np.inf)
        for rows, m, program in self._groups:
            panels = np.minimum(_panels(m, program, rates, _FALL_UNCHECKED), _MOST_PANELS_UNCHECKED)
            found[rows] = log_likelihoods(program, _NODES, panels.astype(np.int64), rates)
        return found

    def checked(self, rates: Rates) -> Floats:
        """The panels are doubled until half the nodes give nearly the same for every household."""
        found = np.full(self._count, -np.inf)
        for rows, m, program in self._groups:
            panels = _panels(m, program, rates, _FALL)
            while _bytes(m, program, panels) <= _MOST_BYTES:
                rough, found[rows] = (
                    log_likelihoods(program, nodes, panels.astype(np.int64), rates)
                    for nodes in (_FEWER_NODES, _NODES)
                )
                is_lost = found[rows] < _SMALLEST
                if (np.isclose(rough, found[rows], rtol=0, atol=_AGREEMENT) | is_lost).all():
                    break
                panels *= 2
            else:
                raise SolverError(
                    f"the likelihood of a household of {m[-1]} cannot be resolved at beta = "
                    f"{rates.beta:g} and decay = {rates.decay:g}. Use a smaller beta."
                )
        if (is_tiny := found < _SMALLEST).any() and (
            self.quickly(_mild(rates))[is_tiny] > -np.inf
        ).any():
            raise SolverError(
                "a household's onsets are possible, but their chance is under 1e-280 and cannot be "
                "represented. Check the parameters against the length of follow-up."
            )
        return found


def _mild(rates: Rates) -> Rates:
    """With which the same onsets are possible, and none of them is extremely unlikely."""
    inner = Rates(0.01, 0.9, 0.999, 0.01, 0.5)
    chances = (
        mild if 0 < value < 1 else value for value, mild in zip(rates[1:], inner[1:], strict=True)
    )
    return Rates(inner.beta * (rates.beta > 0), *chances)


def _panels(m: Integers, program: Program, rates: Rates, fall: float) -> Floats:
    """V falls no faster than exp(-β·H·s·Σ γᵗ), where H runs up to m and s up to size - m."""
    steepness = rates.beta * min(1 / (1 - rates.decay), program.days)
    return np.maximum(np.ceil(steepness / fall * m * m[::-1]), 1)


def _bytes(m: Integers, program: Program, panels: Floats) -> float:
    states, nodes = m[::-1] + 1, len(_NODES.width)
    return float(
        8 * nodes * panels @ (states * (program.days + states / 2 + 2 * nodes) + 2 * len(m))
    )
