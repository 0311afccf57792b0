"""The figure of elasticities."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from hhcore.analysis.tables import read_table
from hhcore.report import style
from hhcore.report.cell_panels import CellPanels, by_cell, headline, height_for, label_rows, say
from hhcore.report.plan import Plan
from hhcore.report.wording import factor_text
from hhcore.study import names
from hhcore.study.study import Study


def elasticities(study: Study, folder: Path, plan: Plan) -> Figure:
    assert study.gradients is not None
    table = read_table(folder / names.GRADIENT_TABLE)
    labels = [factor_text(study.model, name) for name in study.gradients.parameters]
    parts = by_cell(study.gradients.grid, table)
    layout = CellPanels(
        parts, headline(study), height_for(len(labels), 0.22), sharex="col", sharey=True
    )
    for panel, outcome, rows in layout:
        own = rows[rows[names.OUTCOME] == outcome]
        if (own["outcome_value"] == 0).all():
            say(panel, "No elasticity: the outcome is 0")
        else:
            panel.barh(np.arange(len(labels)), own["elasticity"], 0.65, color=style.PALETTE[0])
            panel.axvline(0, color="black", linewidth=0.8)
            for place in np.flatnonzero(own["elasticity"].isna()):
                panel.text(0, float(place), " no derivative", va="center", fontsize=8)
        panel.locator_params(axis="x", nbins=4)
        label_rows(panel, labels)
    flagged = table.loc[table[names.FLAGS] != "", names.CELL].nunique()
    notes = [
        "An elasticity of 0.5 means that 1% more of the parameter gives 0.5% more of the outcome.",
        "A parameter at 0 has an elasticity of 0; see its derivative."
        * bool((table["parameter_value"] == 0).any()),
        f"Flagged cells: {flagged}." * bool(flagged),
    ]
    return layout.finish("How the outcomes respond to small changes", "Elasticity", notes, {})
