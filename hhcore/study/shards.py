"""Cuts a study into shards, each of which one job solves.

A shard's name holds a digest of all that decides its numbers: its scenarios, the solver's settings
and the source code. So a file with the right name is never stale.
"""

import hashlib
import json
from dataclasses import asdict, dataclass
from functools import cache, cached_property
from itertools import pairwise
from pathlib import Path

from hhcore.study.designs import Baseline, Design, GridDesign, SobolDesign
from hhcore.study.study import Study

_PACKAGE = Path(__file__).parents[1]
_NUMERICS = ("households", "engine", "models", "study")


@dataclass(frozen=True)
class Shard:
    name: str
    design: Design
    start: int
    stop: int

    def path(self, folder: Path) -> Path:
        return folder / "shards" / f"{self.name}.h5"


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:16]


@cache
def source_digest(*layers: str) -> str:
    files = sorted(file for layer in layers for file in (_PACKAGE / layer).rglob("*.py"))
    return digest([file.read_text(encoding="utf-8") for file in files])


class Work:
    """A study's designs and their shards."""

    def __init__(self, study: Study) -> None:
        self.study = study
        model, fixed = study.model, study.parameters
        self.grid = GridDesign("grid", model, fixed, study.grid, study.series)
        self.baseline = Baseline.of(self.grid)
        self.sobol: SobolDesign | None = None
        if study.sobol:
            self.sobol = SobolDesign("sobol", model, fixed, study.sobol.grid, False, study.sobol)
        designs = (self.grid, self.baseline.design, self.sobol)
        self.designs: list[Design] = [each for each in dict.fromkeys(designs) if each]

    @cached_property
    def shards(self) -> dict[str, Shard]:
        shards = {}
        for design in self.designs:
            key = digest(design.identity(), asdict(self.study.settings), source_digest(*_NUMERICS))
            for index, rows in enumerate(pairwise([*design.shard_starts(), design.rows])):
                name = f"{design.name}-{index:04}-{digest(key, rows)}"
                shards[name] = Shard(name, design, *rows)
        return shards

    def shards_of(self, *designs: Design) -> list[Shard]:
        return [shard for shard in self.shards.values() if shard.design in designs]
