"""Time per scenario of hhcore.sweep, SciPy's RK45 and the published method, on one core.

    ./with-env python -m benchmarks.speed

hhcore's time includes its checks, its set-up and every outcome. The other two are timed on their
steps alone, with their matrices already built, which flatters them.
"""

import os
import platform
import statistics
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.sparse.linalg import spsolve
from threadpoolctl import threadpool_limits

import hhcore
from tests.plain_sepir import Plain

SCENARIOS = 512
ROUNDS = 3
SCIPY_SCENARIOS_PER_ROUND = 16
PUBLISHED_STEP = 0.04
RANGES = {
    "latent_period": (3, 7),
    "prodrome_period": (2, 4),
    "symptomatic_period": (3, 6),
    "r_out_prodrome": (0.6, 1.8),
    "r_out_symptomatic": (1.2, 3.0),
    "sap_prodrome": (0.2, 0.6),
    "sap_symptomatic": (0.5, 0.9),
    "compliance": (0, 1),
    "global_reduction": (0, 0.75),
    "intervention_length": (7, 56),
}


def scenarios() -> list[dict[str, Any]]:
    rng = np.random.default_rng(2020)
    return [
        {"policy": "weak"} | {name: rng.uniform(*bounds) for name, bounds in RANGES.items()}
        for _ in range(SCENARIOS)
    ]


def attack_rate(plain: Plain, q: np.ndarray) -> float:
    return float((plain.n - plain.s) @ q / plain.mean_size)


def by_rk45(plain: Plain) -> Callable[[], float]:
    a, b, c, *_ = plain.matrices(plain.compliance)
    start_state = plain.seeded(0)

    def slope(t: float, q: np.ndarray, imports: float, mixing: float) -> np.ndarray:
        return a @ q + (imports + mixing * (c @ q)) * (b @ q)

    def run() -> float:
        q = start_state
        for start, end, *forcing, _ in plain.phases():
            q = solve_ivp(slope, (start, end), q, "RK45", [end], args=forcing, rtol=1e-5, atol=1e-9)
            q = q.y[:, -1]
        return attack_rate(plain, q)

    return run


def by_published_method(plain: Plain) -> Callable[[], float]:
    """Backward Euler, with the force of infection taken from the start of each step."""
    a, b, c, *_ = plain.matrices(plain.compliance)
    identity = sparse.eye_array(a.shape[0], format="csr")
    start_state = plain.seeded(0)

    def run() -> float:
        q = start_state
        for start, end, imports, mixing, _ in plain.phases():
            for _ in range(round((end - start) / PUBLISHED_STEP)):
                force = imports + mixing * (c @ q)
                q = spsolve(identity - PUBLISHED_STEP * (a + force * b), q)
        return attack_rate(plain, q)

    return run


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(": ")[2] for line in lines if line.startswith("model name")]
    return names[0] if names else platform.processor()


def use_one_core() -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})


@contextmanager
def without_petsc() -> Iterator[None]:
    """As in a plain install."""
    module, sys.modules["petsc4py"] = sys.modules["petsc4py"], None
    yield
    sys.modules["petsc4py"] = module


def main() -> int:
    use_one_core()
    work = scenarios()
    hhcore.sweep(work[:8])  # Loads the libraries and the compiled kernels.
    threadpool_limits(1)

    with without_petsc():
        hhcore.sweep(work[:8])

    ours, built_in, scipy_times = [], [], []
    for index in range(ROUNDS):
        seconds, table = timed(partial(hhcore.sweep, work))
        ours.append(seconds / SCENARIOS)
        with without_petsc():
            built_in.append(timed(partial(hhcore.sweep, work))[0] / SCENARIOS)
        rows = range(index * SCIPY_SCENARIOS_PER_ROUND, (index + 1) * SCIPY_SCENARIOS_PER_ROUND)
        for row in rows:
            seconds, found = timed(by_rk45(Plain(**work[row])))
            scipy_times.append(seconds)
            np.testing.assert_allclose(found, table["attack_rate"][row], rtol=1e-4)
    published, found = timed(by_published_method(Plain(**work[0])))
    np.testing.assert_allclose(found, table["attack_rate"][0], rtol=1e-2)

    sweep = statistics.median(ours)
    print(f"{processor()}, one core, {SCENARIOS} weak-isolation scenarios")
    print(f"{'hhcore.sweep':<20}{1e3 * sweep:>10.2f} ms per scenario")
    plain = statistics.median(built_in)
    print(f"{'without PETSc':<20}{1e3 * plain:>10.2f} ms, {plain / sweep:.2f} times as long")
    met = plain <= sweep
    for name, seconds, target in [
        ("SciPy RK45 on CSR", statistics.mean(scipy_times), 4),
        ("Published method", published, 1000),
    ]:
        ratio = seconds / sweep
        met &= ratio >= target
        print(
            f"{name:<20}{1e3 * seconds:>10.2f} ms, {ratio:,.1f} times as long (target {target:,})"
        )
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
