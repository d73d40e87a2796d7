"""The exact methods. The table in `choice` says which one solves which pool."""

from graftsim.matching.optimiser.engine.program import NO_SETS as NO_EXCHANGES  # noqa: F401
