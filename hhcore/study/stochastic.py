"""The `stochastic` section of a study, and its design."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from importlib import metadata
from typing import Annotated, Any

from hhcore.engine import cost
from hhcore.engine.model.declaration import Cycles, Model
from hhcore.engine.model.scenarios import Scenario
from hhcore.engine.stochastic.options import (
    MAJOR_CASES,
    REPEATS,
    SEED,
    TIME_STEP,
    RunOptions,
    read_run_options,
)
from hhcore.errors import under
from hhcore.study.designs import Design
from hhcore.study.fields import Named, setting
from hhcore.study.grid import Grid, read_grid
from hhcore.validation import Section


class StochasticSection(Section):
    """Stochastic runs in a finite population."""

    repeats: Annotated[int, *setting(REPEATS)]
    seed: Annotated[int, *setting(SEED)]
    time_step: Annotated[float | None, *setting(TIME_STEP)]
    major_cases: Annotated[int | None, *setting(MAJOR_CASES)]
    grid: Named


@dataclass(frozen=True)
class Stochastic:
    options: RunOptions
    grid: Grid

    @property
    def scenarios(self) -> int:
        """The runs, and the equations beside them."""
        return self.grid.cells * (self.options.repeats + 1)

    def written(self, model: Model) -> dict[str, Any]:
        return self.options.written() | {"grid": self.grid.written(model)}


def read_stochastic(model: Model, given: StochasticSection | None) -> Stochastic | None:
    if given is None:
        return None
    options = read_run_options(model, given.model_dump(exclude={"grid"}))
    with under("grid"):
        return Stochastic(options, read_grid(model, given.grid))


@dataclass(frozen=True, eq=False)
class StochasticDesign(Design):
    """A row for each cell and repeat. Runs are independent, so a shard can end on any row."""

    options: RunOptions

    @property
    def rows(self) -> int:
        return self.grid.cells * self.options.repeats

    @property
    def block_rows(self) -> int:
        return 1

    def blocks(self, start: int, stop: int) -> Iterator[tuple[int, list[Scenario]]]:
        """Each has runs of one cell."""
        while start < stop:
            cell, repeat = divmod(start, self.options.repeats)
            scenario = self.scenario(cell)
            at_once = cost.runs_at_once(scenario["population"], self.states)
            count = min(at_once, self.options.repeats - repeat, stop - start)
            yield start, [scenario] * count
            start += count

    @property
    def ranks_needed(self) -> int:
        return 1

    def is_split(self, ranks: int) -> bool:
        return False

    @cached_property
    def _seconds_of_runs(self) -> list[float]:
        step, cells = self.options.time_step, self.grid.combinations(self.fixed, ["population"])
        steps = self.longest_horizon / step if step else 0
        cycles = {self.model.cycles(self.model.variant(each)) for each in self.structures}
        days = 0 if cycles == {Cycles.NONE} else self.longest_horizon
        return [cost.seconds_per_run(each["population"], steps, days) for each in cells]

    @property
    def most_seconds_per_row(self) -> float:
        return max(self._seconds_of_runs)

    @property
    def seconds(self) -> float:
        return self.rows * sum(self._seconds_of_runs) / len(self._seconds_of_runs)

    def identity(self) -> dict[str, Any]:
        libraries = [metadata.version(name) for name in ("numpy", "numba")]
        return super().identity() | self.options.written() | {"libraries": libraries}
