"""The least value of a parameter at which an outbreak cannot grow."""

import numpy as np

from hhcore.arrays import Floats
from hhcore.engine.assembly.equation import Equation
from hhcore.engine.outputs.growth import early

_WIDENING = 64.0
_LARGEST = 1e30
_MOST_ITERATIONS = 200


def threshold(equation: Equation, parameter: str) -> Floats:
    """The root p of f(p) = 1/R(p) - 1, for a reproduction number R that falls as p rises from 0.

    It is 0 if R(0) is at most 1, and NaN if no p will do. A rate of removal makes f nearly linear,
    which suits false position. The Illinois rule halves f at an end that stays, so both close in.
    """
    parameters = dict(equation.parameters)
    trial = Equation(equation.system, parameters, equation.exchange.comm)

    def f(value: Floats) -> Floats:
        parameters[parameter] = value
        return 1 / early(trial).reproduction_number - 1

    kept = np.zeros(equation.lanes)
    grows = (at_kept := f(kept)) < 0
    at_root = f(root := np.ones(equation.lanes))
    while (short := grows & (at_root < 0) & (root < _LARGEST)).any():
        at_root = f(root := np.where(short, _WIDENING * root, root))

    searching = (bracketed := grows & (at_root >= 0)).copy()
    for _ in range(_MOST_ITERATIONS):
        step = at_root * (kept - root) / (at_root - at_kept)
        searching &= (np.abs(step) > 1e-15 * root) & (np.abs(at_root) > 1e-15)
        if not searching.any():
            return np.where(bracketed, root, np.where(grows, np.nan, 0))
        at_next = f(following := np.where(searching, root + step, root))
        crossed = at_next * at_root < 0
        kept, at_kept = np.where(crossed, root, kept), np.where(crossed, at_root, at_kept / 2)
        root, at_root = following, at_next
    raise FloatingPointError(f"the threshold of {parameter} did not converge")
