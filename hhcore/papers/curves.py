"""Drawing a curve for each value along one dimension of an array."""

from typing import Any

import matplotlib
import xarray as xr
from matplotlib.axes import Axes

from hhcore.report import style


def looks(values: xr.DataArray, markers: bool = False) -> dict[Any, dict[str, Any]]:
    """The style of each value. Numbers take an ordered scale of colours."""
    found = {}
    for index, value in enumerate(values.values.tolist()):
        found[value] = style.line_style(None, index, len(values), markers)
        if values.dtype.kind in "if":
            found[value]["color"] = matplotlib.colormaps["viridis"](
                0.85 * index / max(len(values) - 1, 1)
            )
    return found


def text(value: Any) -> str:
    return value if isinstance(value, str) else f"{value:g}"


def draw_curves(panel: Axes, data: xr.DataArray, x: str, by: str, **options: Any) -> dict[Any, str]:
    """Gives the legend."""
    return {
        panel.plot(data[x], data.sel({by: value}), **look | options)[0]: text(value)
        for value, look in looks(data[by]).items()
    }
