"""The systems of states that a design needs: which is largest, and how large they are on average.

Nearly every parameter of a model file can shape its states, by being 0, 1 or unlimited. A grid can
then have as many structures as cells. Where it has too many to try, the mean comes from a sample,
and the largest from a search that changes one axis at a time.
"""

import itertools
import math
import random
from collections import ChainMap
from collections.abc import Callable, Collection, Iterator, Mapping
from functools import cached_property

from hhcore.engine.model.declaration import Model
from hhcore.engine.model.scenarios import Scenario
from hhcore.errors import InputError
from hhcore.study.distributions import Distribution
from hhcore.study.grid import SPECIAL_VALUES, Grid, Way

_MOST_TRIED_IN_FULL = 64
_SAMPLES = 16
_MOST_VALUES_ON_AN_AXIS = 16
_MOST_STATES_BUILT = 500_000
_BETWEEN_0_AND_1 = 0.5

_Choice = tuple[int, ...]
"""For each axis, which of its ways is taken."""


class Structures:
    def __init__(
        self,
        model: Model,
        fixed: Scenario,
        grid: Grid,
        drawn: Mapping[str, Distribution] = {},
        nudged: Collection[str] = (),
    ) -> None:
        """Parameters are `drawn` in a Sobol analysis, and `nudged` to find their derivatives."""
        self._model, self._fixed = model, fixed
        self._nudged = [name for name in nudged if name in model.structural]
        if model.source:
            grid = grid.thinned(model.structural, _MOST_VALUES_ON_AN_AXIS)
        self._ways = grid.ways(fixed, model.structural, model.telling)
        for name in (each for each in drawn if each in model.structural):
            ends = {(model.telling or float)(end): end for end in drawn[name].extremes}
            self._ways.append([Way({name: end}, 1) for end in ends.values()])
        self._states: dict[_Choice, float] = {}

    def _scenario(self, choice: _Choice) -> Scenario:
        parts = (dict(ways[at].values) for ways, at in zip(self._ways, choice, strict=True))
        scenario = dict(ChainMap(*parts, dict(self._fixed)))
        for name in self._nudged:  # A nudge opens the moves that a 0 or a 1 had closed.
            if scenario[name] is None and name in self._model.implied:
                scenario[name] = self._model.implied[name](scenario)
            if scenario[name] in (0, 1):
                scenario[name] = _BETWEEN_0_AND_1
        return scenario

    def _count(self, choice: _Choice) -> float:
        if choice not in self._states:
            self._states[choice] = states_or_infinity(self._model, self._scenario(choice))
        return self._states[choice]

    @cached_property
    def _weighted(self) -> list[tuple[_Choice, int]]:
        """Every structure with the number of cells that have it, or else a sample of cells."""
        places = [range(len(ways)) for ways in self._ways]
        cells = [[way.positions for way in ways] for ways in self._ways]
        if not self._model.source or math.prod(map(len, places)) <= _MOST_TRIED_IN_FULL:
            weights = map(math.prod, itertools.product(*cells))
            return list(zip(itertools.product(*places), weights, strict=True))
        chance = random.Random(0)
        columns = [chance.choices(at, n, k=_SAMPLES) for at, n in zip(places, cells, strict=True)]
        return [(choice, 1) for choice in zip(*columns, strict=True)]

    @cached_property
    def _largest(self) -> _Choice:
        fullest = tuple(
            max(range(len(ways)), key=lambda at: (_ordinary_values(ways[at]), at))
            for ways in self._ways
        )
        best = max([fullest, *(choice for choice, _ in self._weighted)], key=self._count)
        while self._count(better := max(self._neighbours(best), key=self._count)) > self._count(
            best
        ):
            best = better
        return best

    def _neighbours(self, choice: _Choice) -> Iterator[_Choice]:
        yield choice
        for axis, ways in enumerate(self._ways):
            yield from ((*choice[:axis], at, *choice[axis + 1 :]) for at in range(len(ways)))

    @property
    def largest(self) -> Scenario:
        return self._scenario(self._largest)

    @property
    def tried(self) -> list[Scenario]:
        """The largest first. Each way of each axis is among them."""
        choices = dict.fromkeys([self._largest, *self._states])
        return [self._scenario(each) for each in sorted(choices, key=self._count, reverse=True)]

    def mean(self, cost: Callable[[Scenario], float]) -> float:
        """Average some function of the structure over the cells."""
        total = sum(weight * cost(self._scenario(each)) for each, weight in self._weighted)
        return total / sum(weight for _, weight in self._weighted)

    def most_reached(self) -> int | None:
        """Count the states of the largest system by building it, unless that would take long.

        For a model file, `Model.states` also counts states that cannot be reached.
        """
        model, most, built, seen = self._model, 0, 0, set()
        for scenario in self.tried:
            if (bound := model.states(scenario)) <= most or not model.source:
                return max(bound, most)
            variant, blocks = structure = model.variant(scenario), model.compositions(scenario)
            if structure not in seen:
                seen.add(structure)
                if (built := built + bound) > _MOST_STATES_BUILT:
                    return None
                most = max(most, sum(int(model.levels(variant, each).sum()) for each in blocks))
        return most


def states_or_infinity(model: Model, scenario: Scenario) -> float:
    """A structure that is refused outright counts as the largest, so that it gets checked."""
    try:
        return model.states(scenario)
    except InputError:
        return math.inf


def _ordinary_values(way: Way) -> int:
    return sum(value not in SPECIAL_VALUES for value in way.values.values())
