"""Warnings of parameters that have no effect, and of changes that a rescaling cancels."""

import math
import re

import pytest

import hhcore
from hhcore.analysis.rescaling import rescaled_values
from hhcore.models import MODELS
from hhcore.study.cautions import cautions
from tests import commands

STUDIES = commands.DATA / "studies"
WEAK = "parameters: {policy: weak, compliance: 0.5}\n"
DOUBLING = "parameters: {doubling_time: 3}\n"


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (WEAK + "grid: {isolation_stages: [1, 2]}", "grid varies isolation_stages to no effect:"),
        (WEAK + "grid: {policy: [weak, strong], isolation_period: [5, 9]}", "in some cells"),
        (WEAK + "grid: {a: {x: {isolation_period: 5}, y: {}}}", "“x” sets isolation_period"),
        (WEAK + "grid: {a: {x: {policy: strong, isolation_period: 5}, y: {}}}", None),
        (WEAK + "grid: {policy: [none, weak], compliance: [0, 1]}", None),
        (WEAK + "sobol: {vary: {isolation_period: {uniform: [5, 9]}}}", "sobol varies isolation_p"),
        (WEAK + "gradient: {parameters: [isolation_period]}", "gradient varies isolation_period"),
        (WEAK + "stochastic: {grid: {isolation_period: [5, 9]}}", "stochastic varies"),
        (
            "parameters: {policy: weak, compliance: 1, isolation_period: 5}",
            "isolation_period is set",
        ),
        ("grid: {a: {x: {policy: weak}, y: {policy: weak, compliance: 1}}}", "“x” sets policy"),
        ("model: sir\ngrid: {test_sensitivity: [0.5, 1]}", "testing_rate is 0"),
        ("model: minimal\ngrid: {a: {x: {test_sensitivity: 0.5}, y: {testing_rate: 1}}}", "“x”"),
        (DOUBLING + "grid: {symptomatic_period: [2, 4]}", "make up for it"),
        (DOUBLING + "sobol: {vary: {sap_total: {uniform: [0.1, 0.3]}}}", "make up for it"),
        (DOUBLING + "grid: {global_reduction: [0, 0.5]}", None),
        ("grid: {a: {x: {doubling_time: 3}, y: {sap_total: 0.1}}}", None),
    ],
)
def test_warnings(study, text, warning):
    found = list(cautions(study(text)))
    assert len(found) == bool(warning)
    assert all(warning in each for each in found)


def test_what_a_policy_is_said_to_ignore_is_all_that_it_ignores():
    model = MODELS["sepir"]
    changes = {"isolation_period": 5, "isolation_stages": 2, "isolation_start": 9, "compliance": 1}
    for policy in model.by_name["policy"].options[1:]:
        base = {"households": {2: 1}, "policy": policy, "compliance": 0.5}
        usual, *peaks = hhcore.sweep([base, *(base | {k: v} for k, v in changes.items())])[
            "peak_symptomatic"
        ]
        idle = {name for name, peak in zip(changes, peaks, strict=True) if abs(peak - usual) < 1}
        assert idle == set(model.idle_under["policy"].get(policy, ()))


def test_check_shows_rescaled_values_that_give_the_doubling_time(study):
    path = STUDIES / "cancelled_by_rescaling.yaml"
    warnings = commands.hhcore("check", path).stderr
    assert "doubling_time is set, which rescales r_out_prodrome and r_out_symptomatic" in warnings
    shown = re.findall(r"([\d.]+) and ([\d.]+) for advice=isolate", warnings)
    found = study(path.read_text())
    fixed = found.model.write(found.parameters) | {"doubling_time": None}
    for (early, late), sap in zip(shown, (0.2, 0.1), strict=True):
        given = {"r_out_prodrome": early, "r_out_symptomatic": late, "sap_total": sap}
        [rate] = hhcore.sweep([fixed | given])["growth_rate"]
        assert math.log(2) / rate == pytest.approx(3, rel=2e-3)


def test_rescaled_chances_at_home_give_the_total(study):
    [text] = rescaled_values(
        study("parameters: {sap_total: 0.3}\ngrid: {sap_prodrome: [0.1, 0.4]}")
    )
    shown = re.findall(r"([\d.]+) and ([\d.]+) for", text)
    escapes = [(1 - float(early)) * (1 - float(late)) for early, late in shown]
    assert escapes == pytest.approx([0.7, 0.7], abs=1e-3)
