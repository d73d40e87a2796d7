"""What one match run leaves the next: the patients among whom there is no exchange.

Once an optimum is taken out, every exchange must include someone who is new or has returned, so
only theirs are listed. That holds whether or not the optimum was carried out. A `rule` says
which exchanges are meant, such as by their largest size.
"""

from collections.abc import Hashable
from typing import cast

import numpy as np

from graftsim.matching.arrays import Bools, Ints
from graftsim.matching.pool import Pool


def fresh_patients(pool: Pool, rule: Hashable) -> Bools | None:
    """Those of the pool who were not left over last time, or None if nothing is remembered."""
    fresh = fresh_in_cohort(pool, rule)
    return None if fresh is None else fresh[pool.patients]


def fresh_in_cohort(pool: Pool, rule: Hashable) -> Bools | None:
    if pool.memory is None:
        return None
    cohort, barred, fresh = pool.memory.get((pool.stage, rule), (None, (), None))
    if cohort is not pool.cohort:
        return None
    if barred:
        fresh[[patient for donor, patient in barred if (donor, patient) not in pool.barred]] = True
    return cast(Bools, fresh)


def remember_those_left(pool: Pool, rule: Hashable, served: Ints | list[int]) -> None:
    """Without those served, who go by their numbers in the cohort, the pool has no exchange."""
    if pool.memory is None:
        return
    fresh = ~np.zeros(len(pool.cohort.patients.key), np.bool_)
    fresh[pool.patients] = False
    if len(served):
        fresh[served] = True
    pool.memory[pool.stage, rule] = pool.cohort, tuple(pool.barred), fresh
