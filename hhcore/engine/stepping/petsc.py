"""Time stepping by PETSc. This is the only module that imports petsc4py, which starts MPI.

Its TS takes either hhcore's Rodas5P, as a type of its own, or one of PETSc's steppers.
"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from hhcore.arrays import Floats
from hhcore.engine.assembly import kernels
from hhcore.engine.assembly.equation import Equation
from hhcore.engine.compiled.compiling import pinned
from hhcore.engine.stepping.rodas import METHOD, Rodas
from hhcore.engine.stepping.schedule import Phase
from hhcore.engine.stepping.settings import PETSC_STEPPER, is_promised, parse_options, uses_rodas
from hhcore.engine.stepping.stepper import (
    FIRST_STEP,
    LARGEST_FIRST_SHARE,
    MOST_REJECTIONS,
    MOST_STEPS,
    OnStep,
    StepFailure,
)
from hhcore.errors import InputError

# With a prefix, options in PETSC_OPTIONS or ~/.petscrc cannot change results unrecorded.
_PREFIX = "hhcore_"
_EXPLICIT = ("euler", "rk", "ssp")
_STAYS_IN_A_FIRST_STEP = 3.0
_ABSURD = 1e3  # As a change in a share of households.
_DEFAULTS = PETSC_STEPPER | {
    "ts_adapt_wnormtype": "infinity",  # A 2-norm would let one lane hide behind the others.
    "ts_adapt_dt_min": "1e-300",  # At its least step, PETSc accepts any error.
    "ksp_type": "preonly",
}
_DEFAULTS_WITH_A_CYCLE = _DEFAULTS | {"ksp_type": "gmres", "ksp_rtol": "1e-13", "ksp_atol": "0"}


@cache
def start() -> Any:
    import petsc4py

    petsc4py.init(["hhcore"])
    from petsc4py import PETSc

    return PETSc


@cache
def _thread_pools() -> ThreadpoolController:
    """PETSc's BLAS would start threads for vectors this short, which only slows them down."""
    start()  # Its libraries must be loaded to be found.
    return ThreadpoolController()


class _ShiftedJacobian:
    """shift·I - J as a PETSc shell matrix, and its inverse as a shell preconditioner.

    The inverse is exact unless the model has a cycle, when it preconditions GMRES.
    """

    def __init__(self, equation: Equation) -> None:
        self._operator = equation.operator
        self._factors = equation.new_factors(equation.operator.pace)
        self._cyclic = equation.system.cyclic
        self._shift, self._scale = 0.0, 1.0
        self._factor = pinned(kernels.factor, equation.lanes)
        self._solve = pinned(kernels.solve, equation.lanes)

    def linearise(self, ts: Any, t: float, x: Any, dx: Any, shift: float, *matrices: Any) -> None:
        self._shift, self._scale = shift, 1.0
        self._factor(self._operator, shift, x.array_r, self._factors)

    def mult(self, matrix: Any, v: Any, out: Any) -> None:
        op, factors, product = self._operator, self._factors, out.array_w
        kernels.jacobian_product(op, factors.force, factors.infection, v.array_r, product)
        product.reshape(-1, len(op.pace))[:] *= op.pace
        del product  # PETSc takes its vector back when the array goes.
        out.axpby(self._scale * self._shift, -self._scale, v)

    def scale(self, matrix: Any, factor: float) -> None:
        self._scale *= factor

    def apply(self, preconditioner: Any, rhs: Any, out: Any) -> None:
        if self._cyclic:
            out.zeroEntries()
        if self._solve(self._operator, self._factors, rhs.array_r, out.array_w):
            # The error control then shortens the step. After a failed solve, rosw would keep its
            # old Jacobian and fail for good.
            out.set(_ABSURD)
        if self._scale != 1:
            out.scale(1 / self._scale)


class _RodasType:
    """Rodas5P as a TS type. The time of the TS is that of the slowest lane."""

    def __init__(self, rodas: Rodas) -> None:
        self._rodas = rodas

    def step(self, ts: Any) -> None:
        reached = self._rodas.step() * ts.getMaxTime()
        if step := reached - ts.getTime():
            ts.setTimeStep(step)
            ts.setTime(reached)


class Stepper:
    """Advances a batch's x in place."""

    def __init__(self, ts: Any, name: str, start_phase: Callable[[Phase], None]) -> None:
        self._ts, self.name, self._start_phase = ts, name, start_phase
        self._first_step = ts.getTimeStep()

    def advance(self, phase: Phase) -> None:
        """Its clock starts at 0, so that rounding cannot swallow a short phase on a late day."""
        ts, length = self._ts, phase.length
        ts.setTime(0)
        ts.setMaxTime(length)
        ts.setTimeStep(min(self._first_step, LARGEST_FIRST_SHARE * length))
        self._start_phase(phase)
        try:
            ts.solve()
        except start().Error as error:
            if raised := error.__context__ or error.__cause__:  # In a callback, perhaps by Ctrl-C.
                raise raised from None
            if _cause(error).startswith("method "):  # One that our shell matrix does not have.
                cause = f"these options need what hhcore's matrix lacks: {_cause(error)}"
                raise InputError(f"{cause}. Choose others.", ("petsc",)) from None
            raise StepFailure(f"PETSc stopped: {_cause(error)}") from None
        if ts.getTime() < length * (1 - 1e-14) or ts.getConvergedReason() < 0:
            raise StepFailure(f"PETSc stopped: {self._reason()}")

    def _reason(self) -> str:
        reasons, reason = start().TS.ConvergedReason, self._ts.getConvergedReason()
        if reason == reasons.CONVERGED_ITS:
            return f"it reached its limit of {self.steps} steps (-ts_max_steps)"
        return next(name for name in dir(reasons) if getattr(reasons, name) == reason)

    @property
    def steps(self) -> int:
        return int(self._ts.getStepNumber())


def _destroy(thing: Any) -> None:
    """A failed solve can leave a vector locked, and that error must not hide the first."""
    with suppress(start().Error):
        thing.destroy()


def _cause(error: Exception) -> str:
    """PETSc's own words, without its stack of functions."""
    lines = [line.partition("] ")[2] for line in str(error).splitlines()[1:]]
    return " ".join(line for line in lines if "() at " not in line) or str(error)


def _give_equation(
    ts: Any, equation: Equation, kind: str | None, own: Callable[[Any], Any]
) -> None:
    """In the form that this kind of PETSc's own steppers takes."""
    op, solution = equation.operator, ts.getSolution()
    work = own(solution.duplicate())
    if kind in _EXPLICIT:
        slope = pinned(kernels.slope, equation.lanes)
        ts.setRHSFunction(lambda _, t, y, f: slope(op, y.array_r, f.array_w), work)
        return
    residual = pinned(kernels.residual, equation.lanes)
    ts.setIFunction(lambda _, t, y, dy, f: residual(op, y.array_r, dy.array_r, f.array_w), work)
    jacobian = _ShiftedJacobian(equation)
    matrix = own(start().Mat().createPython([solution.getSizes()] * 2, jacobian, comm=ts.comm))
    ts.setIJacobian(jacobian.linearise, matrix, matrix)
    preconditioner = ts.getSNES().getKSP().getPC()
    preconditioner.setType("python")
    preconditioner.setPythonContext(jacobian)


@contextmanager
def stepper(
    equation: Equation,
    x: Floats,
    allowed: Floats,
    on_step: OnStep,
    options: str,
    in_step: bool = False,
) -> Iterator[Stepper]:
    """A new PETSc TS for one batch, so that nothing carries over from the batch before."""
    petsc, is_split = start(), bool(equation.exchange.comm)
    comm = petsc.COMM_WORLD if is_split else petsc.COMM_SELF
    given = parse_options(options)
    with ExitStack() as cleanup:

        def own(thing: Any) -> Any:
            cleanup.callback(_destroy, thing)
            return thing

        def wrap(array: Floats) -> Any:
            return own(
                petsc.Vec().createWithArray(array.reshape(-1), (array.size, None), comm=comm)
            )

        def set_pace(phase: Phase) -> None:
            equation.operator.pace[:] = phase.pace
            if is_promised(options):
                # As for Rodas5P, a longer step would pass over what follows a switch.
                fastest = (phase.pace * equation.turnover(x)).max()
                ts.setTimeStep(min(ts.getTimeStep(), _STAYS_IN_A_FIRST_STEP / fastest))

        def after_step(ts: Any) -> None:
            on_step(np.full(equation.lanes, ts.getTime() / ts.getMaxTime()))

        ts = own(petsc.TS().create(comm))
        ts.setOptionsPrefix(_PREFIX)
        ts.setSolution(wrap(x))
        ts.setExactFinalTime(petsc.TS.ExactFinalTime.MATCHSTEP)
        ts.setTimeStep(FIRST_STEP)
        ts.setMaxSteps(MOST_STEPS)
        ts.setErrorIfStepFails(False)
        if uses_rodas(options, is_split):
            rodas = Rodas(equation, x, allowed, on_step, in_step)
            ts.setType("python")
            ts.setPythonContext(_RodasType(rodas))
            chosen, start_phase = given, rodas.start
        else:
            chosen = (_DEFAULTS_WITH_A_CYCLE if equation.is_cyclic else _DEFAULTS) | given
            start_phase = set_pace
            cleanup.enter_context(_thread_pools().limit(limits=1))
            _give_equation(ts, equation, chosen["ts_type"], own)
            ts.setTolerances(0.0, wrap(allowed))
            ts.setMaxSNESFailures(-1)
            ts.setMaxStepRejections(MOST_REJECTIONS)
            ts.setPostStep(after_step)

        database = petsc.Options()  # Versions of PETSc differ in where they add a prefix.
        for name, value in chosen.items():
            database.setValue(_PREFIX + name, value)
            cleanup.callback(database.delValue, _PREFIX + name)
        try:
            if chosen:
                ts.setFromOptions()
        except petsc.Error as error:
            raise InputError(f"PETSc refused these options: {_cause(error)}", ("petsc",)) from None
        subtype = chosen.get(f"ts_{ts.getType()}_type") if "ts_type" in chosen else METHOD
        name = " ".join(filter(None, ["PETSc", ts.getType(), subtype]))
        yield Stepper(ts, name, start_phase)
        if unused := [f"-{name}" for name in given if not database.used(_PREFIX + name)]:
            raise InputError(
                f"{name} does not use {', '.join(unused)}. Correct or remove it.", ("petsc",)
            )
