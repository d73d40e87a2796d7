"""Chains, listed whole or as columns a graft at a time. Givers are numbered as in `Graph.arcs`."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from graftsim.errors import TooLargeError
from graftsim.matching.arrays import Bools, Floats, Indices, Ints
from graftsim.matching.kernels import doubled, kernel
from graftsim.matching.optimiser.engine.program import IntegerProgram

MAX_ARCS = 10_000_000


class Arcs(NamedTuple):
    columns: Ints
    givers: Ints
    takers: Ints

    def used_in(self, x: Floats) -> tuple[Ints, Ints]:
        used = x[self.columns] > 0
        return self.givers[used], self.takers[used]


def routes(givers: Ints, takers: Ints) -> list[list[int]]:
    """These arcs joined up: the chains, each from its single donor, and then the cycles."""
    following, found = dict(zip(givers.tolist(), takers.tolist(), strict=True)), []
    for first in sorted(following, reverse=True):
        if first in following:
            route = [first]
            while route[-1] in following and (taker := following.pop(route[-1])) != first:
                route.append(taker)
            found.append(route)
    return found


@kernel
def first_positions(arcs: Bools, paired: Bools) -> Ints:
    """The earliest position in a chain, from 1, at which each patient can be, or else 0."""
    n = len(paired)
    position, queue, queued = np.zeros(len(arcs), np.int64), np.empty(len(arcs), np.int64), 0
    for donor in range(n, len(arcs)):
        queue[queued], queued = donor, queued + 1
    unreached, left = np.empty(n, np.int64), n
    for p in range(n):
        unreached[p] = p
    for k in range(len(queue)):
        if k < queued:
            giver, tried, left = queue[k], left, 0
            for i in range(tried):
                p = unreached[left] = unreached[i]
                if not arcs[giver, p]:
                    left += 1
                    continue
                position[p] = position[giver] + 1
                if paired[p]:
                    queue[queued], queued = p, queued + 1
    return position[:n]


def reached(position: Ints, paired: Bools, length: float) -> Bools:
    """Whom a chain with at most this many paired patients can reach."""
    return (position > 0) & (position <= np.where(paired, length, length + 1))


def list_chains(arcs: Bools, paired: Bools, length: int, most: int) -> Indices | None:
    """A row of members for each chain, in order and padded with -1. None if they pass `most`."""
    rows = chains_by_donor(arcs, np.arange(len(paired) + 1), paired, length, most)
    return None if rows is None else np.column_stack([rows[:, 1], rows[:, 2::2]])


def chains_by_donor(
    suits: Bools, first: Ints, paired: Bools, length: int, most: int
) -> Indices | None:
    """The same for every choice of donors, who are numbered as in `Graph.first`.

    A row holds the donor who gives to the waiting list, and then donor, patient, donor...
    """
    length = min(length, len(paired))
    most_grafts = length + 1 if suits[:, ~paired].any() else length
    rows = _chains(suits, first, paired, length, most_grafts, most)
    longest = int((rows[-1:, 2::2] >= 0).sum())
    return rows[:, : 1 + 2 * max(longest, 1)] if len(rows) <= most else None


@kernel
def _chains(
    suits: Bools, first: Ints, paired: Bools, length: int, most_grafts: int, most: int
) -> Indices:
    """It stops once they pass `most`."""
    n = suits.shape[1]
    rows, count = np.empty((len(suits), 2 * length + 3), np.int32), 0
    for donor in range(first[n], len(suits)):
        for i in range(rows.shape[1]):
            rows[count, i] = -1 if i else donor
        count += 1
    takers, start = np.empty(suits.size + 1, np.int32), np.zeros(len(suits) + 1, np.int64)
    for donor in range(len(suits)):
        end = start[donor]
        for p in range(n):
            takers[end], end = p, end + suits[donor, p]
        start[donor + 1] = end

    # Each row is extended in turn by its last donor's graft, and so are those that it adds.
    single_donors, row, grafts, longer_from = count, 0, 0, count
    while row < count <= most + single_donors:
        if row == longer_from:
            grafts, longer_from = grafts + 1, count
        if grafts == most_grafts:
            break
        donor = rows[row, 0]
        for k in range(start[donor], start[donor + 1] if donor >= 0 else 0):
            p = takers[k]
            fits = grafts < length or not paired[p]
            for i in range(grafts):
                fits = fits and rows[row, 2 + 2 * i] != p
            for onward in range(first[p], max(first[p + 1], first[p] + 1) if fits else 0):
                if count == len(rows):
                    rows = doubled(rows)
                for i in range(rows.shape[1]):
                    rows[count, i] = rows[row, i]
                rows[count, 0] = onward if onward < first[p + 1] else -1
                rows[count, 1 + 2 * grafts], rows[count, 2 + 2 * grafts] = donor, p
                count += 1
        row += 1
    return rows[single_donors:count]


def add_chains(
    program: IntegerProgram,
    arcs: Bools,
    paired: Bools,
    length: int,
    usable: Sequence[Bools] | None = None,
) -> Arcs:
    """Position-indexed chains (PICEF, Dickerson et al. 2016): a column for each arc and position.

    `usable` may hold, for each position in turn, the only arcs that are needed there.
    """
    n, parts = len(paired), []
    givers = np.arange(n, len(arcs))
    sources, count = givers, 0
    for position in range(1, length + 2):
        may_take = ~paired | (position <= length)
        arcs_here = arcs if usable is None else usable[position - 1]
        index, takers = np.divmod(np.flatnonzero(arcs_here[givers] & may_take), n)
        if (count := count + len(index)) > MAX_ARCS:
            raise TooLargeError(
                f"Chains of up to {length} patients in a pool of {n:,} pass the limit of "
                f"{MAX_ARCS:,} possible grafts. Lower max_chain, or make the pool smaller."
            )
        columns = program.columns(len(index))
        program.put(sources[index], columns)
        program.put(takers, columns)
        parts.append((columns, givers[index], takers))
        goes_on = np.zeros(n, np.bool_)
        goes_on[takers] = True
        goes_on &= (arcs[:n] if position < length else arcs[:n, ~paired]).any(axis=1)
        givers = np.flatnonzero(goes_on)
        if not len(givers):
            break
        sources, onward = program.rows(len(givers)), goes_on[takers]
        program.put(sources[np.searchsorted(givers, takers[onward])], columns[onward], -1)
    return Arcs(*map(np.concatenate, zip(*parts, strict=True)))


def add_endless_chains(program: IntegerProgram, arcs: Bools, paired: Bools) -> Arcs:
    """A column for each arc. These may close into cycles of any size."""
    n = len(paired)
    able = np.append(first_positions(arcs, paired) > 0, np.ones(len(arcs) - n, np.bool_))
    givers, takers = (arcs & able[:, None]).nonzero()
    columns, passes = program.columns(len(givers)), program.rows(n)
    program.put(takers, columns)
    program.put(passes[takers], columns, -1)
    program.put(np.append(passes, np.arange(n, len(arcs)))[givers], columns)
    return Arcs(columns, givers, takers)


def bar_loop(program: IntegerProgram, arcs: Arcs, loop: Ints | list[int]) -> None:
    """A member gets a chain's graft from within the loop only if a chain enters it elsewhere."""
    inside, from_inside = np.isin(arcs.takers, loop), np.isin(arcs.givers, loop)
    for member, row in zip(loop, program.rows(len(loop)), strict=True):
        program.put(row, arcs.columns[(arcs.takers == member) & from_inside])
        program.put(row, arcs.columns[inside & (arcs.takers != member) & ~from_inside], -1)
