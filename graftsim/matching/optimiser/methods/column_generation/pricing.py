"""The pricing problem: the cycles and chains of single grafts with the highest reduced costs.

A column's reduced cost is the total of its members' surpluses. The quick searches are over walks,
which may visit a patient twice, and so can only overstate the highest. They also guide the slower
search for true paths.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from graftsim.matching.arrays import Bools, Floats, Indices, Ints
from graftsim.matching.kernels import doubled, kernel, subroutine
from graftsim.matching.optimiser.formulations.listing import Listing, one_below_another

_TRACE = 1e-9
"""A longer walk must be better by this much, so that rounding errors add no detours."""


class Network(NamedTuple):
    """People by falling surplus. Who can give to v is `givers[start[v] : start[v + 1]]`."""

    start: Ints
    givers: Indices
    surplus: Floats

    @classmethod
    def of(cls, arcs: Bools, order: Ints, surplus: Floats) -> "Network":
        """Of the people in `order`, who are numbered as in `Graph.arcs`."""
        return cls(*_givers(arcs, order), surplus[order])


@kernel
def _givers(arcs: Bools, order: Ints) -> tuple[Ints, Indices]:
    """A counting sort: `start[v + 1]` is v's next free place, and so ends up as her end."""
    people, patients = len(order), arcs.shape[1]
    start, takers = np.zeros(people + 2, np.int64), np.empty(people + 1, np.int64)
    for giver in order:
        for v in range(people):
            if order[v] < patients:
                start[v + 2] += arcs[giver, order[v]]
    for v in range(people):
        start[v + 2] += start[v + 1]
    givers = np.empty(start[-1], np.int32)
    for u in range(people):
        giver, count = order[u], 0
        for v in range(people):
            if order[v] < patients:
                takers[count], count = v, count + arcs[giver, order[v]]
        for k in range(count):
            givers[start[takers[k] + 1]] = u
            start[takers[k] + 1] += 1
    return start[:-1], givers


@kernel
def best_cycles(start: Ints, givers: Indices, surplus: Floats, size: int) -> tuple[Indices, Floats]:
    """For each person, the best cycle of which she is the first member, if it has a surplus.

    `worth[step, u]` is the most that a walk from u to that root can make in so many steps.
    """
    people = len(surplus)
    cycles, best = np.full((people, size), -1, np.int32), np.zeros(people)
    worth, onward = np.empty((size, people)), np.empty((size, people), np.int32)
    for root in range(people):
        if surplus[root] <= 0:
            break
        for step in range(size):
            for u in range(root, people):
                worth[step, u] = -np.inf
        worth[0, root], last, last_step = surplus[root], root, -1
        for step in range(size):
            for v in range(root, people):
                if worth[step, v] + (size - step - 1) * surplus[root] <= best[root]:
                    continue
                at_best_later = (size - step - 2) * surplus[root]
                for k in range(_first_from(givers, start[v], start[v + 1], root), start[v + 1]):
                    u = givers[k]
                    if u == root:
                        if worth[step, v] > best[root] + _TRACE:
                            best[root], last, last_step = worth[step, v], v, step
                        continue
                    longer = worth[step, v] + surplus[u]
                    if step + 1 == size or longer + at_best_later <= best[root]:
                        break
                    if longer > worth[step + 1, u]:
                        worth[step + 1, u], onward[step + 1, u] = longer, v
        for step in range(last_step, -1, -1):
            cycles[root, last_step - step], last = last, onward[step, last]
    return cycles, best


@subroutine
def _first_from(givers: Indices, low: int, high: int, person: int) -> int:
    """By bisection, the first place in this range whose giver is not before this person."""
    while low < high:
        middle = (low + high) // 2
        if givers[middle] < person:
            low = middle + 1
        else:
            high = middle
    return low


class Reach(NamedTuple):
    """[position, person]: the best chain that has her at that position. Position 0 is the start."""

    before: Floats
    """The surplus up to and including her, or minus infinity if no chain has her there."""
    after: Floats
    previous: Indices
    following: Indices
    """-1 where the chain had best end."""

    @classmethod
    def of(cls, network: Network, starts: Bools, paired: Bools, length: int) -> "Reach":
        """After `length` paired patients, a chain may still end at one who has no donor."""
        shape = length + 2, len(starts)
        reach = cls(np.full(shape, -np.inf), np.zeros(shape), *np.full((2, *shape), -1, np.int32))
        reach.before[0, starts] = network.surplus[starts]
        _extend(*network, paired, reach.before, reach.after, reach.previous, reach.following)
        return reach

    @property
    def most_surplus(self) -> float:
        """Of chains that each have a single donor of their own."""
        return float((self.before[0] + self.after[0]).clip(0).sum())

    def arcs_worth(self, network: Network, least: float) -> Iterator[tuple[Indices, Ints]]:
        """For each position, the givers and takers of walks with a surplus of `least` or more."""
        takers = np.repeat(np.arange(len(network.surplus)), np.diff(network.start))
        for at in range(1, len(self.before)):
            onward = np.where(self.before[at] > -np.inf, network.surplus + self.after[at], -np.inf)
            kept = self.before[at - 1, network.givers] + onward[takers] >= least
            yield network.givers[kept], takers[kept]

    def best_chains(self, least: float) -> Indices:
        """The best walk through each person, if its surplus is more than `least`."""
        through = self.before + self.after
        people = np.flatnonzero(through.max(axis=0) > least)
        position = (through[:, people] >= through[:, people].max(axis=0) - _TRACE).argmax(axis=0)
        chains = np.full((len(through), len(people)), -1, np.int32)
        chains[position, np.arange(len(people))] = people
        for at in range(len(chains) - 1, 0, -1):
            known = position >= at
            chains[at - 1, known] = self.previous[at, chains[at, known]]
        for at in range(len(chains) - 1):
            known = (position <= at) & (chains[at] >= 0)
            chains[at + 1, known] = self.following[at, chains[at, known]]
        return chains.T


@kernel
def _extend(
    start: Ints,
    givers: Indices,
    surplus: Floats,
    paired: Bools,
    before: Floats,
    after: Floats,
    previous: Indices,
    following: Indices,
) -> None:
    last = len(before) - 1
    for at in range(1, last + 1):
        for v in range(len(surplus)):
            if at < last or not paired[v]:
                for k in range(start[v], start[v + 1]):
                    if before[at - 1, givers[k]] + surplus[v] > before[at, v]:
                        before[at, v] = before[at - 1, givers[k]] + surplus[v]
                        previous[at, v] = givers[k]
    for at in range(last, 0, -1):
        for v in range(len(surplus)):
            if at < last or not paired[v]:
                for k in range(start[v], start[v + 1]):
                    if surplus[v] + after[at, v] > after[at - 1, givers[k]] + _TRACE:
                        after[at - 1, givers[k]] = surplus[v] + after[at, v]
                        following[at - 1, givers[k]] = v


def cycles_worth(network: Network, size: int, least: float, steps: int) -> Iterator[Listing]:
    """Those with a surplus of `least` or more that each person leads, in so many steps in all."""
    people = np.arange(len(network.surplus))
    for root in people[np.maximum(network.surplus, size * network.surplus) >= least].tolist():
        closing = np.where(people == root, 0.0, -np.inf)
        onward = np.maximum(network.surplus + _ways_back(*network, root, size), closing)
        paths, steps = _paths(*network, root, closing, onward, least, steps)
        yield Listing(paths[:, 1:], steps >= 0)


def chains_worth(
    network: Network, reach: Reach, paired: Bools, least: float, steps: int
) -> Listing:
    """The chains with a surplus of `least` or more, in so many steps for each last patient."""
    best_so_far, closing = np.maximum.accumulate(reach.before), reach.before[0]
    parts, complete = [np.empty((0, len(best_so_far)), np.int32)], True
    for root in np.flatnonzero((best_so_far[-1] >= least) & (closing == -np.inf)).tolist():
        onward = best_so_far[:-2] if paired[root] else best_so_far[:-1]
        paths, left = _paths(*network, root, closing, onward, least, steps)
        parts.append(paths)
        complete = complete and left >= 0
    return Listing(one_below_another(parts), complete)


@kernel
def _ways_back(start: Ints, givers: Indices, surplus: Floats, root: int, size: int) -> Floats:
    """[grafts, v]: the most that those between the root and v make, in at most so many grafts."""
    rest = np.full((size, len(surplus)), -np.inf)
    for grafts in range(1, size):
        for v in range(root + 1, len(surplus)):
            for k in range(start[v], start[v + 1]):
                u = givers[k]
                between = 0.0 if u == root else rest[grafts - 1, u] + surplus[u]
                rest[grafts, v] = max(rest[grafts, v], between)
    return rest


@kernel
def _paths(
    start: Ints,
    givers: Indices,
    surplus: Floats,
    root: int,
    closing: Floats,
    onward: Floats,
    least: float,
    steps: int,
) -> tuple[Indices, int]:
    """Paths to the root that visit no one twice, and the steps left, negative if they ran out.

    A path has at most `len(onward)` grafts. It starts with someone whose `closing` is finite, and
    she adds that. `onward[grafts, v]` bounds what v adds with those before her, in so many grafts.
    """
    most = len(onward)
    paths, count = np.empty((16, most + 1), np.int32), 0
    path, place, total = np.empty(most, np.int64), np.empty(most, np.int64), np.empty(most)
    depth, path[0], place[0], total[0] = 0, root, start[root], surplus[root]
    while depth >= 0 and steps >= 0:
        # Most givers lead nowhere. Without a sign, numba need not check these indices.
        k, end = np.uint64(place[depth]), np.uint64(start[path[depth] + 1])
        so_far, grafts_left = total[depth], np.uint64(most - depth - 1)
        while k < end and so_far + onward[grafts_left, np.uint32(givers[k])] < least:
            k += np.uint64(1)
        if k == end:
            depth -= 1
            continue
        u, place[depth] = givers[k], np.int64(k) + 1
        if so_far + closing[u] >= least:
            if count == len(paths):
                paths = doubled(paths)
            paths[count, 0], steps = u, steps - 1
            for i in range(most):
                paths[count, 1 + i] = path[depth - i] if i <= depth else -1
            count += 1
        else:
            is_new = True
            for i in range(depth + 1):
                is_new = is_new and path[i] != u
            if is_new:
                depth, steps = depth + 1, steps - 1
                path[depth], place[depth], total[depth] = u, start[u], total[depth - 1] + surplus[u]
    return paths[:count], steps
