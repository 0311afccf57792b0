"""The `sobol` section of a study."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hhcore.engine.declaration import Floats, Model
from hhcore.engine.parameters import Count
from hhcore.errors import InputError, under
from hhcore.study.distributions import Distribution, read_distribution
from hhcore.study.grid import Grid, read_grid
from hhcore.study.saltelli import Saltelli
from hhcore.study.sections import mapping, section, setting

SAMPLES = Count("samples", 1024, "Samples in each cell: a power of two", low=2)
SEED = Count("seed", 1, "Seed of the draws and of the bootstrap", low=0)


@dataclass(frozen=True)
class Sobol:
    samples: int
    seed: int
    vary: Mapping[str, Distribution]
    grid: Grid

    @property
    def scheme(self) -> Saltelli:
        return Saltelli(tuple(self.vary), self.seed)

    @property
    def scenarios(self) -> int:
        return self.grid.cells * self.samples * len(self.scheme.points)

    def draws(self, first: int, stop: int) -> Floats:
        """The parameters of some samples, as (sample, point, parameter). All cells share them."""
        levels = np.moveaxis(self.scheme.levels(first, stop), -1, 0)
        pairs = zip(self.vary.values(), levels, strict=True)
        return np.stack([distribution.quantile(level) for distribution, level in pairs], axis=-1)

    def written(self, model: Model) -> dict[str, Any]:
        return {
            SAMPLES.name: self.samples,
            SEED.name: self.seed,
            "vary": {name: each.written() for name, each in self.vary.items()},
            "grid": self.grid.written(model),
        }


def read_sobol(model: Model, value: object) -> Sobol | None:
    given = section(value, (SAMPLES.name, SEED.name, "vary", "grid"))
    if not given:
        return None
    samples = setting(given, SAMPLES)
    if samples.bit_count() != 1:
        above = 1 << samples.bit_length()
        raise InputError(
            f"{samples} is not a power of two, which a Sobol sequence needs to be balanced. "
            f"Use {above // 2} or {above}.",
            (SAMPLES.name,),
        )
    with under("grid"):
        grid = read_grid(model, given.get("grid"))
    with under("vary"):
        vary = _read_vary(model, grid, mapping(given.get("vary")))
    return Sobol(samples, setting(given, SEED), vary, grid)


def _read_vary(model: Model, grid: Grid, given: Mapping[str, Any]) -> dict[str, Distribution]:
    if not given:
        raise InputError("nothing is varied. Give each uncertain parameter a distribution.")
    vary = {}
    for name, distribution in given.items():
        parameter = model.parameter(name)
        with under(name):
            for axis in grid.axes:
                if name in axis.parameters:
                    raise InputError(
                        f"it is varied, and also set by the axis sobol.grid.{axis.name}. "
                        "Remove it from one of them."
                    )
            vary[name] = read_distribution(parameter, distribution)
    return vary
