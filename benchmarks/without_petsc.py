"""Runs another benchmark with PETSc hidden, as in a plain install.

./with-env python -m benchmarks.without_petsc accuracy 10
"""

import runpy
import sys

if __name__ == "__main__":
    sys.modules["petsc4py"] = None
    runpy.run_module(f"benchmarks.{sys.argv.pop(1)}", run_name="__main__")
