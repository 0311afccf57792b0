"""Timing, and what it is done on."""

import os
import platform
import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

ROUNDS = 3


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def processor() -> str:
    info = Path("/proc/cpuinfo")
    text = info.read_text() if info.exists() else ""
    if not (name := re.search(r"^model name\s*: (.*)", text, re.M)):
        return platform.processor()
    vectors = "AVX-512" if " avx512f" in text else "AVX2" if " avx2" in text else "no AVX2"
    return f"{name[1]} ({vectors})"


def use_one_core() -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})


@contextmanager
def without_petsc() -> Iterator[None]:
    """As in a plain install."""
    module, sys.modules["petsc4py"] = sys.modules["petsc4py"], None
    yield
    sys.modules["petsc4py"] = module
