"""Which files in a results folder are hhcore's to replace. All others are the user's."""

import os
from collections.abc import Iterable
from pathlib import Path

from hhcore.cli.recognising import Recogniser, has_only_our_messages
from hhcore.errors import InputError
from hhcore.study.ledger import LEDGER, Ledger
from hhcore.values import listed

_ELSEWHERE = "or send the results to another folder."
_MOST_NAMED = 20


class Ownership:
    """Of a folder as it is now. Names are relative to it."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._ledger, self._recogniser = folder, Ledger(folder), Recogniser(folder)

    def is_users(self, name: str) -> bool:
        """Whether something has the name that hhcore did not write, or that has been edited."""
        path = self._folder / name
        if not os.path.lexists(path):
            return False
        if path.is_symlink() or not path.is_file():
            return True
        try:
            if not self._ledger.knows(name):
                return not self._recogniser.recognises(name)
            # A job that is killed before hhcore starts leaves a log that it could not record.
            is_bare_log = path.suffix == ".log" and has_only_our_messages(path)
            return not (is_bare_log or self._ledger.vouches_for(name))
        except FileNotFoundError:  # A live run has just removed it.
            return False
        except PermissionError:
            return True

    def refuse_to_replace(self, names: Iterable[str]) -> None:
        """Raise InputError unless all these can be written with nothing of the user's lost."""
        names = list(names)
        check_places(self._folder, names)
        refuse([self._folder / name for name in names if self.is_users(name)])

    def adopt(self, names: Iterable[str]) -> None:
        """Record whose the unrecorded files are, before the evidence beside them is replaced."""
        unrecorded = [
            name
            for name in dict.fromkeys([*names, *self._recogniser.likely_names()])
            if (self._folder / name).is_file() and not self._ledger.knows(name)
        ]
        for name, is_users in [(name, self.is_users(name)) for name in unrecorded]:
            if is_users:
                self._ledger.disown(name)
            else:
                self._ledger.add(name, self._folder / name)


def check_places(folder: Path, names: Iterable[str]) -> None:
    """Each file's folder must be one, or a link to one, or not yet there."""
    places = {LEDGER, *LEDGER.parents, *(each for name in names for each in Path(name).parents)}
    for place in sorted(folder / each for each in places - {Path()}):
        if os.path.lexists(place) and not place.is_dir():
            raise InputError(
                f"{place.absolute()} is not a folder, and hhcore needs one of that name. "
                f"Rename it, {_ELSEWHERE}"
            )


def refuse(paths: list[Path]) -> None:
    named = [str(each.absolute()) for each in paths[:_MOST_NAMED]]
    named += [f"{len(paths) - _MOST_NAMED:,} more"] * (len(paths) > _MOST_NAMED)
    if len(paths) == 1:
        cause = "it is yours or has your edits. Rename it"
    else:
        cause = "they are yours or have your edits. Rename them"
    if paths:
        raise InputError(f"{listed(named)} would be overwritten, and {cause}, {_ELSEWHERE}")
