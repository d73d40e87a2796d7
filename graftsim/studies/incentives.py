"""Whether sharing is an equilibrium, as a study that can be resumed and extended like any other."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import isfinite
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd
import pyarrow as pa

from graftsim.analysis.equilibrium import SHARE, Plan, judge
from graftsim.analysis.members import transplants_by_member
from graftsim.environment.populations.population import Population
from graftsim.errors import InputError
from graftsim.matching.arrays import Ints
from graftsim.plugins.loading import Plugins
from graftsim.policies.catalogue import find
from graftsim.policies.cooperative import Cooperative
from graftsim.policies.options import PolicyTable
from graftsim.policies.strategies import find_strategy
from graftsim.scenarios.cooperation import like_members
from graftsim.scenarios.point import Point
from graftsim.scenarios.scenario import Scenario
from graftsim.scenarios.sweep import column_values
from graftsim.studies.folder import table_path
from graftsim.studies.pace import slow_parts
from graftsim.studies.results import Incentives
from graftsim.studies.running import as_scenario, manifest_of, run_study
from graftsim.studies.store import row_groups
from graftsim.studies.study import Progress, Study
from graftsim.studies.summaries import joined, with_values, write_table

_COST_OF_A_RUN = 3
"""Against a national policy on the same people."""


def incentives(
    scenario: Scenario | str | PathLike[str],
    *,
    strategies: str | Iterable[str] = ("withhold",),
    tolerance: float = 0.1,
    out: str | PathLike[str] | None = None,
    replications: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    force: bool = False,
    progress: Progress | None = None,
) -> Incentives:
    """What a member gains by leaving each profile of strategies, under each `cooperative` policy.

    `strategies` are tried beside `share`, and so are any that a policy names. A profile is stable
    if no member gains more than `tolerance` transplants by switching. The rest is as for `run`.
    """
    if isinstance(tolerance, bool) or not isinstance(tolerance, int | float):
        raise InputError(f"tolerance = {tolerance!r} is not a number of transplants. Give one.")
    if not isfinite(tolerance) or tolerance < 0:
        raise InputError(f"tolerance = {tolerance} is not possible. Give a number from 0 up.")
    scenario = as_scenario(scenario, replications, seed)
    if scenario.replications < 2:
        raise InputError("one replication gives no interval, which a verdict needs. Ask for more.")
    asked = [strategies] if isinstance(strategies, str) else list(strategies)
    study = _study_of(scenario, asked, float(tolerance))
    results = run_study(study, out, jobs=jobs, cluster=cluster, force=force, progress=progress)
    return cast(Incentives, results)


class Trial(NamedTuple):
    """One policy, and the profiles to run under it."""

    table: PolicyTable
    plan: Plan

    @property
    def counts(self) -> int:
        return len(self.plan.runs) * len(self.plan.members)


@dataclass(frozen=True)
class IncentivesJob:
    index: int
    point: Point
    trials: Sequence[Trial]

    @property
    def cost(self) -> float:
        runs = sum(len(trial.plan.runs) for trial in self.trials)
        return _COST_OF_A_RUN * runs * self.point.cost / len(self.point.policies)

    def tables(self, replications: range) -> dict[str, pa.Table]:
        """A row for each replication, trial, run and member, in that order."""
        counts = np.concatenate([row for number in replications for row in self._replicate(number)])
        columns = {
            "point": np.full(len(counts), self.index),
            "replication": np.repeat(replications, len(counts) // len(replications)),
            "count": counts,
        }
        return {"counts": pa.table(columns)}

    def _replicate(self, replication: int) -> Iterator[Ints]:
        point = self.point.in_replication(replication)
        history = point.population.history(replication)
        drawn = {table["label"]: table for table in point.policies}
        for table, plan in self.trials:
            table = drawn[table["label"]] | {"shares": table["shares"]}
            column = table["members"].removesuffix("s")
            for profile in plan.runs:
                by_member = dict(zip(plan.members, profile, strict=True))
                record = point.simulate(history, table | {"by_member": by_member}, replication)
                transplants = transplants_by_member(record, column, point.settings.warm_up)
                yield np.array([transplants[name] for name in plan.members], np.int64)


def _study_of(scenario: Scenario, asked: Sequence[str], tolerance: float) -> Study:
    points, values = scenario.points, column_values(scenario.sweep)
    joint = [policy for point in points for _, policy in _joint_policies(point)]
    named = [strategy.name for policy in joint for strategy in policy.strategies]
    tried = [find_strategy(name) for name in dict.fromkeys([*asked, *named]) if name != SHARE]
    if not tried:
        raise InputError(
            'there is no strategy to try beside sharing. Name one, such as "withhold".'
        )
    deviations, plugins = [strategy.name for strategy in tried], Plugins.among(tried)
    jobs = [
        IncentivesJob(i, point, list(_trials(point, deviations, plugins)))
        for i, point in enumerate(points)
    ]
    manifest = manifest_of(scenario, "incentives", plugins, deviations) | {
        "strategies": [SHARE, *deviations],
        "tolerance": tolerance,
        "notes": list(dict.fromkeys(note for point in points for note in _notes(point))),
        "points": [
            {"values": swept, "members": {t.table["label"]: t.plan.groups for t in job.trials}}
            for job, swept in zip(jobs, values, strict=True)
        ],
    }
    if len(kinds := {policy.members for policy in joint}) == 1:
        manifest["member"] = kinds.pop().removesuffix("s")

    finish = partial(_write_tables, jobs=jobs, values=values, tolerance=tolerance)
    slow = slow_parts(
        [replace(job.point, policies=tuple(t.table for t in job.trials)) for job in jobs]
    )
    replications = [scenario.replications] * len(jobs)
    return Study(
        jobs, replications, ["counts"], manifest, finish, plugins, scenario.to_toml(), slow
    )


def _joint_policies(point: Point) -> list[tuple[PolicyTable, Cooperative]]:
    tables = [table for table in point.policies if find(table["name"]).declares.members_choose]
    if not tables:
        raise InputError(
            "no policy of this scenario has members who choose. Add a [[policies]] table with "
            'name = "cooperative", as in `graftsim show cooperation`.'
        )
    return [(table, point.rounds(table)[0].policy()) for table in tables]


def _trials(point: Point, deviations: Sequence[str], plugins: Plugins) -> Iterator[Trial]:
    for table, policy in _joint_policies(point):
        groups = like_members(policy, cast(Population, point.population))
        if len(policy.names(point.population.places)) == 1:
            raise InputError(
                f"policy '{table['label']}' has one member, who has nobody to share with. "
                f"Give geography several {policy.members}."
            )
        # Only these rules, and a user's strategy that reads its credit, depend on the shares.
        needs_shares = policy.uses_shares or plugins.entries
        yield Trial(table if needs_shares else table | {"shares": "none"}, Plan(groups, deviations))


def _notes(point: Point) -> Iterator[str]:
    """Those of the market and of the policies that are judged, once some member withholds."""
    judged = [
        table | {"strategy": "withhold", "by_member": {}} for table, _ in _joint_policies(point)
    ]
    yield from replace(point, policies=tuple(judged)).notes
    for table, policy in _joint_policies(point):
        if [strategy.name for strategy in policy.strategies] != [SHARE]:
            yield f"Under {table['label']}, the profiles take the place of strategy and by_member."
    labels = [table["label"] for table in judged]
    if others := [table["label"] for table in point.policies if table["label"] not in labels]:
        yield f"Only cooperative policies are judged, and not “{'”, “'.join(others)}”."


def _write_tables(
    folder: Path,
    jobs: Sequence[IncentivesJob],
    values: Sequence[Mapping[str, Any]],
    tolerance: float,
) -> None:
    found: dict[str, list[pd.DataFrame]] = {"gains": [], "profiles": []}
    for job, swept in zip(jobs, values, strict=True):
        for number, (table, plan) in enumerate(job.trials):
            verdicts = judge(plan, _counts_of(folder, job, number), tolerance)
            for name, rows in verdicts._asdict().items():
                found[name].append(with_values(rows, {**swept, "policy": table["label"]}))
    for name, parts in found.items():
        write_table(folder, name, joined(parts))


def _counts_of(folder: Path, job: IncentivesJob, number: int) -> Iterator[Ints]:
    """Each replication's transplants by [run, member] in one of the job's trials."""
    ends = np.cumsum([0, *(trial.counts for trial in job.trials)])
    for _, piece in row_groups(table_path(folder, "counts"), job.index):
        for row in piece["count"].to_numpy().reshape(-1, ends[-1]):
            yield row[ends[number] : ends[number + 1]].reshape(
                len(job.trials[number].plan.runs), -1
            )
