"""Draws the planned figures and saves them."""

from collections.abc import Iterable
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from hhcore.report import course_figure, outcome_figures, sobol_figure, style
from hhcore.report.plan import FORMATS, Kind, Plan
from hhcore.report.view import View
from hhcore.study import names, store
from hhcore.study.files import replacing
from hhcore.study.study import Study

_OF_THE_GRID = {
    Kind.OVERVIEW: outcome_figures.overview,
    Kind.ESCAPE: outcome_figures.escape,
    Kind.EFFECT: outcome_figures.effect,
    Kind.COURSE: course_figure.course,
}


def draw(study: Study, folder: Path, plan: Plan) -> Figure:
    if plan.kind is Kind.SOBOL:
        return sobol_figure.sobol(study, folder)
    with store.read(folder / names.GRID_FILE) as file:
        return _OF_THE_GRID[plan.kind](View(study, file, plan.roles), plan)


def save_figures(study: Study, folder: Path, plans: Iterable[Plan]) -> None:
    with matplotlib.rc_context(style.SETTINGS):
        for plan in plans:
            figure = draw(study, folder, plan)
            for suffix, file in zip(FORMATS, plan.files, strict=True):
                with replacing(folder / file) as partial:
                    figure.savefig(partial, format=suffix)
                figure.set_layout_engine("none")  # The first layout will do for every format.
