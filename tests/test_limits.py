"""Each limit refuses in a process that has too little memory and time for the work refused."""

import os
import resource
import zipfile

import pytest

from tests import commands

MOST_BYTES = 400_000_000
MOST_CPU_SECONDS = 2


def capped():
    resource.setrlimit(resource.RLIMIT_DATA, (MOST_BYTES, MOST_BYTES))
    resource.setrlimit(resource.RLIMIT_CPU, (MOST_CPU_SECONDS, MOST_CPU_SECONDS))


def refusal(*arguments):
    variables = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    [line] = commands.hhcore(
        *arguments, status=2, preexec_fn=capped, env=variables
    ).stderr.splitlines()
    assert "where the limit is" in line
    return line


ALIASES = "a0: &a0 x\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(60))


@pytest.mark.parametrize(
    ("text", "variable"),
    [
        (ALIASES, "STUDY_BYTES"),
        ("grid: {eta: {from: 0, to: 1, count: 1e12}}", "SCENARIOS"),
        ("grid: {isolation_stages: {from: 1, to: 9e6, count: 9e6}, eta: [0, 1]}", "SCENARIOS"),
        ("sobol: {samples: 1073741824, vary: {eta: {uniform: [0, 1]}}}", "SCENARIOS"),
        ("stochastic: {repeats: 1e9}", "SCENARIOS"),
        ("parameters: {households: {900: 1}}", "STATES"),
        ("parameters: {policy: strong, isolation_stages: 1e9}", "STATES"),
    ],
    ids=lambda text: text[:20],
)
def test_a_study_past_a_limit(study_file, text, variable):
    assert f"HHCORE_MAX_{variable}" in refusal("check", study_file(text))


@pytest.mark.parametrize(
    ("command", "variable"), [("check", "STUDY"), ("households", "TABLE"), ("fit", "TABLE")]
)
def test_a_file_past_a_limit(tmp_path, command, variable):
    with (path := tmp_path / "huge").open("wb") as file:
        file.truncate(10**10)  # It takes no room on the disk.
    assert f"HHCORE_MAX_{variable}_BYTES" in refusal(command, path)


def test_a_small_workbook_that_unpacks_past_the_limit(tmp_path):
    with (
        zipfile.ZipFile(
            path := tmp_path / "small.xlsx", "w", zipfile.ZIP_DEFLATED, 1, 1
        ) as archive,
        archive.open("xl/worksheets/sheet1.xml", "w") as part,
    ):
        for _ in range(21):
            part.write(b" " * 10**7)
    assert "HHCORE_MAX_TABLE_BYTES" in refusal("households", path)


def test_one_scenario_past_the_limit():
    assert "HHCORE_MAX_STATES" in refusal("solve", "households={900: 1}")
