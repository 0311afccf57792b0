"""Solves dx/dt = (A + λ·B)·x for any declared model. It knows no model by name."""
