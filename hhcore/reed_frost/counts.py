"""The table of observed and expected counts."""

from typing import Any

import numpy as np
import pandas as pd

BY_CASES, BY_DAY = "households by cases", "onsets by day"


def count_rows(
    kind: str, size: int | None, first: int, observed: Any, expected: Any
) -> pd.DataFrame:
    """`value` is a number of cases or a day, and counts up from `first`."""
    columns = {"kind": kind, "size": size, "value": first + np.arange(len(observed))}
    return pd.DataFrame(columns | {"observed": observed, "expected": expected}).astype(
        {"size": "Int64"}
    )
