"""The figures of Huber et al. (2020, 2021)."""

import math
from collections.abc import Iterator
from typing import Any

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from hhcore.papers.curves import draw_curves, looks
from hhcore.papers.solved import Solved
from hhcore.report import style

ALPHA, BETA, SIZE = "within_rate", "between_rate", "household_size"
_SIZE_LABEL = "Household size H"
_SIZE_TICKS = (1, 4, 8, 12, 16)
_RATES = "Rates are per day."
_NOTCH = 1.58  # Times IQR/√n, it is about a 95% interval of the median (McGill et al. 1978).


class _Panels:
    """A row for each β, and a column for each α."""

    def __init__(self, data: xr.Dataset, x_label: str, y_label: str, sharey: Any = True) -> None:
        self._data = data
        shape = data.sizes[BETA], data.sizes[ALPHA]
        self.figure, self._panels = style.new_figure(*shape, (2.3, 1.9), sharex=True, sharey=sharey)
        for panel in self._panels[-1]:
            panel.set_xlabel(x_label)
        for panel in self._panels[:, 0]:
            panel.set_ylabel(y_label)

    def __iter__(self) -> Iterator[tuple[Axes, dict[str, float]]]:
        for row, beta in zip(self._panels, self._data[BETA].values, strict=True):
            for panel, alpha in zip(row, self._data[ALPHA].values, strict=True):
                panel.set_title(f"α = {alpha:g}, β = {beta:g}")
                yield panel, {ALPHA: alpha, BETA: beta}


def _recovery(solved: Solved) -> str:
    return f"γ = {solved.parameters['recovery_rate']:g}."


def reproduction(solved: Solved) -> Figure:
    r0 = solved.grid["r0_growth"]
    figure, panels = style.new_figure(math.ceil(r0.sizes[BETA] / 2), 2, (3.4, 2.5))
    for panel, beta in zip(panels.flat, r0[BETA].values, strict=False):
        legend = draw_curves(panel, r0.sel({BETA: beta}), SIZE, ALPHA)
        panel.set_xticks(_SIZE_TICKS)
        panel.axhline(1, color="black", linewidth=0.8)
        panel.set(title=f"β = {beta:g}", xlabel=_SIZE_LABEL, ylabel="R0 = 1 + λ/γ", ylim=(0, None))
    notes = [
        _recovery(solved),
        _RATES,
        "The horizontal line is R0 = 1. Each panel has its own scale.",
    ]
    return style.finish(figure, "R0 against household size", notes, legend, "α")


def square_root_law(approximate: Solved, exact: Solved) -> Figure:
    gamma, beta = exact.parameters["recovery_rate"], exact.parameters[BETA]
    models = {
        "minimal: one case, or all": approximate.grid["growth_rate"].sel({BETA: beta}),
        "sir: infection between pairs": exact.grid["growth_rate"],
    }
    figure, [panels] = style.new_figure(1, 2, (3.6, 3.4), sharex=True, sharey=True)
    for panel, (title, rate) in zip(panels, models.items(), strict=True):
        legend = draw_curves(panel, rate + gamma, SIZE, ALPHA)
        sizes = rate[SIZE].values
        for power, label in ((0.5, " √H"), (1, " H")):
            guide = 0.8 * beta * sizes[[0, -1]] ** power
            panel.plot(sizes[[0, -1]], guide, color="0.55", linewidth=0.8)
            panel.annotate(label, (sizes[-1], guide[-1]), color="0.3", va="center")
        panel.set(title=title, xlabel=_SIZE_LABEL, xscale="log", yscale="log")
        panel.set_xticks([1, 2, 4, 8, 16], ["1", "2", "4", "8", "16"])
        panel.set_yticks([0.3, 1, 3, 10], ["0.3", "1", "3", "10"])
        panel.minorticks_off()
        panel.margins(x=0.12)
    panels[0].set_ylabel("Growth rate plus γ (per day)")
    notes = [f"β = {beta:g}.", _recovery(exact), _RATES, "Grey lines have the slopes of √H and H."]
    return style.finish(
        figure, "The square-root law belongs to the approximation", notes, legend, "α"
    )


def _course(lines: xr.DataArray, runs: xr.DataArray, title: str, notes: list[str]) -> Figure:
    low, median, high = runs.quantile([0.25, 0.5, 0.75], "repeat")
    reach = _NOTCH * (high - low) / math.sqrt(runs.sizes["repeat"])
    layout = _Panels(lines.to_dataset(), "Time (days)", "People")
    for panel, at in layout:
        legend = draw_curves(panel, lines.sel(at), "time", SIZE, linewidth=1.1, linestyle="-")
        for size, look in looks(runs[SIZE], markers=True).items():
            middle, error = (each.sel(at | {SIZE: size}) for each in (median, reach))
            panel.errorbar(runs["time"], middle, error, ls="", ms=2.5, elinewidth=0.8, **look)
        panel.set(yscale="log", ylim=(1, 2 * float(max(lines.max(), high.max()))))
        style.label_log_ticks(panel.yaxis)
    marked = looks(runs[SIZE], markers=True).values()
    legend = {
        Line2D([], [], **look): text for look, text in zip(marked, legend.values(), strict=True)
    }
    bars = f"Points are medians of {runs.sizes['repeat']} runs, with bars of ±{_NOTCH}·IQR/√n."
    return style.finish(layout.figure, title, [*notes, bars, _RATES], legend, _SIZE_LABEL)


def course_and_exact_runs(equations: Solved, simulated: Solved) -> Figure:
    notes = ["Lines: the minimal model. Runs: the sir model.", _recovery(equations)]
    return _course(equations.grid["infected"], simulated.runs["infected"], "People infected", notes)


def course_and_stepped_runs(solved: Solved) -> Figure:
    notes = [
        "Lines: the equations.",
        f"κ = {solved.parameters['testing_rate']:g}.",
        _recovery(solved),
    ]
    lines, runs = solved.runs["circulating_equations"], solved.runs["circulating"]
    return _course(lines, runs, "People infected outside quarantine, F + H·G", notes)


def thresholds(solved: Solved) -> Figure:
    layout = _Panels(solved.grid, _SIZE_LABEL, "Threshold κ", sharey="row")
    for panel, at in layout:
        kappa = solved.grid["threshold_testing_rate"].sel(at)
        legend = draw_curves(panel, kappa, SIZE, "recovery_rate")
        panel.axhline(at[BETA], color="0.4", linewidth=0.8)
        panel.set_ylim(-0.03 * at[BETA], 1.1 * max(at[BETA], float(kappa.max())))
        panel.set_xticks(_SIZE_TICKS)
    notes = [_RATES, "The horizontal line is κ = β. Each row has its own scale."]
    return style.finish(layout.figure, "The testing rate that stops growth", notes, legend, "γ")


def _maps(
    solved: Solved, totals: xr.DataArray, title: str, label: str, scale: Normalize, notes: list[str]
) -> Figure:
    count = totals.sizes[SIZE]
    figure, panels = style.new_figure(math.ceil(count / 3), 3, (2.7, 2.5))
    for panel, size in zip(panels.flat, totals[SIZE].values, strict=False):
        values = totals.sel({SIZE: size}).transpose(BETA, ALPHA)
        image = panel.pcolormesh(values[ALPHA], values[BETA], values, norm=scale, rasterized=True)
        panel.set(title=f"H = {size:g}", xlabel="α", ylabel="β")
        panel.grid(False)
    bar = figure.colorbar(image, ax=panels, label=label, shrink=0.8)
    bar.ax.yaxis.set_major_formatter("{x:,.0f}")
    for panel in panels.flat[count:]:
        panel.set_visible(False)
    people = f"{solved.parameters['population']:,.0f} people."
    return style.finish(figure, title, [*notes, people, _recovery(solved), _RATES], {})


def exact_totals(solved: Solved) -> Figure:
    totals = solved.grid["attack_rate"] * solved.parameters["population"]
    title = f"Total cases by day {solved.parameters['horizon']:g}"
    scale = Normalize(0, solved.parameters["population"])
    return _maps(solved, totals, title, "Cases", scale, ["The equations of the sir model."])


def published_totals(solved: Solved, index: int) -> Figure:
    totals = solved.runs["published_total"].isel(testing_rate=index)
    notes = [
        f"This is not a final size: it is taken on day {solved.parameters['horizon']:g}, and "
        "counts a recovered single case as H cases.",
        f"Means of {totals.sizes['repeat']} runs.",
    ]
    title = f"The paper's total of cases at κ = {float(totals['testing_rate']):.3g}"
    scale = LogNorm(solved.parameters["initial_cases"], solved.parameters["population"])
    return _maps(solved, totals.mean("repeat"), title, "H·R + F + Fq + H·(G + Gq)", scale, notes)
