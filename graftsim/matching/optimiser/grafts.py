"""From chosen patients to who gives to whom, and from those grafts to a `Matching`."""

from collections.abc import Iterable

import numpy as np

from graftsim.matching.arrays import Floats, Indices, Ints
from graftsim.matching.exchange import Exchange, Graft, as_graft
from graftsim.matching.optimiser.formulations.arranging import best_ways
from graftsim.matching.optimiser.graph import Graph

Grafts = list[tuple[int, int]]
"""(donor, patient), by their positions in the pool. Gifts to the waiting list are left out."""


def grafts_within(graph: Graph, members: Indices, scores: Floats | None = None) -> Grafts:
    """The best grafts for each of these sets of patients, which have no member in common."""
    ways = best_ways(graph, members, scores)
    return grafts_in(ways.donors, ways.patients)


def grafts_in(donors: Indices, patients: Indices) -> Grafts:
    """The grafts of rows that are padded with -1."""
    grafts = zip(donors.ravel().tolist(), patients.ravel().tolist(), strict=True)
    return [graft for graft in grafts if graft[1] >= 0]


def grafts_along(graph: Graph, givers: Ints, takers: Ints, scores: Floats | None) -> Grafts:
    """The best donor for each of these `Graph.arcs`."""
    grafts, n, first = [], len(graph), graph.first.item
    for giver, p in zip(givers.tolist(), takers.tolist(), strict=True):
        donor = first(giver) if giver < n else first(n) + giver - n
        if giver < n and (end := first(giver + 1)) > donor + 1:
            donors = [d for d in range(donor, end) if graph.suits[d, p]]
            donor = max(donors, key=lambda d: [] if scores is None else scores[:, d, p].tolist())
        grafts.append((donor, p))
    return grafts


def arc_scores(graph: Graph, scores: Floats, givers: Ints, takers: Ints) -> Floats:
    """[level, arc]: the scores of the best donor for each of these `Graph.arcs`."""
    first = np.append(graph.first, graph.single_donors + 1)
    start, end = first[givers], first[givers + 1]
    donors = np.minimum(start + np.arange((end - start).max(initial=1))[:, None], end - 1)
    in_the_running, best = graph.suits[donors, takers], np.empty((len(scores), len(givers)))
    for level, most in zip(scores, best, strict=True):
        values = np.where(in_the_running, level[donors, takers], -np.inf)
        most[:] = values.max(axis=0)
        in_the_running &= values == most
    return best


def split(graph: Graph, grafts: Grafts) -> tuple[list[Grafts], list[Grafts]]:
    """The separate exchanges, and the chains, each in the order of giving."""
    owner_of = graph.owner.item
    given: dict[int, Grafts] = {}
    for graft in sorted(grafts):
        given.setdefault(owner_of(graft[0]), []).append(graft)

    def follow(part: Grafts) -> Grafts:
        for _, patient in part:
            part += given.pop(patient, ())
        return part

    chains = [follow([start]) for start in given.pop(-1, ())]
    return [follow(given.pop(giver)) for giver in list(given) if giver in given], chains


def exchanges_of(
    graph: Graph, grafts: Grafts, last_donors: Iterable[int] = ()
) -> tuple[Exchange, ...]:
    """The grafts grouped, and with people named by their numbers in the cohort.

    A chain's last patient has her first donor give to the list, or the one among `last_donors`.
    """
    chosen = {graph.owner.item(d): d for d in last_donors}
    donor, patient = graph.pool.donors.item, graph.pool.patients.item
    cycles, chains = split(graph, grafts)
    exchanges = []
    for part in cycles:
        named = tuple([as_graft((donor(d), patient(p))) for d, p in part])
        single = graph.one_graft_each or len({p for _, p in part}) == len(part)
        exchanges.append(Exchange("cycle" if single else "multi-donor", named))
    for part in chains:
        named = tuple([as_graft((donor(d), patient(p))) for d, p in part])
        if graph.paired[last := part[-1][1]]:
            named += (Graft(donor(chosen.get(last, graph.first.item(last))), None),)
        exchanges.append(Exchange("chain", named))
    return tuple(exchanges)
