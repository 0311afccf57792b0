"""sobol.csv: the indices of every outcome in every cell."""

import logging
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from hhcore.analysis.tables import write_table
from hhcore.engine.declaration import Floats, Quantity
from hhcore.study import names, store
from hhcore.study.designs import SobolDesign
from hhcore.study.gathering import read_outcomes
from hhcore.study.saltelli import INDEX_COLUMNS
from hhcore.study.shards import Work

_log = logging.getLogger(__name__)


def obstacle(values: Floats, noise: float) -> str:
    """Why an outcome has no indices, if it has none. SALib would give 0 or 1 without a word."""
    if undefined := int(np.isnan(values).sum()):
        return f"undefined in {undefined} of {values.size} runs"
    # The variance is estimated from the points A and B alone.
    if np.ptp(values[:, [0, -1]]) <= 2 * noise:
        return "constant, within the solver's accuracy"
    return ""


def _noise(work: Work, design: SobolDesign, cell: int, quantity: Quantity, values: Floats) -> float:
    """The most by which the solver may be wrong in any of the values."""
    settings, scale = work.study.settings, 1.0
    if quantity.scale and quantity.scale in design.sobol.vary:
        scale = design.sobol.vary[quantity.scale].quantile(np.array([0.5]))[0]
    elif quantity.scale:
        scale = {**design.fixed, **design.grid.sets(cell)}[quantity.scale]
    absolute = quantity.resolution * scale * settings.looseness
    return max(settings.relative_accuracy * float(np.abs(values).max()), absolute)


def _cell_tables(
    work: Work, design: SobolDesign, file: store.Store, cell: int
) -> Iterator[pd.DataFrame]:
    sobol, model = design.sobol, design.model
    shape = (sobol.samples, len(sobol.scheme.points))
    runs = shape[0] * shape[1]
    outcomes, flags = read_outcomes(
        file, design, (*design.grid.shape, *shape), cell * runs, (cell + 1) * runs
    )
    flagged = np.any(list(flags.values()), axis=0).mean()
    sizes = model.sizes({**design.fixed, **design.grid.sets(cell)})
    for name, quantity in model.outcome_columns(sizes).items():
        values = outcomes[name].reshape(shape)
        note = obstacle(values, _noise(work, design, cell, quantity, values))
        indices = dict.fromkeys(INDEX_COLUMNS, np.nan) if note else sobol.scheme.indices(values)
        yield pd.DataFrame(
            {
                **design.grid.columns(cell),
                names.OUTCOME: name,
                names.PARAMETER: list(sobol.vary),
                **indices,
                names.FLAGGED: flagged,
                names.NOTE: note,
            }
        )


def write_indices(work: Work, folder: Path) -> None:
    design = work.sobol
    assert design is not None
    with store.read(folder / names.SOBOL_FILE) as file:
        cells = range(design.grid.cells)
        table = pd.concat(part for cell in cells for part in _cell_tables(work, design, file, cell))
    write_table(folder / names.SOBOL_TABLE, [table])

    left_out = defaultdict(list)
    for note, outcome in table[[names.NOTE, names.OUTCOME]].drop_duplicates().to_numpy():
        left_out[note].append(outcome)
    for note in filter(None, left_out):
        _log.warning("no indices for %s in some or all cells: %s.", ", ".join(left_out[note]), note)
    if share := table[names.FLAGGED].max():
        _log.warning("up to %.2g%% of a Sobol cell's runs carry a flag.", 100 * share)
