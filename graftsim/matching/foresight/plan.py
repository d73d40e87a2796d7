"""One integer program for the match runs of all periods. Its first rows are the people."""

import math
from collections.abc import Iterable

import numpy as np

from graftsim.errors import TooLargeError
from graftsim.matching.arrays import Bools, Indices, Ints
from graftsim.matching.cohort import Cohort
from graftsim.matching.exchange import Limits
from graftsim.matching.optimiser.engine.program import NO_SETS, IntegerProgram, Matrix
from graftsim.matching.optimiser.formulations.chains import (
    add_chains,
    add_endless_chains,
    list_chains,
)
from graftsim.matching.optimiser.formulations.flows import add_flow
from graftsim.matching.optimiser.formulations.listing import list_exchanges, one_below_another
from graftsim.matching.optimiser.graph import Graph
from graftsim.matching.pool import Pool

MAX_COLUMNS = 20_000_000
MAX_LISTED_CHAINS = 400_000
"""In one run. Past this, chains get a column for each graft at each position."""


def plan(cohort: Cohort, pools: Iterable[tuple[Pool, Bools]], limits: Limits) -> Matrix:
    """The program of these pools, each with a mark for those who are new in it.

    The cohort's patients have the first rows, and its single donors the next. Chains of any
    length may also close into exchanges of any size.
    """
    people = len(cohort.patients) + len(cohort.single_donors)
    parts: list[tuple[Matrix, Ints]] = []
    width = 0
    for pool, new in pools:
        donors = len(cohort.patients) + cohort.single_donors.searchsorted(pool.single_donors)
        parts.append((_one_run(pool, new, limits), np.append(pool.patients, donors)))
        if (width := width + len(parts[-1][0].most)) > MAX_COLUMNS:
            raise TooLargeError(
                f"Planning all periods at once passes the limit of {MAX_COLUMNS:,} exchanges and "
                "grafts. Use fewer periods or arrivals, or lower max_size or max_chain."
            )
    return _side_by_side(people, parts)


def _one_run(pool: Pool, new: Bools, limits: Limits) -> Matrix:
    graph, members, chains = Graph(pool), NO_SETS, len(pool.single_donors) > 0
    if limits.size < math.inf:
        members = list_exchanges(graph, int(limits.size), including=new).members
    if chains and (listed := _listed_chains(graph, limits.chain)) is not None:
        fresh = np.append(new, False)[listed].any(axis=1)
        members, chains = one_below_another([members, listed[fresh]]), False
    program = IntegerProgram(len(new), members)
    if limits.size == math.inf and len(graph.able):
        add_flow(program, graph, name_all=False)
    if chains and limits.chain == math.inf:
        add_endless_chains(program, graph.arcs, graph.paired)
    elif chains:
        add_chains(program, graph.arcs, graph.paired, int(limits.chain))
    return program.matrix()


def _listed_chains(graph: Graph, length: float) -> Indices | None:
    """Listed chains add no rows to the program, which is then solved many times faster."""
    if length == math.inf:
        return None
    return list_chains(graph.arcs, graph.paired, int(length), MAX_LISTED_CHAINS)


def _side_by_side(people: int, parts: list[tuple[Matrix, Ints]]) -> Matrix:
    """The parts share the rows of the people whom they name, and keep their other rows."""
    starts, limits, mosts = [np.zeros(1, np.int64)], [np.ones(people)], [np.empty(0)]
    rows: list[Indices] = [np.empty(0, np.int32)]
    values, height, entries = rows.copy(), people, 0
    for part, shared in parts:
        own = part.limit[len(shared) :]
        rows.append(np.append(shared, height + np.arange(len(own))).astype(np.int32)[part.row])
        starts.append(part.start[1:] + entries)
        values.append(part.value)
        limits.append(own)
        mosts.append(part.most)
        height, entries = height + len(own), entries + len(part.row)
    join = np.concatenate
    return Matrix(join(starts), join(rows), join(values), join(limits), join(mosts))
