"""How to solve, as opposed to what."""

import importlib.util
import re
import shlex
from dataclasses import dataclass, field

from hhcore.engine.parameters import Number
from hhcore.errors import InputError, Key, shown, under

TOLERANCE = Number(
    "tolerance",
    2e-5,
    "Error allowed in each step. The default keeps the accuracy promise",
    low=1e-12,
    high=1e-2,
)
_OUR_OPTIONS = {"ts_init_time", "ts_max_time", "ts_exact_final_time", "ts_atol", "ts_rtol"}
_FOR_OTHER_STEPPERS = 0.02
_FOR_RODAS = 0.5
_PROMISE = 1e-4
_TIGHTEST_PROMISE = 1e-6


HOW_TO_GET_PETSC = (
    "PETSc has no wheel: use ./with-env in a clone of hhcore, or add petsc4py and mpi4py to a "
    "conda environment with: conda install -c conda-forge petsc4py mpi4py"
)


def has_petsc() -> bool:
    return importlib.util.find_spec("petsc4py") is not None


def require_petsc(what: str, key: Key = ()) -> None:
    if not has_petsc():
        raise InputError(f"{what} PETSc, which is not installed. {HOW_TO_GET_PETSC}", key)


@dataclass(frozen=True)
class Settings:
    tolerance: float = TOLERANCE.default
    petsc: str = ""
    """Options for PETSc, as on its command line."""
    split: bool = False
    """Whether all MPI ranks make each call together, with the states spread over them."""
    by_petsc: bool = field(default_factory=has_petsc)

    def written(self) -> dict[str, object]:
        return {TOLERANCE.name: self.tolerance, "petsc": self.petsc}

    @property
    def step_tolerance(self) -> float:
        """The error control is tuned to the default stepper. Others estimate errors differently."""
        if not self.by_petsc:
            return self.tolerance * _FOR_RODAS
        is_other = any(re.fullmatch(r"ts_(rosw_)?type", name) for name in parse_options(self.petsc))
        return self.tolerance * (_FOR_OTHER_STEPPERS if is_other else 1)

    @property
    def looseness(self) -> float:
        """The errors to expect, as a multiple of those promised at the default tolerance."""
        return max(self.tolerance / float(TOLERANCE.default), _TIGHTEST_PROMISE / _PROMISE)

    @property
    def relative_accuracy(self) -> float:
        return _PROMISE * self.looseness


def read_settings(tolerance: object, petsc: object) -> Settings:
    with under("tolerance"):
        number = TOLERANCE.read(tolerance)
    assert number is not None
    if not isinstance(petsc, str):
        raise InputError(f"got {shown(petsc)}. Give one line, such as: -ts_type rk", ("petsc",))
    if taken := parse_options(petsc).keys() & _OUR_OPTIONS:
        raise InputError(
            f"-{min(taken)} is hhcore's to set, from the horizon and the tolerance. Remove it.",
            ("petsc",),
        )
    if petsc.strip():
        require_petsc("these options are for", ("petsc",))
    return Settings(number, petsc)


def parse_options(text: str) -> dict[str, str | None]:
    """Split "-name value -flag" into names and values."""
    try:
        words = shlex.split(text)
    except ValueError as error:
        raise InputError(
            f"{str(error).lower()}. Write options as on a command line.", ("petsc",)
        ) from None
    options: dict[str, str | None] = {}
    name = None
    for word in words:
        if word.startswith("-") and word[1:2].isalpha():
            name = word[1:].lower()
            options[name] = None
        elif name and options[name] is None:
            options[name] = word
        else:
            raise InputError(
                f"{word!r} belongs to no option. Write them as in: -ts_type rk", ("petsc",)
            )
    return options
