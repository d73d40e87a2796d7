"""A few exchanges and no chains: try the ways to combine them, in one compiled call.

Most match runs of a simulation are like this, and setting up a linear program would take longer.
"""

import math

import numpy as np

from graftsim.matching.arrays import Floats, Indices, Ints
from graftsim.matching.kernels import kernel
from graftsim.matching.optimiser.grafts import Grafts, grafts_within
from graftsim.matching.optimiser.graph import Graph
from graftsim.matching.optimiser.methods.problem import Outcome, Problem

_FOR_SWAPS, _FOR_LARGER = (200, 10_000), (1_000, 60_000)
"""The most exchanges, and the most steps: about as long as the next method would take."""
MOST_GROUPS = 10


def applies(problem: Problem) -> bool:
    if problem.size == math.inf or problem.chain is not None:
        return False
    return problem.objective.leading[1] == len(problem.objective.levels)


def solve(problem: Problem) -> Outcome | None:
    """None if the exchanges are too many."""
    if not problem.few_exchanges:
        return None
    (exchanges, complete), objective = problem.listing, problem.objective
    if not complete:
        return None
    if not len(exchanges):
        return Outcome([])
    grafts = best_grafts(problem.graph, exchanges, objective.leading[0] + objective.noise)
    return None if grafts is None else Outcome(grafts)


def best_grafts(graph: Graph, exchanges: Indices, gain: Floats) -> Grafts | None:
    """Of the exchanges whose patients gain the most in all. None if another method is quicker."""
    most, steps = _FOR_SWAPS if exchanges.shape[1] == 2 else _FOR_LARGER
    if len(exchanges) > most:
        return None
    chosen, steps = best_packing(exchanges, gain, steps)
    return grafts_within(graph, chosen) if steps >= 0 else None


@kernel
def best_packing(sets: Indices, gain: Floats, steps: int) -> tuple[Indices, int]:
    """The disjoint sets with the most gain, and the steps left, negative if they ran out.

    The sets fall into groups that each have a patient in common, so a packing has at most one from
    each group. The best of each group that still fits add up to an upper bound.
    """
    count, width = sets.shape
    worth, group, order = np.zeros(count), np.empty(count, np.int64), np.empty(count, np.int64)
    for s in range(count):
        for i in range(width):
            if sets[s, i] >= 0:
                worth[s] += gain[sets[s, i]]
    groups = _grouped(sets, len(gain), group, order)
    if groups > MOST_GROUPS:
        return sets, -1

    # At each depth: the sets that still fit, what later groups can add to each, and which is next.
    fitting, later = np.empty((groups + 1, count), np.int64), np.empty((groups + 1, count))
    place, total = np.empty(groups + 1, np.int64), np.zeros(groups + 1)
    taken, best = np.zeros(len(gain) + 1, np.int64), np.empty((groups, width), np.int32)
    depth, most, kept, listed = 0, 0.0, 0, count
    for s in range(count):
        fitting[0, s] = order[s]
    while steps >= 0:
        rest = highest = 0.0
        for k in range(listed):
            s = fitting[depth, k]
            if k and group[s] != group[fitting[depth, k - 1]]:
                rest, highest = rest + highest, 0.0
            later[depth, k], highest = rest, max(highest, worth[s])
        place[depth] = listed

        # Step to the next set that could lead to more, from the last one listed to the first.
        while True:
            place[depth] -= 1
            k = place[depth]
            if k >= 0 and total[depth] + worth[fitting[depth, k]] + later[depth, k] > most:
                break
            if k < 0:
                depth -= 1
                if depth < 0:
                    return best[:kept], steps
        chosen = fitting[depth, k]
        total[depth + 1] = total[depth] + worth[chosen]
        if total[depth + 1] > most:
            most, kept = total[depth + 1], depth + 1
            for d in range(kept):
                for i in range(width):
                    best[d, i] = sets[fitting[d, place[d]], i]

        for i in range(width):
            taken[sets[chosen, i]] = sets[chosen, i] >= 0
        listed, steps = 0, steps - k
        for earlier in range(k):
            s, clashes = fitting[depth, earlier], 0
            for i in range(width):
                clashes += taken[sets[s, i]]
            fitting[depth + 1, listed] = s
            listed += clashes == 0
        for i in range(width):
            taken[sets[chosen, i]] = 0
        depth += 1
    return sets, -1


@kernel
def _grouped(sets: Indices, patients: int, group: Ints, order: Ints) -> int:
    """Fill in each set's group, and the sets by group. Returns the number of groups.

    Each is that of the patient who is in most of the sets that are left. The first comes last.
    """
    count, width = sets.shape
    held = np.zeros(patients + 1, np.int64)
    for s in range(count):
        order[s] = s
        for i in range(width):
            held[sets[s, i]] += 1
    groups = 0
    while count and groups <= MOST_GROUPS:
        common = 0
        for p in range(patients):
            if held[p] > held[common]:
                common = p
        for k in range(count - 1, -1, -1):
            s, has_her = order[k], False
            for i in range(width):
                has_her |= sets[s, i] == common
            if has_her:
                count -= 1
                order[k], order[count], group[s] = order[count], s, groups
                for i in range(width):
                    held[sets[s, i]] -= 1
        groups += 1
    return groups
