"""How every kernel is compiled."""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use and cache on disk. Division by zero gives infinity, as in NumPy."""
    return cast(Function, numba.njit(cache=True, error_model="numpy")(function))


def inlined(function: Function) -> Function:
    """A part of kernels, which costs no call."""
    return cast(Function, numba.njit(forceinline=True, error_model="numpy")(function))


@cache
def pinned(function: Callable[..., None], lanes: int) -> Callable[..., None]:
    """A kernel without Numba's look-up of argument types, which takes a quarter of a short call.

    For a given number of lanes, every call must have exactly the types of the first.
    """
    entry_point = None

    def call(*arguments: Any) -> None:
        nonlocal entry_point
        if entry_point is None:
            entry_point = cast(Any, function).compile(tuple(map(numba.typeof, arguments)))
        entry_point(*arguments)

    return call
