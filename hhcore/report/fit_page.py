"""The files that `hhcore fit` writes."""

import base64
import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib
import pandas as pd

from hhcore._version import __version__
from hhcore.analysis.tables import write_table
from hhcore.reed_frost.counts import BY_DAY
from hhcore.reed_frost.fitting import Fit
from hhcore.reed_frost.fragment import ASSUMPTION, fragment
from hhcore.reed_frost.parameters import DAILY, HOUSEHOLD_ESCAPE
from hhcore.report import fit_figures, style
from hhcore.report.html import image_width, render
from hhcore.study.files import write_text

ESTIMATES, PROFILES, COUNTS = "estimates.csv", "profiles.csv", "counts.csv"
PAGE, FRAGMENT = "fit.html", "study-fragment.yaml"
FILES = (ESTIMATES, PROFILES, COUNTS, PAGE, FRAGMENT)


def estimates_table(fit: Fit) -> pd.DataFrame:
    ends = pd.DataFrame.from_dict(dict(fit.intervals), orient="index", columns=["low", "high"])
    table = pd.Series(fit.estimates, name="estimate").to_frame().join(ends.astype(float))
    table["standard_error"] = pd.Series(fit.standard_errors, dtype=float)
    table["fixed"] = ~table.index.isin(fit.intervals)
    return table.reset_index(names="parameter")


def in_words(fit: Fit) -> Iterator[tuple[str, str, str, str]]:
    """Each parameter's name, estimate, interval and standard error."""
    for row in estimates_table(fit).itertuples():
        # A daily escape is close to 1, so it needs more digits.
        digits = 5 if row.estimate > 0.97 and row.parameter == "community_escape" else 3
        value, low, high, error = (
            "" if pd.isna(each) else f"{each:.{digits}f}"
            for each in (row.estimate, row.low, row.high, row.standard_error)
        )
        yield row.parameter, value, "fixed" if row.fixed else f"{low} to {high}", error


def _images(fit: Fit) -> Iterator[dict[str, Any]]:
    wanted = {
        fit_figures.profiles: bool(fit.intervals),
        fit_figures.cases: True,
        fit_figures.onsets: (fit.counts["kind"] == BY_DAY).any(),
    }
    for draw in filter(wanted.get, wanted):
        with matplotlib.rc_context(style.SETTINGS):
            figure = draw(fit)
            figure.savefig(image := io.BytesIO(), format="png")
        data = image.getvalue()
        yield {
            "title": figure.get_suptitle(),
            "data": base64.b64encode(data).decode(),
            "width": image_width(data),
        }


def write_fit(fit: Fit, source: str, folder: Path) -> None:
    for name, table in (
        (ESTIMATES, estimates_table(fit)),
        (PROFILES, fit.profiles),
        (COUNTS, fit.counts),
    ):
        write_table(folder / name, [table])
    write_text(folder / FRAGMENT, fragment(fit))
    page = render(
        "report/fit.html",
        fit=fit,
        source=source,
        rows=list(in_words(fit)),
        meanings={each.name: each.description for each in (HOUSEHOLD_ESCAPE, *DAILY)},
        escape=HOUSEHOLD_ESCAPE.name,
        images=list(_images(fit)),
        assumption=ASSUMPTION,
        fragment=fragment(fit),
        version=__version__,
    )
    write_text(folder / PAGE, page)
