"""The copy of a user's model file that results keep.

Its name holds a checksum of its text. So it never takes the place of the user's own file, and a
study that names it changes whenever the model does.
"""

import hashlib
import re
from pathlib import Path

from hhcore.catalogue import find_model, model_path
from hhcore.documents import read_text
from hhcore.engine.model.declaration import Model
from hhcore.errors import InputError, under
from hhcore.study.files import file_name

_COPY = re.compile(r"model-([^/]+)-([0-9a-f]{12})\.yaml")
_LONGEST_NAME = 40


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:12]


def copy_name(model: Model) -> str:
    assert model.source is not None
    name = file_name(model.name[:_LONGEST_NAME]) or "model"
    return f"model-{name}-{_checksum(model.source.encode())}.yaml"


def is_named_as_a_copy(name: str) -> bool:
    return bool(_COPY.fullmatch(name))


def is_unedited_copy(path: Path) -> bool:
    named = _COPY.fullmatch(path.name)
    return named is not None and named[2] == _checksum(path.read_bytes())


def model_of_study(given: object, folder: Path, households: object) -> Model:
    """Find the model that a study names. A copy keeps the name of its original.

    A copy comes without any table from which its default households are read. The study's own
    `households` then stand in.
    """
    path = model_path(given, folder)
    if not (path and (named := _COPY.fullmatch(path.name))):
        return find_model(given, folder)
    from hhcore.model_files import compile_model

    with under("model"):
        text = read_text(path, "a model file")
        try:
            return compile_model(text, named[1], path)
        except InputError:
            if households is None:
                raise
            return compile_model(text, named[1], path, households)
