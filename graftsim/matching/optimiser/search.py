"""Moved."""

from graftsim.matching.optimiser.engine.branch_and_bound import attempt  # noqa: F401
