"""All that the first release offered is still there. More may be added."""

import json
import re

import pandas as pd
import pytest
import yaml

import hhcore
from hhcore.cli import main
from tests import commands
from tests.public_interface import flags, python_names
from tests.released import RELEASED

PINNED = json.loads((RELEASED / "interface.json").read_text())
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
CENSUS = "area,year,source,size,households\nA,2019,S,1,30\nA,2019,S,2+,10\nB,2019,S,1,5\n"
EVERY_KEY = """
name: every key
model: sepir
parameters:
  households:
    {file: census.xlsx, area: A, year: 2019, source: S, sheet: sizes, counts: households,
     mean_size: 1.3, largest: 3}
  compliance: 0.5
grid:
  policy: [weak, strong]
  latent_period: {from: 4, to: 6, count: 3}
  advice: {some: {global_reduction: 0.1}, much: {global_reduction: 0.5}}
capacity: 5e6
series: true
sobol:
  samples: 8
  seed: 3
  second_order: true
  over_time: [symptomatic]
  vary:
    compliance: {uniform: {low: 0.1, high: 0.9}}
    eta: {uniform: [0, 1]}
    r_out_symptomatic: {loguniform: {low: 1, high: 3}}
    sap_symptomatic: {triangular: {low: 0.4, mode: 0.8, high: 0.9}}
    prodrome_period: {normal: {mean: 3, sd: 0.5, low: 1, high: 5}}
    symptomatic_period: {lognormal: {median: 4, sigma: 0.25}}
  groups: {periods: [prodrome_period, symptomatic_period]}
  grid: {policy: [individual, weak]}
gradient: {parameters: [latent_period], grid: {policy: [weak]}}
stochastic: {repeats: 3, seed: 2, major_cases: 50, grid: {population: [1000]}}
figures: {at: {latent_period: 6}, person_days: {weak: symptomatic_isolation_days}}
solver: {tolerance: 1e-6, ranks: 1, petsc: ""}
"""


def positional(arguments):
    return [name for name, (kind, *_) in arguments.items() if kind in POSITIONAL]


@pytest.mark.parametrize("name", PINNED["python"])
def test_a_python_name_takes_what_it_took(name):
    then, now = PINNED["python"][name], python_names(hhcore)[name]
    for key in ("bases", "members"):
        assert set(then.get(key, ())) <= set(now.get(key, ()))
    then, now = then["arguments"], now["arguments"]
    assert {each: now.get(each) for each in then} == then
    assert positional(now)[: len(positional(then))] == positional(then)
    for added in now.keys() - then.keys():
        kind, *default = now[added]
        assert default or kind.startswith("VAR_"), f"{added} must be optional"


@pytest.mark.parametrize("command", PINNED["commands"])
def test_a_command_has_its_flags(command):
    assert PINNED["commands"][command].items() <= flags(*command.split()).items()


@pytest.mark.parametrize(
    "text", [EVERY_KEY, "{model: minimal, series: false, stochastic: {time_step: 0.1}}"], ids=len
)
def test_every_study_key_is_read(study_file, tmp_path, capsys, text):
    (tmp_path / "census.csv").write_text(CENSUS)
    table = pd.read_csv(tmp_path / "census.csv")
    table.to_excel(tmp_path / "census.xlsx", sheet_name="sizes", index=False)
    assert main(["check", str(study_file(text))]) == 0
    assert "is valid" in capsys.readouterr().out


def test_the_bundled_households_are_read(study_file):
    study = yaml.dump({"grid": {"households": PINNED["households"]}})
    assert main(["check", str(study_file(study))]) == 0


@pytest.mark.parametrize("model", PINNED["models"])
def test_a_model_has_its_parameters_and_results(model):
    then, run = PINNED["models"][model], hhcore.solve(model=model)
    defaults = json.loads(json.dumps(dict(run.parameters)))
    assert {name: defaults.get(name, "absent") for name in then["defaults"]} == then["defaults"]
    assert set(then["outcomes"]) <= set(run.outcomes)
    assert set(then["series"]) <= set(run.series.data_vars)


@pytest.mark.parametrize("model", PINNED["models"])
def test_a_model_takes_its_choices(study_file, model):
    study = yaml.dump({"model": model, "grid": PINNED["models"][model]["choices"]})
    assert main(["check", str(study_file(study))]) == 0


@pytest.mark.parametrize("model", PINNED["models"])
def test_a_model_has_its_flags(model):
    """An epidemic that is cut off as it grows earns them all."""
    run = hhcore.solve(model=model, horizon=10, **{"r_out": 3} if model == "splitting" else {})
    assert set(PINNED["models"][model]["flags"]) <= run.flags


PAST_A_LIMIT_OF_TWO = {
    "HHCORE_MAX_STUDY_BYTES": "check mine.yaml",
    "HHCORE_MAX_TABLE_BYTES": "households line-list.csv",
    "HHCORE_MAX_SCENARIOS": "check mine.yaml",
    "HHCORE_MAX_STATES": "check mine.yaml",
    "HHCORE_MAX_SPLIT_SIZE": "solve model=splitting",
    "HHCORE_MAX_POPULATION": "check mine.yaml",
    "HHCORE_MAX_FITTED_SIZE": "fit line-list.csv",
    "HHCORE_MAX_FOLLOW_UP": "fit line-list.csv",
}


@pytest.mark.parametrize("variable", PINNED["limits"])
def test_an_environment_variable_sets_its_limit(study_file, monkeypatch, capsys, variable):
    folder = study_file("stochastic: {repeats: 3, grid: {population: [1000]}}").parent
    (folder / "line-list.csv").write_text("household,size,onset,end\nA,3,0,20\nA,3,5,20\n")
    monkeypatch.chdir(folder)
    monkeypatch.setenv(variable, "2")
    with pytest.raises(SystemExit, match="2"):
        main(PAST_A_LIMIT_OF_TWO[variable].split())
    assert variable in capsys.readouterr().err


def test_no_limit_is_lower():
    page = (commands.ROOT / "docs" / "limits.md").read_text()  # Its table is held to the code.
    for variable, then in PINNED["limits"].items():
        [now] = re.findall(rf"\| ([\d,]+) \| `{variable}`", page)
        assert int(now.replace(",", "")) >= then
