"""Moved."""

from graftsim.matching.optimiser.engine.simplex import Simplex  # noqa: F401
