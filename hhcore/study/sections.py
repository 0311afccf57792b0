"""Checks the shape of the mappings that a study file is made of."""

from collections.abc import Iterable, Mapping
from typing import Any

from hhcore.errors import InputError, shown, suggest


def mapping(value: object) -> Mapping[str, Any]:
    """A mapping with any keys. A heading with nothing under it is an empty one."""
    if value is None:
        return {}
    if not isinstance(value, Mapping):
        raise InputError(
            f"got {shown(value)}. Give lines such as 'key: value', with a space after the colon."
        )
    return value


def section(value: object, keys: Iterable[str], required: Iterable[str] = ()) -> Mapping[str, Any]:
    """A mapping with known keys."""
    given, known = mapping(value), list(keys)
    for key in given:
        if key not in known:
            raise InputError(f"unknown key. {suggest(key, known)}", (key,))
    if missing := [key for key in required if key not in given]:
        raise InputError(f"{' and '.join(missing)} missing. Give {', '.join(required)}.")
    return given
