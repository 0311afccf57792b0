"""A study: everything that a study file asks for, checked and with its defaults filled in."""

import hashlib
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import yaml

from hhcore import limits
from hhcore.documents import read_document
from hhcore.engine.model.declaration import Model
from hhcore.engine.model.parameters import Count, Number, Switch
from hhcore.engine.model.scenarios import Scenario
from hhcore.engine.solving.elasticity import one_number_each
from hhcore.engine.stepping.settings import TOLERANCE, Settings, read_settings
from hhcore.errors import InputError, shown, under
from hhcore.households.distribution import tables_in
from hhcore.models import DEFAULT_MODEL, find_model
from hhcore.study.combinations import check_combinations
from hhcore.study.figure_choices import FigureChoices, read_figure_choices
from hhcore.study.gradients import Gradients, read_gradients
from hhcore.study.grid import Grid, read_grid
from hhcore.study.sections import mapping, section
from hhcore.study.sobol import Sobol, read_sobol
from hhcore.study.stochastic import Stochastic, read_stochastic
from hhcore.values import is_one_line

SERIES = Switch("series", True, "Whether to store daily series")
RANKS = Count("ranks", "auto", "MPI ranks in each job, where that many cores are given")

CAPACITY = Number(
    "capacity",
    None,
    "People ill at once. A Sobol analysis gives the chance that the peak exceeds it",
    unit="people",
    above_low=True,
)

_KEYS = (
    *("name", "model", "parameters", "grid", CAPACITY.name, SERIES.name),
    *("sobol", "gradient", "stochastic", "figures", "solver"),
)


@dataclass(frozen=True)
class Study:
    name: str
    model: Model
    parameters: Scenario
    grid: Grid
    capacity: float | None
    series: bool
    sobol: Sobol | None
    gradients: Gradients | None
    stochastic: Stochastic | None
    figures: FigureChoices
    settings: Settings
    ranks: int | None

    @property
    def scenarios(self) -> int:
        return self.grid.cells + sum(each.scenarios for each in self.analyses.values())

    @property
    def analyses(self) -> dict[str, Sobol | Gradients | Stochastic]:
        """Those asked for, under their keys."""
        sections: dict[str, Sobol | Gradients | Stochastic | None] = {
            "sobol": self.sobol,
            "gradient": self.gradients,
            "stochastic": self.stochastic,
        }
        return {key: each for key, each in sections.items() if each}

    @property
    def default_folder(self) -> Path:
        return Path("results", file_name(self.name) or "study")

    def written(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "model": self.model.name,
            "parameters": self.model.write(self.parameters),
            "grid": self.grid.written(self.model),
            CAPACITY.name: CAPACITY.write(self.capacity),
            SERIES.name: self.series,
            **{key: each.written(self.model) for key, each in self.analyses.items()},
            "figures": self.figures.written(self.grid),
            "solver": self.settings.written() | {RANKS.name: RANKS.write(self.ranks)},
        }

    @cached_property
    def text(self) -> str:
        """A study file that gives the same study."""
        body = yaml.dump(self.written(), Dumper=_Dumper, sort_keys=False, allow_unicode=True)
        return f"{_header(body)}\n{body}"


def _header(body: str) -> str:
    checksum = hashlib.sha256(body.encode()).hexdigest()[:12]
    return f"# The study with every default filled in, as hhcore wrote it ({checksum})."


def is_as_written(path: Path) -> bool:
    """Whether a file is hhcore's own copy of some study, with no edits to lose."""
    header, _, body = path.read_text(encoding="utf-8", errors="replace").partition("\n")
    return header == _header(body)


class _Dumper(yaml.SafeDumper):
    """Writes each list on a line, as people do."""

    def represent_sequence(self, tag: str, sequence: Any, flow_style: Any = None) -> Any:
        return super().represent_sequence(tag, sequence, flow_style=True)


def file_name(text: str) -> str:
    """Text as one harmless part of a path. It may be empty."""
    return re.sub(r"[^\w.+ -]+", "_", text)[:60].strip(". ")


def load_study(path: Path) -> Study:
    document = read_document(path)
    with document.blamed(), tables_in(path.parent):
        return read_study(document.content, path.stem)


def read_study(content: object, default_name: str = "study") -> Study:
    given = section(content, _KEYS)
    model = find_model(given.get("model", DEFAULT_MODEL))
    with under("parameters"):
        parameters = {**model.defaults, **model.read(mapping(given.get("parameters")))}
    with under("grid"):
        grid = read_grid(model, given.get("grid"))
    with under("sobol"):
        sobol = read_sobol(model, given.get("sobol"))
    with under("gradient"):
        gradients = read_gradients(model, given.get("gradient"))
    with under("stochastic"):
        stochastic = read_stochastic(model, given.get("stochastic"))
    scenarios = grid.cells
    for key, analysis in (("sobol", sobol), ("gradient", gradients), ("stochastic", stochastic)):
        with under(key):
            scenarios += analysis.scenarios if analysis else 0
            limits.SCENARIOS.enforce(scenarios)
    with under("solver"):
        solver = section(given.get("solver"), (TOLERANCE.name, RANKS.name, "petsc"))
        settings = read_settings(TOLERANCE.read_from(solver), solver.get("petsc") or "")
        ranks = RANKS.read_from(solver)
    usual = (*model.constraints, model.fits(ranks if ranks and settings.by_petsc else 1))
    check_combinations(model, usual, parameters, grid)
    if sobol:
        check_combinations(model, usual, parameters, sobol.grid, ("sobol",), sobol.vary)
    if gradients:
        constraints = (*usual, one_number_each(gradients.parameters))
        check_combinations(model, constraints, parameters, gradients.grid, ("gradient",))
    if stochastic:
        constraints = (*model.constraints, *stochastic.options.constraints(model))
        check_combinations(model, constraints, parameters, stochastic.grid, ("stochastic",))
    with under("figures"):
        figures = read_figure_choices(model, parameters, grid, given.get("figures"))
    return Study(
        name=_read_name(given, default_name),
        model=model,
        parameters=parameters,
        grid=grid,
        capacity=CAPACITY.read_from(given),
        series=SERIES.read_from(given),
        sobol=sobol,
        gradients=gradients,
        stochastic=stochastic,
        figures=figures,
        settings=settings,
        ranks=ranks,
    )


def _read_name(given: Mapping[str, Any], default: str) -> str:
    name = given.get("name") or default
    if not isinstance(name, str) or not is_one_line(name):
        raise InputError(f"got {shown(name)}. Give one line of text.", ("name",))
    return name
