"""Reads YAML into lists, mappings and text, remembering the line of each key.

Scalars stay text until the key that owns them reads them. So `1e-3` can be a number, `NO` a
country and `1.10` a label, whatever YAML 1.1 would make of them.
"""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from hhcore import limits
from hhcore.errors import InputError, Key
from hhcore.reading import decoded, read_bytes

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_DEEPEST = 20
_SPECIAL = {"": None, "~": None, "null": None, ".nan": math.nan, ".inf": math.inf}
_MERGE = "<<"


class _Unreadable(Exception):
    def __init__(self, cause: str, line: int) -> None:
        self.cause, self.line = cause, line


@dataclass(frozen=True)
class Document:
    path: Path
    content: Any
    lines: dict[Key, int]

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Add the file and the line to any InputError about this document's keys."""
        try:
            yield
        except InputError as error:
            keys = (error.key[:length] for length in range(len(error.key), 0, -1))
            line = next((f", line {self.lines[key]}" for key in keys if key in self.lines), "")
            raise InputError(f"{self.path}{line}: {error}") from None


def read_document(path: Path) -> Document:
    try:
        parser = _Parser(_text_of(path))
        return Document(path, parser.document(), parser.lines)
    except _Unreadable as error:
        raise InputError(f"{path}, line {error.line}: {error.cause}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_value(text: str) -> Any:
    """One value, written as in a study file."""
    try:
        return _Parser(text).document()
    except _Unreadable as error:
        raise InputError(error.cause) from None


def _text_of(path: Path) -> str:
    text = decoded(read_bytes(path, limits.STUDY_BYTES, "a study file"))
    if text is None:
        raise InputError("it is not text. Save the study as plain text, in UTF-8.")
    return text


class _Parser:
    """Builds from the parser's events, so that size and depth are limited as they grow."""

    def __init__(self, text: str) -> None:
        # Editors leave tabs on blank lines and at line ends, where YAML does not always allow them.
        self._lines = [line.rstrip(" \t") for line in re.split(r"\r\n|\r|\n", text)]
        self._events = yaml.parse("\n".join(self._lines), Loader=_LOADER)
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._size = 0
        self.lines: dict[Key, int] = {}

    def document(self) -> Any:
        content = None
        try:
            for event in self._events:
                if isinstance(event, yaml.NodeEvent):
                    found = self._node(event, ())
                    if content is not None and found is not None:
                        raise _Unreadable("a second document starts. Keep one.", _line(event))
                    content = found if content is None else content
        except yaml.MarkedYAMLError as error:
            raise self._syntax(error) from None
        except (yaml.YAMLError, UnicodeError) as error:
            raise InputError(f"{str(error).splitlines()[0]}. Remove that character.") from None
        return content

    def _syntax(self, error: yaml.MarkedYAMLError) -> _Unreadable:
        line = min(error.problem_mark.line + 1 if error.problem_mark else 1, len(self._lines))
        if re.match(r" *\t", self._lines[line - 1]):
            return _Unreadable("it is indented with a tab. YAML needs spaces.", line)
        since = (
            f" {error.context} from line {error.context_mark.line + 1}"
            if error.context_mark
            else ""
        )
        return _Unreadable(
            f"this is not valid YAML: {error.problem}{since}. Check the indentation, brackets and "
            "quotes, and that a space follows each colon.",
            line,
        )

    def _node(self, event: Any, key: Key) -> Any:
        if len(key) > _DEEPEST:
            raise _Unreadable(f"it nests deeper than {_DEEPEST} levels. Flatten it.", _line(event))
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event)
        before = self._size
        self._size += 1
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            self._size += len(event.value)
            value = event.value if event.style else _SPECIAL.get(event.value.lower(), event.value)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = []
            for item in self._children():
                self.lines[(*key, len(value))] = _line(item)
                value.append(self._node(item, (*key, len(value))))
        else:
            value = self._mapping(key)
        if event.anchor:
            self._anchors[event.anchor] = value, self._size - before
        return value

    def _alias(self, event: Any) -> Any:
        if event.anchor not in self._anchors:
            raise _Unreadable(f"*{event.anchor} names no finished anchor above it.", _line(event))
        value, size = self._anchors[event.anchor]
        self._size += size
        limits.STUDY_BYTES.enforce(self._size)
        return value

    def _children(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _mapping(self, key: Key) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        for event in self._children():
            if not isinstance(event, yaml.ScalarEvent):
                raise _Unreadable("a key must be a plain name.", _line(event))
            name, line = event.value, _line(event)
            if name in mapping:
                first = self.lines[(*key, name)]
                raise _Unreadable(f"{name} is repeated from line {first}. Keep one.", line)
            self._size += len(name)
            self.lines[(*key, name)] = line
            mapping[name] = self._node(next(self._events), (*key, name))
            if mapping[name] is None and ":" in name and not event.style:
                raise _Unreadable(f"{name} has no value. Put a space after the colon.", line)
            if name == _MERGE and not all(
                isinstance(each, dict) for each in _listed(mapping[name])
            ):
                raise _Unreadable(f"{_MERGE} merges mappings only. Give it one.", line)
        for merged in _listed(mapping.pop(_MERGE, [])):
            mapping = merged | mapping
        return mapping


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1
