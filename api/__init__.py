"""Finite-element parameter sweeps, and the design formulas that fit them."""

__version__ = "0.1.0"
