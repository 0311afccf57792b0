"""Finds a model from what a user calls it: the name of one that hhcore has, or a file's path."""

import os
from pathlib import Path

from hhcore.engine.model.declaration import Model
from hhcore.errors import InputError, shown, suggest, under
from hhcore.models import MODELS
from hhcore.values import is_one_line

ModelName = str | os.PathLike[str]

_BUNDLED = Path(__file__).with_name("model_files") / "bundled"


def bundled_files() -> dict[str, Path]:
    """Give the model files that come with hhcore, by name."""
    return {path.stem: path for path in sorted(_BUNDLED.glob("*.yaml"))}


def model_names() -> list[str]:
    return list(dict.fromkeys([*MODELS, *bundled_files()]))


def model_path(given: object, folder: Path = Path()) -> Path | None:
    """Give the path of a user's own model file, starting from `folder`, or None for a name.

    A path has a dot or a slash, so a file that happens to be there never hides a model's name.
    """
    is_path = isinstance(given, os.PathLike) or (isinstance(given, str) and set(given) & set("./"))
    if not is_path:
        return None
    if not is_one_line(text := os.fsdecode(given)):  # type: ignore[arg-type]
        raise InputError(f"got {shown(text)}. Give the path of a model file.", ("model",))
    return folder / os.path.expanduser(text)


def find_model(given: object, folder: Path = Path()) -> Model:
    path, name = model_path(given, folder), str(given).strip().lower()
    if path is None and name in MODELS:
        return MODELS[name]
    with under("model"):
        if (path := path or bundled_files().get(name)) is None:
            raise InputError(
                f"{shown(given)} is not a model. {suggest(name, model_names())} "
                "For a model of your own, give its file, such as flu.yaml."
            )
        from hhcore.model_files import load_model  # Only now, since every job pays for an import.

        return load_model(path)
