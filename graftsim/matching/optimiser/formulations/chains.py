"""Chains, listed whole or as columns a graft at a time. Givers are numbered as in `Graph.arcs`."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from graftsim.errors import TooLargeError
from graftsim.matching.arrays import Bools, Floats, Indices, Ints
from graftsim.matching.kernels import kernel
from graftsim.matching.optimiser.engine.program import IntegerProgram
from graftsim.matching.optimiser.formulations.listing import one_below_another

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
    for k in range(len(queue)):
        if k < queued:
            offers, onward = arcs[queue[k]], position[queue[k]] + 1
            for p in range(n):
                if offers[p] and position[p] == 0:
                    position[p] = onward
                    if paired[p]:
                        queue[queued], queued = p, queued + 1
    return position[:n]


def reached(position: Ints, paired: Bools, length: float) -> Bools:
    """Whom a chain with at most this many paired patients can reach."""
    return (position > 0) & (position <= np.where(paired, length, length + 1))


def list_chains(arcs: Bools, paired: Bools, length: int, most: int) -> Indices | None:
    """A row of members for each chain, in order and padded with -1. None if they pass `most`."""
    paths = np.arange(len(paired), len(arcs), dtype=np.int32)[:, None]
    found, count = [], 0
    for position in range(1, length + 2):
        onward = arcs & (~paired | (position <= length))
        count += int(onward.sum(axis=1)[paths[:, -1]].sum())
        if count > most:
            return None
        rows, takers = _extensions(onward, paths[:, -1])
        paths = np.column_stack([paths[rows], takers.astype(np.int32)])
        paths = paths[(paths[:, :-1] != paths[:, -1:]).all(axis=1)]
        found.append(paths)
        paths = paths[paired[paths[:, -1]]]
        if not len(paths):
            break
    return one_below_another(found)


def _extensions(arcs: Bools, givers: Indices) -> tuple[Ints, Ints]:
    """`arcs[givers].nonzero()`, without a dense row for each of what may be millions of givers."""
    sources, takers = np.divmod(np.flatnonzero(arcs), arcs.shape[1])
    degree = np.bincount(sources, minlength=len(arcs))
    counts = degree[givers]
    rows = np.repeat(np.arange(len(givers)), counts)
    rank = np.arange(len(rows)) - (counts.cumsum() - counts)[rows]
    return rows, takers[(degree.cumsum() - degree)[givers[rows]] + rank]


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
        index, takers = (arcs_here[givers] & may_take).nonzero()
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
