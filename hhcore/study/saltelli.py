"""Saltelli's design and its estimators of Sobol indices. The only module that imports SALib.

A sample is two independent points A and B, and for each factor the point A with that factor taken
from B (Saltelli et al. 2010). Second-order indices need the converse points too. Sampling and
analysis stand together here because SALib gives wrong indices, without a warning, if they
disagree about the design.
"""

import itertools
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hhcore.engine.declaration import Floats

INDEX_COLUMNS = ("S1", "S1_conf", "ST", "ST_conf")
PAIR_COLUMNS = ("S2", "S2_conf")
INDEPENDENT = [0, -1]
"""The places of A and B among a sample's points."""


@dataclass(frozen=True)
class Saltelli:
    factor_of: Mapping[str, str]
    """For each parameter, its group or else itself."""
    seed: int
    second_order: bool = False

    @property
    def factors(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.factor_of.values()))

    @property
    def pairs(self) -> list[tuple[str, str]]:
        return list(itertools.combinations(self.factors, 2))

    @property
    def points(self) -> tuple[str, ...]:
        """The names of the points in a sample."""
        kinds = ("AB", "BA") if self.second_order else ("AB",)
        return ("A", *(f"{kind}:{name}" for kind in kinds for name in self.factors), "B")

    def levels(self, first: int, stop: int) -> Floats:
        """Some samples in the unit cube, as (sample, point, parameter)."""
        from SALib.sample import sobol

        problem = _problem(len(self.factor_of))
        problem["groups"] = [f"g{self.factors.index(each)}" for each in self.factor_of.values()]
        with warnings.catch_warnings():
            # A part of the sequence is unbalanced, but the parts are put together again.
            warnings.simplefilter("ignore", UserWarning)
            rows: Floats = sobol.sample(
                problem,
                stop - first,
                calc_second_order=self.second_order,
                skip_values=first,
                seed=self.seed,
            )
        return rows.reshape(stop - first, len(self.points), len(self.factor_of))

    def indices(self, outcome: Floats, resamples: int = 200) -> dict[str, Floats]:
        """First-order and total indices of a finite, varying outcome, given as (sample, point).

        S1 = mean(f(B)·(f(AB) - f(A))) / V and ST = mean((f(A) - f(AB))²) / 2V. Each `_conf` is
        the half-width of a 95% bootstrap interval.
        """
        found = self._analyse(outcome[:, [*range(len(self.factors) + 1), -1]], False, resamples)
        return {column: found[column] for column in INDEX_COLUMNS}

    def pair_indices(self, outcome: Floats) -> dict[str, Floats]:
        """Second-order indices (Saltelli 2002), in the order of `pairs`."""
        found, above = self._analyse(outcome, True, 100), np.triu_indices(len(self.factors), 1)
        return {column: found[column][above] for column in PAIR_COLUMNS}

    def _analyse(self, outcome: Floats, second_order: bool, resamples: int) -> Any:
        from SALib.analyze import sobol

        return sobol.analyze(
            _problem(len(self.factors)),
            np.ravel(outcome),
            calc_second_order=second_order,
            num_resamples=resamples,
            seed=self.seed + 1,  # SALib takes a seed of 0 to mean no seed.
        )


def _problem(count: int) -> dict[str, Any]:
    return {"num_vars": count, "names": [f"x{k}" for k in range(count)], "bounds": [[0, 1]] * count}
