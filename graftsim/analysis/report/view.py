"""A study's tables, and one point of it with its figures looked up by name."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import pandas as pd

from graftsim.analysis.question import Aim, aim_of
from graftsim.analysis.report.estimate import Estimate
from graftsim.analysis.words import Calendar, setting, setting_words, trait_of

_ONE_PRA = {"cpra=95-100": "pra=95-100"}
"""PRA and cPRA are one variable, whose highest band has a part that is shown on its own."""
_LOWER_CPRA = "cpra=0-94"


@dataclass(frozen=True)
class Study:
    """The small tables of a run. Each has `policies` and `ceilings` in its `attrs`."""

    manifest: Mapping[str, Any]
    tables: Mapping[str, pd.DataFrame]

    @property
    def residency(self) -> bool:
        return bool(self.manifest["market"] == "residency")

    @property
    def people(self) -> str:
        return "doctors" if self.residency else "patients"

    @property
    def swept(self) -> list[str]:
        return list(self.manifest["points"][0]["values"])

    @cached_property
    def points(self) -> list["Point"]:
        return [Point(self, described) for described in self.manifest["points"]]

    @cached_property
    def calendar(self) -> Calendar:
        """That of every point, if they have the same."""
        first, *others = dict.fromkeys(map(Calendar.of, self.manifest["points"]))
        return Calendar() if others else first

    @cached_property
    def groups(self) -> dict[str, list[str]]:
        """Each trait's groups, over all the points."""
        found: dict[str, dict[str, None]] = {}
        for point in self.points:
            for trait, groups in point.groups.items():
                found.setdefault(trait, {}).update(dict.fromkeys(groups))
        return {trait: list(groups) for trait, groups in found.items()}

    @property
    def ceilings(self) -> list[str]:
        return list(dict.fromkeys(label for point in self.points for label in point.ceilings))

    @property
    def served(self) -> str:
        return "placements" if self.residency else "transplants"

    @cached_property
    def aim(self) -> Aim:
        """What it is judged by. Unless asked otherwise, a residency study is by unmet floors."""
        aim = aim_of(self.manifest)
        if not (self.tables["summary"]["metric"] == aim.served).any():  # A folder of graftsim 0.1
            aim = aim._replace(metric=self.served, served=self.served)
        asked = self.manifest.get("question", {}).get("asked")
        if self.residency and not asked and any(p.any_of("shortfall") for p in self.points):
            aim = aim._replace(metric="shortfall")
        return aim

    @property
    def main(self) -> str:
        """The metric that counts the people whom a policy serves."""
        return self.aim.served

    @property
    def counts_performed(self) -> bool:
        return self.main != self.served

    @property
    def waiting(self) -> str:
        """The metric that compares how long everyone waits."""
        return "mean_queue" if self.counts_performed else "mean_wait_all"

    @property
    def share_of_ceiling(self) -> str:
        return "share_of_hindsight_whole_run" if self.counts_performed else "share_of_hindsight"

    def figures(self, group: str) -> dict[tuple[Any, ...], Estimate]:
        """Those of a group, by swept values, policy, baseline if any, and metric."""
        if group not in self._figures:
            summary, comparisons = (
                rows_at(self.tables[name], {"group": group}) for name in ("summary", "comparisons")
            )
            self._figures[group] = _estimates(summary, comparisons, self.swept)
        return self._figures[group]

    @cached_property
    def changes(self) -> dict[tuple[Any, ...], Estimate]:
        """Differences from the first point, by swept values, policy, metric and group."""
        if (table := self.tables.get("contrasts")) is None:
            return {}
        wanted = table["group"].isin(["all", self.aim.group])
        rows = table[wanted & (table["baseline"] == str(self.points[0]))]
        return estimates(rows, [*self.swept, "policy", "metric", "group"], "difference")

    @cached_property
    def _figures(self) -> dict[str, dict[tuple[Any, ...], Estimate]]:
        return {}


class Point:
    def __init__(self, study: Study, described: Mapping[str, Any]) -> None:
        self.study, self.described = study, described
        self.values: Mapping[str, Any] = described["values"]
        self.periods: int = described["periods"]
        self.warm_up: int = self.periods - described["measured_periods"]
        self.calendar = Calendar.of(described)
        self.labels: list[str] = described["policies"]
        self.ceilings = ceilings_of(described)
        self.policies = [label for label in self.labels if label not in self.ceilings]
        """Those that could be run."""

    def __str__(self) -> str:
        return setting(self.values)

    @property
    def words(self) -> str:
        """Its setting, to follow "with"."""
        return setting_words(self.values, self.calendar)

    @property
    def horizon(self) -> str:
        """The time that is measured, as in "2 years"."""
        return self.calendar.span(self.periods - self.warm_up)

    @property
    def named_pair(self) -> tuple[str, str] | None:
        """The baseline and the policy that the question names, if both run here."""
        named = self.study.aim.compare
        return (named[0], named[1]) if named and set(named) <= set(self.policies) else None

    @property
    def baseline(self) -> str:
        """The policy that figures set the others against: the question's, or else the first."""
        return (self.named_pair or self.policies)[0]

    def level(self, policy: str, metric: str, group: str = "all") -> Estimate:
        return self._find(group, policy, metric) or Estimate()

    def gain(self, policy: str, baseline: str, metric: str, group: str = "all") -> Estimate:
        """The paired difference, where the study saved it either way round."""
        forward = self._find(group, policy, baseline, metric)
        return forward or -(self._find(group, baseline, policy, metric) or Estimate())

    def change(self, policy: str, metric: str, group: str = "all") -> Estimate:
        """The paired difference from the first point of the sweep."""
        return self.study.changes.get((*self.values.values(), policy, metric, group), Estimate())

    def any_of(self, metric: str, group: str = "all") -> bool:
        """Whether it is other than zero under any policy."""
        return any(abs(self.level(policy, metric, group).mean) > 0 for policy in self.policies)

    def having(self, *metrics: str) -> list[str]:
        return list(filter(self.any_of, metrics))

    @cached_property
    def saw_the_end(self) -> list[str]:
        """The policies that asked when the programme ends, and were told."""
        return list(rows_at(self.table("timeline"), {"series": "saw_the_end"})["policy"])

    @cached_property
    def groups(self) -> dict[str, list[str]]:
        """Each trait that has several groups to compare, with their names."""
        found: dict[str, list[str]] = {}
        for group in self.table("summary")["group"].unique():
            if group != _LOWER_CPRA:
                found.setdefault(trait_of(_ONE_PRA.get(group, group)), []).append(group)
        return {trait: groups for trait, groups in found.items() if len(groups) > 1}

    def table(self, name: str, *, ceilings: bool = False) -> pd.DataFrame:
        """Its rows of a table. A ceiling bounds the total alone, so by default it is left out."""
        rows = rows_at(self.study.tables[name], self.values)
        rows = rows[rows["policy"].isin(self.labels if ceilings else self.policies)]
        rows.attrs |= self.calendar.described()
        return rows

    def against(self, baseline: str) -> pd.DataFrame:
        """Every other policy less this one, whichever way round the study saved them."""
        rows = self.table("comparisons")
        rows = rows[rows["baseline"].isin(self.policies)]
        back = rows[rows["policy"] == baseline]
        back = back.assign(
            policy=back["baseline"],
            baseline=baseline,
            difference=-back["difference"],
            ci_low=-back["ci_high"],
            ci_high=-back["ci_low"],
        )
        return pd.concat([back, rows[rows["baseline"] == baseline]], ignore_index=True)

    def _find(self, group: str, *key: str) -> Estimate | None:
        if group == "all" or group == self.study.aim.group:
            return self.study.figures(group).get((*self.values.values(), *key))
        return self._of_each_group.get((group, *key))

    @cached_property
    def _of_each_group(self) -> dict[tuple[Any, ...], Estimate]:
        return _estimates(self.table("summary"), self.table("comparisons"), ["group"])


def ceilings_of(described: Mapping[str, Any]) -> list[str]:
    """The labels of a point of a manifest that are ceilings. Older folders give names only."""
    if "ceilings" in described:
        return list(described["ceilings"])
    from graftsim.policies.catalogue import policies

    ceilings = [name for name, entry in policies().items() if entry.declares.is_ceiling]
    named = zip(described["policies"], described["policy_names"], strict=True)
    return [label for label, name in named if name in ceilings]


def with_one_pra(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows, with the bands of PRA and cPRA under one name."""
    return rows.assign(group=rows["group"].replace(_ONE_PRA))


def pairs_shown(point: Point) -> list[tuple[str, str]]:
    """Baseline and policy: each against the first and the one before it, and the question's."""
    first, *others = point.policies
    pairs = [(first, policy) for policy in others] + list(pairwise(others))
    named = point.named_pair
    return [*pairs, named] if named and not {named, named[::-1]} & set(pairs) else pairs


def rows_at(table: pd.DataFrame, values: Mapping[str, Any]) -> pd.DataFrame:
    for key, value in values.items():
        table = table[table[key] == value]
    return table


def estimates(
    table: pd.DataFrame, by: Sequence[str], value: str = "mean"
) -> dict[tuple[Any, ...], Estimate]:
    keys = zip(*(table[column].tolist() for column in by), strict=True)
    figures = table[[value, "ci_low", "ci_high"]].to_numpy(float).tolist()
    return {key: Estimate(*row) for key, row in zip(keys, figures, strict=True)}


def _estimates(
    summary: pd.DataFrame, comparisons: pd.DataFrame, first: Sequence[str]
) -> dict[tuple[Any, ...], Estimate]:
    levels = estimates(summary, [*first, "policy", "metric"])
    return levels | estimates(comparisons, [*first, "policy", "baseline", "metric"], "difference")
