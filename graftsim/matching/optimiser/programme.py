"""Moved."""

from graftsim.matching.optimiser.engine.program import IntegerProgram as Programme  # noqa: F401
from graftsim.matching.optimiser.engine.program import Matrix  # noqa: F401
