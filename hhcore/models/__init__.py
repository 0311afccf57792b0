"""The models, as declarations for the engine."""

from dataclasses import replace

from hhcore.engine.model.declaration import Model
from hhcore.models import minimal, sepir, sir, splitting

MODELS: dict[str, Model] = {}


def _offered(model: Model) -> Model:
    MODELS[model.name] = replace(model, relatives=MODELS.values())
    return MODELS[model.name]


SEPIR = _offered(sepir.MODEL)
MINIMAL = _offered(minimal.MODEL)
SIR = _offered(sir.MODEL)
SPLITTING = _offered(splitting.MODEL)
DEFAULT_MODEL = SEPIR.name
