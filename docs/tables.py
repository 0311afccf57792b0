"""Rewrites the study file's schema, and the tables in the docs, from the declarations.

./with-env python -m docs.tables
"""

import json
import re
from collections.abc import Iterable
from pathlib import Path

from hhcore import limits
from hhcore.engine.model.declaration import Model
from hhcore.engine.model.parameters import Parameter
from hhcore.engine.model.quantities import Quantity
from hhcore.engine.stepping.settings import TOLERANCE
from hhcore.engine.stochastic.options import OPTIONS
from hhcore.households import census
from hhcore.models import MODELS
from hhcore.reed_frost.parameters import DAILY, HOUSEHOLD_ESCAPE
from hhcore.study.for_editors import SCHEMA_FILE, study_schema
from hhcore.study.sobol import SAMPLES, SECOND_ORDER, SEED
from hhcore.study.study import CAPACITY, RANKS, SERIES

DOCS = Path(__file__).parent
SCHEMA = DOCS.parent / "config" / SCHEMA_FILE


def _table(headings: list[str], rows: Iterable[list[str]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def _parameters(named: dict[str, Parameter]) -> str:
    def row(name: str, each: Parameter) -> list[str]:
        default = each.write(each.read(each.default))
        text = f"{default:g}" if type(default) in (int, float) else str(default).lower()
        return [
            f"`{name}`",
            f"{text} {each.unit * (default not in (None, 'unlimited'))}".strip(),
            each.allowed,
            each.description,
        ]

    return _table(["Name", "Default", "Allowed", "Meaning"], map(row, named, named.values()))


def _quantities(quantities: Iterable[Quantity]) -> str:
    rows = ([f"`{q.name}`", "" if q.unit == "1" else q.unit, q.description] for q in quantities)
    return _table(["Name", "Unit", "Meaning"], rows)


def _of_model(model: Model) -> dict[str, str]:
    return {
        f"{model.name} parameters": _parameters(dict(model.by_name)),
        f"{model.name} outcomes": _quantities(model.outcomes),
        f"{model.name} series": _quantities(model.series),
        f"{model.name} flags": _table(
            ["Flag", "When"], ([f"`{flag.name}`", flag.description] for flag in model.flags)
        ),
    }


def tables() -> dict[str, str]:
    sections = {
        "": [CAPACITY, SERIES],
        "sobol.": [SAMPLES, SEED, SECOND_ORDER],
        "stochastic.": OPTIONS,
        "solver.": [TOLERANCE, RANKS],
    }
    settings = {prefix + each.name: each for prefix, keys in sections.items() for each in keys}
    bounds = (
        [each.quantity[0].upper() + each.quantity[1:], f"{each.default:,}", f"`{each.variable}`"]
        for each in vars(limits).values()
        if isinstance(each, limits.Limit)
    )
    found = {
        "table keys": _table(
            ["Key", "Meaning"], ([f"`{k}`", text] for k, text in census.OPTIONS.items())
        ),
        "reed-frost parameters": _table(
            ["Name", "Meaning"],
            ([f"`{each.name}`", each.description] for each in (*DAILY, HOUSEHOLD_ESCAPE)),
        ),
        "settings": _parameters(settings),
        "limits": _table(["What", "Limit", "Variable"], bounds),
    }
    for model in MODELS.values():
        found |= _of_model(model)
    return found


def rewritten(text: str) -> str:
    """A table follows a comment that names it."""
    current = tables()
    pattern = r"(<!-- generated: (.+?) -->\n)(\|.*\n)*"
    return re.sub(pattern, lambda match: match[1] + current[match[2]], text)


if __name__ == "__main__":
    SCHEMA.write_text(json.dumps(study_schema()) + "\n", encoding="utf-8")
    for page in DOCS.glob("*.md"):
        page.write_text(rewritten(page.read_text(encoding="utf-8")), encoding="utf-8")
