"""Figures of a Reed-Frost fit."""

import math
from typing import Any

from matplotlib.figure import Figure

from hhcore.reed_frost.counts import BY_CASES, BY_DAY
from hhcore.reed_frost.fitting import Fit
from hhcore.reed_frost.profiles import DROP
from hhcore.report import style

_DEEPEST = 4.5


def _panels(count: int, most_columns: int, size: tuple[float, float]) -> tuple[Figure, list[Any]]:
    columns = min(count, most_columns)
    figure, panels = style.new_figure(math.ceil(count / columns), columns, size)
    for panel in panels.flat[count:]:
        panel.remove()
    return figure, list(panels.flat[:count])


def profiles(fit: Fit) -> Figure:
    figure, panels = _panels(len(fit.intervals), 3, (2.7, 2.3))
    for index, (panel, (name, ends)) in enumerate(zip(panels, fit.intervals.items(), strict=True)):
        own = fit.profiles[fit.profiles["parameter"] == name]
        drop = own["log_likelihood"] - fit.log_likelihood
        legend: dict[Any, str] = {
            panel.plot(own["value"], drop, "o-", color=style.PALETTE[0], markersize=2.5)[
                0
            ]: "Profile",
            panel.axvline(fit.estimates[name], color="black", linewidth=0.9): "Estimate",
            panel.axvspan(*ends, color=style.PALETTE[0], alpha=0.12, lw=0): "95% interval",
            panel.axhline(
                -DROP, color=style.PALETTE[5], ls="--", lw=1
            ): f"{DROP:.2f} below the best",
        }
        panel.set(xlabel=name, ylabel="" if index % 3 else "Log-likelihood\nbelow the best")
        panel.set_ylim(-_DEEPEST, 0.3)
        panel.locator_params(axis="x", nbins=4)
    note = "At each value, all other parameters are fitted again."
    return style.finish(figure, "Profile likelihoods", [note], legend)


def _compare(panel: Any, rows: Any, x_label: str, y_label: str, **line: Any) -> dict[Any, str]:
    bars = panel.bar(rows["value"], rows["observed"], color=style.PALETTE[4])
    [expected] = panel.plot(rows["value"], rows["expected"], color="black", **line)
    panel.set(xlabel=x_label, ylabel=y_label)
    panel.locator_params(integer=True, min_n_ticks=1)
    return {bars: "Observed", expected: "Expected"}


def cases(fit: Fit) -> Figure:
    is_line_list = (fit.counts["kind"] == BY_DAY).any()
    by_size = fit.counts[fit.counts["kind"] == BY_CASES].groupby("size")
    figure, panels = _panels(len(by_size), 4, (2.2, 2.2))
    for panel, (size, rows) in zip(panels, by_size, strict=True):
        label = "Later cases" if is_line_list else "Infected"
        legend = _compare(panel, rows, label, "Households", marker="D", linestyle="")
        panel.set_title(f"Household size {size}" if is_line_list else f"Susceptibles: {size}")
    note = "Index and co-primary cases are not counted." * bool(is_line_list)
    return style.finish(figure, "Households by their number of cases", [note], legend)


def onsets(fit: Fit) -> Figure:
    figure, [panel] = _panels(1, 1, (6, 2.6))
    rows = fit.counts[fit.counts["kind"] == BY_DAY]
    legend = _compare(panel, rows, "Days since the household's day 0", "Onsets")
    return style.finish(
        figure, "Onsets by day", ["Index and co-primary cases are not counted."], legend
    )
