"""Folders that the first release wrote open whole, and can be run into again."""

import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from hhcore.cli import main
from tests import commands
from tests.promise import assert_promise
from tests.released import unpack

NEW_FLAGS = {"inexact", "vanished"}
POPULATION = 2000
# Indices and derivatives come from differences between solves, which magnify the solver's error.
DERIVED = {"rtol": 2e-3, "atol": 2e-3}


@pytest.fixture(scope="module")
def then(tmp_path_factory):
    return unpack(tmp_path_factory.mktemp("released"))


@pytest.fixture(scope="module")
def now(tmp_path_factory):
    folder = unpack(tmp_path_factory.mktemp("again"))
    (folder / "run" / "notes.txt").write_text("mine")
    commands.hhcore("run", "released.yaml", "--out", "run", "--cores", 2, cwd=folder)
    return folder


def test_every_file_opens(then):
    stores, tables = list(then.rglob("*.h5")), list((then / "run").glob("*.csv"))
    assert (len(stores), len(tables)) == (9, 14)
    for path in stores:
        data = xr.load_dataset(path, engine="h5netcdf")
        assert data.attrs["format_version"] == 1
        assert data.attrs["study"] == (then / "run" / "study.yaml").read_text()
        assert data.data_vars
    assert all(len(pd.read_csv(path)) for path in tables)


@pytest.mark.parametrize("study", ["released.yaml", "run/study.yaml", "fit/study-fragment.yaml"])
def test_its_studies_are_valid(then, study):
    assert main(["check", str(then / study)]) == 0


def test_no_file_names_a_machine(then):
    for path in filter(lambda each: each.is_file(), then.rglob("*")):
        content = re.sub(rb"base64,[^\"]+", b"", path.read_bytes())
        assert not re.search(rb"/(tmp|home|root|usr|opt)/|site-packages|process \d+ on", content)


def test_fitting_again_gives_the_same_estimates(then, tmp_path, capsys):
    out = unpack(tmp_path) / "fit"
    main(["fit", str(tmp_path / "final-sizes.csv"), "--design=cohort", f"--out={out}", "--json"])
    assert json.loads(capsys.readouterr().out).keys() >= {
        *("estimates", "intervals", "standard_errors", "log_likelihood"),
        *("design", "households", "co_primary_cases", "warnings"),
    }
    for name in ("estimates.csv", "profiles.csv", "counts.csv"):
        old = pd.read_csv(then / "fit" / name)
        assert (out / name).stat().st_mtime != (then / "fit" / name).stat().st_mtime
        pd.testing.assert_frame_equal(pd.read_csv(out / name)[old.columns], old, rtol=1e-4)


@pytest.mark.slow
def test_running_again_makes_every_result_afresh(then, now):
    for old in (*(then / "run").glob("*.*"), *(then / "run" / "figures").iterdir()):
        if old.is_file() and old.name != "study.yaml":
            assert (now / old.relative_to(then)).stat().st_mtime != old.stat().st_mtime
    assert (now / "run" / "notes.txt").read_text() == "mine"


@pytest.mark.slow
def test_running_again_keeps_the_promise(then, now):
    old, new = (pd.read_csv(each / "run" / "summary.csv") for each in (then, now))
    numbers = old.select_dtypes("number").columns
    for exact, found in zip(old[numbers].to_dict("records"), new.to_dict("records"), strict=True):
        assert_promise(found, exact, population=POPULATION)


def without_wild_indices(table):
    """The first release gave indices beyond 2. Now that day's are all empty, with a note."""
    is_wild = table[["S1", "S1_conf", "ST", "ST_conf"]].abs().max(axis=1) > 2
    days = [table[name] for name in ("cell", "series", "time")]
    table.loc[is_wild.groupby(days).transform("any"), ["S1", "ST"]] = np.nan
    return table


@pytest.mark.slow
def test_running_again_gives_the_same_tables(then, now):
    for path in (then / "run").glob("*.csv"):
        old, new = pd.read_csv(path), pd.read_csv(now / "run" / path.name)
        if path.name == "sobol_over_time.csv":
            old = without_wild_indices(old)
        assert len(new) == len(old), path.name
        assert set(old) <= set(new), path.name
        for name in old.columns:
            place = f"{path.name}: {name}"
            if name == "flags":
                for before, after in zip(old[name].fillna(""), new[name].fillna(""), strict=True):
                    assert set(after.split()) - NEW_FLAGS == set(before.split()), place
            elif name == "note" or name.endswith("_conf"):
                continue
            elif old[name].dtype == float:
                np.testing.assert_allclose(new[name], old[name], **DERIVED, err_msg=place)
            else:
                assert new[name].tolist() == old[name].tolist(), place


@pytest.mark.slow
@pytest.mark.parametrize("name", ["grid.h5", "sobol.h5", "stochastic.h5"])
def test_running_again_gives_the_same_arrays(then, now, name):
    old, new = (xr.load_dataset(each / "run" / name, engine="h5netcdf") for each in (then, now))
    assert old.attrs.keys() <= new.attrs.keys()
    for key, values in old.variables.items():
        assert (new[key].dims, new[key].attrs.get("units")) == (
            values.dims,
            values.attrs.get("units"),
        )
        if values.dtype == float:
            allowed = 0.02 if key.endswith("_day") else 1e-4 * np.nanmax(np.abs(values))
            np.testing.assert_allclose(new[key], values, rtol=0, atol=allowed, err_msg=key)
        else:
            np.testing.assert_array_equal(new[key], values, err_msg=key)


@pytest.mark.slow
def test_a_copy_of_the_new_results_needs_no_hidden_folder(now, tmp_path):
    """This fails if a table or a page has changed in a way that `recognising` does not know."""
    shutil.copytree(now / "run", tmp_path / "copy", ignore=shutil.ignore_patterns(".*"))
    done = commands.hhcore("run", now / "released.yaml", "--out", tmp_path / "copy", "-n")
    assert "solve" not in commands.jobs(done)
