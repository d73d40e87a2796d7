"""Moved."""

from graftsim.matching.optimiser.formulations.listing import list_exchanges, one_below_another  # noqa: F401
