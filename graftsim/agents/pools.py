"""From agents to the pool that a policy and the checker see."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from graftsim.agents.people import Patient
from graftsim.agents.world import World
from graftsim.matching.markets import Stage
from graftsim.matching.pool import Pool


def pool_of(
    world: World,
    patients: Sequence[Patient],
    single_donors: Iterable[int],
    stage: Stage,
    **of_the_run: Any,
) -> Pool:
    """`of_the_run` are the pool's fields that a match run supplies."""
    history, period = world.history, world.clock.period
    return Pool(
        world.cohort,
        np.array(sorted([patient.number for patient in patients]), np.int64),
        np.array(sorted(single_donors), np.int64),
        stage,
        period,
        world.waiting_since,
        {(donor, p.number) for p in patients if p.failed_donors for donor in p.failed_donors},
        departure=history.announced_departures(period),
        homes=world.homes,
        period_days=world.period_days,
        **of_the_run,
    )
