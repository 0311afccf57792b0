"""Studies whose results are known from elsewhere."""

import numpy as np
import pandas as pd
import pytest

from hhcore.study.saltelli import Saltelli
from tests.commands import DATA, ROOT, hhcore

POLICIES = ("individual", "weak", "strong")


@pytest.fixture(scope="module")
def house(tmp_path_factory):
    folder = tmp_path_factory.mktemp("house")
    hhcore("run", ROOT / "config" / "house-2020.yaml", "--out", folder, "--cores", 2)
    return folder


@pytest.mark.slow
def test_the_values_in_the_published_figures(house):
    """The published figures carry a first-order stepping error of about these tolerances."""
    axes = ["policy", "global_reduction", "compliance"]
    found = pd.read_csv(house / "summary.csv").set_index(axes)
    published = pd.read_csv(DATA / "house-2020.csv")
    assert len(published) == 348
    for row in published.itertuples():
        cell = found.loc[row.policy, row.global_reduction, row.compliance]
        if row.quantity == "escape":
            assert cell[f"escape_{row.household_size:g}"] == pytest.approx(row.value, abs=0.0015)
        elif row.quantity == "peak_percent":
            assert cell["peak_percent"] == pytest.approx(row.value, abs=0.25)
        else:
            assert cell[row.quantity] == pytest.approx(row.value, rel=1e-3)


@pytest.mark.slow
def test_all_seven_figures_are_drawn(house):
    names = ["overview", *(f"{kind}-{each}" for kind in ("escape", "course") for each in POLICIES)]
    for name in names:
        assert (house / "figures" / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        assert (house / "figures" / f"{name}.pdf").read_bytes().startswith(b"%PDF")


# (S1, ST) by 7×7×7 Gauss quadrature, computed apart from hhcore.
QUADRATURE = {
    "peak_symptomatic": [(0.554, 0.677), (0.164, 0.216), (0.139, 0.261)],
    "attack_rate": [(0.726, 0.734), (0.165, 0.170), (0.099, 0.106)],
    "isolation_days": [(0.990, 0.992), (0.001, 0.001), (0.007, 0.009)],
}


@pytest.mark.slow
def test_sobol_indices_agree_with_quadrature(study_file, tmp_path):
    path = study_file("""
        parameters: {policy: weak, global_reduction: 0.5, horizon: 365}
        sobol:
          samples: 1024
          vary:
            compliance: {uniform: [0.2, 0.9]}
            r_out_symptomatic: {loguniform: [1, 3]}
            latent_period: {uniform: [3, 7]}
    """)
    hhcore("run", path, "--out", tmp_path / "out", "--cores", 2, "sobol.csv")
    table = pd.read_csv(tmp_path / "out" / "sobol.csv").set_index("outcome")
    for outcome, exact in QUADRATURE.items():
        np.testing.assert_allclose(table.loc[outcome, ["S1", "ST"]], exact, atol=0.03)


def test_the_indices_of_the_ishigami_function():
    a, b = 7, 0.1
    scheme = Saltelli({name: name for name in "xyz"}, seed=0, second_order=True)
    x, y, z = np.moveaxis(2 * np.pi * scheme.levels(0, 4096) - np.pi, -1, 0)
    outcome = np.sin(x) + a * np.sin(y) ** 2 + b * z**4 * np.sin(x)
    found = scheme.indices(outcome) | scheme.pair_indices(outcome)
    of_x, of_y, of_xz = (1 + b * np.pi**4 / 5) ** 2 / 2, a**2 / 8, 8 * b**2 * np.pi**8 / 225
    variance = of_x + of_y + of_xz
    np.testing.assert_allclose(found["S1"], np.array([of_x, of_y, 0]) / variance, atol=0.02)
    np.testing.assert_allclose(
        found["ST"], np.array([of_x + of_xz, of_y, of_xz]) / variance, atol=0.02
    )
    assert scheme.pairs == [("x", "y"), ("x", "z"), ("y", "z")]
    np.testing.assert_allclose(found["S2"], [0, of_xz / variance, 0], atol=0.02)

    grouped = Saltelli({"x": "xz", "y": "y", "z": "xz"}, seed=0)
    x, y, z = np.moveaxis(2 * np.pi * grouped.levels(0, 4096) - np.pi, -1, 0)
    found = grouped.indices(np.sin(x) + a * np.sin(y) ** 2 + b * z**4 * np.sin(x))
    np.testing.assert_allclose(found["S1"], np.array([of_x + of_xz, of_y]) / variance, atol=0.02)
