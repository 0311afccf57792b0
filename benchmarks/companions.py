"""The worst error of each companion model, as a multiple of what the promise allows.

    ./with-env python -m benchmarks.companions [ROUNDS]

A round has one random scenario of each model and kind. The exact values come from the plain
solvers in the tests.
"""

import sys

import numpy as np

import hhcore
from tests.companion_scenarios import KINDS, random_case, worst_error
from tests.plain_companions import SOLVERS


def main(rounds: int = 40) -> int:
    rng, worst = np.random.default_rng(2021), 0.0
    print(f"{f'{rounds} scenarios of each':<32}{'alone':>8}{'batched':>8}{'at 1e-9':>8}")
    for model in SOLVERS:
        for kind in KINDS:
            cases = [random_case(rng, model, kind) for _ in range(rounds)]
            batched = hhcore.sweep([each for each, _ in cases], model=model).to_dict("records")
            ratios = []
            for (scenario, exact), in_batch in zip(cases, batched, strict=True):
                tight = hhcore.solve(model=model, tolerance=1e-9, **scenario).outcomes
                ratios.append(
                    [
                        worst_error(
                            hhcore.solve(model=model, **scenario).outcomes, scenario, exact
                        ),
                        worst_error(in_batch, scenario, exact),
                        worst_error(tight, scenario, exact, 1e-6),
                    ]
                )
                if max(ratios[-1])[0] > 1:
                    print(f"  missed: {max(ratios[-1])} at {scenario}")
            columns = [max(column)[0] for column in zip(*ratios, strict=True)]
            print(
                f"{model:<12}{kind:<20}" + "".join(f"{each:>8.3f}" for each in columns), flush=True
            )
            worst = max(worst, *columns)
    return 0 if worst <= 1 else 1


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
