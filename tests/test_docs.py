import os
import re
import shlex
import subprocess

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from docs.tables import DOCS, rewritten
from hhcore.cli import main
from hhcore.models import MODELS
from tests.commands import BIN, ROOT

PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]


def examples(language, pages=PAGES):
    pattern = re.compile(rf"```{language}\n(.*?)```", re.S)
    return [block for page in pages for block in pattern.findall(page.read_text())]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_tables_are_current_and_links_lead_somewhere(page):
    text = page.read_text()
    assert rewritten(text) == text, "run: ./with-env python -m docs.tables"
    for target, section in re.findall(r"\]\(([^)#:]*)#?([^)#:]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists()
        if section:
            headings = re.findall(r"^#+ (.*)", linked.read_text().lower(), re.M)
            assert section in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]


@pytest.mark.parametrize("text", examples("yaml"), ids=lambda text: text.split(":")[0])
def test_study_examples_are_valid(study, text):
    assert study(text).scenarios > 1


def test_the_scenarios_in_the_docs_can_be_solved(capsys):
    text = "".join(page.read_text() for page in PAGES)
    lines = re.findall(r"^    (?:\./with-env )?hhcore (solve .*)", text, re.M)
    assert len(lines) > 3
    for line in lines:
        assert main(shlex.split(line, comments=True)) == 0
        assert "attack_rate" in capsys.readouterr().out


def test_the_example_of_loading_results_runs(results, tmp_path, monkeypatch):
    found = results("grid: {policy: [weak], compliance: [0.6], latent_period: [4, 5]}")
    (tmp_path / "results").mkdir()
    (tmp_path / "results" / "uk").symlink_to(found.folder)
    monkeypatch.chdir(tmp_path)
    peak = found.table("summary.csv")["peak_symptomatic"][1]
    assert run_example("docs/results.md")["cases"].max().item() == pytest.approx(peak, rel=0.01)


def run_example(page):
    names = {}
    for code in examples("python", [ROOT / page]):
        exec(code, names)
    return names


def test_the_readme_example_runs():
    assert run_example("README.md")["table"]["peak_symptomatic"].is_monotonic_decreasing


@pytest.mark.parametrize("model", ["minimal", "splitting"])
def test_the_closed_form_examples_hold(model):
    assert model in run_example(f"docs/{model}.md")


def test_the_stochastic_example_runs():
    names = run_example("docs/stochastic.md")
    assert 0.1 < names["chance"] < 0.4
    assert names["band"].shape == (2, 366)


def test_the_reed_frost_example_runs():
    names = run_example("docs/reed-frost.md")
    assert names["filtered"].log_likelihood == pytest.approx(names["exact"], abs=0.3)


@pytest.mark.slow
def test_from_a_line_list_to_a_policy_comparison(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(BIN), prepend=os.pathsep)
    truth = run_example("docs/fitting.md")["truth"]
    [script] = examples("sh", [DOCS / "fitting.md"])
    subprocess.run(["bash", "-ec", script], check=True, timeout=900)
    fitted = pd.read_csv("fit/estimates.csv", index_col=0).loc["household_escape"]
    assert fitted["low"] < np.exp(-truth["beta"] / (1 - truth["decay"])) < fitted["high"]
    draws = xr.load_dataset("policies/sobol.h5", engine="h5netcdf")["draws"].sel(
        parameter="sap_total"
    )
    assert draws.median().item() == pytest.approx(1 - fitted["estimate"], abs=0.02)
    peaks = pd.read_csv("policies/comparison.csv").query("outcome == 'peak_symptomatic'")
    assert peaks["second_lower"].item() == 1
    assert (
        "“weak” has the lowest median peak" in (tmp_path / "policies" / "report.html").read_text()
    )


def test_the_example_of_a_new_model_works_everywhere(monkeypatch, results):
    monkeypatch.setitem(MODELS, "whole", run_example("docs/adding-a-model.md")["MODEL"])
    found = results(
        """
        model: whole
        grid: {isolation_rate: [0, 0.05]}
        sobol: {samples: 4, vary: {contact_rate: {uniform: [0.1, 0.2]}}}
        gradient: {parameters: [contact_rate]}
        stochastic: {repeats: 10}
        """,
        skip=(),
    )
    summary = found.table("summary.csv")
    np.testing.assert_allclose(summary["r_star"], [3, 2])
    escape = 0.999 * np.exp(-summary["r_star"] * summary["attack_rate"])
    np.testing.assert_allclose(summary["attack_rate"], 1 - escape, rtol=1e-4)
    assert found.table("stochastic.csv")["attack_rate"].mean() == pytest.approx(1 - escape[0], 0.01)
    assert found.rows("gradient.csv", "r_star")["elasticity"].item() == pytest.approx(1)
    assert "The part of chance" in (found.folder / "report.html").read_text()
