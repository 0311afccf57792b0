"""The figure of Sobol indices."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hhcore.report import style
from hhcore.report.plan import MOST_PANELS, spaced
from hhcore.study import names
from hhcore.study.study import Study

_ORDERS = {"S1": "First-order: alone", "ST": "Total: with interactions"}


def _bars(panel: Axes, rows: pd.DataFrame) -> dict[Any, str]:
    if isinstance(note := rows[names.NOTE].iloc[0], str):
        text = style.wrapped(f"No indices: {note}", 24)
        panel.text(0.5, 0.5, text, ha="center", va="center", transform=panel.transAxes)
        panel.grid(False)
        return {}
    legend = {}
    for index, (column, label) in enumerate(_ORDERS.items()):
        bars = panel.barh(
            np.arange(len(rows)) + 0.38 * (index - 0.5),
            rows[column],
            height=0.38,
            xerr=rows[f"{column}_conf"],
            color=style.PALETTE[index],
            error_kw={"linewidth": 0.8},
        )
        legend[bars] = label
    panel.grid(False, axis="y")
    return legend


def sobol(study: Study, folder: Path) -> Figure:
    """A row for each cell, and a column for each of the main outcomes."""
    assert study.sobol is not None
    model, grid, varied = study.model, study.sobol.grid, list(study.sobol.vary)
    usual = model.presentation
    by_name = {each.name: each for each in model.outcomes}
    outcomes = [by_name[name] for name in (usual.peak, usual.extent, next(iter(usual.costs)))]
    cells = spaced(grid.cells, MOST_PANELS)
    table = pd.read_csv(folder / names.SOBOL_TABLE)

    size = 3.3, 0.8 + 0.27 * max(len(varied), 3)
    figure, panels = style.new_figure(len(cells), len(outcomes), size, sharex=True, sharey=True)
    legend: dict[Any, str] = {}
    for column, outcome in zip(panels.T, outcomes, strict=True):
        rows = table[table[names.OUTCOME] == outcome.name]
        for panel, cell in zip(column, cells, strict=True):
            legend = _bars(panel, rows[cell * len(varied) :][: len(varied)]) or legend
            settings = map(style.setting_text, grid.axes, grid.positions(cell))
            heading = [outcome.label, style.wrapped(". ".join(settings), 30)]
            panel.set_title("\n".join(filter(None, heading)), loc="left")
        column[-1].set_xlabel("Share of variance")
    panels[0, 0].set_yticks(range(len(varied)), [model.by_name[name].label for name in varied])
    panels[0, 0].set_ylim(len(varied) - 0.5, -0.5)
    panels[0, 0].set_xlim(right=max(1, panels[0, 0].get_xlim()[1]))

    flagged = table[names.FLAGGED].max()
    notes = [
        f"{study.sobol.samples:,} samples. Lines are 95% bootstrap intervals.",
        f"{len(cells)} of {grid.cells} cells are shown." * (len(cells) < grid.cells),
        f"Up to {100 * flagged:.3g}% of a cell's runs carry a flag." * bool(flagged),
    ]
    return style.finish(figure, "Which uncertain parameters matter", notes, legend, "Sobol index")
