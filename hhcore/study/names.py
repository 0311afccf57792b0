"""The names of result files, and of their dimensions and columns, which no axis may take."""

import re

from hhcore.engine.declaration import Model
from hhcore.errors import InputError
from hhcore.study.grid import Grid
from hhcore.study.saltelli import INDEX_COLUMNS
from hhcore.values import is_one_line

STUDY_FILE = "study.yaml"
GRID_FILE = "grid.h5"
SOBOL_FILE = "sobol.h5"
SUMMARY_TABLE = "summary.csv"
SOBOL_TABLE = "sobol.csv"
FIGURE_FOLDER = "figures"

TIME = "time"
HOUSEHOLD_SIZE = "household_size"
PEAK_PERCENT = "peak_percent"
FLAGS = "flags"
SAMPLE = "sample"
POINT = "point"
PARAMETER = "parameter"
DRAWS = "draws"
OUTCOME = "outcome"
FLAGGED = "flagged"
NOTE = "note"

_TAKEN = (
    *(TIME, HOUSEHOLD_SIZE, PEAK_PERCENT, FLAGS),
    *(SAMPLE, POINT, PARAMETER, DRAWS, OUTCOME, FLAGGED, NOTE, *INDEX_COLUMNS),
)


def check_axis_names(model: Model, grid: Grid) -> None:
    outcomes = {each.name for each in model.outcomes}
    taken = {*_TAKEN, *(each.name for each in model.series), *(each.name for each in model.flags)}
    for name in (axis.name for axis in grid.axes if axis.parameter is None):
        if name in taken or re.sub(r"_\d+$", "", name) in outcomes:
            raise InputError("the results use this name already. Rename the axis.", (name,))
        if "/" in name or not name.strip(". ") or not is_one_line(name):
            raise InputError("HDF5 cannot store this name. Use words, without a slash.", (name,))
