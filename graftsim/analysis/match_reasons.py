"""Moved to `graftsim.clearing.reasons`."""

from graftsim.clearing.reasons import explain

__all__ = ["explain"]
