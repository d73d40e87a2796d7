"""From agents to the pool that a policy and the checker see."""

from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

from graftsim.agents.people import Inhabited
from graftsim.matching.markets import Stage
from graftsim.matching.pool import Pool


def pool_of(
    world: Inhabited,
    patients: Collection[int],
    single_donors: Iterable[int],
    stage: Stage,
    **of_the_run: Any,
) -> Pool:
    """`of_the_run` are the pool's fields that a match run supplies."""
    history, period = world.history, world.clock.period
    numbers = np.fromiter(patients, np.int64, len(patients))
    numbers.sort()
    with_failures = world.barred.keys() & patients if world.barred else ()
    return Pool(
        world.cohort,
        numbers,
        np.array(sorted(single_donors), np.int64),
        stage,
        period,
        world.waiting_since,
        {(donor, patient) for patient in with_failures for donor in world.barred[patient]},
        departure=history.announced_departures(period),
        homes=world.homes,
        period_days=world.period_days,
        **of_the_run,
    )
