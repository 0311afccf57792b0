"""A plain solver of any model file, against which the compiler and the engine are checked.

It is written from the meaning of the keys alone, imports nothing from hhcore, and goes through the
states one at a time. It trusts the file to be valid.
"""

from tests.plain_model.course import Exact, solve_plainly
from tests.plain_model.scenario import read_model

__all__ = ["Exact", "read_model", "solve_plainly"]
