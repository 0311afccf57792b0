"""The layout of a shard's file: three arrays with a row for each scenario."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hhcore.engine.declaration import TIME_ATTRIBUTES
from hhcore.errors import InputError
from hhcore.study import store
from hhcore.study.designs import Design
from hhcore.study.names import FLAGS, OUTCOME, TIME
from hhcore.study.shards import Shard

if TYPE_CHECKING:
    from hhcore.engine.batch import Solution

CHUNK_BYTES = 16_000_000
"""About the most results that a process holds at once."""


@dataclass(frozen=True)
class Rows:
    """Results of some of a design's rows. NaN marks an absent size or a day past the horizon."""

    rows: Any
    outcomes: Any
    """(row, outcome), in the order of the model's outcome columns."""
    flags: Any
    series: Any
    """(row, series, day)."""
    stepper: str

    @classmethod
    def of(cls, design: Design, rows: Any, solution: "Solution") -> "Rows":
        absent = np.full(len(rows), np.nan)
        columns = design.model.outcome_columns(design.sizes)
        series = np.full((len(rows), len(solution.series), design.days), np.nan)
        for index, values in enumerate(solution.series.values()):
            series[:, index, : values.shape[1]] = values
        return cls(
            rows,
            np.column_stack([solution.outcomes.get(name, absent) for name in columns]),
            np.column_stack(list(solution.flags.values())).astype(np.int8),
            series,
            solution.stepper,
        )


class ShardWriter:
    def __init__(self, shard: Shard, file: store.Store) -> None:
        self._shard, self._file = shard, file
        design, model = shard.design, shard.design.model
        file.attributes["shard"] = shard.name
        file.add_dimension("row", np.arange(shard.start, shard.stop), {})
        file.add_dimension(OUTCOME, list(model.outcome_columns(design.sizes)), {})
        file.add_dimension("flag", [each.name for each in model.flags], {})
        file.add_variable("outcomes", ("row", OUTCOME), {})
        file.add_variable(FLAGS, ("row", "flag"), {}, np.int8)
        if design.series:
            file.add_dimension("quantity", [each.name for each in model.series], {})
            file.add_dimension(TIME, np.arange(design.days, dtype=float), TIME_ATTRIBUTES)
            file.add_variable("series", ("row", "quantity", TIME), {})

    def write(self, results: Rows) -> None:
        rows = results.rows - self._shard.start
        where = slice(rows[0], rows[-1] + 1) if rows[-1] - rows[0] < len(rows) else rows
        self._file["outcomes"][where] = results.outcomes
        self._file[FLAGS][where] = results.flags
        if self._shard.design.series:
            self._file["series"][where] = results.series
        if "stepper" not in self._file.attributes:
            self._file.attributes["stepper"] = results.stepper


@contextmanager
def write_shard(shard: Shard, folder: Path, study: str, ranks: int) -> Iterator[ShardWriter]:
    with store.create(shard.path(folder), study) as file:
        file.attributes["ranks"] = ranks
        yield ShardWriter(shard, file)


def read_shards(shards: list[Shard], folder: Path, multiple: int = 1) -> Iterator[Rows]:
    """All their rows in order, a bounded number at a time that is a multiple of `multiple`."""
    for shard in shards:
        design = shard.design
        step = multiple * max(1, CHUNK_BYTES // (multiple * design.row_bytes))
        with store.read(shard.path(folder)) as file:
            if file.attributes.get("shard") != shard.name:
                raise InputError(
                    f"{shard.path(folder)} holds other scenarios than its name says. "
                    "Delete it, and run the study again."
                )
            for first in range(0, shard.stop - shard.start, step):
                part = slice(first, first + step)
                yield Rows(
                    file["row"][part],
                    file["outcomes"][part],
                    file[FLAGS][part],
                    file["series"][part] if design.series else None,
                    file.attributes["stepper"],
                )
