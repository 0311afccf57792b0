"""Figures suit the study's axes, and draw the numbers that the summary has."""

import matplotlib
import numpy as np
import pytest

from hhcore.report import drawing, style
from hhcore.report.plan import plan_grid_figures

SMALL = "parameters: {households: {1: 1, 3: 1}, horizon: 60}\n"


@pytest.fixture
def figures(results):
    def draw(text):
        found = results(SMALL + text)
        with matplotlib.rc_context(style.SETTINGS):
            plans = plan_grid_figures(found.work)
            drawn = {plan.name: drawing.draw(found.study, found.folder, plan) for plan in plans}
            for figure in drawn.values():
                figure.draw_without_rendering()
        return drawn, found.table("summary.csv")

    return draw


def test_figures_draw_the_stated_slice(figures):
    drawn, table = figures("""
grid:
  latent_period: [4, 5, 6]
  global_reduction: [0, 0.5]
  policy: [individual, weak]
  compliance: [1, 0, 0.5]
figures: {at: {latent_period: 6}, person_days: {weak: symptomatic_isolation_days}}
""")
    table = table.sort_values("compliance")
    rows = table.query("latent_period == 6 and policy == 'weak' and global_reduction == 0.5")
    left, right = drawn["overview"].axes[2:]
    assert "Latent period: 6 days" in drawn["overview"].get_supxlabel()
    np.testing.assert_allclose(left.lines[1].get_xydata(), rows[["compliance", "peak_percent"]])
    assert "Symptomatic" in right.get_ylabel()
    assert "million person-days" in right.get_ylabel()
    np.testing.assert_allclose(1e6 * right.lines[1].get_ydata(), rows["symptomatic_isolation_days"])
    np.testing.assert_allclose(drawn["escape-weak"].axes[1].lines[1].get_ydata(), rows["escape_3"])

    unshaded, _, cases, _ = drawn["course-weak"].axes
    peak = rows["peak_symptomatic"].iloc[-1]
    assert 1e6 * cases.lines[-1].get_ydata().max() == pytest.approx(peak, rel=0.01)
    assert not unshaded.patches
    assert [(each.get_x(), each.get_width()) for each in cases.patches] == [(21, 21)]


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("", ["escape", "course"]),
        ("series: false\ngrid: {eta: {from: 0, to: 1, count: 30}}", ["overview", "escape"]),
        ("grid: {policy: [none, weak]}", ["overview", "escape", "course", "tradeoff"]),
        (
            "grid: {doubling_time: [~, 4], import_rate: [0, 1e-3], households: [{1: 1}, {2: 1}]}",
            ["overview", *(f"{kind}-_{n}__1_" for kind in ("escape", "course") for n in (1, 2))],
        ),
        (
            r"grid: {eta: [0, 1], kind: {../$\x$: {horizon: 9}, '../$$x$': {}}}",
            ["overview", "escape-_x_", "escape-_x__", "course-_x_", "course-_x__"],
        ),
    ],
)
def test_other_axes_get_their_own_figures(figures, text, names):
    drawn, _ = figures(text)
    assert list(drawn) == names
    for figure in drawn.values():
        assert all(panel.has_data() for panel in figure.axes)
        assert figure.axes[0].get_ylabel()
        assert figure.axes[-1].get_xlabel()


def test_long_labels_stay_apart_and_wide_ranges_take_a_log_scale(figures):
    label = "The whole household stays at home for two full weeks from the first symptoms, "
    options = ", ".join(f"'{label}{each}': {{eta: {each}}}" for each in (0, 1))
    drawn, _ = figures(
        f"series: false\ngrid: {{import_rate: [1e-8, 1e-6, 1e-4], kind: {{{options}}}}}"
    )
    first, _, second, _ = drawn["overview"].axes
    assert first.get_title("left") != second.get_title("left")
    assert first.get_xscale() == "log"
    assert "1e-06" in [label.get_text() for label in second.get_xticklabels()]
