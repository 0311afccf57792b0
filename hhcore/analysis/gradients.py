"""gradient.csv: a row for each cell, outcome and parameter."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hhcore.analysis.tables import write_table
from hhcore.engine.model.flags import flags_as_text
from hhcore.engine.solving.elasticity import gradient_columns
from hhcore.study import names
from hhcore.study.designs import GradientDesign
from hhcore.study.shard_file import Rows, read_shards
from hhcore.study.shards import Work


def _cells(design: GradientDesign, results: Rows) -> Iterator[dict[str, Any]]:
    model, arrays = design.model, results.arrays
    columns = list(model.outcome_columns(design.sizes))
    applies = dict(zip((flag.name for flag in model.flags), arrays[names.FLAGS].T, strict=True))
    flags = flags_as_text(applies, len(results.rows))
    for row, cell in enumerate(results.rows):
        present = model.outcome_columns(model.sizes(design.scenario(cell)))
        places = [columns.index(name) for name in present]
        outcomes = dict(zip(present, arrays["outcomes"][row, places], strict=True))
        derivatives = arrays["derivatives"][row][:, places]
        yield {
            **design.grid.columns(cell),
            names.CELL: cell,
            **gradient_columns(outcomes, design.parameters, arrays["values"][row], derivatives),
            names.FLAGS: flags[row],
        }


def write_gradients(work: Work, folder: Path) -> None:
    design = work.gradient
    assert design is not None
    shards = read_shards(work.shards_of(design), folder)
    write_table(
        folder / names.GRADIENT_TABLE, (each for part in shards for each in _cells(design, part))
    )
