"""The record of what hhcore has written in a results folder."""

import hashlib
import os
from dataclasses import dataclass
from pathlib import Path

PRIVATE = Path(".hhcore")
LEDGER = PRIVATE / "written"
_STILL_GROWING = "open"


def log_name(job: str) -> str:
    return f"logs/{job}.log"


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@dataclass(frozen=True)
class Ledger:
    """For each file's name, relative to the folder, the checksums of what was written there.

    Each name has a record of its own, so that jobs on several machines need no lock.
    """

    folder: Path

    def _record(self, name: str) -> Path:
        return self.folder / LEDGER / f"{name}.sha256"

    def _append(self, name: str, line: str) -> None:
        record = self._record(name)
        record.parent.mkdir(parents=True, exist_ok=True)
        with record.open("a", encoding="utf-8") as file:
            print(line, file=file, flush=True)
            os.fsync(file.fileno())

    def knows(self, name: str) -> bool:
        return self._record(name).exists()

    def vouches_for(self, name: str) -> bool:
        """Whether the file now holds what hhcore wrote there."""
        checksum = _checksum(self.folder / name)  # First, since a live job records and then writes.
        entries = self._record(name).read_text(encoding="utf-8", errors="replace")
        return checksum in entries or _STILL_GROWING in entries

    def add(self, name: str, content: Path) -> None:
        """Record the file `content`, which has the name or is about to take it."""
        self._append(name, _checksum(content))

    def disown(self, name: str) -> None:
        """Give the name a record that vouches for nothing."""
        self._append(name, "")

    def open_log(self, name: str) -> None:
        """A log grows until its job ends, so until it is closed any content is hhcore's."""
        self._append(name, _STILL_GROWING)

    def close_log(self, name: str) -> None:
        if (path := self.folder / name).is_file():
            self._record(name).parent.mkdir(parents=True, exist_ok=True)
            self._record(name).write_text(f"{_checksum(path)}\n", encoding="utf-8")
