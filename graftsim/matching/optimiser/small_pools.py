"""The everyday match run of a simulation: the most transplants among a few exchanges.

Drawing a pool's graph takes longer than searching it. So the graph of a small cohort is drawn once,
for all periods and policies, and each pool is searched as a part of it. People then go by their
numbers in the cohort.
"""

from copy import copy

import numpy as np

from graftsim.matching.compatibility import is_small
from graftsim.matching.exchange import Matching
from graftsim.matching.optimiser import memory
from graftsim.matching.optimiser.formulations.listing import list_exchanges
from graftsim.matching.optimiser.grafts import Grafts, exchanges_of
from graftsim.matching.optimiser.graph import Graph
from graftsim.matching.optimiser.methods import blossom, enumeration
from graftsim.matching.optimiser.objective import noise_of
from graftsim.matching.pool import Pool

_LARGEST_EXCHANGE = 3
_MOST_STEPS = 20_000
"""Of listing. A pool that takes more has too many exchanges."""


def most_transplants(pool: Pool, size: float) -> Matching | None:
    """With ties left to the lottery. None if the pool is not so plain, or too rich in exchanges."""
    if size > _LARGEST_EXCHANGE or not _is_plain(pool):
        return None
    graph = _graph_of_cohort(pool)
    if size == 2 and graph.one_graft_each:
        method, grafts = "blossom", _best_swaps(graph, pool)
    else:
        method, grafts = "enumeration", _best_exchanges(graph, pool, int(size))
    if grafts is None:
        return None
    exchanges = exchanges_of(graph, grafts) if grafts else ()
    return Matching(exchanges, True, float(len({p for _, p in grafts})), method=method)


def _best_swaps(graph: Graph, pool: Pool) -> Grafts | None:
    by_lottery = pool.patients[(-pool.tie_break).argsort()]
    mate = blossom.cover(graph.swaps, by_lottery, graph.need > 0)
    return blossom.grafts_between(graph, mate)


def _best_exchanges(graph: Graph, pool: Pool, size: int) -> Grafts | None:
    if len(able := graph.able_among(pool.patients)) < 2:
        return []
    fresh = memory.fresh_in_cohort(pool, size)
    exchanges, complete = list_exchanges(
        graph, size, among=able, including=fresh, effort=_MOST_STEPS
    )
    grafts: Grafts | None = [] if complete else None
    if complete and len(exchanges):
        gain = np.empty(len(graph))
        gain[pool.patients] = 1 + noise_of(pool)
        grafts = enumeration.best_grafts(graph, exchanges, gain)
    if grafts is not None:
        memory.remember_those_left(pool, size, [patient for _, patient in grafts])
    return grafts


def _is_plain(pool: Pool) -> bool:
    """Whether everyone counts, no chain can start, and the same grafts suit as in the cohort."""
    if pool.memory is None or len(pool.single_donors) or pool.barred or pool.stage.second_choice:
        return False
    return is_small(pool.cohort) and not (
        pool.cohort.has_compatible_pairs and pool.compatible.any()
    )


def _graph_of_cohort(pool: Pool) -> Graph:
    known, key = pool.cohort.worked_out, ("graph", pool.stage)
    if (graph := known.get(key)) is None:
        twin = copy(pool.cohort)
        del vars(twin)["worked_out"]  # Or the cohort and its graph would keep each other alive.
        graph = known[key] = Graph(Pool.of(twin, pool.stage))
    return graph
