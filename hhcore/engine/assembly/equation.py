"""The equation of one batch: a system's pattern, filled in with each lane's rates."""

import math
from collections.abc import Callable, Mapping
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from hhcore.arrays import Booleans, Floats
from hhcore.engine.assembly import kernels
from hhcore.engine.assembly.system import System
from hhcore.engine.compiled.compiling import pinned
from hhcore.engine.model.blocks import IMPORTS, UNIT, Block
from hhcore.engine.model.scenarios import Columns
from hhcore.engine.parallel.exchange import Exchange

_CACHE_LINE = 64


def aligned_zeros(*shape: int) -> Floats:
    """Zeros that start on a cache line, so that no row of eight lanes straddles two."""
    size = math.prod(shape)
    room = np.zeros(size + _CACHE_LINE // 8)
    skip = -room.__array_interface__["data"][0] % _CACHE_LINE // 8
    return room[skip : skip + size].reshape(shape)


class Equation:
    """Holds the operator for one set of rates at a time; `use` changes them."""

    def __init__(self, system: System, parameters: Columns, comm: Any = None) -> None:
        self.system = system
        self.parameters = parameters
        self.lanes = len(next(iter(parameters.values())))
        self.exchange = Exchange(comm, system, self.lanes)
        self.operator = kernels.Operator(
            width=(0,) * self.lanes,
            states=system.states,
            block_start=system.block_start,
            rows=system.rows,
            more_inside=system.more_inside,
            more_outside=system.more_outside,
            readouts=system.readouts,
            coefficients=aligned_zeros(len(system.recipes), self.lanes),
            exits=self.vector(),
            imports=np.zeros(self.lanes),
            pace=np.ones(self.lanes),
            wire=self.exchange.wire,
        )

    @cached_property
    def is_cyclic(self) -> bool:
        """On any rank."""
        return bool(self.exchange.gathered(self.system.cyclic).any())

    def vector(self) -> Floats:
        return aligned_zeros(self.system.unknowns, self.lanes)

    def vectors(self, count: int) -> list[Floats]:
        return list(aligned_zeros(count, self.system.unknowns, self.lanes))

    def new_factors(self, pace: Floats, sweeps: int = 1) -> kernels.Factors:
        pivots, infection, correction = self.vectors(3)
        force, gain = np.zeros((2, self.lanes))
        return kernels.Factors(force, pace, pivots, infection, correction, gain, sweeps)

    def state(self, of_block: Callable[[Columns, Block, int], Floats]) -> Floats:
        """x from one of the model's declared states."""

        def assemble(parameters: Columns) -> Floats:
            x = self.vector()
            for size, (block, place) in self.system.blocks.items():
                x[place] = of_block(parameters, block, size)
            return x

        x = self.vector()
        x[:] = self.system.declared_states[of_block, self.lanes].get(assemble, self.parameters)
        return x

    def by_block(self, x: Floats) -> Floats:
        """The households of each size, on all ranks, as (size, lane)."""
        here = [np.einsum("jl->l", x[slice(*rows)]) for rows in pairwise(self.system.block_start)]
        return self.exchange.gathered(here).sum(axis=0)

    def rates(self, during: Mapping[str, Booleans], periods: int) -> Floats:
        """Tables of rates as (period, slot, lane), given which windows are open in each period.

        The imports follow the last slot.
        """
        system = self.system
        sizes = np.array(system.sizes, float).reshape(-1, 1, 1)
        named = {UNIT: 1.0, IMPORTS: 0.0, **system.model.rates(self.parameters, during, sizes)}
        by_rate = np.empty((len(named), len(sizes), periods, self.lanes))
        for index, rate in enumerate(named.values()):
            by_rate[index] = rate
        place = {name: index for index, name in enumerate(named)}
        rates = [place[slot.rate] for slot in system.slots] + [place[IMPORTS]]
        blocks = [slot.block for slot in system.slots] + [0]
        return np.ascontiguousarray(by_rate[rates, blocks].swapaxes(0, 1))

    def use(self, rates: Floats) -> None:
        """Take up one period's table of rates."""
        system = self.system
        take_up = pinned(kernels.take_up, self.lanes)
        take_up(self.operator, rates, system.recipes, system.exits)

    def use_windows(self, is_open: Callable[[str], Any]) -> None:
        """Take up the rates that hold with each window open or closed, in all lanes or in each."""
        windows = self.system.model.windows(self.parameters)
        during = {name: np.broadcast_to(is_open(name), self.lanes) for name in windows}
        self.use(self.rates(during, 1)[0])

    def turnover(self, x: Floats) -> Floats:
        """Give each lane's rate of leaving a state, averaged over the households that leave."""
        rates = np.empty(self.lanes)
        kernels.present_turnover(self.operator, x, rates)
        return rates

    def read(self, x: Floats) -> dict[str, Floats]:
        values = np.empty((len(self.system.readout_names), self.lanes))
        pinned(kernels.read, self.lanes)(self.operator, x, values)
        return dict(zip(self.system.readout_names, values, strict=True))

    def read_by_block(self, readout: str, x: Floats) -> Floats:
        """One readout's part in each size, on all ranks, as (size, lane)."""
        system, here = self.system, np.zeros((len(self.system.sizes), self.lanes))
        row = system.readout_names.index(readout)
        pinned(kernels.read_by_block, self.lanes)(self.operator, row, x, here)
        return self.exchange.gathered(here).sum(axis=0)
