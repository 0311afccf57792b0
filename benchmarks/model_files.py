"""The speed of model files beside the built-in sepir, on one core, and the cost of a large build.

./with-env python -m benchmarks.model_files
"""

import statistics
import sys
import time
from functools import partial
from typing import Any

import numpy as np

import hhcore
from benchmarks.cases import scenarios
from benchmarks.commands import measure
from benchmarks.machine import processor, timed, use_one_core
from hhcore.catalogue import find_model
from hhcore.engine.solving.preparation import equation_for
from tests.commands import DATA

ROUNDS = 5
BUILT_IN = "sepir, built in"
MOST_PER_STATE = {"sepir.yaml": 1.3, "hilton.yaml": 2.5}
"""As multiples of the built-in model's time."""
MOST_MEGABYTES = 1000
LARGE = {
    "households": [{"adult": 4, "child": children, "share": 1} for children in range(2, 10)],
    "compliance": 0.5,
}


def path(name: str) -> str:
    return str(DATA / "models" / f"{name}.yaml")


def cases() -> dict[str, tuple[str, list[dict[str, Any]]]]:
    """All last 180 days."""
    rng = np.random.default_rng(2022)

    def drawn(
        count: int, ranges: dict[str, tuple[float, float]], **fixed: float
    ) -> list[dict[str, Any]]:
        return [
            {name: rng.uniform(*bounds) for name, bounds in ranges.items()}
            | fixed
            | {"horizon": 180}
            for _ in range(count)
        ]

    of_hilton = {"contact_cut": (0, 0.5), "density": (0.3, 0.7), "susceptibility.child": (0.5, 1)}
    of_ages = {"compliance": (0.1, 0.9), "home_rate": (0.1, 0.2), "per_contact": (0.07, 0.11)}
    return {
        BUILT_IN: ("sepir", scenarios()),
        "sepir.yaml": (path("sepir"), scenarios()),
        "hilton.yaml": (path("hilton"), drawn(96, of_hilton)),
        "ages.yaml": (path("ages"), drawn(128, of_ages)),
        "ages.yaml, waning": (path("ages"), drawn(64, of_ages, immunity_period=120)),
    }


def states(model: str, scenario: dict[str, Any]) -> int:
    declared = find_model(model)
    return equation_for(declared, [declared.scenario(scenario)]).system.states


def build(immunity_period: str) -> None:
    states(path("ages"), {"compliance": 0.5})  # Loads the libraries and the compiled kernels.
    start = time.perf_counter()
    count = states(path("ages"), LARGE | {"immunity_period": immunity_period})
    print(f"{count:,} states in {time.perf_counter() - start:.1f} s", end="")


def main() -> int:
    use_one_core()
    work = cases()
    sweeps = {
        name: partial(hhcore.sweep, rows, model=model) for name, (model, rows) in work.items()
    }
    rounds = [{name: timed(sweep)[0] for name, sweep in sweeps.items()} for _ in range(ROUNDS + 1)]
    print(
        f"{processor()}, one core\n{'':<20}{'states':>8}{'ms each':>9}{'µs/state':>10}{'ratio':>7}"
    )
    per_state, met = {}, True
    for name, (model, rows) in work.items():
        each = statistics.median(seconds[name] for seconds in rounds[1:]) / len(rows)
        per_state[name] = each / (count := states(model, rows[0]))
        ratio = per_state[name] / per_state[BUILT_IN]
        met &= ratio <= MOST_PER_STATE.get(name, np.inf)
        print(f"{name:<20}{count:>8,}{1e3 * each:>9.2f}{1e6 * per_state[name]:>10.2f}{ratio:>7.2f}")
    for period in ("unlimited", 120):
        built = measure(sys.executable, "-m", "benchmarks.model_files", period)
        met &= built.megabytes < MOST_MEGABYTES
        print(f"ages.yaml, immunity_period {period}: {built.output}, {built.megabytes:.0f} MB")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(build(sys.argv[1]) if sys.argv[1:] else main())
