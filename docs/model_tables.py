"""Rewrites the tables of docs/model-files.md from the declarations.

./with-env python -m docs.model_tables
"""

import re

from pydantic import BaseModel

from docs.tables import DOCS, _parameters, _quantities, _table
from hhcore.limits import Limit
from hhcore.model_files import compile_model, layout, limits
from hhcore.model_files.parameters import TARGETS

PAGE = DOCS / "model-files.md"
_BAREST = "compartments: {S: {}, I: {}}\ninfected: I"


def _keys(section: type[BaseModel], beyond: type[BaseModel] = layout.Described) -> str:
    rows = (
        [f"`{field.alias or name}`", f"{field.description}{'. Required' * field.is_required()}"]
        for name, field in section.model_fields.items()
        if name not in beyond.model_fields
    )
    return _table(["Key", "Meaning"], rows)


def tables() -> dict[str, str]:
    model = compile_model(_BAREST)
    bounds = (
        [each.quantity.capitalize(), f"{each.default:,}", f"`{each.variable}`"]
        for each in vars(limits).values()
        if isinstance(each, Limit)
    )
    return {
        "file": _keys(layout.ModelFile),
        "parameter": _keys(layout.ParameterEntry),
        "clock": _keys(layout.PlaceEntry),
        "pressure": _keys(layout.PressureEntry),
        "move": _keys(layout.MoveEntry),
        "count": _keys(layout.CountEntry, layout.PlaceEntry),
        "series": _keys(layout.SeriesEntry),
        "outcome": _keys(layout.OutcomeEntry),
        "report": _keys(layout.ReportEntry),
        "usual parameters": _parameters(
            {n: p for n, p in model.by_name.items() if n not in TARGETS}
        ),
        "targets": _parameters({name: model.by_name[name] for name in TARGETS}),
        "usual series": _quantities(model.series),
        "usual outcomes": _quantities(model.outcomes),
        "flags": _table(["Flag", "When"], ([f"`{f.name}`", f.description] for f in model.flags)),
        "limits": _table(["What", "Limit", "Variable"], bounds),
    }


def rewritten(text: str) -> str:
    """A table follows a comment that names it."""
    current = tables()
    pattern = r"(<!-- generated for model files: (.+?) -->\n)(\|.*\n)*"
    return re.sub(pattern, lambda match: match[1] + current[match[2]], text)


if __name__ == "__main__":
    PAGE.write_text(rewritten(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
