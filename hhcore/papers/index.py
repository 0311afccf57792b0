"""The page that shows every paper's figures."""

from pathlib import Path

from hhcore.papers.catalogue import INDEX, PAPERS, STUDIES, study_file
from hhcore.report.html import image_width, render
from hhcore.study.files import write_text


def write_index(folder: Path) -> None:
    page = render(
        "papers/index.html",
        papers=PAPERS.values(),
        studies=STUDIES,
        source=lambda name: study_file(Path("config"), name).as_posix(),
        width=lambda file: image_width((folder / file).read_bytes()),
    )
    write_text(folder / INDEX, page)
