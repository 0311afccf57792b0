"""Distributions of household size."""
