"""One replication of a scenario as a Mesa model, in the form that Mesa's own tools expect."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

import mesa
import numpy as np

from graftsim.environment import mesa_internals
from graftsim.environment.model import MarketModel
from graftsim.environment.organ_market import OrganMarket
from graftsim.environment.residency.market import ResidencyMarket
from graftsim.errors import InputError, suggest
from graftsim.policies.catalogue import policies
from graftsim.policies.options import PolicyTable, is_ceiling
from graftsim.scenarios.point import Point
from graftsim.scenarios.scenario import Scenario


class Model(MarketModel):
    """One replication under one policy. It does exactly what `run` does in that replication.

    `scenario` is a `Scenario`, a built-in name or a file. `policy` is one of its labels, by default
    the last, or any policy's name or table. `changes` are dotted keys, `seed` among them. `rng` is
    the seed under the name that Mesa gives it. Without one, each iteration of `mesa.batch_run` is
    the next replication.
    """

    def __init__(
        self,
        scenario: Scenario | str | PathLike[str] = "lung",
        policy: str | Mapping[str, Any] | None = None,
        *,
        replication: int | None = None,
        point: int = 0,
        rng: Any = None,
        **changes: Any,
    ) -> None:
        if changes.get("seed") is None:
            changes.pop("seed", None)
        elif rng is not None:
            raise InputError("seed and rng both set the seed. Give one.")
        if rng is not None:
            changes["seed"] = _seed_from(rng)
        if replication is None:
            replication = 1 if rng is not None else 1 + mesa_internals.batch_iteration()
        if not isinstance(scenario, Scenario):
            scenario = Scenario.load(scenario, changes)
        elif changes:
            scenario = scenario.with_changes(changes)
        if type(replication) is not int or replication < 1:
            raise InputError(f"replication = {replication!r}: replications are numbered from 1.")
        chosen, table = _chosen(scenario, policy, point, replication)

        history = chosen.population.history(replication)
        market = OrganMarket if chosen.settings.is_organ else ResidencyMarket
        super().__init__(market, *chosen.model_arguments(history, table, replication))
        self.replication = replication
        self.register_agents()
        self.datacollector = mesa.DataCollector(
            {name: lambda model, name=name: model.totals()[name] for name in self.totals()}
        )
        """It collects after each period."""

    def step(self) -> None:
        """Run one more period, and collect."""
        if self.period < self.periods:
            super().step()
            self.datacollector.collect(self)

    def run_model(self) -> None:
        """Run the periods that are left, a step at a time."""
        while self.running:
            self.step()


def _chosen(
    scenario: Scenario, policy: str | Mapping[str, Any] | None, number: int, replication: int
) -> tuple[Point, PolicyTable]:
    if not 0 <= number < len(scenario.points):
        raise InputError(f"point = {number} is not in the sweep: 0 to {len(scenario.points) - 1}.")
    point = scenario.points[number].in_replication(replication)
    tables = {table["label"]: table for table in point.policies}
    if policy is None:
        return point, [table for table in point.policies if not is_ceiling(table)][-1]
    if isinstance(policy, str) and policy in tables:
        return point, tables[policy]
    if isinstance(policy, str) and policy not in policies():
        raise InputError(
            f"no policy is labelled '{policy}'. {suggest(policy, [*tables, *policies()])}"
        )
    point = point.with_policy(policy)
    return point, point.policies[0]


def _seed_from(rng: Any) -> Any:
    if isinstance(rng, np.random.Generator | np.random.BitGenerator | np.random.SeedSequence):
        return int(np.random.default_rng(rng).integers(2**62))
    return rng
