"""Checks the shape of a user's file with pydantic, and words its errors as hhcore does.

Declare each mapping of a file as a `Section`, and call `validated`. A validator may raise
InputError, whose key is then taken to start at the validator's own place. Prefer a validator that
reads every form of a value to a union of types, which would give an error for each.
"""

from collections.abc import Collection, Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator
from pydantic_core import ErrorDetails

from hhcore.errors import InputError, shown, suggest

_A_MAPPING = "Give lines such as 'key: value', with a space after the colon."
_REMEDIES = {
    "dict_type": _A_MAPPING,
    "model_type": _A_MAPPING,
    "list_type": "Give a list, in square brackets.",
    "tuple_type": "Give a list, in square brackets.",
    "string_type": "Give text.",
    "bool_type": "Give true or false.",
    "bool_parsing": "Give true or false.",
}


def check_keys(given: Collection[str], known: Collection[str], required: Collection[str]) -> None:
    """Refuse a key that is not known, with the nearest that is, and then any that are missing."""
    for key in given:
        if key not in known:
            raise InputError(f"unknown key. {suggest(key, known)}", (str(key),))
    if missing := [key for key in required if key not in given]:
        raise InputError(f"{' and '.join(missing)} missing. Give {', '.join(required)}.")


def _may_be_empty(schema: dict[str, Any]) -> None:
    if "required" not in schema:
        schema["type"] = ["object", "null"]


class Section(BaseModel):
    """A mapping with fixed keys. One that is left empty has its defaults."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, defer_build=True, json_schema_extra=_may_be_empty
    )

    @model_validator(mode="before")
    @classmethod
    def _has_known_keys(cls, given: Any) -> Any:
        given = {} if given is None else given
        if isinstance(given, Mapping):
            fields = {field.alias or name: field for name, field in cls.model_fields.items()}
            known = fields if cls.model_config.get("extra") == "forbid" else given
            check_keys(given, known, [key for key in fields if fields[key].is_required()])
        return given


Checked = TypeVar("Checked", bound=BaseModel)


def validated(shape: type[Checked], content: object) -> Checked:
    """Check a document's content, and raise InputError for the first thing wrong with it."""
    try:
        return shape.model_validate(content)
    except ValidationError as error:
        raise _input_error(error.errors()[0]) from None


def _input_error(error: ErrorDetails) -> InputError:
    key = tuple(part for part in error["loc"] if part != "[key]")
    context = error.get("ctx", {})
    if isinstance(raised := context.get("error"), InputError):
        return InputError(raised.cause, (*key, *raised.key))
    if error["type"] == "literal_error":
        options = context["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        remedy = suggest(error["input"], options)
        return InputError(f"{shown(error['input'])} is not a choice. {remedy}", key)
    remedy = _REMEDIES.get(error["type"], f"{error['msg']}.")
    return InputError(f"got {shown(error['input'])}. {remedy}", key)
