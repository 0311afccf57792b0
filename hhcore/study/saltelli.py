"""Saltelli's design and its estimators of Sobol indices. The only module that imports SALib.

A sample is two independent points A and B, and for each parameter the point A with that
parameter taken from B (Saltelli et al. 2010). Sampling and analysis stand together here because
SALib gives wrong indices, without a warning, if they disagree about the design.
"""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from hhcore.engine.declaration import Floats

INDEX_COLUMNS = ("S1", "S1_conf", "ST", "ST_conf")
_RESAMPLES = 200


@dataclass(frozen=True)
class Saltelli:
    parameters: tuple[str, ...]
    seed: int

    @property
    def points(self) -> tuple[str, ...]:
        """The names of the points in a sample."""
        return ("A", *(f"AB:{name}" for name in self.parameters), "B")

    def _problem(self) -> dict[str, Any]:
        count = len(self.parameters)
        return {"num_vars": count, "names": list(self.parameters), "bounds": [[0, 1]] * count}

    def levels(self, first: int, stop: int) -> Floats:
        """Some samples in the unit cube, as (sample, point, parameter)."""
        from SALib.sample import sobol

        with warnings.catch_warnings():
            # A part of the sequence is unbalanced, but the parts are put together again.
            warnings.simplefilter("ignore", UserWarning)
            rows: Floats = sobol.sample(
                self._problem(),
                stop - first,
                calc_second_order=False,
                skip_values=first,
                seed=self.seed,
            )
        return rows.reshape(stop - first, len(self.points), -1)

    def indices(self, outcome: Floats) -> dict[str, Floats]:
        """First-order and total indices of a finite, varying outcome, given as (sample, point).

        S1 = mean(f(B)·(f(AB) - f(A))) / V and ST = mean((f(A) - f(AB))²) / 2V. Each `_conf` is
        the half-width of a 95% bootstrap interval.
        """
        from SALib.analyze import sobol

        found = sobol.analyze(
            self._problem(),
            np.ravel(outcome),
            calc_second_order=False,
            num_resamples=_RESAMPLES,
            seed=self.seed + 1,  # SALib takes a seed of 0 to mean no seed.
        )
        return {column: found[column] for column in INDEX_COLUMNS}
