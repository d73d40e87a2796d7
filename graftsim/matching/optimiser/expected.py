"""The patients whom an exchange serves on average, when crossmatches fail at the last minute.

Each graft from another's donor fails on its own, with a chance that depends on its patient. One
from her own donor never does. What then happens is as in `graftsim.agents.last_minute`.
"""

from dataclasses import replace
from itertools import combinations

import numpy as np

from graftsim.errors import TooLargeError
from graftsim.matching.arrays import Floats, Indices, Ints
from graftsim.matching.clock import OutOfTimeError
from graftsim.matching.exchange import Limit, Limits, Matching
from graftsim.matching.failure import Failure, FailureChance
from graftsim.matching.kernels import kernel
from graftsim.matching.optimiser.candidates import Candidates
from graftsim.matching.optimiser.formulations.arranging import all_ways
from graftsim.matching.optimiser.graph import Graph
from graftsim.matching.pool import Pool

MAX_PATIENTS = 7
"""In an exchange whose recourse is worked out."""
MAX_STEPS = 1_000_000_000
"""Fallbacks looked at, for all the exchanges of a pool together."""

_MAX_GRAFTS = 62
"""The grafts that are possible within an exchange must fit the bits of one word."""
_SETS_AT_A_TIME = {4: 2_000, 5: 200, 6: 20, 7: 1}
"""By the patients in each: what takes a fraction of a second in a dense pool."""


def expected_transplants(
    matching: Matching,
    pool: Pool,
    failure: Failure | FailureChance,
    *,
    recourse: bool = False,
    max_size: Limit = "unlimited",
) -> float:
    """How many of the matching's patients are transplanted on average.

    Direct donations are sure, and so are pairs who can fall back on their own donors.
    `max_size` is the policy's limit, which also binds the exchanges that recourse finds.
    """
    chance = FailureChance.of(failure)
    at_risk = [exchange for exchange in matching if exchange.kind != "direct" and exchange.patients]
    patients = sorted(patient for exchange in at_risk for patient in exchange.patients)
    if not patients:
        return float(len(matching.patients))
    starters = sorted(exchange.grafts[0].donor for exchange in at_risk if exchange.kind == "chain")
    members = replace(
        pool,
        cohort=pool.cohort.releasing(matching.released) if matching.released else pool.cohort,
        patients=np.array(patients, np.int64),
        single_donors=np.array(starters, np.int64),
    )
    booked, counted = (
        Candidates.of(Graph(members), at_risk),
        np.where(members.has_fallback, 0.0, 1.0),
    )
    if recourse:
        worth = with_recourse(booked, chance.at(members.pra), counted, Limits.of(max_size).size)
    else:
        worth = without_recourse(booked, chance.at(members.pra), counted)
    sure = len(matching.patients) - counted.sum()
    return float(sure + worth.sum())


def without_recourse(candidates: Candidates, failure: Floats, counted: Floats) -> Floats:
    """An exchange needs all its grafts. A chain goes ahead as far as its first failure."""
    patients = candidates.patients
    tested = candidates.filled & (candidates.givers != patients)
    all_so_far = np.where(tested, 1 - failure[patients], 1.0).cumprod(axis=1)
    as_chain = (all_so_far * counted[patients]).sum(axis=1, where=candidates.filled)
    as_exchange = all_so_far[:, -1] * candidates.over_patients(counted)
    worth: Floats = np.where(candidates.is_chain, as_chain, as_exchange)
    return worth


def with_recourse(candidates: Candidates, failure: Floats, counted: Floats, size: float) -> Floats:
    """The members fall back on the best matching among themselves whose grafts all pass.

    So the order in which they were to give makes no difference, and each set is worked out once.
    """
    graph, (sets, set_of) = candidates.graph, candidates.sets
    is_chain = sets[:, 0] >= len(graph)
    patients = np.count_nonzero((sets >= 0) & (sets < len(graph)), axis=1)
    if patients.max(initial=0) > MAX_PATIENTS:
        raise _too_large(patients.max())
    worth, steps_left = np.zeros(len(sets)), MAX_STEPS
    for count in np.unique(patients).tolist():
        for chains in (False, True):
            alike = np.flatnonzero((patients == count) & (is_chain == chains))
            batch = _SETS_AT_A_TIME[max(count, 4)]
            for start in range(0, len(alike), batch):
                if count > 2 and candidates.clock.has_run_out:  # Swaps are the last resort.
                    raise OutOfTimeError
                rows = alike[start : start + batch]
                fallbacks, origin = _fallbacks(graph, sets[rows], count, chains, size)
                served = fallbacks.over_patients(counted)
                order = np.lexsort((-served, origin))
                tested = np.where(fallbacks.givers != fallbacks.patients, fallbacks.donors, -1)
                worth[rows], steps_left = _expected_best(
                    np.searchsorted(origin[order], np.arange(len(rows) + 1)),
                    *(tested[order], fallbacks.patients[order], served[order]),
                    *(failure, steps_left),
                )
                if steps_left < 0:
                    raise _too_large(count)
    return worth[set_of]


def _fallbacks(
    graph: Graph, sets: Indices, patients: int, chains: bool, size: float
) -> tuple[Candidates, Ints]:
    """Every matching within each of these sets of so many patients, and the set of each."""
    starter = [0] if chains else []
    places, width = range(len(starter), len(starter) + patients), len(starter) + patients
    subsets = [
        [*starter, *chosen] + [-1] * (patients - count)
        for count in range(1, patients + 1)
        for chosen in combinations(places, count)
    ]
    padded = np.pad(sets, ((0, 0), (0, 1)), constant_values=-1)
    ways = all_ways(graph, np.ascontiguousarray(padded[:, subsets].reshape(-1, width)))
    fallbacks = Candidates(graph, ways.donors, ways.patients, np.full(len(ways.origin), -1))
    origin = ways.origin.astype(np.int64) // len(subsets)
    if patients <= size:
        return fallbacks, origin
    # The members of a long chain may close a cycle that is larger than the limit.
    joined = fallbacks.joined()
    in_chain = (joined & (fallbacks.givers < 0)[:, None, :]).any(axis=2)
    allowed = (in_chain | (np.count_nonzero(joined, axis=2) <= size)).all(axis=1)
    return fallbacks.only(allowed), origin[allowed]


def _too_large(patients: int) -> TooLargeError:
    return TooLargeError(
        f"The expected transplants under recourse are too costly to work out exactly for exchanges "
        f"or chains of {patients} patients here. Lower max_size or max_chain, or drop recourse."
    )


@kernel
def _expected_best(
    starts: Ints, donors: Indices, patients: Indices, served: Floats, failure: Floats, steps: int
) -> tuple[Floats, int]:
    """Each set's expected value, and the steps left, which are negative if it had to give up.

    Set s has the fallbacks from `starts[s]` up to `starts[s + 1]`, best first. A donor of -1 needs
    no test. Each branch tests one graft of the best fallback that has not failed yet, so the leaves
    are disjoint events, in each of which the best fallback that passes is known.
    """
    expected, needed = np.zeros(len(starts) - 1), np.empty(len(served), np.int64)
    graft_of_bit = np.empty((_MAX_GRAFTS, 2), np.int64)
    for s in range(len(expected)):
        bits, end = 0, starts[s + 1]
        for row in range(starts[s], end):
            needed[row] = 0
            for slot in range(donors.shape[1]):
                d, p, bit = donors[row, slot], patients[row, slot], 0
                if d < 0:
                    continue
                while bit < bits and (graft_of_bit[bit, 0] != d or graft_of_bit[bit, 1] != p):
                    bit += 1
                if bit == _MAX_GRAFTS:
                    return expected, -1
                graft_of_bit[bit, 0], graft_of_bit[bit, 1], bits = d, p, max(bits, bit + 1)
                needed[row] |= 1 << bit

        branches = [(starts[s], 0, 0, 1.0)]
        while branches:
            row, passed, failed, chance = branches.pop()
            while row < end and needed[row] & failed:
                row, steps = row + 1, steps - 1
            if steps < 0:
                return expected, -1
            if row == end:
                continue
            for bit in range(bits):
                if needed[row] & ~passed & (1 << bit):
                    fails = failure[graft_of_bit[bit, 1]]
                    branches.append((row, passed, failed | (1 << bit), chance * fails))
                    passed, chance = passed | (1 << bit), chance * (1 - fails)
            expected[s] += chance * served[row]
    return expected, steps
