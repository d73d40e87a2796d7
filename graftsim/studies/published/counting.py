"""What a worker does for a published table: count each cell in some replications."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import cast

import numpy as np
import pyarrow as pa

from graftsim.analysis.members import transplants_by_member
from graftsim.clearing.stages import clear
from graftsim.environment.streams import stream
from graftsim.matching.history import History
from graftsim.matching.markets import Kind
from graftsim.matching.optimiser import two_way_counts
from graftsim.matching.own_donors import direct_donations
from graftsim.matching.pool import Pool
from graftsim.policies.catalogue import find
from graftsim.scenarios.point import Point
from graftsim.studies.published.experiments import Reading

Counts = Mapping[tuple[str, str, str], float]
"""By policy, group and metric."""

_DRAWN_TOGETHER = 25
"""Replications. Drawing several in turn takes half as long for each."""
_MECHANISMS = ("exclusive", "first-degree", "second-degree")
_TWO_WAY_READINGS = [
    (mechanism, "kind=incompatible", metric)
    for mechanism in _MECHANISMS
    for metric in ("exchange", "upper-bound-1", "upper-bound-2")
]


def through_agents(point: Point, history: History, replication: int) -> Counts:
    """The metrics of `graftsim run`."""
    counts: dict[tuple[str, str, str], float] = {}
    for table in point.policies:
        label, record = table["label"], point.simulate(history, table, replication)
        measures = point.setup.measure(record, point.settings, point.follow_ups[label])
        counts |= {(label, *key): value for key, value in measures.metrics.items()}
    return counts


def by_hospital(point: Point, history: History, replication: int) -> Counts:
    """Through the agents: the transplants of all, of the withholder, and of the other two."""
    counts: dict[tuple[str, str, str], float] = {}
    for table in point.policies:
        record = point.simulate(history, table, replication)
        first, *others = transplants_by_member(record, "region", 0).values()
        found = {"total": first + sum(others), "withholder": first, "each-other": sum(others)}
        counts |= {(table["label"], group, "transplants"): n for group, n in found.items()}
    return counts


def cleared_once(point: Point, history: History, replication: int) -> Counts:
    """The transplants in each stage of a one-period market, without the agents."""
    everyone, kinds = Pool.of(history.cohort), history.cohort.patients.kind
    # Direct donations are the same under every policy, so they are made and checked once.
    on_arrival = history.market.on_arrival
    direct = direct_donations(everyone.at(on_arrival))
    rest = everyone.only(~np.isin(everyone.patients, direct.patients))
    counts: Counter[tuple[str, str, str]] = Counter()
    for table in point.policies:
        policy = point.rounds(table)[0].policy()
        rng = stream(point.settings.seed, replication, "policy")
        cleared = clear(rest, history.market, policy, table["name"], rng)
        for stage, _, matching in [(on_arrival, everyone, direct), *cleared]:
            for kind, count in Counter(kinds[matching.patients].tolist()).items():
                for group in ("all", f"kind={Kind(kind).label}"):
                    counts[table["label"], group, stage.name.replace("-", "_")] += count
    return counts


def two_way_with_bounds(point: Point, history: History, replication: int) -> Counts:
    """The optimum and both upper bounds under each of the three kidney mechanisms."""
    counts = two_way_counts(history.cohort)
    return dict(zip(_TWO_WAY_READINGS, counts.ravel().tolist(), strict=True))


@dataclass(frozen=True)
class CountingJob:
    index: int
    point: Point
    readings: tuple[Reading, ...]

    @property
    def count(self) -> Callable[[Point, History, int], Counts]:
        if find(self.point.policies[0]["name"]).declares.members_choose:
            return by_hospital
        if self.point.settings.periods > 1:
            return through_agents
        return two_way_with_bounds if self.point.settings.market == "kidney" else cleared_once

    @property
    def cost(self) -> float:
        return self.point.cost / (20 if self.count is two_way_with_bounds else 1)

    def tables(self, replications: range) -> dict[str, pa.Table]:
        """A row for each replication and cell, with the cells in the order of the readings."""
        count, places = self.count, [reading.place for reading in self.readings]
        values: list[float] = []
        for first in range(0, len(replications), _DRAWN_TOGETHER):
            numbers = replications[first : first + _DRAWN_TOGETHER]
            histories = [cast(History, self.point.population.history(n)) for n in numbers]
            for counts in map(partial(count, self.point), histories, numbers):
                values += [counts[place] for place in places]
        columns = {
            "point": np.full(len(values), self.index),
            "replication": np.repeat(replications, len(self.readings)),
            "count": np.array(values, np.int64),
        }
        return {"counts": pa.table(columns)}
