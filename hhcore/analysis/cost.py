"""What the tables of a Sobol analysis cost, known from the study alone."""

from typing import NamedTuple

from hhcore.study.designs import SobolDesign

# Rough, from one core of an AMD EPYC.
_SECONDS_PER_CELL = 1e-2  # To gather its runs, and for each job to read them.
_SECONDS_PER_SERIES = 3e-3  # To read it in one cell.
_SECONDS_PER_PAIR = 2e-4
_SECONDS_PER_ROW = 2.5e-5  # To write it, and to read it for the figures and the report.
_SECONDS_PER_RUN = 1e-7  # For each quantity that is summarised or given indices.
_BYTES_OF_INDICES = 85
_BYTES_OF_A_SPREAD = 135


class Cost(NamedTuple):
    seconds: float
    disk: float


def cost_of_tables(design: SobolDesign) -> Cost:
    sobol, cells, pairs = design.sobol, design.grid.cells, design.sobol.pair_count
    outcomes, factors = len(design.model.outcome_columns(design.sizes)), len(sobol.scheme.factors)
    daily = len(sobol.over_time) * design.days
    growing = len(design.model.presentation.headline) * len(sobol.growing_samples)
    interactions = outcomes * len(sobol.scheme.pairs) * sobol.second_order
    label = len(",".join(map(str, [*design.grid.columns(cells // 3).values(), cells]))) + 1
    spreads = outcomes + len(design.series) * design.days
    rows_of_indices = (outcomes + growing + daily) * factors + interactions
    tables = (  # Their rows, and the bytes in each.
        (cells * rows_of_indices, label + _BYTES_OF_INDICES),
        (cells * spreads, label + _BYTES_OF_A_SPREAD),
        (pairs * outcomes * factors, 2 * label + _BYTES_OF_INDICES),
        (pairs * outcomes, 2 * label + _BYTES_OF_A_SPREAD),
    )
    quantities = cells * (spreads + daily + outcomes * sobol.second_order) + pairs * outcomes
    seconds = (
        cells * (_SECONDS_PER_CELL + _SECONDS_PER_SERIES * len(design.series))
        + pairs * _SECONDS_PER_PAIR
        + sum(rows for rows, _ in tables) * _SECONDS_PER_ROW
        + quantities * sobol.samples * len(sobol.scheme.points) * _SECONDS_PER_RUN
    )
    return Cost(seconds, sum(rows * size for rows, size in tables))
