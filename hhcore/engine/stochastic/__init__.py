"""Stochastic runs of a finite population, from the same transitions as the equations."""
