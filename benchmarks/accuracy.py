"""The worst error of each kind of random scenario, as a multiple of what the promise allows.

    ./with-env python -m benchmarks.accuracy [ROUNDS]

A round has one scenario of each kind, and the same with its last wave cut short. The exact values
come from the plain solver in the tests, which takes about ten seconds a round. The error control
was tuned on other seeds.
"""

import sys
from collections import defaultdict

import numpy as np
from tqdm import trange

import hhcore
from tests.plain_sepir import Plain
from tests.promise import KINDS, cut_short, errors, random_scenario


def main(rounds: int = 30) -> int:
    rng, cases = np.random.default_rng(2026), []
    for _ in trange(rounds, leave=False, disable=None):
        for kind in KINDS:
            scenario = random_scenario(rng, kind)
            exact = Plain(**scenario).solve()
            cut = cut_short(rng, scenario, exact["series"]["symptomatic"])
            cases += [(kind, scenario, exact), (kind, cut, Plain(**cut).solve())]

    batched = hhcore.sweep([scenario for _, scenario, _ in cases]).to_dict("records")
    worst: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(3))
    for (kind, scenario, exact), in_batch in zip(cases, batched, strict=True):
        found = [
            (hhcore.solve(**scenario).outcomes, 1e-4),
            (in_batch, 1e-4),
            (hhcore.solve(**scenario, tolerance=1e-9).outcomes, 1e-6),
        ]
        ratios = [
            max(errors(each, exact["outcomes"], relative=promised, peaks=exact["peaks"]).values())
            for each, promised in found
        ]
        worst[kind] = np.maximum(worst[kind], ratios)

    print(f"{f'{len(cases)} scenarios':<22}{'alone':>8}{'batched':>8}{'at 1e-9':>8}")
    for kind, ratios in worst.items():
        print(f"{kind:<22}" + "".join(f"{ratio:>8.3f}" for ratio in ratios))
    return 0 if np.max(list(worst.values())) <= 1 else 1


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
