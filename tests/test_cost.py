"""What a study's estimate of its time allows for."""

import pytest

from hhcore.catalogue import find_model
from hhcore.engine.model.declaration import Cycles
from hhcore.study.shards import Work
from tests.commands import DATA

MODELS = DATA / "models"


@pytest.fixture
def work(study):
    return lambda name, rest: Work(study(f"model: '{MODELS / name}.yaml'\n{rest}"))


@pytest.mark.parametrize(
    ("name", "given", "expected"),
    [
        ("hilton", {}, Cycles.NONE),
        ("sepir", {"policy": "weak", "compliance": 0.5}, Cycles.NONE),
        ("ages", {"compliance": 0.5, "vaccination_rate": 0.01}, Cycles.NONE),
        ("ages", {"immunity_period": 100}, Cycles.SOME),
        ("scabies", {}, Cycles.WITHOUT_IMMUNITY),
    ],
)
def test_a_variant_knows_its_cycles(name, given, expected):
    model = find_model(MODELS / f"{name}.yaml")
    assert model.cycles(model.variant(model.scenario(given))) is expected


def test_the_horizon_counts_only_with_cycles(work):
    def seconds(immunity, horizon):
        found = work(
            "ages",
            f"parameters: {{immunity_period: {immunity}, horizon: {horizon}}}\n"
            "stochastic: {repeats: 2}",
        )
        return found.grid.seconds, found.stochastic.seconds

    assert seconds("unlimited", 180) == seconds("unlimited", 730)
    for never, short, long in zip(
        seconds("unlimited", 180), seconds(100, 180), seconds(100, 730), strict=True
    ):
        assert never < short < long / 2


@pytest.mark.parametrize("periods", ["[unlimited, 100]", "[100, unlimited]"])
def test_a_job_allows_for_the_cells_that_cycle(work, periods):
    mixed = work("ages", f"grid: {{immunity_period: {periods}}}").grid
    waning = work("ages", "parameters: {immunity_period: 100}").grid
    assert mixed.most_seconds_per_row == waning.most_seconds_per_row > mixed.seconds / 2


def test_slow_scenarios_are_cut_into_more_shards(work):
    """Each takes about 80 ms, so together they would outlast the time that a job is given."""
    found = work(
        "scabies",
        "parameters: {noticing_rate: 0.02}\ngrid: {home_rate: {from: 0.01, to: 0.1, count: 8000}}",
    )
    assert all(0.08 * (each.stop - each.start) < 90 for each in found.shards_of(found.grid))
