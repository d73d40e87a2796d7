"""Moved to `graftsim.clearing.stages`."""

from graftsim.clearing.stages import clear

__all__ = ["clear"]
