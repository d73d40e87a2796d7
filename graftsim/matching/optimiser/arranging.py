"""Moved."""

import sys

import graftsim.matching.optimiser.formulations.arranging as moved

sys.modules[__name__] = moved
