"""Moved."""

from graftsim.matching.optimiser.engine.highs import duals  # noqa: F401
