"""Differences that a finding may claim, and how one is said.

A finding picks its comparisons after seeing them, so they are judged in families, with intervals
that hold for a whole family at once. The first family is the question. Later ones are judged more
strictly while nothing has been found, so that they add little to the chance of a false claim.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import NamedTuple

import pandas as pd

from graftsim.analysis.choice import ASIDE_RISK, RISK, simultaneous
from graftsim.analysis.metrics import MORE, PERIODS, metric
from graftsim.analysis.report.estimate import Estimate
from graftsim.analysis.report.parts import Name
from graftsim.analysis.report.view import Point, Study
from graftsim.analysis.words import (
    capital,
    group_words,
    level_words,
    listed,
    metric_words,
    setting_words,
    trait_of,
    value_words,
)


class Difference(NamedTuple):
    """A policy less another at one point, or less itself at the point `before`."""

    point: Point
    policy: str
    baseline: str
    before: Point | None
    metric: str
    group: str
    size: Estimate
    sd: float
    replications: int
    clear: bool = False

    @property
    def benefit(self) -> float:
        """Above zero if the policy does better."""
        return self.size.mean * (metric(self.metric).better or MORE)

    @property
    def base(self) -> Estimate:
        """The level that the difference is from."""
        return (self.before or self.point).level(self.baseline, self.metric, self.group)

    @property
    def extent(self) -> Estimate:
        return self.size if self.size.mean >= 0 else -self.size

    @property
    def is_nil(self) -> bool:
        """Whether it was zero in every replication."""
        return self.size.mean == 0 and not self.sd > 0

    @property
    def pair(self) -> frozenset[str]:
        return frozenset((self.policy, self.baseline))

    @property
    def changed(self) -> list[str]:
        """The keys in which its two points differ."""
        before = (self.before or self.point).values
        return [key for key, value in self.point.values.items() if value != before[key]]

    def of(self, policy: str) -> "Difference":
        """The same, from the side of one of its two policies."""
        if policy == self.policy:
            return self
        return self._replace(policy=self.baseline, baseline=self.policy, size=-self.size)


class Judge:
    """Judges one family after another."""

    def __init__(self) -> None:
        self.found = False
        self._risk = RISK

    def __call__(self, family: Iterable[Difference]) -> list[Difference]:
        if not (members := list(family)):
            return []
        figures = [(each.size.mean, each.sd, each.replications) for each in members]
        rows = pd.DataFrame(figures, columns=["difference", "sd", "replications"])
        rows = simultaneous(rows, self._risk)
        self.found = self.found or bool(rows["clear"].any())
        self._risk = RISK if self.found else ASIDE_RISK
        return [
            each._replace(size=Estimate(each.size.mean, low, high), clear=bool(clear))
            for each, low, high, clear in zip(
                members, rows["ci_low"], rows["ci_high"], rows["clear"], strict=True
            )
        ]


def differences(
    study: Study, table: str, metrics: Collection[str], groups: Collection[str]
) -> Iterator[Difference]:
    """The rows of `comparisons` or `contrasts` between policies that could be run."""
    if (rows := study.tables.get(table)) is None:
        return
    by_values = {tuple(point.values.values()): point for point in study.points}
    by_name = {str(point): point for point in study.points}
    rows = rows[rows["metric"].isin(metrics) & rows["group"].isin(groups)]
    for row in rows[rows["difference"].notna()].to_dict("records"):
        point = by_values[tuple(row[key] for key in study.swept)]
        policy, baseline, before = row["policy"], row["baseline"], None
        if table == "contrasts":
            before, baseline = by_name[baseline], policy
            if policy not in before.labels:  # Its name is swept.
                baseline = before.labels[point.labels.index(policy)]
        if policy in point.policies and baseline in (before or point).policies:
            size = Estimate(row["difference"], row["ci_low"], row["ci_high"])
            what = (row["metric"], row["group"], size, row["sd"], row["replications"])
            yield Difference(point, policy, baseline, before, *what)


def between(found: Iterable[Difference], policy: str, baseline: str) -> list[Difference]:
    """Those of a policy less a baseline, whichever way round they were saved."""
    return [
        each.of(policy) for each in found if not each.before and each.pair == {policy, baseline}
    ]


def comparison(difference: Difference) -> list[str]:
    """What one policy does beside another, without a full stop."""
    name, calendar, size = difference.metric, difference.point.calendar, difference.size
    one, other, entry = Name(difference.policy), Name(difference.baseline), metric(name)
    words = metric_words(name)
    if difference.is_nil:
        said = [one, " and ", other, f" do not differ in {words} in any of these replications"]
    elif size.has_interval and not difference.clear:
        said = [f"there is no clear difference in {words} between ", one, " and ", other]
        said.append(f": {size.amount(name, calendar, signed=True)} under the former")
        said.append(size.interval(name, calendar))
    elif entry.is_count:
        said = [one, f" {entry.said_of(more_or_less(difference))} than ", other]
        said.append(support(difference))
    else:
        said = [f"the {words} is {more_or_less(difference)} under ", one, " than under ", other]
        said.append(support(difference))
    return among(difference.point.study, name, difference.group, said)


def more_or_less(difference: Difference) -> str:
    """As in "12 more" or "3.1 months shorter"."""
    amount = difference.extent.amount(difference.metric, difference.point.calendar, difference=True)
    return f"{amount} {direction(difference)}"


def direction(difference: Difference) -> str:
    entry = metric(difference.metric)
    up, down = ("longer", "shorter") if entry.unit == PERIODS else ("higher", "lower")
    if entry.is_count:
        up, down = "more", "fewer"
    return up if difference.size.mean > 0 else down


def support(difference: Difference) -> str:
    """The interval of its extent, in brackets."""
    if not difference.size.has_interval:
        return " in the one replication"
    return difference.extent.interval(difference.metric, difference.point.calendar)


def where(difference: Difference) -> str:
    return f", with {difference.point.words}" if difference.point.study.swept else ""


def instead(change: Difference) -> str:
    """How its two points differ, as in "with 8 regions rather than 2"."""
    point, before = change.point, change.before or change.point
    new = setting_words({k: point.values[k] for k in change.changed}, point.calendar, owners=False)
    old = listed([value_words(key, before.values[key], before.calendar) for key in change.changed])
    old = {"no": "without", "yes": "with"}.get(old, old)
    return f"with {new} rather than {old}"


def whom(study: Study, name: str, group: str) -> str:
    """A group in words. The metrics of posts describe hospitals."""
    if metric(name).table == "posts":
        if trait_of(group) == "hospital":
            return f"hospital {level_words(group)}"
        return group_words(group, "hospitals").replace("at hospitals of", "of")
    return group_words(group, study.people, study.groups.get(trait_of(group), ()))


def among(study: Study, name: str, group: str, said: Sequence[str]) -> list[str]:
    """The beginning of a sentence, which names the group unless it is everyone."""
    if group != "all":
        return [f"Among {whom(study, name, group)}, ", *said]
    return list(said) if isinstance(said[0], Name) else [capital(said[0]), *said[1:]]


def after(opening: str, said: Sequence[str]) -> list[str]:
    """A sentence with some words before it."""
    first = said[0] if isinstance(said[0], Name) else said[0][:1].lower() + said[0][1:]
    return [opening, first, *said[1:]]
