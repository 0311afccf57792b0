"""The `gradient` section of a study."""

from dataclasses import dataclass
from typing import Any

from hhcore.engine.model.declaration import Model
from hhcore.engine.solving.elasticity import read_continuous
from hhcore.errors import under
from hhcore.study.fields import Named
from hhcore.study.grid import Grid, read_grid
from hhcore.validation import Section


class GradientSection(Section):
    """Derivatives of the outcomes with respect to some parameters."""

    parameters: Any = None
    grid: Named


@dataclass(frozen=True)
class Gradients:
    parameters: tuple[str, ...]
    grid: Grid

    @property
    def scenarios(self) -> int:
        return self.grid.cells * (len(self.parameters) + 1)

    def written(self, model: Model) -> dict[str, Any]:
        return {"parameters": list(self.parameters), "grid": self.grid.written(model)}


def read_gradients(model: Model, given: GradientSection | None) -> Gradients | None:
    if not (given and given.model_fields_set):
        return None
    with under("parameters"):
        parameters = read_continuous(model, given.parameters)
    with under("grid"):
        return Gradients(parameters, read_grid(model, given.grid))
