"""What one match run leaves the next: the patients among whom there is no exchange.

Once an optimum is taken out, every exchange must include someone who is new or has returned, so
only theirs are listed. That holds whether or not the optimum was carried out. A `rule` says
which exchanges are meant, such as by their largest size.
"""

from collections.abc import Hashable

import numpy as np

from graftsim.matching.arrays import Bools
from graftsim.matching.optimiser.grafts import Grafts
from graftsim.matching.pool import Pool


def fresh_patients(pool: Pool, rule: Hashable) -> Bools | None:
    """Those who were not left over last time, or None if nothing is remembered."""
    cohort, barred, was_left = (pool.memory or {}).get((pool.stage, rule), (None, (), None))
    if cohort is not pool.cohort:
        return None
    if lifted := [patient for donor, patient in barred if (donor, patient) not in pool.barred]:
        was_left[lifted] = False
    fresh: Bools = ~was_left[pool.patients]
    return fresh


def remember_those_left(pool: Pool, rule: Hashable, grafts: Grafts) -> None:
    """These grafts must leave no exchange among the others."""
    if pool.memory is None:
        return
    is_left = np.zeros(len(pool.cohort.patients), np.bool_)
    is_left[pool.patients] = True
    for _, patient in grafts:
        is_left[pool.patients[patient]] = False
    pool.memory[pool.stage, rule] = pool.cohort, tuple(pool.barred), is_left
