"""From agents to the pool that a policy and the checker see."""

from collections.abc import Iterable, Sequence
from operator import attrgetter
from typing import Any

import numpy as np

from graftsim.agents.people import Patient
from graftsim.agents.world import World
from graftsim.matching.markets import Stage
from graftsim.matching.pool import Pool

_NUMBER, _HAS_FAILED = attrgetter("number"), attrgetter("failed_donors")


def pool_of(
    world: World,
    patients: Sequence[Patient],
    single_donors: Iterable[int],
    stage: Stage,
    **of_the_run: Any,
) -> Pool:
    """`of_the_run` are the pool's fields that a match run supplies."""
    history, period = world.history, world.clock.period
    numbers = np.fromiter(map(_NUMBER, patients), np.int64, len(patients))
    numbers.sort()
    return Pool(
        world.cohort,
        numbers,
        np.array(sorted(single_donors), np.int64),
        stage,
        period,
        world.waiting_since,
        {(donor, p.number) for p in filter(_HAS_FAILED, patients) for donor in p.failed_donors},
        departure=history.announced_departures(period),
        homes=world.homes,
        period_days=world.period_days,
        **of_the_run,
    )
