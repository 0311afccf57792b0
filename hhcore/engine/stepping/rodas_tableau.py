"""The coefficients of Rodas5P, and the form in which a stage needs no product with A.

It is the Rosenbrock method of order 5 by Steinebach (2023), "Construction of Rosenbrock-Wanner
method Rodas5P and numerical benchmarks within the Julia Differential Equations package". For i up
to 8, with sums over j < i,

    (I/(γ·h) - J)·kᵢ = f(x + dᵢ) + Σ cᵢⱼ·kⱼ/h,    dᵢ = Σ aᵢⱼ·kⱼ.

x + d₈ is a solution of order 4. Adding k₈ gives that of order 5, so k₈ estimates the error.

Our f is quadratic, so f(x + d) = f(x) + J·d + Q(d) exactly, with Q(d) = Σₖ (cₖ·d)·Bₖ·d. Take
as unknowns y₁ = k₁ and yᵢ = kᵢ + dᵢ - k₁. Then f(x) and J·dᵢ cancel from every later stage:

    (I/(γ·h) - J)·yᵢ = (dᵢ/γ + Σ cᵢⱼ·kⱼ)/h + Q(dᵢ).

Since d₈ = k₇ + d₇, the step is y₁ + y₈ and its error is y₈ - y₇.

Within the step, the method's dense output of order 4 is, for θ from 0 to 1 and Dₘ = Σ hₘⱼ·kⱼ,

    x + θ·(y₁ + y₈) + θ·(1 - θ)·(D₁ + θ·D₂ + θ²·D₃).
"""

import numpy as np

from hhcore.arrays import Floats

STAGES = 8


def _square(rows: list[list[float]]) -> Floats:
    return np.array([row + [0] * (STAGES - len(row)) for row in rows], float)


GAMMA = 0.21193756319429014
_SIXTH = [
    -7.502846399306121,
    2.561846144803919,
    -11.627539656261098,
    -0.18268767659942256,
    0.030198172008377946,
]
_A = _square(
    [
        [],
        [3.0],
        [2.849394379747939, 0.45842242204463923],
        [-6.954028509809101, 2.489845061869568, -10.358996098473584],
        [2.8029986275628964, 0.5072464736228206, -0.3988312541770524, -0.04721187230404641],
        _SIXTH,
        [*_SIXTH, 1.0],
        [*_SIXTH, 1.0, 1.0],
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
_H = np.array(
    [
        [
            25.948786856663858,
            -2.5579724845846235,
            10.433815404888879,
            -2.3679251022685204,
            0.524948541321073,
            1.1241088310450404,
            0.4272876194431874,
            -0.17202221070155493,
        ],
        [
            -9.91568850695171,
            -0.9689944594115154,
            3.0438037242978453,
            -24.495224566215796,
            20.176138334709044,
            15.98066361424651,
            -6.789040303419874,
            -6.710236069923372,
        ],
        [
            11.419903575922262,
            2.8879645146136994,
            72.92137995996029,
            80.12511834622643,
            -52.072871366152654,
            -59.78993625266729,
            -0.15582684282751913,
            4.883087185713722,
        ],
    ]
)


def _stages_from_unknowns() -> Floats:
    """The matrix that gives k from y, by forward substitution."""
    k = np.eye(STAGES)
    for stage in range(1, STAGES):
        k[stage] += k[0] - _A[stage] @ k
    return k


OFFSET = _A @ _stages_from_unknowns()
OFFSET[np.abs(OFFSET) < 1e-12] = 0  # The last two stages have true zeros, which cost nothing.
"""Gives each d from the earlier y."""
CARRIED = (_A / GAMMA + _C) @ _stages_from_unknowns()
"""Likewise d/γ + Σ c·k."""
MEAN = GAMMA * np.linalg.inv(np.eye(STAGES) - GAMMA * CARRIED)[[0, -1]].sum(axis=0)
"""x + Σ MEAN·y is the mean of x over the step.

A running total with slope w·x acts on nothing, so its stages can be solved for in closed form. They
add up to h times w·(that mean).
"""
DENSE = np.diff(
    np.vstack(
        [-np.eye(STAGES)[[0, -1]].sum(axis=0), _H @ _stages_from_unknowns(), np.zeros(STAGES)]
    ),
    axis=0,
)
"""Row m gives from the y the coefficient of θ^(m + 1) in the dense output."""
