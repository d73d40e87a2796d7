"""Moved."""

import sys

import graftsim.matching.optimiser.engine.lexicographic as moved

sys.modules[__name__] = moved
