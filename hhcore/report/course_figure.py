"""The figure of cases and of running person-days over time."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hhcore.engine.model.quantities import Quantity
from hhcore.report import style
from hhcore.report.plan import Plan
from hhcore.report.view import View, Where, on
from hhcore.report.wording import axis_text, setting_text, value_text

_MOST_ROWS = 6


def _plot(panel: Axes, view: View, curves: Any, quantity: Quantity, largest: float) -> list[Any]:
    unit, label = style.scaled_label(quantity, largest)
    panel.set_ylabel(label)
    panel.margins(x=0)
    return [
        panel.plot(curve / unit, **style.line_style(view.roles.x, index, len(curves), False))[0]
        for index, curve in enumerate(curves)
    ]


def _shade(panel: Axes, view: View, lines: list[Where]) -> int:
    """Mark the intervention. Where lines differ in it, the shade is darker the more are in it."""
    model = view.study.model
    if (shading := model.presentation.shading) is None:
        return 0
    windows = set()
    for scenario in map(view.scenario, lines):
        start, end = model.windows(scenario)[shading.window]
        if scenario[shading.unless_zero] and start < min(end, scenario["horizon"]):
            windows.add((start, min(end, scenario["horizon"])))
    shade = 0.12 if len(windows) == 1 else 0.06
    for window in windows:
        panel.axvspan(*window, color="black", alpha=shade, linewidth=0)
    return len(windows)


def course(view: View, plan: Plan) -> Figure:
    """A row for each value of the line axis, and a curve for each value of the x axis."""
    by_curve, by_row, by_figure = plan.roles.x, plan.roles.line, plan.roles.panel
    usual, where = view.study.model.presentation, on(by_figure, plan.panel)
    rows = view.positions(by_row, _MOST_ROWS)
    positions = view.positions(by_curve, style.MOST_LINES)
    lines: list[list[Where]] = [
        [where | on(by_row, row) | on(by_curve, at) for at in positions] for row in rows
    ]
    cases = np.array([[view.values(usual.peak_series, at) for at in row] for row in lines])
    costs = np.array(
        [[view.values(usual.costs[view.cost(at).name], at) for at in row] for row in lines]
    )
    columns = 2 if np.nanmax(costs) > 0 else 1

    figure, panels = style.new_figure(len(rows), columns, (4.2, 2.1 if by_row else 3), sharex=True)
    shaded, counted = 0, set()
    for index, (row, left) in enumerate(zip(rows, panels[:, 0], strict=True)):
        handles = _plot(
            left, view, cases[index], view.quantities[usual.peak_series], np.nanmax(cases)
        )
        shaded = max(shaded, _shade(left, view, lines[index]))
        counted |= {view.cost(at).name for at in lines[index]}
        if columns == 2:
            _plot(
                panels[index, 1], view, costs[index], view.cost(lines[index][0]), np.nanmax(costs)
            )
        if by_row:
            left.set_title(style.wrapped(setting_text(by_row, row), 45), loc="left")
    for column in panels.T:
        style.from_zero(column)
        column[-1].set_xlabel("Time (days)")

    legend = {}
    if by_curve:
        legend = {h: value_text(by_curve, at) for h, at in zip(handles, positions, strict=True)}
    overlap = ", which differs from line to line: darker where more lines are in it" * (shaded > 1)
    notes = [f"Shaded: {usual.shading.label}{overlap}."] if shaded and usual.shading else []
    notes += view.notes(where)
    if len(counted) > 1:
        notes += view.cost_notes()
    title = "Course of the epidemic"
    title += f". {setting_text(by_figure, plan.panel)}" if by_figure else ""
    return style.finish(figure, title, notes, legend, axis_text(by_curve) if by_curve else "")
