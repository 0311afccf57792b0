"""The models, as declarations for the engine."""

from hhcore.engine.declaration import Model
from hhcore.errors import InputError, shown, suggest
from hhcore.models.sepir import SEPIR

MODELS = {model.name: model for model in (SEPIR,)}
DEFAULT_MODEL = SEPIR.name


def find_model(name: object) -> Model:
    key = str(name).strip().lower()
    if key not in MODELS:
        raise InputError(f"{shown(name)} is not a model. {suggest(key, MODELS)}", ("model",))
    return MODELS[key]
