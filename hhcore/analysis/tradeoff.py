"""tradeoff.csv: the choices that no comparable one beats on both the peak and the cost.

Scenarios are comparable if they differ only in the model's choices. Nobody can choose a kinder
virus, and the cost of a global reduction is not counted.
"""

from pathlib import Path

import numpy as np

from hhcore.analysis.summary import summary_parts
from hhcore.analysis.tables import write_table
from hhcore.arrays import Booleans, Floats, Integers
from hhcore.study import names, store
from hhcore.study.shards import Work


def unbeaten(groups: Integers, peak: Floats, cost: Floats, accuracy: float) -> Booleans:
    """The Pareto front of each group, where values within a relative `accuracy` count as equal.

    Ties on both stay. A point is dropped only for one that is kept, so small differences cannot
    add up to remove a long, shallow stretch of the front.
    """
    kept = np.arange(len(groups))
    for along, other in ((cost, peak), (peak, cost)):
        order = kept[np.lexsort((other[kept], along[kept], groups[kept]))]
        survivors, best = [], (-1, 0.0, 0.0)
        points = zip(
            groups[order].tolist(), along[order].tolist(), other[order].tolist(), strict=True
        )
        for row, point in zip(order, points, strict=True):
            if point[0] != best[0] or point[2] < best[2] * (1 - accuracy):
                best = point
            if point[1] <= best[1] * (1 + accuracy) and point[2] <= best[2] * (1 + accuracy):
                survivors.append(row)
        kept = np.array(survivors)
    return np.isin(np.arange(len(groups)), kept)


def write_tradeoff(work: Work, folder: Path) -> None:
    study, usual = work.study, work.study.model.presentation
    fronts = work.without_choices.cells_of(np.arange(study.grid.cells))
    with store.read(folder / names.GRID_FILE) as file:
        peak, cost = (np.ravel(file[name][()]) for name in (usual.peak, usual.cost))
        kept = unbeaten(fronts, peak, cost, study.settings.relative_accuracy)
        parts = (
            part.assign(**{names.FRONT: fronts[part.index], names.CELL: part.index})[
                kept[part.index]
            ]
            for part in summary_parts(work, file)
        )
        write_table(folder / names.TRADEOFF_TABLE, parts)
