"""Limits on the size of a model file, which keep its compilation to seconds."""

from hhcore.limits import Limit

ENTRIES = Limit("entries in one section of a model file", 300, "HHCORE_MAX_MODEL_ENTRIES")
CLASSES = Limit("classes of people", 20, "HHCORE_MAX_CLASSES")
EXPRESSIONS = Limit(
    "characters and operations in a model's expressions", 50_000, "HHCORE_MAX_EXPRESSIONS"
)
TERMS = Limit("terms in a model's equation", 20_000, "HHCORE_MAX_MODEL_TERMS")
STAGES = Limit("stages that a person or a household can be in", 1000, "HHCORE_MAX_STAGES")
