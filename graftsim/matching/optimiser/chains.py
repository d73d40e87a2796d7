"""Moved."""

from graftsim.matching.optimiser.formulations import chains
from graftsim.matching.optimiser.formulations.chains import add_chains, list_chains  # noqa: F401


def add_endless_chains(program, arcs, paired, _):  # type: ignore[no-untyped-def]
    return chains.add_endless_chains(program, arcs, paired)
