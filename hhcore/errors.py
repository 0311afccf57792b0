"""The two ways in which hhcore declines to give a number."""

import difflib
from collections.abc import Iterable

Key = tuple[str | int, ...]


class InputError(ValueError):
    """Input that cannot be used. The message gives the cause and the remedy."""

    def __init__(self, cause: str, key: Key = ()) -> None:
        super().__init__(cause, key)
        self.cause = cause
        self.key = key

    def under(self, *parents: str | int) -> "InputError":
        """The same error, placed below `parents` in a nested document."""
        return InputError(self.cause, (*parents, *self.key))

    def __str__(self) -> str:
        path = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in self.key)
        return f"{path.removeprefix('.')}: {self.cause}" if path else self.cause


class SolverError(RuntimeError):
    """A scenario that the solver could not finish. The message gives its parameters."""


def suggest(name: object, valid: Iterable[str]) -> str:
    """A remedy for an unknown name: the nearest valid one, or else all of them."""
    names = list(valid)
    nearest = difflib.get_close_matches(str(name).lower()[:100], names, n=1)
    return f"Did you mean {nearest[0]}?" if nearest else f"Choose from: {', '.join(names)}."


def shown(value: object) -> str:
    """A user's value, short enough for a message."""
    text = "nothing" if value is None else repr(value) if isinstance(value, str) else str(value)
    return text if len(text) <= 60 else text[:57] + "..."
