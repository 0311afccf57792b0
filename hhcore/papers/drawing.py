"""Draws a paper's figures from its finished studies."""

import importlib
from collections.abc import Iterator
from pathlib import Path

from matplotlib.figure import Figure

from hhcore.papers.catalogue import STUDIES, Paper
from hhcore.papers.solved import Solved
from hhcore.report.drawing import save


def figures(paper: Paper, folder: Path) -> Iterator[tuple[Figure, list[str]]]:
    module = importlib.import_module(f"hhcore.papers.{paper.module}")
    solved = {name: Solved(folder / STUDIES / name) for name in paper.studies}
    for each in paper.figures:
        options = [] if each.option is None else [each.option]
        drawing = getattr(module, each.drawing)
        yield drawing(*map(solved.get, each.studies), *options), paper.files(each)


def save_paper(paper: Paper, folder: Path) -> None:
    save(folder, figures(paper, folder))
