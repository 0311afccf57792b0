"""Describes the Python names and the commands, as a user can see them."""

import contextlib
import dataclasses
import inspect
import io
import re

from hhcore.cli import main


def arguments(function):
    """Each one's kind, and its default if it has one."""
    return {
        each.name: [each.kind.name, *([] if each.default is each.empty else [repr(each.default)])]
        for each in inspect.signature(function).parameters.values()
    }


def python_names(module, prefix="hhcore"):
    found = {}
    for name in module.__all__:
        value, path = getattr(module, name), f"{prefix}.{name}"
        if inspect.ismodule(value):
            found |= python_names(value, path)
        elif inspect.isclass(value):
            fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
            members = {each.name for each in fields} | set(dir(value))
            found[path] = {
                "bases": [each.__name__ for each in value.__mro__ if each.__module__ == "builtins"],
                "members": sorted(each for each in members if not each.startswith("_")),
                "arguments": arguments(value) if inspect.isfunction(value.__init__) else {},
            }
        else:
            found[path] = {"arguments": arguments(value) if callable(value) else {}}
    return found


def flags(*command):
    """Those that its help lists, each with whether it takes a value."""
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        main([*command, "--help"])
    found = {}
    for line in re.findall(r"^  (-\S+(?: \S+)*)", text.getvalue(), re.M):
        names = re.findall(r"(?<!\S)--?[a-z][a-z-]*", line)
        found |= dict.fromkeys(names, not line.split()[-1].startswith("-"))
    return found
