"""Two-way exchange: the matching of a general graph that covers the best vertices.

The sets of vertices that matchings cover form a delta-matroid (Bouchet 1989), so a greedy rule is
exact: take the vertices by the size of their weight, and cover each one (or free her, if her
weight is negative) when that undoes no earlier decision. Each step is one search by Edmonds'
algorithm.
"""

import math

import numpy as np

from graftsim.matching.arrays import Bools, Floats, Indices, Ints
from graftsim.matching.kernels import kernel, subroutine
from graftsim.matching.optimiser.grafts import Grafts, grafts_along, grafts_within
from graftsim.matching.optimiser.graph import BIT, Graph
from graftsim.matching.optimiser.methods.problem import Outcome, Problem
from graftsim.matching.optimiser.objective import Objective


def applies(problem: Problem) -> bool:
    graph, chain = problem.graph, problem.chain
    only_swaps = problem.size < math.inf and min(problem.size, len(graph.able)) <= 2
    # A chain of one patient is a pair too, unless it can go on to a single patient.
    only_pairs = chain is None or (chain == 1 and bool(graph.paired.all()))
    return only_swaps and only_pairs and problem.objective.scores is None


def solve(problem: Problem) -> Outcome:
    graph, objective = problem.graph, problem.objective
    if problem.chain is None and graph.one_graft_each:
        levels = np.array([*objective.by_patient, objective.noise])
        return Outcome(grafts_between(graph, best_mates(graph.swaps, levels)))
    pairs, complete = problem.listing
    outcome = among(graph, objective, pairs, chains=problem.chain is not None)
    return outcome if complete else outcome._replace(optimal=False)


def among(graph: Graph, objective: Objective, pairs: Indices, chains: bool) -> Outcome:
    """The best of these two-way exchanges and, if asked, chains of one patient."""
    if not chains and not len(pairs):
        return Outcome([])
    n, ends, levels = len(graph), pairs, np.array([*objective.by_patient, objective.noise])
    if chains:
        donors, patients = graph.arcs[n:].nonzero()
        ends = np.vstack([pairs, np.column_stack([patients, donors + n])])
        levels = np.hstack([levels, np.zeros((len(levels), len(graph.single_donors)))])
    mate = best_mates(adjacency(ends.astype(np.int64), levels.shape[1]), levels)
    return Outcome(grafts_between(graph, mate[:n]))


def grafts_between(graph: Graph, mate: Ints) -> Grafts:
    """From each patient's mate, who is numbered as in `Graph.arcs`."""
    served = (mate >= 0).nonzero()[0]
    if graph.one_graft_each:
        return grafts_along(graph, mate[served], served, None)
    first, takers = served[mate[served] < served], served[mate[served] >= len(mate)]
    grafts = grafts_within(graph, np.column_stack([first, mate[first]]).astype(np.int32))
    return grafts + grafts_along(graph, mate[takers], takers, None)


def best_mates(adjacent: Ints, levels: Floats) -> Ints:
    """Each vertex's mate, or -1. `adjacent` is in bits; each row of `levels` outranks the next."""
    if not np.count_nonzero(levels < 0):
        return cover(adjacent, np.lexsort(-levels[::-1]), np.ones(len(adjacent), np.bool_))
    sign = np.sign(levels[(levels != 0).argmax(axis=0), np.arange(len(adjacent))])
    return cover(adjacent, np.lexsort(-(sign * levels)[::-1]), sign >= 0)


@kernel
def adjacency(ends: Ints, count: int) -> Ints:
    """Edges, a row each, as bits."""
    adjacent = np.zeros((count, (count + 31) // 32), np.int64)
    for i in range(len(ends)):
        u, v = ends[i, 0], ends[i, 1]
        adjacent[u, v >> 5] |= 1 << (v & 31)
        adjacent[v, u >> 5] |= 1 << (u & 31)
    return adjacent


@kernel
def most_covered(adjacent: Ints, subsets: Bools, counted: int) -> Ints:
    """For each subset of the vertices, how many of the first so many a matching in it can cover."""
    most, order = np.zeros(len(subsets), np.int64), np.empty(len(adjacent), np.int64)
    wanted = np.ones(counted, np.bool_)
    for s in range(len(subsets)):
        size = 0
        for v in range(len(adjacent)):
            order[size] = v
            size += subsets[s, v]
        mate = cover(adjacent, order[:size], wanted)
        for v in range(counted):
            most[s] += mate[v] >= 0
    return most


@kernel
def cover(adjacent: Ints, order: Ints, wanted: Bools) -> Ints:
    """Decide the vertices in this order, up to the first of whom `wanted` does not speak.

    Those left out of the order take no part.
    """
    n, words = adjacent.shape
    mate, decided = np.full(n, -1, np.int64), np.zeros(n, np.bool_)
    present, free = np.zeros(words, np.int64), np.zeros(words, np.int64)
    for v in order:
        present[v >> 5] |= 1 << (v & 31)
        free[v >> 5] |= 1 << (v & 31)
    work, masks = np.empty((5, n), np.int64), np.empty((2, words), np.int64)
    for v in order:
        if v >= len(wanted):
            break
        decided[v], root = True, v if wanted[v] else mate[v]
        if not present[v >> 5] >> (v & 31) & 1 or (wanted[v] and mate[v] >= 0):
            continue
        free[v >> 5] &= ~(1 << (v & 31))
        if not wanted[v]:
            present[v >> 5] &= ~(1 << (v & 31))
            if root < 0:
                continue
            mate[v] = mate[root] = -1
        if not _search(adjacent, root, mate, decided, present, free, work, masks):
            # No later path can leave a tree that has failed, so its vertices are settled.
            for w in range(words):
                present[w] = masks[0, w]
            if root != v:
                mate[v], mate[root] = root, v
    return mate


@subroutine
def _search(
    adjacent: Ints,
    root: int,
    mate: Ints,
    decided: Bools,
    present: Ints,
    free: Ints,
    work: Ints,
    masks: Ints,
) -> bool:
    """Cover the root, either with a free vertex or at the cost of an undecided one."""
    even, parent, base, mark, tree = work[0], work[1], work[2], work[3], work[4]
    unseen, is_even = masks[0], masks[1]
    for w in range(len(present)):
        unseen[w], is_even[w] = present[w], 0
    unseen[root >> 5] &= ~(1 << (root & 31))
    is_even[root >> 5] = 1 << (root & 31)
    even[0] = tree[0] = base[root] = root
    mark[root], evens, size, looked, grown, shrunk, stamp = 0, 1, 1, 0, 0, 0, 0
    while shrunk < evens:
        if looked < evens:
            v, looked = even[looked], looked + 1
            for w in range(len(present)):
                word = adjacent[v, w] & free[w] & unseen[w]
                if word:
                    free[w] ^= word & -word
                    u = 32 * w + BIT[(word & -word) % 37]
                    parent[u] = v
                    _flip(u, mate, parent)
                    return True
            if not decided[v]:
                u, mate[v] = mate[v], -1
                free[v >> 5] |= 1 << (v & 31)
                _flip(u, mate, parent)
                return True
        elif grown < evens:
            v, grown = even[grown], grown + 1
            for w in range(len(present)):
                while adjacent[v, w] & unseen[w] != 0:
                    word = adjacent[v, w] & unseen[w]
                    u = 32 * w + BIT[(word & -word) % 37]
                    parent[u], even[evens], evens = v, mate[u], evens + 1
                    is_even[mate[u] >> 5] |= 1 << (mate[u] & 31)
                    for t in (u, mate[u]):
                        unseen[t >> 5] &= ~(1 << (t & 31))
                        base[t], mark[t], tree[size], size = t, 0, t, size + 1
        else:
            v, shrunk = even[shrunk], shrunk + 1
            for w in range(len(present)):
                word = adjacent[v, w] & is_even[w]
                while word:
                    u, word = 32 * w + BIT[(word & -word) % 37], word & (word - 1)
                    if base[u] == base[v]:
                        continue
                    stamp += 2
                    top = _mark_blossom(u, v, mate, parent, base, mark, stamp)
                    for t in tree[:size]:
                        if mark[base[t]] == stamp:
                            base[t] = top
                            if not is_even[t >> 5] >> (t & 31) & 1:
                                is_even[t >> 5] |= 1 << (t & 31)
                                even[evens], evens = t, evens + 1
    return False


@subroutine
def _mark_blossom(
    u: int, v: int, mate: Ints, parent: Ints, base: Ints, mark: Ints, stamp: int
) -> int:
    """Stamp the bases on the odd cycle that u and v close, and return its own base."""
    t = base[u]
    mark[t] = stamp - 1
    while mate[t] >= 0:
        t = base[parent[mate[t]]]
        mark[t] = stamp - 1
    top = base[v]
    while mark[top] != stamp - 1:
        top = base[parent[mate[top]]]
    for t, child in ((u, v), (v, u)):
        while base[t] != top:
            mark[base[t]] = mark[base[mate[t]]] = stamp
            parent[t], child = child, mate[t]
            t = parent[child]
    return int(top)


@subroutine
def _flip(u: int, mate: Ints, parent: Ints) -> None:
    while u >= 0:
        v = parent[u]
        following = mate[v]
        mate[u], mate[v], u = v, u, following
