"""Other ways to solve a scenario. Each builds its matrices first, and gives what is to be timed."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.sparse.linalg import spsolve

from benchmarks.cases import Checked
from benchmarks.machine import timed
from tests.plain_sepir import Plain

Run = Callable[[], np.ndarray]
"""Gives the last state."""
Peer = Callable[[Plain], Run]

ABSOLUTE_OVER_RELATIVE = 1e-4
PUBLISHED_STEP = 0.04


class Measure(NamedTuple):
    seconds: float
    """For each scenario."""
    error: float


def measure_peer(peer: Peer, sample: Sequence[Checked]) -> Measure:
    seconds, ends = zip(*(timed(peer(each.plain)) for each in sample), strict=True)
    return Measure(np.mean(seconds), np.max(list(map(Checked.error, sample, ends))))


def by_rk45(plain: Plain, rtol: float = 1e-5) -> Run:
    a, b, c, *_ = plain.matrices(plain.compliance)
    start_state, tolerances = plain.seeded(0), {"rtol": rtol, "atol": ABSOLUTE_OVER_RELATIVE * rtol}

    def slope(t: float, q: np.ndarray, imports: float, mixing: float) -> np.ndarray:
        return a @ q + (imports + mixing * (c @ q)) * (b @ q)

    def run() -> np.ndarray:
        q = start_state
        for start, end, *forcing, _ in plain.phases():
            q = solve_ivp(slope, (start, end), q, "RK45", [end], args=forcing, **tolerances).y[
                :, -1
            ]
        return q

    return run


def by_published_method(plain: Plain, step: float = PUBLISHED_STEP) -> Run:
    """Backward Euler, with the force of infection taken from the start of each step."""
    a, b, c, *_ = plain.matrices(plain.compliance)
    identity = sparse.eye_array(a.shape[0], format="csr")
    start_state = plain.seeded(0)

    def run() -> np.ndarray:
        q = start_state
        for start, end, imports, mixing, _ in plain.phases():
            for _ in range(round((end - start) / step)):
                force = imports + mixing * (c @ q)
                q = spsolve(identity - step * (a + force * b), q)
        return q

    return run
