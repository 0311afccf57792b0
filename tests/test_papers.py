"""`snakemake papers`, and what its figures and its index show."""

import re
import shutil

import matplotlib
import numpy as np
import pytest
from playwright.sync_api import sync_playwright

from hhcore.closed_forms import minimal
from hhcore.papers import catalogue, drawing
from hhcore.report import style
from tests.commands import ROOT, jobs, require, snakemake

NUMBERS = {
    "house-2020": "1 2 3 4 5 6 7",
    "huber-2020": "4 5 6 square-root-law",
    "huber-2021": "3 4 5 6 7",
    "doenges-2023": "2-1 4-1 4-2 5-1 6-1 6-2 6-3 6-4 6-5 7-1",
}
FILES = [f"{paper}/figure-{each}.png" for paper, all in NUMBERS.items() for each in all.split()]


def test_a_dry_run_lists_every_study_file_and_not_the_default_study(tmp_path):
    listed = jobs(snakemake("papers", "-n", cwd=tmp_path))
    for path in (ROOT / "config" / "papers").glob("*.yaml"):
        assert f"{path.stem.replace('-', '_')}_solve" in listed
    assert "solve" not in listed
    assert not (tmp_path / "results").exists()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    place = tmp_path_factory.mktemp("the papers")
    snakemake("--cores", 2, "papers", cwd=place)
    return place / catalogue.FOLDER


@pytest.fixture(scope="module")
def figures(folder):
    with matplotlib.rc_context(style.SETTINGS):
        papers = catalogue.PAPERS.values()
        drawn = {
            files[0]: each for paper in papers for each, files in drawing.figures(paper, folder)
        }
        for figure in drawn.values():
            figure.draw_without_rendering()
    return lambda paper, number: drawn[f"{paper}/figure-{number}.png"]


@pytest.mark.slow
def test_only_the_papers_are_made_and_only_once(folder):
    assert [path.name for path in folder.parent.iterdir()] == ["papers"]
    assert all((folder / name).with_suffix(".pdf").stat().st_size > 5000 for name in FILES)
    assert "Nothing to be done" in snakemake("--cores", 2, "papers", cwd=folder.parents[1]).stderr


@pytest.mark.slow
def test_the_index_in_a_browser(folder):
    require(program := shutil.which("chromium"), "chromium")
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=program).new_page()
        page.set_viewport_size({"width": 375, "height": 800})
        page.goto((folder / "index.html").as_uri())
        loaded = "[...document.images].filter(i => i.naturalWidth).map(i => i.getAttribute('src'))"
        assert page.evaluate(loaded) == FILES
        assert page.evaluate("document.documentElement.scrollWidth") <= 375
        assert page.locator("dd").count() == 4 * len(FILES)
    links = re.findall(r'<a href="([^#"]+)"', (folder / "index.html").read_text())
    assert len(links) > len(FILES)
    assert all((folder / link).exists() for link in links)


@pytest.mark.slow
def test_the_figures_draw_the_known_values(figures):
    sizes, r0 = figures("huber-2020", 4).axes[2].lines[1].get_data()
    np.testing.assert_allclose(r0, [minimal.r0_growth(household_size=size) for size in sizes])
    sizes, kappa = figures("huber-2021", 3).axes[9].lines[1].get_data()
    expected = [minimal.threshold_testing_rate(household_size=size) for size in sizes]
    np.testing.assert_allclose(kappa, expected)
    assert "not a final size" in figures("huber-2021", 6).get_supxlabel()

    days = [each.get_text() for each in figures("doenges-2023", "6-3").axes[0].texts]
    assert days[::2] == ["day 114.1", "day 176.0"]
    ends = [panel.lines[2].get_ydata()[[0, -1]] for panel in figures("doenges-2023", "7-1").axes]
    np.testing.assert_allclose(ends, [[4.76, 1.47], [1.46, 0.73]], atol=0.005)
    for number in ("4-1", "4-2", "5-1"):
        formula, points = figures("doenges-2023", number).axes[0].lines[:2]
        at_points = np.interp(points.get_xdata(), *formula.get_data())
        np.testing.assert_allclose(at_points, points.get_ydata(), atol=1e-3)


@pytest.mark.slow
def test_no_label_is_raw_mathematics(figures):
    for paper, numbers in NUMBERS.items():
        for number in numbers.split():
            texts = figures(paper, number).findobj(matplotlib.text.Text)
            assert not [each for each in texts if "$" in each.get_text()]
