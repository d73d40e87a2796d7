"""The ways in which a set of patients can serve one another: which donor gives to whom.

A set is a row of people, padded with -1. Besides patients it may hold single donors, numbered as in
`Graph.arcs`, who may give or not. `scores` are [level, donor, patient], and each level outranks
the next.
"""

from typing import NamedTuple

import numpy as np

from graftsim.errors import TooLargeError
from graftsim.matching.arrays import Bools, Floats, Indices, Ints
from graftsim.matching.kernels import doubled, kernel, subroutine
from graftsim.matching.optimiser.graph import Graph

MAX_WAYS = 5_000_000

QUICK_TO_ARRANGE = 4
"""Patients. With more who need two grafts that go together, the ways to try run into millions."""
_NO_SCORES = np.empty((0, 0, 0))
_KEEP_NONE, _KEEP_BEST, _KEEP_ALL = 0, 1, 2


class Ways(NamedTuple):
    """A row for each way, with a column for each graft, padded with -1."""

    donors: Indices
    patients: Indices
    origin: Indices
    """The set that each way serves, in rising order."""


def arrangeable(graph: Graph, sets: Indices) -> Bools:
    return _arranged(graph, sets, None, _KEEP_NONE)[0]


def best_scores(graph: Graph, sets: Indices, scores: Floats) -> Floats:
    """[level, set]: the totals of each set's best way."""
    return _arranged(graph, sets, scores, _KEEP_NONE)[1]


def best_ways(graph: Graph, sets: Indices, scores: Floats | None) -> Ways:
    return _arranged(graph, sets, scores, _KEEP_BEST)[2]


def all_ways(graph: Graph, sets: Indices) -> Ways:
    ways = _arranged(graph, sets, None, _KEEP_ALL)[2]
    if len(ways.origin) > MAX_WAYS:
        raise too_many_ways(graph)
    return ways


def too_many_ways(graph: Graph) -> TooLargeError:
    return TooLargeError(
        f"These criteria need every exchange and chain written out, and a pool of {len(graph):,} "
        f"has more than the limit of {MAX_WAYS:,}. Lower max_size or max_chain, or make the pool "
        "smaller."
    )


def _arranged(
    graph: Graph, sets: Indices, scores: Floats | None, keep: int
) -> tuple[Bools, Floats, Ways]:
    if sets.shape[1] > QUICK_TO_ARRANGE and graph.sizes[1].any():
        # Those who need most go first, or a dead end would be met only after every other choice.
        order = np.argsort(-np.append(graph.sizes[1], 0)[sets], axis=1, kind="stable")
        sets = np.take_along_axis(sets, order, axis=1)
    donors = graph.suits, graph.owner, graph.organ, graph.sizes[0]
    patients = graph.first, graph.need, graph.mixed, graph.sizes[1]
    scores = _NO_SCORES if scores is None else scores
    possible, totals, rows = _arrange(sets, donors, patients, scores, keep, MAX_WAYS)
    return possible, totals, Ways(rows[:, 1::2], rows[:, 2::2], rows[:, 0])


@kernel
def _arrange(
    sets: Indices,
    donor_columns: tuple[Bools, Ints, Ints, Floats],
    patient_columns: tuple[Ints, Ints, Bools, Floats],
    scores: Floats,
    keep: int,
    max_ways: int,
) -> tuple[Bools, Floats, Indices]:
    """Fill each set's slots by backtracking. A row holds the set, then donor, patient, donor..."""
    suits, owner, organ, size = donor_columns
    first, need, mixed, wanted = patient_columns
    n, levels, most_slots = len(need), len(scores), 0
    for grafts in need:
        most_slots = max(most_slots, grafts * sets.shape[1])
    possible, best = np.zeros(len(sets), np.bool_), np.zeros((levels, len(sets)))
    rows, kept = np.empty((16, 1 + 2 * most_slots), np.int32), 0
    taker, choice = np.empty(most_slots, np.int64), np.empty(most_slots, np.int64)
    donors, used = np.empty(len(owner), np.int64), np.zeros(len(owner), np.bool_)
    # The last entry is that of single donors, whose owner is -1.
    gifts_left, totals = np.zeros(n + 1, np.int64), np.empty(levels)

    for s in range(len(sets)):
        slots, count, gifts_left[-1] = 0, 0, 0
        for p in sets[s]:
            if p >= n:
                d = first[n] + p - n
                donors[count], used[d], count = d, False, count + 1
                gifts_left[-1] += 1
            elif p >= 0:
                for _ in range(need[p]):
                    taker[slots], slots = p, slots + 1
                for d in range(first[p], first[p + 1]):
                    donors[count], used[d], count = d, False, count + 1
                gifts_left[p] = need[p]

        slot, choice[0] = 0, -1
        while slot >= 0:
            choice[slot] += 1
            if choice[slot] == count:
                slot -= 1
                if slot >= 0:
                    used[donors[choice[slot]]] = False
                    gifts_left[owner[donors[choice[slot]]]] += 1
                continue
            d, p = donors[choice[slot]], taker[slot]
            giver = owner[d]
            if used[d] or gifts_left[giver] == 0 or not suits[d, p]:
                continue
            if need[p] == 1 and giver == p:
                continue
            if slot > 0 and taker[slot - 1] == p:
                other = donors[choice[slot - 1]]
                if giver == p == owner[other] or size[d] + size[other] < wanted[p]:
                    continue
                if mixed[p] and organ[d] == organ[other]:
                    continue
            if slot + 1 < slots:
                used[d] = True
                gifts_left[giver] -= 1
                # A patient's second donor comes after her first, so that each two are met once.
                choice[slot + 1] = choice[slot] if taker[slot + 1] == p else -1
                slot += 1
                continue

            # Every slot is filled.
            for level in range(levels):
                totals[level] = 0
                for i in range(slots):
                    totals[level] += scores[level, donors[choice[i]], taker[i]]
            if possible[s] and keep != _KEEP_ALL:
                if not _outranks(totals, best, s):
                    continue
                if keep == _KEEP_BEST:
                    kept -= 1
            possible[s] = True
            for level in range(levels):
                best[level, s] = totals[level]
            if keep != _KEEP_NONE:
                if kept == len(rows):
                    rows = doubled(rows)
                rows[kept, 0] = s
                for i in range(most_slots):
                    rows[kept, 1 + 2 * i] = donors[choice[i]] if i < slots else -1
                    rows[kept, 2 + 2 * i] = taker[i] if i < slots else -1
                kept += 1
            if keep == _KEEP_ALL and kept > max_ways:
                return possible, best, rows[:kept]
            if keep != _KEEP_ALL and levels == 0:
                break
    return possible, best, rows[:kept]


@subroutine
def _outranks(totals: Floats, best: Floats, s: int) -> bool:
    for level in range(len(totals)):
        if totals[level] != best[level, s]:
            return bool(totals[level] > best[level, s])
    return False
