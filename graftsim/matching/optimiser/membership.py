"""Who could be transplanted at all, if the match run were held for her alone."""

from typing import NamedTuple

import numpy as np

from graftsim.matching.arrays import Bools
from graftsim.matching.clock import Clock
from graftsim.matching.exchange import Limit
from graftsim.matching.optimiser.formulations.chains import first_positions, reached
from graftsim.matching.optimiser.formulations.listing import list_exchanges
from graftsim.matching.optimiser.graph import Graph
from graftsim.matching.optimiser.solve import checked_limits, optimise
from graftsim.matching.pool import Pool

_LARGEST_LISTED = 6
_EFFORT = 2_000_000
"""Steps of listing exchanges of four and more, after which the optimiser is asked."""


class Membership(NamedTuple):
    found: Bools
    undecided: Bools
    """Those for whom the pool's deadline came first."""


def in_some_exchange(
    pool: Pool,
    *,
    max_size: Limit = "unlimited",
    max_chain: Limit | None = None,
    asked: Bools | None = None,
) -> Membership:
    """For each patient, or each one `asked`, whether an exchange within the limits contains her."""
    limits, found = checked_limits(max_size, max_chain), np.zeros(len(pool), np.bool_)
    doubtful = found.copy()
    if not len(pool):
        return Membership(found, doubtful)
    graph, clock = Graph(pool), Clock.until(pool.deadline)
    if len(graph.single_donors):
        found |= reached(first_positions(graph.arcs, graph.paired), graph.paired, limits.chain)
    doubtful[graph.able] = True if asked is None else asked[graph.able]
    for size in range(2, int(min(limits.size, _LARGEST_LISTED)) + 1):
        effort = None if size <= 3 else _EFFORT
        roots = doubtful & ~found
        members, complete = list_exchanges(graph, size, including=roots, effort=effort, clock=clock)
        found[members[members >= 0]] = True
        if not complete:
            break
        if size == limits.size:
            return Membership(found, np.zeros_like(found))
    while (doubtful := doubtful & ~found).any() and not clock.has_run_out:
        matching = optimise(pool, max_size=max_size, max_chain=0, weights=doubtful)
        served = np.isin(pool.patients, matching.patients)
        found |= served
        if not (served & doubtful).any():
            # A bound of 0 proves that none of them has an exchange.
            return Membership(found, doubtful if matching.bound else np.zeros_like(found))
    return Membership(found, doubtful)
