"""The figures of Dönges et al. (2023)."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hhcore.closed_forms import splitting as formulas
from hhcore.papers.curves import draw_curves, looks, text
from hhcore.papers.solved import Solved
from hhcore.report import style

R_OUT, ATTACK = "r_out", "attack_probability"
_R_LABEL = "Reproduction number outside, R*"
_FINAL_SIZE = "Final size (share of people)"
_INFECTED = "Infected (thousand people)"
_MIXES = ["mixed", "many singles", "many pairs"]
_FORMULA_AND_POINTS = "Lines are closed forms, and points the solved equations."
_POINTS_ON_A_CURVE = 240


def _panels(*y_labels: str, x_label: str = _R_LABEL) -> tuple[Figure, Any]:
    size = (3.9, 3.3) if len(y_labels) > 1 else (6, 3.5)
    figure, [panels] = style.new_figure(1, len(y_labels), size)
    for panel, label in zip(panels, y_labels, strict=True):
        panel.set(xlabel=x_label, ylabel=label)
    return figure, panels


def _settings(solved: Solved, *names: str, **held: float) -> str:
    symbols = {R_OUT: "R* = {:g}", ATTACK: "a = {:g}", "population": "{:,.0f} people"}
    values = {**solved.parameters, **held}
    return ", ".join(symbols[name].format(values[name]) for name in (*names, "population")) + "."


def _over_time(data: xr.DataArray, by: str, label: str) -> tuple[Figure, Axes, dict[Any, str]]:
    """In thousands, up to the day on which the last wave has faded."""
    figure, [panel] = _panels(label, x_label="Time (days)")
    last = np.flatnonzero((data > 0.002 * data.max()).any(by))[-1]
    legend = draw_curves(panel, data.isel(time=slice(last + 1)) / 1000, "time", by)
    panel.margins(x=0)
    style.from_zero([panel])
    return figure, panel, legend


def timings(solved: Solved) -> Figure:
    label = "New infections (thousand people per day)"
    figure, _, legend = _over_time(solved.grid["incidence"], "timing", label)
    notes = [_settings(solved, R_OUT, ATTACK)]
    return style.finish(figure, "One wave under three timings", notes, legend, "Infections at home")


def _formula_and_points(
    panel: Axes,
    solved: Solved,
    formula: Callable[..., float],
    outcome: str,
    mixes: Sequence[str],
    attacks: Sequence[float],
) -> list[tuple[dict[str, Any], Any]]:
    """Of one mix or of one attack chance. Gives the scenario and the colour of each curve."""
    divisor = solved.parameters["population"] if outcome == "peak_infected" else 1
    data, drawn = solved.grid[outcome].sel(mix=list(mixes), attack_probability=list(attacks)), []
    by, held = ("mix", ATTACK) if len(mixes) > 1 else (ATTACK, "mix")
    data = data.squeeze(held) / divisor
    solved_at = data[R_OUT].values
    r_out = np.linspace(solved_at.min(), solved_at.max(), _POINTS_ON_A_CURVE).tolist()
    for value, look in looks(data[by], markers=True).items():
        scenario = solved.scenario(**{by: value, held: data[held].item()})
        curve = [formula(**scenario | {R_OUT: each}) / divisor for each in r_out]
        panel.plot(r_out, curve, color=look["color"])
        label = text(value) if by == "mix" else f"a = {value:g}"
        panel.plot(data[R_OUT], data.sel({by: value}), ls="", ms=4, label=label, **look)
        drawn.append((scenario, look["color"]))
    panel.legend(loc="lower right" if divisor == 1 else "upper left")
    return drawn


def final_size_by_mix(solved: Solved) -> Figure:
    figure, [panel] = _panels(_FINAL_SIZE)
    _formula_and_points(
        panel, solved, formulas.final_size_whole_households, "attack_rate", _MIXES, [1]
    )
    notes = [_FORMULA_AND_POINTS, "a = 1. 2% start infected."]
    return style.finish(figure, "Final size among singles and pairs", notes, {})


def final_size_by_attack(solved: Solved) -> Figure:
    figure, (left, right) = _panels(_FINAL_SIZE, _FINAL_SIZE)
    titles = {"mixed": "Sizes 1 and 2, with 2% infected on day 0", "up to three": "Sizes 1 to 3"}
    for panel, (mix, title) in zip((left, right), titles.items(), strict=True):
        formula = formulas.final_size_small_households
        drawn = _formula_and_points(panel, solved, formula, "attack_rate", [mix], [0, 0.5, 1])
        panel.set(title=title, ylim=(-0.03, 1.03))
    for scenario, colour in drawn:
        critical = formulas.critical_r_out(**scenario)
        r_out = np.linspace(critical, 2 * critical).tolist()
        near = [formulas.final_size_near_threshold(**scenario | {R_OUT: each}) for each in r_out]
        right.plot(r_out, near, "--", color=colour, linewidth=1.1)
        right.axvline(critical, linestyle=":", color=colour, linewidth=1)
    notes = [_FORMULA_AND_POINTS, "Dashed: approximation 4.4. Dotted: the threshold."]
    return style.finish(figure, "Final size by attack chance", notes, {})


def peaks(solved: Solved) -> Figure:
    label = "Peak infected (share of people)"
    figure, (left, right) = _panels(label, label)
    shared = solved, formulas.peak_infected, "peak_infected"
    _formula_and_points(left, *shared, _MIXES, [0.5])
    _formula_and_points(right, *shared, ["mixed, few cases"], [0.25, 0.5, 1])
    left.set_title("a = 0.5, with 2% infected on day 0")
    right.set_title("Half the people in pairs, with few cases")
    style.from_zero([left, right])
    return style.finish(figure, "The peak among singles and pairs", [_FORMULA_AND_POINTS], {})


def tails(solved: Solved) -> Figure:
    figure, _, legend = _over_time(solved.grid["infected"], "tail", _INFECTED)
    notes = [_settings(solved, R_OUT, ATTACK), "The fitted tail is not census data."]
    return style.finish(figure, "One wave in Poland", notes, legend, "Households of 6 or more")


def countries(solved: Solved) -> Figure:
    figure, (left, right) = _panels(_FINAL_SIZE, "Peak infected (thousand people)")
    legend = draw_curves(left, solved.grid["attack_rate"], R_OUT, "country")
    draw_curves(right, solved.grid["peak_infected"] / 1000, R_OUT, "country")
    notes = [_settings(solved, ATTACK), _horizon(solved)]
    return style.finish(figure, "Three countries", notes, legend)


def _horizon(solved: Solved) -> str:
    return f"Solved to day {solved.parameters['horizon']:,.0f}."


def waves(solved: Solved) -> Figure:
    data = solved.grid.sel(r_out=solved.parameters[R_OUT], method="nearest")
    figure, panel, legend = _over_time(data["infected"], "country", _INFECTED)
    for day, peak in zip(data["peak_day"].values, data["peak_infected"].values, strict=True):
        panel.annotate(f"day {day:.1f}", (day, peak / 1000), (5, 1), textcoords="offset points")
    notes = [_settings(solved, R_OUT, ATTACK, r_out=float(data[R_OUT]))]
    return style.finish(figure, "One wave in three countries", notes, legend)


def _with_runs(
    solved: Solved,
    simulated: Solved,
    title: str,
    shown: dict[str, tuple[xr.DataArray, xr.DataArray]],
) -> Figure:
    figure, panels = _panels(*shown)
    r_out = simulated.runs["between_rate"] / simulated.parameters["recovery_rate"]
    for panel, (lines, runs) in zip(panels, shown.values(), strict=True):
        curves = draw_curves(panel, lines, R_OUT, ATTACK)
        low, median, high = runs.quantile([0, 0.5, 1], "repeat")
        squares = panel.errorbar(
            r_out,
            median,
            [median - low, high - median],
            fmt="s",
            color=style.PALETTE[5],
            ms=4,
            lw=0.8,
        )
        style.from_zero([panel])
    legend = {line: f"a = {value}" for line, value in curves.items()} | {squares: "Our sir runs"}
    notes = [
        f"Squares: the median and range of {runs.sizes['repeat']} runs of hhcore's own sir model, "
        "not the paper's agent-based model.",
        _settings(solved),
        _horizon(solved),
    ]
    return style.finish(figure, title, notes, legend)


def final_size_with_runs(solved: Solved, simulated: Solved) -> Figure:
    shown = {_FINAL_SIZE: (solved.grid["attack_rate"], simulated.runs["attack_rate"])}
    return _with_runs(solved, simulated, "Final size in Poland", shown)


def incidence_with_runs(solved: Solved, simulated: Solved) -> Figure:
    daily, grid = simulated.runs["new_infections"].isel(time=slice(1, None)), solved.grid
    shown = {
        "Peak incidence (thousand people per day)": (
            grid["peak_incidence"] / 1000,
            daily.max("time") / 1000,
        ),
        "Day of peak incidence": (grid["peak_incidence_day"], daily.idxmax("time")),
    }
    return _with_runs(solved, simulated, "The peak of new infections in Poland", shown)


def effectiveness(solved: Solved) -> Figure:
    data = solved.grid["quarantine_effectiveness"]
    figure, panels = _panels(*["Cases averted per person quarantined, η"] * data.sizes["country"])
    for panel, country in zip(panels, data["country"].values, strict=True):
        legend = draw_curves(panel, data.sel(country=country), R_OUT, "detection_probability")
        panel.set_title(country)
    style.from_zero(panels)
    notes = [_settings(solved, ATTACK), _horizon(solved)]
    return style.finish(
        figure, "The effectiveness of quarantine", notes, legend, "Detection probability q"
    )
