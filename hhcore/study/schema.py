"""A JSON Schema of the study file for editors, from the declarations that check it.

It sees each value alone. Only `hhcore check` knows whether values go together.
"""

from collections.abc import Iterable, Mapping
from typing import Any

from hhcore.engine.model.declaration import Model
from hhcore.engine.model.parameters import Choice, Count, Number, Parameter
from hhcore.engine.stepping.settings import TOLERANCE
from hhcore.engine.stochastic.options import OPTIONS
from hhcore.models import DEFAULT_MODEL, MODELS
from hhcore.study.distributions import FAMILIES
from hhcore.study.sobol import SAMPLES, SECOND_ORDER, SEED
from hhcore.study.study import CAPACITY, RANKS, SERIES

SCHEMA_FILE = "study.schema.json"
Schema = dict[str, Any]

_NUMBER = {"type": "number"}


def _section(
    properties: Mapping[str, Any], others: Any = False, required: Iterable[str] = ()
) -> Schema:
    section = {"type": ["object", "null"], "properties": properties, "additionalProperties": others}
    return section | ({"type": "object", "required": list(required)} if required else {})


def _described(*parameters: Parameter) -> Schema:
    return {
        each.name: {
            "description": each.description + f" ({each.unit})" * bool(each.unit),
            "default": each.write(each.read(each.default)),
            **each.schema,
        }
        for each in parameters
    }


def _one_or_more(item: Schema) -> Schema:
    return {"anyOf": [item, {"type": "array", "items": item}]}


def _pointer(*path: str) -> Schema:
    return {"$ref": "/".join(["#/definitions", *path])}


def _distribution() -> Schema:
    families = {}
    for name, family in FAMILIES.items():
        count = len(family.keys)
        in_order = {"type": "array", "items": _NUMBER, "minItems": count, "maxItems": count}
        keys = dict.fromkeys((*family.keys, *family.optional), _NUMBER)
        families[name] = {"anyOf": [in_order, _section(keys, required=family.keys)]}
    return _section(families) | {"minProperties": 1, "maxProperties": 1}


def _grid(model: Model) -> Schema:
    axes = {}
    for each in model.parameters:
        value = _pointer(model.name, "properties", each.name)
        span = [_pointer("range")] if isinstance(each, Number | Count) else []
        axes[each.name] = {
            "description": each.description,
            "anyOf": _one_or_more(value)["anyOf"] + span,
        }
    return _section(axes, others={"type": "object", "additionalProperties": _pointer(model.name)})


def _study(model: Model) -> Schema:
    grid = _pointer(f"{model.name}_grid")
    continuous = [each.name for each in model.parameters if isinstance(each, Number)]
    series = Choice("", None, "", options=tuple(each.name for each in model.series))
    sobol = {
        "over_time": _one_or_more(series.schema),
        "vary": _section(dict.fromkeys(continuous, _pointer("distribution"))),
        "groups": _section({}, others=_one_or_more({"enum": continuous})),
        "grid": grid,
        "reference": _section({}, True)
        | {"description": "The cell with which all others are compared: a value on each axis"},
    }
    return _section(
        {
            "name": {
                "description": "Without --out, results go to results/NAME",
                "type": ["string", "number"],
            },
            "model": {},
            "parameters": _pointer(model.name),
            "grid": grid,
            **_described(CAPACITY, SERIES),
            "sobol": _section(_described(SAMPLES, SEED, SECOND_ORDER) | sobol),
            "gradient": _section({"parameters": _one_or_more({"enum": continuous}), "grid": grid}),
            "stochastic": _section(_described(*OPTIONS) | {"grid": grid}),
            "figures": _section({"at": _section({}, True), "person_days": _section({}, True)}),
            "solver": _section(
                _described(TOLERANCE, RANKS) | {"petsc": {"type": ["string", "null"]}}
            ),
        }
    )


def study_schema() -> Schema:
    ends = {"from": _NUMBER, "to": _NUMBER, "count": {"type": "integer", "minimum": 1}}
    definitions = {"range": _section(ends, required=ends), "distribution": _distribution()}
    branches = []
    for name, model in MODELS.items():
        definitions |= {name: _section(_described(*model.parameters)), f"{name}_grid": _grid(model)}
        is_chosen: Schema = {"properties": {"model": Choice("", None, "", options=(name,)).schema}}
        is_chosen |= {} if name == DEFAULT_MODEL else {"required": ["model"]}
        branches.append({"if": is_chosen, "then": _study(model)})
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "hhcore study",
        "properties": _described(
            Choice("model", DEFAULT_MODEL, "The model", options=tuple(MODELS))
        ),
        "allOf": branches,
        "definitions": definitions,
    }
