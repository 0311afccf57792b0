"""Time stepping where PETSc is not installed: Rodas5P, as one compiled step.

It is the Rosenbrock method of order 5 by Steinebach (2023), "Construction of Rosenbrock-Wanner
method Rodas5P and numerical benchmarks within the Julia Differential Equations package". For i up
to 8, with sums over j < i,

    (I/(γ·h) - J)·kᵢ = f(x + Σ aᵢⱼ·kⱼ) + Σ cᵢⱼ·kⱼ/h.

The last stage's argument is a solution of order 4. Adding k₈ gives that of order 5, so k₈ is the
estimate of the error.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hhcore.engine import kernels
from hhcore.engine.compiling import inlined, kernel, pinned
from hhcore.engine.declaration import Floats
from hhcore.engine.equation import Equation, aligned_zeros
from hhcore.engine.kernels import Factors, Operator
from hhcore.engine.lanes import load, spread, store
from hhcore.engine.stepping import FIRST_STEP, MOST_REJECTIONS, MOST_STEPS, StepFailure

NAME = "hhcore Rodas5P"

_STAGES = 8


def _square(rows: list[list[float]]) -> Floats:
    return np.array([row + [0] * (_STAGES - len(row)) for row in rows], float)


_GAMMA = 0.21193756319429014
_A = _square(
    [
        [],
        [3.0],
        [2.849394379747939, 0.45842242204463923],
        [-6.954028509809101, 2.489845061869568, -10.358996098473584],
        [2.8029986275628964, 0.5072464736228206, -0.3988312541770524, -0.04721187230404641],
        [
            -7.502846399306121,
            2.561846144803919,
            -11.627539656261098,
            -0.18268767659942256,
            0.030198172008377946,
        ],
        [
            -7.502846399306121,
            2.561846144803919,
            -11.627539656261098,
            -0.18268767659942256,
            0.030198172008377946,
            1.0,
        ],
        [
            -7.502846399306121,
            2.561846144803919,
            -11.627539656261098,
            -0.18268767659942256,
            0.030198172008377946,
            1.0,
            1.0,
        ],
    ]
)
_C = _square(
    [
        [],
        [-14.155112264123755],
        [-17.97296035885952, -2.859693295451294],
        [147.12150275711716, -1.41221402718213, 71.68940251302358],
        [165.43517024871676, -0.4592823456491126, 42.90938336958603, -5.961986721573306],
        [
            24.854864614690072,
            -3.0009227002832186,
            47.4931110020768,
            5.5814197821558125,
            -0.6610691825249471,
        ],
        [
            30.91273214028599,
            -3.1208243349937974,
            77.79954646070892,
            34.28646028294783,
            -19.097331116725623,
            -28.087943162872662,
        ],
        [
            37.80277123390563,
            -3.2571969029072276,
            112.26918849496327,
            66.9347231244047,
            -40.06618937091002,
            -54.66780262877968,
            -9.48861652309627,
        ],
    ]
)
_SAFETY, _MOST_SHRINKING, _MOST_GROWTH = 0.9, 0.2, 5.0
_MOST_SWEEPS = 200


class _Room(NamedTuple):
    stages: Floats
    """(stage, unknown, lane)."""
    trial: Floats
    rhs: Floats
    before: Floats
    cyclic: bool


@inlined
def _settle(op: Operator, factors: Factors, rhs: Floats, out: Floats, before: Floats) -> bool:
    """M⁻¹·rhs for a model with a cycle, by sweeps of Gauss-Seidel. Gives whether they converged."""
    for row in range(len(out)):
        store(out, row, spread(0.0, op.width))
    for _ in range(_MOST_SWEEPS):
        for row in range(len(out)):
            store(before, row, load(out, row, op.width))
        kernels.substitute(op, factors.table, factors.pivots, rhs, out)
        is_settled = True
        for lane in range(len(op.width)):
            change = size = 0.0
            for row in range(len(out)):
                change += abs(out[row, lane] - before[row, lane])
                size += abs(out[row, lane])
            is_settled &= change <= 1e-14 * size
        if is_settled:
            return True
    return False


@kernel
def _step(
    op: Operator, factors: Factors, room: _Room, x: Floats, allowed: Floats, h: float
) -> float:
    """Gives the largest error as a share of what is allowed. If that is at most 1, x moves on."""
    width, k, trial, rhs = op.width, room.stages, room.trial, room.rhs
    unknowns = len(x)
    kernels.factor(op, 1 / (_GAMMA * h), x, factors)
    if room.cyclic:
        if not _settle(op, factors, factors.infection, factors.correction, room.before):
            return np.inf
        kernels.set_gain(op, factors)
    for stage in range(_STAGES):
        for row in range(unknowns):
            value, carried = load(x, row, width), spread(0.0, width)
            for earlier in range(stage):
                term = load(k, earlier * unknowns + row, width)
                value += spread(_A[stage, earlier], width) * term
                carried += spread(_C[stage, earlier], width) * term
            store(trial, row, value)
            store(room.before, row, carried)
        kernels.slope(op, trial, rhs)
        for row in range(unknowns):
            carried = spread(1 / h, width) * load(room.before, row, width)
            store(rhs, row, load(rhs, row, width) + carried)
        if not room.cyclic:
            kernels.solve(op, factors, rhs, k[stage])
        elif _settle(op, factors, rhs, k[stage], room.before):
            kernels.correct(op, factors, k[stage])
        else:
            return np.inf

    worst, last = 0.0, k[_STAGES - 1]
    for row in range(unknowns):
        store(rhs, row, load(last, row, width) / load(allowed, row, width))
        for lane in range(len(width)):
            if not abs(rhs[row, lane]) <= worst:
                if np.isnan(rhs[row, lane]):
                    return np.inf
                worst = abs(rhs[row, lane])
    if worst <= 1:
        for row in range(unknowns):
            store(x, row, load(trial, row, width) + load(last, row, width))
    return worst


class Rodas:
    """Advances a batch's x in place. Its lanes share their steps, as they do under PETSc."""

    name = NAME

    def __init__(
        self, equation: Equation, x: Floats, allowed: Floats, on_step: Callable[[float], None]
    ) -> None:
        vectors = equation.vector(), equation.vector(), equation.vector()
        room = _Room(aligned_zeros(_STAGES, *x.shape), *vectors, bool(equation.system.cyclic))
        self._arguments = equation.operator, equation.new_factors(), room, x, allowed
        self._step, self._on_step = pinned(_step, equation.lanes), on_step
        self.steps = 0

    def advance(self, length: float) -> None:
        now, step, rejections = 0.0, min(FIRST_STEP, length / 4), 0
        while now < length:
            if self.steps >= MOST_STEPS:
                raise StepFailure(f"the stepper reached its limit of {MOST_STEPS} steps")
            left = length - now
            step = left if step >= left else min(step, left / 2)  # Leaves no sliver at the end.
            error = self._step(*self._arguments, step)
            if error <= 1:
                now = length if step == left else now + step
                self.steps += 1
                self._on_step(now / length)
            elif rejections >= MOST_REJECTIONS:
                raise StepFailure("no step was short enough")
            change = _SAFETY * max(error, 1e-10) ** -0.2
            step *= min(max(change, _MOST_SHRINKING), 1 if rejections else _MOST_GROWTH)
            rejections = 0 if error <= 1 else rejections + 1
