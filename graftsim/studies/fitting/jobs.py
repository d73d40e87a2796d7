"""What the workers of a fit do: replays at trial chances of failure, and back-tests."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np
import pyarrow as pa

from graftsim.analysis.fitting.estimates import FAILURE, HIGHEST_FAILURE
from graftsim.analysis.fitting.fates import Fates, Figure, Window
from graftsim.environment.record import Record
from graftsim.matching.history import History
from graftsim.scenarios.point import Point

TRIALS = 60
TRIAL_CHANCES = HIGHEST_FAILURE * np.linspace(0, 1, TRIALS) ** 1.5
"""Closest together where programmes' chances lie."""
_FIRST_TRIAL = 10**9
"""Trials share no replication with the back-test that judges their result."""


@dataclass(frozen=True)
class Trials:
    """Each replication is a replay at its own chance of failure."""

    point: Point

    @property
    def cost(self) -> float:
        return self.point.cost

    def tables(self, replications: range) -> dict[str, pa.Table]:
        transplants = []
        for number in replications:
            point = self.point.with_values({FAILURE: float(TRIAL_CHANCES[number - 1])})
            record = _simulated(point, _FIRST_TRIAL + number)[1]
            transplants.append(record.array("periods", "transplants").sum())
        return {"trials": pa.table({"transplants": transplants})}


@dataclass(frozen=True)
class Test:
    """Each replication gives the same figures as were observed."""

    index: int
    point: Point
    window: Window
    observed: Sequence[Figure]

    @property
    def cost(self) -> float:
        return self.point.cost

    def tables(self, replications: range) -> dict[str, pa.Table]:
        """A row for each replication and figure, in that order."""
        values: list[float] = []
        periods_before = self.window.last - self.point.settings.periods
        for number in replications:
            history, record = _simulated(self.point.in_replication(number), number)
            fates = Fates.simulated(history, record, periods_before)
            values += self.window.values(fates, self.observed)
        columns = {
            "point": np.full(len(values), self.index),
            "replication": np.repeat(replications, len(self.observed)),
            "value": np.array(values, np.float64),
        }
        return {"figures": pa.table(columns)}


def _simulated(point: Point, replication: int) -> tuple[History, Record]:
    history = cast(History, point.population.history(replication))
    return history, point.simulate(history, point.policies[0], replication)
