"""The layout of a shard's file: arrays with a row for each scenario."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hhcore.engine.model.quantities import TIME_ATTRIBUTES
from hhcore.engine.outputs.solution import Solution
from hhcore.errors import InputError
from hhcore.study import store
from hhcore.study.designs import Design, GradientDesign
from hhcore.study.names import FLAGS, OUTCOME, PARAMETER, SERIES, TIME
from hhcore.study.shards import Shard

if TYPE_CHECKING:
    from hhcore.engine.solving.gradient import Gradient

CHUNK_BYTES = 16_000_000
"""About the most results that a process holds at once."""


def _layout(design: Design) -> dict[str, tuple[str, ...]]:
    """Each array's dimensions after the row."""
    layout: dict[str, tuple[str, ...]] = {"outcomes": (OUTCOME,), FLAGS: ("flag",)}
    if design.series:
        layout[SERIES] = ("quantity", TIME)
    if isinstance(design, GradientDesign):
        layout |= {"values": (PARAMETER,), "derivatives": (PARAMETER, OUTCOME)}
    return layout


@dataclass(frozen=True)
class Rows:
    """Results of some of a design's rows. NaN marks an absent size or a day past the horizon."""

    rows: Any
    arrays: dict[str, Any]
    stepper: str

    @classmethod
    def of(cls, design: Design, rows: Any, solution: Solution) -> "Rows":
        arrays = {
            "outcomes": _by_column(design, solution.outcomes),
            FLAGS: np.column_stack(list(solution.flags.values())).astype(np.int8),
        }
        if design.series:
            arrays[SERIES] = np.full((len(rows), len(design.series), design.days), np.nan)
            for index, values in enumerate(solution.series[each.name] for each in design.series):
                arrays[SERIES][:, index, : values.shape[1]] = values
        return cls(rows, arrays, solution.stepper)

    @classmethod
    def of_gradient(cls, design: Design, rows: Any, gradient: "Gradient") -> "Rows":
        results = cls.of(design, rows, gradient.at)
        by_outcome = dict(zip(gradient.at.outcomes, gradient.derivatives.T, strict=True))
        results.arrays["values"] = gradient.values[None]
        results.arrays["derivatives"] = _by_column(design, by_outcome)[None]
        return results


def _by_column(design: Design, by_outcome: dict[str, Any]) -> Any:
    absent = np.full(len(next(iter(by_outcome.values()))), np.nan)
    columns = design.model.outcome_columns(design.sizes)
    return np.column_stack([by_outcome.get(name, absent) for name in columns])


class ShardWriter:
    def __init__(self, shard: Shard, file: store.Store) -> None:
        self._shard, self._file = shard, file
        design, model = shard.design, shard.design.model
        file.attributes["shard"] = shard.name
        file.add_dimension("row", np.arange(shard.start, shard.stop), {})
        file.add_dimension(OUTCOME, list(model.outcome_columns(design.sizes)), {})
        file.add_dimension("flag", [each.name for each in model.flags], {})
        if design.series:
            file.add_dimension("quantity", [each.name for each in design.series], {})
            file.add_dimension(TIME, np.arange(design.days, dtype=float), TIME_ATTRIBUTES)
        if isinstance(design, GradientDesign):
            file.add_dimension(PARAMETER, design.parameters, {})
        for name, dimensions in _layout(design).items():
            file.add_variable(name, ("row", *dimensions), {}, np.int8 if name == FLAGS else float)

    def write(self, results: Rows) -> None:
        rows = results.rows - self._shard.start
        where = slice(rows[0], rows[-1] + 1) if rows[-1] - rows[0] < len(rows) else rows
        for name, values in results.arrays.items():
            self._file[name][where] = values
        if "stepper" not in self._file.attributes:
            self._file.attributes["stepper"] = results.stepper


@contextmanager
def write_shard(shard: Shard, folder: Path, study: str, ranks: int) -> Iterator[ShardWriter]:
    with store.create(shard.path(folder), study, shard.design.model.source) as file:
        file.attributes["ranks"] = ranks
        yield ShardWriter(shard, file)


def defect(shard: Shard, folder: Path) -> str:
    """What is wrong with a shard's file, if anything. HDF5 itself notices one that is cut short."""
    try:
        with store.read(shard.path(folder)) as file:
            if str(file.attributes.get("shard")) != shard.name:
                return "holds other scenarios than its name says"
            lengths = {len(file[name]) for name in _layout(shard.design)}
    except (InputError, OSError, KeyError, RuntimeError):
        return "cannot be read"
    return "" if lengths == {shard.stop - shard.start} else "lacks some rows"


def read_shards(shards: list[Shard], folder: Path, multiple: int = 1) -> Iterator[Rows]:
    """All their rows in order, a bounded number at a time that is a multiple of `multiple`."""
    for shard in shards:
        design = shard.design
        step = multiple * max(1, CHUNK_BYTES // (multiple * design.row_bytes))
        if cause := defect(shard, folder):
            raise InputError(f"{shard.path(folder)} {cause}. Run the study again to replace it.")
        with store.read(shard.path(folder)) as file:
            for first in range(0, shard.stop - shard.start, step):
                part = slice(first, first + step)
                arrays = {name: file[name][part] for name in _layout(design)}
                yield Rows(file["row"][part], arrays, file.attributes["stepper"])
