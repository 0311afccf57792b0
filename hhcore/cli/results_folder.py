"""Looks after a results folder between runs, which may have been of other studies, or killed."""

import json
import logging
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from hhcore.errors import InputError
from hhcore.study import names
from hhcore.study.files import PARTIAL_FILES, write_text
from hhcore.study.shard_file import defect
from hhcore.study.shards import Shard
from hhcore.study.study import is_as_written

PRIVATE = Path(".hhcore")
FROZEN_STUDY = PRIVATE / names.STUDY_FILE
"""The jobs' copy, which edits to the user's file during a run cannot change."""
LOCK = PRIVATE / "lock"
_MADE = PRIVATE / "made.json"


def check_folder(folder: Path) -> None:
    if set(str(folder.resolve())) & set("{}"):
        raise InputError(
            f"{folder.resolve()}: Snakemake cannot work under a path with braces. "
            "Send the results to another folder."
        )
    path = folder / names.STUDY_FILE
    if path.is_file() and not is_as_written(path):
        raise InputError(
            f"{path.absolute()} would be overwritten, and it is yours or has your edits. "
            "Rename it, or send the results to another folder."
        )


def set_aside_damaged(folder: Path, shards: Iterable[Shard]) -> list[Path]:
    """Rename shards that are cut short or not what they claim, and give those to solve again."""
    wanted = []
    for shard in shards:
        path = shard.path(folder)
        aside = path.with_suffix(".damaged")
        if path.exists() and (cause := defect(shard, folder)):
            path.replace(aside)
            logging.getLogger(__name__).warning("%s %s, so it will be solved again.", path, cause)
        if aside.exists() and not path.exists():
            wanted.append(path)
    return wanted


def clear_outdated(folder: Path, made: Mapping[str, Sequence[str]]) -> None:
    """Remove the files of any earlier stamp that is not among `made`."""
    record = folder / _MADE
    earlier = json.loads(record.read_text(encoding="utf-8")) if record.exists() else {}
    for stamp in earlier.keys() - made.keys():
        for name in {stamp, *earlier[stamp]} - {names.STUDY_FILE}:
            if not Path(name).is_absolute() and ".." not in Path(name).parts:
                (folder / name).unlink(missing_ok=True)
    write_text(record, json.dumps(made))


def clear_unfinished(folder: Path) -> None:
    """For the end of a run. Before that, a killed run's jobs may yet finish what they write."""
    for place in ("", PRIVATE, names.SHARD_FOLDER, names.FIGURE_FOLDER):
        for partial in (folder / place).glob(PARTIAL_FILES):
            partial.unlink(missing_ok=True)
