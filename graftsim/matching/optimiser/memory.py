"""What the match runs of a simulation spare each other.

A large pool leaves the next run the patients among whom there is no exchange. Once an optimum is
taken out, every exchange must include someone who is new or has returned, so only theirs are
listed. That holds whether or not the optimum was carried out. A `rule` says which exchanges are
meant, such as by their largest size.

A small pool often comes up again under another policy, so it leaves its matching. It is solved
without regard to earlier runs, or one policy's ties would depend on which others are studied.
"""

from collections.abc import Callable, Hashable

import numpy as np

from graftsim.matching.arrays import Bools
from graftsim.matching.exchange import Matching
from graftsim.matching.optimiser.grafts import Grafts
from graftsim.matching.pool import Pool

SMALL_POOL = 32
_MOST_MATCHINGS = 5_000
"""That are kept for one cohort."""


def solved_once(pool: Pool, rule: Hashable, solve: Callable[[], Matching]) -> Matching:
    """For an objective that depends on nothing but who is in the pool, and its lottery."""
    if pool.memory is None or len(pool.patients) > SMALL_POOL:
        return solve()
    known: dict[Hashable, Matching] = pool.cohort.worked_out.setdefault("matchings", {})
    people = pool.patients.tobytes(), pool.single_donors.tobytes(), frozenset(pool.barred)
    key = people, pool.stage, pool.period, pool.lottery, rule
    if (matching := known.get(key)) is None:
        matching = solve()
        if matching.optimal and len(known) < _MOST_MATCHINGS:
            known[key] = matching
    return matching


def fresh_patients(pool: Pool, rule: Hashable) -> Bools | None:
    """Those who were not left over last time, or None if nothing is remembered."""
    if pool.memory is None or len(pool.patients) <= SMALL_POOL:
        return None
    cohort, barred, was_left = pool.memory.get((pool.stage, rule), (None, (), None))
    if cohort is not pool.cohort:
        return None
    if lifted := [patient for donor, patient in barred if (donor, patient) not in pool.barred]:
        was_left[lifted] = False
    fresh: Bools = ~was_left[pool.patients]
    return fresh


def remember_those_left(pool: Pool, rule: Hashable, grafts: Grafts) -> None:
    """These grafts must leave no exchange among the others."""
    if pool.memory is None or len(pool.patients) <= SMALL_POOL:
        return
    is_left = np.zeros(len(pool.cohort.patients), np.bool_)
    is_left[pool.patients] = True
    if grafts:
        is_left[pool.patients.take([patient for _, patient in grafts])] = False
    pool.memory[pool.stage, rule] = pool.cohort, tuple(pool.barred), is_left
