"""Time stepping by PETSc. This is the only module that imports petsc4py, which starts MPI."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from typing import Any

from hhcore.engine import kernels
from hhcore.engine.compiling import pinned
from hhcore.engine.declaration import Floats
from hhcore.engine.equation import Equation
from hhcore.engine.settings import parse_options
from hhcore.engine.stepping import FIRST_STEP, MOST_REJECTIONS, MOST_STEPS, StepFailure
from hhcore.errors import InputError

# With a prefix, options in PETSC_OPTIONS or ~/.petscrc cannot change results unrecorded.
_PREFIX = "hhcore_"
_EXPLICIT = ("euler", "rk", "ssp")
_DEFAULTS = {
    "ts_type": "rosw",
    "ts_rosw_type": "veldd4",
    "ts_adapt_wnormtype": "infinity",  # A 2-norm would let one lane hide behind the others.
    "ts_max_steps": str(MOST_STEPS),
    "ts_max_step_rejections": str(MOST_REJECTIONS),
    "ksp_type": "preonly",
}
_DEFAULTS_WITH_A_CYCLE = _DEFAULTS | {"ksp_type": "gmres", "ksp_rtol": "1e-13", "ksp_atol": "0"}


@cache
def start() -> Any:
    import petsc4py

    petsc4py.init(["hhcore"])
    from petsc4py import PETSc

    return PETSc


class _ShiftedJacobian:
    """shift·I - J as a PETSc shell matrix, and its inverse as a shell preconditioner.

    The inverse is exact unless the model has a cycle, when it preconditions GMRES.
    """

    def __init__(self, equation: Equation) -> None:
        self._operator = equation.operator
        self._factors = equation.new_factors()
        self._cyclic = equation.system.cyclic
        self._shift, self._scale = 0.0, 1.0
        self._factor = pinned(kernels.factor, equation.lanes)
        self._solve = pinned(kernels.solve, equation.lanes)

    def linearise(self, ts: Any, t: float, x: Any, dx: Any, shift: float, *matrices: Any) -> None:
        self._shift, self._scale = shift, 1.0
        if self._cyclic:
            self._factors.correction[:] = 0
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
        self._solve(self._operator, self._factors, rhs.array_r, out.array_w)
        if self._scale != 1:
            out.scale(1 / self._scale)


class Stepper:
    """Advances a batch's x in place."""

    def __init__(self, ts: Any, x: Any, on_step: Callable[[float], None]) -> None:
        self._ts, self._x, self._on_step = ts, x, on_step
        self._first_step = ts.getTimeStep()
        self._length = 0.0
        self.name = ""

    def after_step(self, ts: Any) -> None:
        self._on_step(ts.getTime() / self._length)

    def advance(self, length: float) -> None:
        """Step through one phase. `on_step` hears what share of it is done.

        Its clock starts at 0, so that rounding cannot swallow a short phase on a late day.
        """
        ts, self._length = self._ts, length
        ts.setTime(0)
        ts.setMaxTime(length)
        ts.setTimeStep(min(self._first_step, length / 4))
        try:
            ts.solve(self._x)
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


@contextmanager
def stepper(
    equation: Equation,
    x: Floats,
    allowed: Floats,
    on_step: Callable[[float], None],
    options: str,
) -> Iterator[Stepper]:
    """A new PETSc TS for one batch, so that nothing carries over from the batch before."""
    petsc = start()
    comm, op = petsc.COMM_WORLD if equation.exchange.comm else petsc.COMM_SELF, equation.operator
    given, cyclic = parse_options(options), equation.exchange.gathered(equation.system.cyclic).any()
    chosen = (_DEFAULTS_WITH_A_CYCLE if cyclic else _DEFAULTS) | given
    with ExitStack() as cleanup:

        def own(thing: Any) -> Any:
            cleanup.callback(_destroy, thing)
            return thing

        def wrap(array: Floats) -> Any:
            return own(
                petsc.Vec().createWithArray(array.reshape(-1), (array.size, None), comm=comm)
            )

        database = petsc.Options(_PREFIX)
        for name, value in chosen.items():
            database.setValue(name, value)
            cleanup.callback(database.delValue, name)

        ts = own(petsc.TS().create(comm))
        ts.setOptionsPrefix(_PREFIX)
        solution, work = wrap(x), wrap(equation.vector())
        ts.setSolution(solution)
        if chosen["ts_type"] in _EXPLICIT:
            slope = pinned(kernels.slope, equation.lanes)
            ts.setRHSFunction(lambda _, t, y, f: slope(op, y.array_r, f.array_w), work)
        else:
            residual = pinned(kernels.residual, equation.lanes)
            ts.setIFunction(
                lambda _, t, y, dy, f: residual(op, y.array_r, dy.array_r, f.array_w), work
            )
            jacobian = _ShiftedJacobian(equation)
            matrix = own(petsc.Mat().createPython([solution.getSizes()] * 2, jacobian, comm=comm))
            ts.setIJacobian(jacobian.linearise, matrix, matrix)
            preconditioner = ts.getSNES().getKSP().getPC()
            preconditioner.setType("python")
            preconditioner.setPythonContext(jacobian)
        ts.setExactFinalTime(petsc.TS.ExactFinalTime.MATCHSTEP)
        ts.setTolerances(0.0, wrap(allowed))
        ts.setTimeStep(FIRST_STEP)
        ts.setMaxSNESFailures(-1)
        ts.setErrorIfStepFails(False)
        try:
            ts.setFromOptions()
        except petsc.Error as error:
            raise InputError(f"PETSc refused these options: {_cause(error)}", ("petsc",)) from None
        driver = Stepper(ts, solution, on_step)
        subtype = chosen.get(f"ts_{ts.getType()}_type")
        driver.name = " ".join(filter(None, ["PETSc", ts.getType(), subtype]))
        ts.setPostStep(driver.after_step)
        yield driver
        if unused := [f"-{name}" for name in given if not database.used(_PREFIX + name)]:
            raise InputError(
                f"{driver.name} does not use {', '.join(unused)}. Correct or remove it.",
                ("petsc",),
            )
