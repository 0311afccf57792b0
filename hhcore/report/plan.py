"""Decides which figures suit a study. It draws nothing, so the workflow can ask before any job."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from hhcore.study.grid import Axis
from hhcore.study.names import FIGURE_FOLDER
from hhcore.study.study import Study, file_name

FORMATS = ("png", "pdf")
MOST_PANELS = 8


class Kind(Enum):
    OVERVIEW = auto()
    ESCAPE = auto()
    COURSE = auto()
    EFFECT = auto()
    SOBOL = auto()


@dataclass(frozen=True)
class Roles:
    """The axes that a figure shows. All others are held at one value."""

    x: Axis | None = None
    line: Axis | None = None
    panel: Axis | None = None

    @property
    def names(self) -> set[str]:
        return {axis.name for axis in (self.x, self.line, self.panel) if axis}


@dataclass(frozen=True)
class Plan:
    name: str
    kind: Kind
    roles: Roles
    panel: int
    """The position on the panel axis, where each has a figure of its own."""

    @property
    def files(self) -> list[str]:
        return [f"{FIGURE_FOLDER}/{self.name}.{suffix}" for suffix in FORMATS]


def spaced(count: int, most: int) -> list[int]:
    """All positions below `count`, or as many as fit, evenly spaced and with both ends."""
    return [int(each) for each in np.linspace(0, count - 1, min(count, most)).round()]


def _main_roles(study: Study) -> Roles:
    """The model's own layout where the grid has those axes, and the nearest one where not."""
    usual = study.model.presentation
    free = [axis for axis in study.grid.axes if len(axis) > 1]

    def take(*preferences: Callable[[Axis], bool]) -> Axis | None:
        found = next((axis for wanted in preferences for axis in free if wanted(axis)), None)
        free[:] = [axis for axis in free if axis is not found]
        return found

    x = take(
        lambda axis: axis.name == usual.x_axis,
        lambda axis: axis.is_numeric and axis.name != usual.line_axis,
        lambda axis: axis.is_numeric,
        lambda axis: True,
    )
    panel = take(lambda axis: axis.name == usual.panel_axis, lambda axis: not axis.is_numeric)
    line = take(lambda axis: axis.name == usual.line_axis, lambda axis: True)
    return Roles(x, line, panel)


def plan_sobol_figures() -> list[Plan]:
    return [Plan("sobol", Kind.SOBOL, Roles(), 0)]


def plan_grid_figures(study: Study) -> list[Plan]:
    roles = _main_roles(study)
    plans: dict[str, Plan] = {}

    def add(kind: Kind, detail: str, roles: Roles, panel: int = 0) -> None:
        name = f"{kind.name.lower()}-{file_name(detail)}".rstrip("-").replace(" ", "_")
        while name.lower() in plans:  # Labels may differ only in what a file name leaves out.
            name += "_"
        plans[name.lower()] = Plan(name, kind, roles, panel)

    if roles.x:
        add(Kind.OVERVIEW, "", roles)
    for kind in (Kind.ESCAPE, Kind.COURSE) if study.series else (Kind.ESCAPE,):
        for panel in spaced(len(roles.panel), MOST_PANELS) if roles.panel else [0]:
            add(kind, roles.panel.coordinates[panel] if roles.panel else "", roles, panel)
    for axis in study.grid.axes:
        if len(axis) > 1 and axis.name not in roles.names:
            add(Kind.EFFECT, axis.name, Roles(x=axis, line=roles.panel or roles.line))
    return list(plans.values())
