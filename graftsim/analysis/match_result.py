"""The path by which the first manual imported `graftsim.match`."""

from graftsim.clearing.match import match_pool

__all__ = ["match_pool"]
