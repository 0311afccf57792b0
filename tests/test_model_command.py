"""`hhcore model`: the list, a model in words, and its diagram."""

import json
import math
from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.patches import FancyBboxPatch, PathPatch
from matplotlib.path import Path

from hhcore.catalogue import bundled_files, find_model, model_names
from hhcore.cli import main
from hhcore.model_files import compile_model
from hhcore.report.diagram import flow_diagram
from hhcore.report.drawing import in_our_style


@pytest.fixture
def said(capsys):
    def run(*words):
        assert main(["model", *map(str, words)]) == 0
        return " ".join(capsys.readouterr().out.split())

    return run


def test_every_model_is_listed_and_described(said):
    listing = said()
    for name in model_names():
        assert f"{name} {'file' if find_model(name).source else 'Python'} " in listing
        text = said(name)
        assert "attack_rate" in text
        assert all(each.name in text for each in find_model(name).parameters if not each.part_of)


def test_the_source_is_the_file_and_the_schema_has_its_keys(capsys):
    main(["model", "--source"])
    assert capsys.readouterr().out == bundled_files()["starter"].read_text()
    main(["model", "--schema"])
    assert "pressures" in json.loads(capsys.readouterr().out)["properties"]


def test_states_are_counted_for_the_values_given(said):
    assert f"States: {math.comb(5 + 3, 3)}, in 1 kind " in said("starter", "households={5: 1}")
    pair = "households=[{adult: 1, child: 1, share: 1}]"
    assert "States: 16, " in said("extended", pair)
    # Isolation has two stages, and needs somebody who is in I or R.
    assert f"States: {16 + 2 * (16 - 4)}, " in said("extended", pair, "compliance=0.5")


def test_the_words_have_the_values_in_effect_and_the_direction_of_mixing(said):
    text = said("extended", "severity.adult=0.04", "contacts.child.adult=7", "r0=2")
    assert "[one child has 1 with child and 7 with adult]" in text
    assert "[one adult has 0.2 with child and 0.9 with adult]" in text
    assert "Each move E -> I adds severity [child 0.005, adult 0.04] to it" in text
    assert "To isolating when a member moves E -> I, with the chance compliance [0]" in text
    assert "severity.adult = 0.04" in text
    assert text.count("to meet r0.") == 1


def test_a_pressure_that_nothing_uses_is_pointed_out(said, tmp_path):
    text = bundled_files()["starter"].read_text()
    (path := tmp_path / "a=b.yaml").write_text(text.replace("home + outside", "outside"))
    assert "adds home_rate [0.1] No move uses this pressure." in said(path)
    assert "No move uses" not in said("starter")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("splitting --source", "Start from extended"),
        ("splitting --diagram a.png", "written in Python"),
        ("starter --diagram a.jpg", "End it in .png, .pdf or .svg"),
        ("starter --diagram file/a.png", "cannot write there"),
        ("--diagram a.png", "no model is named"),
        ("startr", "Did you mean starter?"),
        ("starter contact_cut=2", "out of range"),
        ("starter households={900:1}", "households"),
    ],
)
def test_mistakes_get_a_message(words, message, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").touch()
    with pytest.raises(SystemExit, match="2"):
        main(["model", *words.split()])
    printed = capsys.readouterr()
    assert message in printed.err
    assert not printed.out


def test_labels_stay_text_in_each_format(said, tmp_path):
    label = r"$\x$ --><script>"
    text = bundled_files()["starter"].read_text().replace("Exposed", f"'{label}'")
    (path := tmp_path / "m.yaml").write_text(text)
    for name, start in (("a.PNG", b"\x89PNG"), ("a.pdf", b"%PDF"), ("a.svg", b"<?xml")):
        said(path, "--diagram", tmp_path / name)
        assert (tmp_path / name).read_bytes().startswith(start)
    assert not [
        each for each in ElementTree.parse(tmp_path / "a.svg").iter() if "script" in each.tag
    ]


def tangled(seed):
    """Twelve compartments, with moves at random and labels of any length."""
    random = np.random.default_rng(seed)
    pairs = {(at, at + 1) for at in range(0, 11, 2)}
    pairs |= {tuple(random.choice(12, 2, replace=False)) for _ in range(14)}
    rates = (" + ".join(["0.01"] * random.integers(1, 12)) for _ in pairs)
    moves = [{"from": f"C{a}", "to": f"C{b}", "rate": next(rates)} for a, b in sorted(pairs)]
    file = {
        "parameters": {"households": {"default": {1: 1}}},
        "compartments": {f"C{at}": {"label": "word " * random.integers(1, 9)} for at in range(12)},
        "infected": ["C1"],
        "moves": moves,
    }
    return compile_model(json.dumps(file))


@pytest.mark.parametrize("seed", [None, 1, 2, 3])
def test_nothing_in_a_diagram_collides(seed):
    description = (tangled(seed) if seed else find_model("extended")).description
    with in_our_style():
        figure = flow_diagram(description)
        figure.draw_without_rendering()
    [panel] = figure.axes
    texts = [each.get_window_extent() for each in panel.texts if each.get_text()]
    assert not any(a.overlaps(b) for a, b in combinations(texts, 2))
    assert all(figure.bbox.contains(*corner) for each in texts for corner in each.corners())
    boxes = [each.get_window_extent() for each in panel.patches if type(each) is FancyBboxPatch]
    arrows = [each for each in panel.patches if type(each) is PathPatch]
    feeds = sum(len(each.feeds) for each in description.downstream.values())
    assert len(arrows) == len(list(description.steps())) + feeds
    for arrow in arrows:
        [points] = arrow.get_path().to_polygons(arrow.get_transform(), closed_only=False)
        line = Path(points)
        assert sum(line.intersects_bbox(each, filled=False) for each in texts) <= 1  # Its label.
        assert not any(line.intersects_bbox(box.padded(-6), filled=False) for box in boxes)
