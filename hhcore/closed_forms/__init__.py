"""Formulas from the papers, which need no solve.

Each takes its model's parameters as keywords, with the same defaults as `hhcore.solve`.
"""

from hhcore.closed_forms import minimal, splitting

__all__ = ["minimal", "splitting"]
