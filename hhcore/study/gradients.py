"""The `gradient` section of a study."""

from dataclasses import dataclass
from typing import Any

from hhcore.engine.model.declaration import Model
from hhcore.engine.solving.elasticity import read_continuous
from hhcore.errors import under
from hhcore.study.grid import Grid, read_grid
from hhcore.study.sections import section


@dataclass(frozen=True)
class Gradients:
    parameters: tuple[str, ...]
    grid: Grid

    @property
    def scenarios(self) -> int:
        return self.grid.cells * (len(self.parameters) + 1)

    def written(self, model: Model) -> dict[str, Any]:
        return {"parameters": list(self.parameters), "grid": self.grid.written(model)}


def read_gradients(model: Model, value: object) -> Gradients | None:
    given = section(value, ("parameters", "grid"))
    if not given:
        return None
    with under("parameters"):
        parameters = read_continuous(model, given.get("parameters"))
    with under("grid"):
        return Gradients(parameters, read_grid(model, given.get("grid")))
