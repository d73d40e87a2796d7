"""The cycle formulation's columns: every set of patients who can serve one another.

A set grows one patient at a time. While its gifts and slots cannot be paired off, Hall's theorem
names gifts that must go outside it, and slots that must be filled from outside. Only patients who
mend one of those faults are tried, and each set is met once.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from graftsim.errors import TooLargeError
from graftsim.matching.arrays import Bools, Floats, Indices, Ints
from graftsim.matching.clock import NO_CLOCK, Clock
from graftsim.matching.kernels import doubled, kernel, subroutine
from graftsim.matching.optimiser.formulations.arranging import arrangeable
from graftsim.matching.optimiser.graph import BIT, Graph, to_bits

MAX_EXCHANGES = 15_000_000
MAX_STEPS = 300_000_000
"""Sets tried on the way to them."""
MAX_SIZE = 31
"""The slots of a set must fit the bits of one word."""

_STEPS_BETWEEN_CHECKS = 1_000_000
_SAMPLE = 20
_MANY_ROOTS = 300


class Listing(NamedTuple):
    members: Indices
    """A row of patients per exchange, padded with -1."""
    complete: bool


def list_exchanges(
    graph: Graph,
    size: int,
    *,
    among: Ints | None = None,
    including: Bools | None = None,
    effort: int | None = None,
    clock: Clock = NO_CLOCK,
) -> Listing:
    """The exchanges of up to `size` patients, or those with a member marked in `including`.

    They are `among` these patients, or else among all. The list is left incomplete when the clock
    runs out, or after `effort` steps.
    """
    roots = left = among = graph.able if among is None else among
    size = min(size, len(left))
    if size > MAX_SIZE:
        if effort is None:
            raise _too_many(graph, size, f"exchanges of {MAX_SIZE} patients")
        return Listing(np.empty((0, 2), np.int32), False)
    if including is not None:
        roots = roots[including[roots]]
    roots, is_whole_pool = _in_quickest_order(graph, roots, size), len(roots) == len(left)
    no_surplus = np.zeros(len(graph)), 0.0
    parts, listed, steps = [np.empty((0, max(size, 2)), np.int32)], 0, 0
    while len(roots) and size > 1:
        allowance = (effort or MAX_STEPS) - steps, MAX_EXCHANGES - listed
        part, done, taken = _grow(*graph.links, left, roots, size, *allowance, *no_surplus)
        parts.append(part)
        listed, steps = listed + len(part), steps + taken
        if done == len(roots):
            break
        first_pause = len(parts) == 2 and is_whole_pool
        if effort is None and (done < 0 or (first_pause and _far_too_many(graph, size))):
            limit = f"{MAX_EXCHANGES:,} exchanges" if steps <= MAX_STEPS else f"{MAX_STEPS:,} steps"
            raise _too_many(graph, size, limit)
        if done < 0 or clock.has_run_out:
            return Listing(_arrangeable(graph, among, parts), False)
        roots, left = roots[done:], np.setdiff1d(left, roots[:done])
    return Listing(_arrangeable(graph, among, parts), True)


def exchanges_worth(
    graph: Graph, size: int, order: Ints, surplus: Floats, least: float, effort: int
) -> Iterator[Listing]:
    """For each patient, the exchanges with later ones with a reduced cost of `least` or more.

    `order` is by falling surplus. Each list is left incomplete after `effort` steps.
    """
    order = order[np.isin(order, graph.able)]
    links, surplus, places = graph.links_among(order), surplus[order], np.arange(len(order))
    named = people_at(order)
    for root in places[np.maximum(surplus, size * surplus) >= least].tolist():
        roots, allowance = places[root : root + 1], (effort, MAX_EXCHANGES)
        found, done, _ = _grow(*links, places[root:], roots, size, *allowance, surplus, least)
        yield Listing(_arrangeable(graph, order, [named[found]]), done > 0)


def people_at(order: Ints) -> Indices:
    """From places in this order back to people, with padding kept."""
    return np.append(order, -1).astype(np.int32)


def one_below_another(lists: list[Indices]) -> Indices:
    """Lists of different widths as one, padded with -1."""
    width = max(members.shape[1] for members in lists if len(members) or members is lists[0])
    joined, at = np.full((sum(map(len, lists)), width), -1, np.int32), 0
    for members in filter(len, lists):
        joined[at : at + len(members), : members.shape[1]] = members
        at += len(members)
    return joined


def _in_quickest_order(graph: Graph, roots: Ints, size: int) -> Ints:
    """Newest first: those who have waited seldom hold an exchange among themselves.

    Among many who need two grafts, it is three times quicker to be rid of those with the least
    wanted gift first.
    """
    roots = roots[::-1].copy()
    if size < 3 or len(roots) < _MANY_ROOTS or graph.one_graft_each:
        return roots
    able = to_bits(np.bincount(graph.able, minlength=len(graph))[None] > 0)
    takers = np.bitwise_count(graph.gives & able).sum(axis=1).reshape(-1, 2)
    fewest = np.where(graph.need == 2, takers.min(axis=1), takers[:, 0])
    return roots[np.argsort(fewest[roots], kind="stable")]


def _far_too_many(graph: Graph, size: int) -> bool:
    """Whether a sample of patients puts the list at over twice its limit, its two best left out."""
    able, counts = graph.able, []
    limits, no_surplus = (size, _STEPS_BETWEEN_CHECKS // 2, MAX_EXCHANGES), np.zeros(len(graph))
    for i in np.linspace(0, len(able) - 1, _SAMPLE, dtype=np.int64):
        found = _grow(*graph.links, able, able[i : i + 1], *limits, no_surplus, 0.0)
        counts.append(len(found[0]))
    return sum(sorted(counts)[:-2]) / _SAMPLE * len(able) / size > 2 * MAX_EXCHANGES


def _arrangeable(graph: Graph, among: Ints, parts: list[Indices]) -> Indices:
    """The sets found, but for those in which someone gets no two grafts that go together."""
    members = parts[-1] if len(parts) <= 2 else np.concatenate(parts)
    if not len(members) or not np.count_nonzero(graph.restricted[among]):
        return members
    doubtful = np.flatnonzero(np.append(graph.restricted, False)[members].any(axis=1))
    return np.delete(members, doubtful[~arrangeable(graph, members[doubtful])], axis=0)


def _too_many(graph: Graph, size: int, limit: str) -> TooLargeError:
    return TooLargeError(
        f"Listing the exchanges of up to {size} patients in a pool of {len(graph):,} passes the "
        f"limit of {limit}. Lower max_size, or make the pool smaller."
    )


@kernel
def _grow(
    gives: Ints,
    takes: Ints,
    organs: Ints,
    need: Ints,
    left: Ints,
    roots: Ints,
    size: int,
    max_steps: int,
    max_sets: int,
    surplus: Floats,
    least: float,
) -> tuple[Indices, int, int]:
    """The sets that hold the first few roots, how many roots (-1 past a limit), and the steps.

    Only sets whose surpluses add up to `least` count. Patients are in falling order of surplus.

    It is one function because calls in this loop would take much of its time. At each depth,
    `allowed` holds who may still join, and `untried` who is yet to be tried as the next member.
    """
    words, most_needed = gives.shape[1], 1
    for grafts in need:
        most_needed = max(most_needed, grafts)
    found, count, steps = np.empty((64, size), np.int32), 0, 0
    allowed, untried = np.zeros((size + 1, words), np.int64), np.zeros((size + 1, words), np.int64)
    for p in left:
        allowed[0, p >> 5] |= 1 << (p & 31)
    members, ends = np.empty(size, np.int64), np.zeros(size + 1, np.int64)
    # Within a set, gifts (side 0) and slots (side 1) are renumbered from 0 as members join.
    names, fits = np.empty(2 * size, np.int64), np.zeros((2, 2 * size), np.int64)
    mates, queue = np.empty((size + 1, 2, 2 * size), np.int64), np.empty(2 * size, np.int64)
    via, mends = np.empty(2 * size, np.int64), np.empty(words, np.int64)
    totals, cursor = np.zeros(size + 1), np.zeros(size + 1, np.int64)

    for done in range(len(roots)):
        if steps > _STEPS_BETWEEN_CHECKS:
            return found[:count], done, steps
        depth, closes_cycle, most_surplus = 0, False, max(surplus[roots[done]], 0.0)
        cursor[0] = roots[done] >> 5
        untried[0, roots[done] >> 5] = 1 << (roots[done] & 31)
        while depth >= 0:
            # Take the next untried patient, or step back. No later set at this depth holds her.
            w = cursor[depth]
            while w < words and untried[depth, w] == 0:
                w += 1
            cursor[depth] = w
            if w == words:
                depth, closes_cycle = depth - 1, False
                continue
            bit = untried[depth, w] & -untried[depth, w]
            untried[depth, w] ^= bit
            allowed[depth, w] &= ~bit
            p = members[depth] = 32 * w + BIT[bit % 37]
            total = totals[depth + 1] = totals[depth] + surplus[p]
            if total + (size - depth - 1) * most_surplus < least:
                for later in range(w, words):  # None of them has more surplus than she.
                    untried[depth, later] = 0
                continue
            steps += 1
            if steps > max_steps or count >= max_sets:
                return found[:count], -1, steps

            # Add her gifts and slots to the set's, and pair off as many as possible.
            unpaired, old, end = 0, ends[depth], ends[depth] + need[p]
            mate = mates[depth + 1]
            if not closes_cycle:
                for a in range(old):
                    for side in range(2):
                        mate[side, a] = mates[depth, side, a]
                        fits[side, a] &= (1 << old) - 1
                for a in range(old, end):
                    names[a], fits[0, a], fits[1, a] = 2 * p + a - old, 0, 0
                    mate[0, a] = mate[1, a] = -1
                for a in range(end):
                    first_unknown = old if a < old else 0
                    for b in range(first_unknown, end):
                        q, organ = names[b] >> 1, organs[1, names[b]]
                        suits = gives[names[a], q >> 5] >> (q & 31) & 1
                        if organ >= 0 and organ != organs[0, names[a]]:
                            suits = 0
                        fits[0, a] |= suits << b
                        fits[1, b] |= suits << a
                for a in range(end):
                    if mate[0, a] < 0 and _pair_off(fits, mate, np.int64(0), a, queue, via):
                        unpaired += 1
                        if unpaired > most_needed * (size - depth - 1):
                            break
            if unpaired == 0 and depth > 0 and total >= least:
                if count == len(found):
                    found = doubled(found)
                for i in range(size):
                    found[count, i] = members[i] if i <= depth else -1
                count += 1
            if depth + 1 == size or unpaired > most_needed * (size - depth - 1):
                continue

            # The next member must mend each fault in the end, so branch on the one with the fewest
            # menders. The last member must mend them all. A set with no fault takes any neighbour.
            depth, fewest = depth + 1, 32 * words + 1
            ends[depth], cursor[depth], last = end, 0, depth + 1 == size
            for w in range(words):
                allowed[depth, w] = untried[depth, w] = allowed[depth - 1, w]
            for side in range(2):
                links = takes if side else gives
                for a in range(end):
                    if unpaired == 0:
                        if a > 0:
                            break
                        reached = end
                        for i in range(end):
                            queue[i] = i
                    elif mate[side, a] < 0:
                        reached = _pair_off(fits, mate, side, a, queue, via)
                    else:
                        continue
                    for w in range(words):
                        mends[w] = 0
                    for i in range(reached):
                        name = names[queue[i]]
                        for w in range(words):
                            mends[w] |= links[name, w]
                    if last:
                        for w in range(words):
                            untried[depth, w] &= mends[w]
                        continue
                    choices = 0
                    for w in range(words):
                        choices += _bits_set(mends[w] & allowed[depth, w])
                    if choices < fewest:
                        fewest = choices
                        for w in range(words):
                            untried[depth, w] = mends[w] & allowed[depth, w]
            # A last member who mends both ends of a path closes a cycle.
            closes_cycle = last and most_needed == 1 and unpaired == 1
    return found[:count], len(roots), steps


@subroutine
def _pair_off(
    fits: Ints, mate: Ints, side: np.int64 | int, start: int, queue: Ints, via: Ints
) -> int:
    """Pair off `start` and return 0, or else queue all who compete with it and count them."""
    queue[0], reached, seen, i = start, 1, 0, 0
    while i < reached:
        a, i = queue[i], i + 1
        fresh = fits[side, a] & ~seen
        seen, b = seen | fresh, 0
        while fresh:
            if fresh & 1:
                via[b] = a
                if mate[1 - side, b] < 0:
                    while b >= 0:
                        a = mate[1 - side, b] = via[b]
                        mate[side, a], b = b, mate[side, a]
                    return 0
                queue[reached] = mate[1 - side, b]
                reached += 1
            fresh, b = fresh >> 1, b + 1
    return reached


@kernel
def _bits_set(word: int) -> int:
    word -= word >> 1 & 0x55555555
    word = (word & 0x33333333) + (word >> 2 & 0x33333333)
    return ((word + (word >> 4)) & 0x0F0F0F0F) * 0x01010101 >> 24 & 0xFF
