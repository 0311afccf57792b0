"""A finished study, as the papers' figures read it."""

from functools import cached_property
from pathlib import Path
from typing import Any

import xarray as xr

from hhcore.study import names
from hhcore.study.grid import Grid
from hhcore.study.study import load_study


class Solved:
    def __init__(self, folder: Path) -> None:
        self.folder, self.study = folder, load_study(folder / names.STUDY_FILE)
        self.parameters = self.study.parameters

    @cached_property
    def grid(self) -> xr.Dataset:
        return self._load(names.GRID_FILE, self.study.grid)

    @cached_property
    def runs(self) -> xr.Dataset:
        assert self.study.stochastic is not None
        return self._load(names.STOCHASTIC_FILE, self.study.stochastic.grid)

    def _load(self, name: str, grid: Grid) -> xr.Dataset:
        """An axis of households that each have one size is given as that size."""
        data = xr.load_dataset(self.folder / name, engine="h5netcdf")
        for axis in grid.axes:
            if axis.name == "households":
                data = data.drop_dims(names.HOUSEHOLD_SIZE, errors="ignore")
                data = data.assign_coords(households=[each.mean_size for each in axis.values])
                data = data.rename(households=names.HOUSEHOLD_SIZE)
        return data

    def scenario(self, **at: Any) -> dict[str, Any]:
        """The fixed values, with those of some axes' labels or values in their place."""
        scenario = dict(self.parameters)
        for axis in (each for each in self.study.grid.axes if each.name in at):
            scenario |= axis.sets(list(axis.coordinates).index(at[axis.name]))
        return scenario
