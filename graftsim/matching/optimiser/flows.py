"""Moved."""

from graftsim.matching.optimiser.formulations.flows import add_flow  # noqa: F401
