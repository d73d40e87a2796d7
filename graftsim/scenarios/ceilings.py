"""Moved to `graftsim.hindsight.ceilings`."""

from graftsim.hindsight.ceilings import Ceilings

__all__ = ["Ceilings"]
