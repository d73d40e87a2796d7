"""One replication under one policy: what the formulas of metrics read, and what they come to."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from math import nan, prod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from graftsim.analysis.follow_up import FollowUp
from graftsim.analysis.metrics import METRICS
from graftsim.analysis.words import CROSSED
from graftsim.environment.record import EXCHANGE_KINDS, OUTCOMES, Coded, Record
from graftsim.environment.settings.market import Settings
from graftsim.errors import InputError, suggest
from graftsim.matching.arrays import Bools, Floats, Ints
from graftsim.matching.markets import MARKETS

MOST_HOSPITAL_GROUPS = 200
"""With more hospitals than this there is no group for each, lest they swamp every table."""
WAIT_SERIES = ("waits", "earlier waits")
_DIRECT, _CHAIN = EXCHANGE_KINDS.index("direct"), EXCHANGE_KINDS.index("chain")

ByGroup = dict[str, float]
Traits = Mapping[str, Coded]
Values = NDArray[Any] | int
"""One for each row of a table, or the same for all."""


class Tally(NamedTuple):
    """Whole numbers that are added up over replications: `amount` at each group and step."""

    series: str
    group: Coded
    step: Ints
    amount: Ints


class Groups:
    """The rows of a table that count: as the group `all`, and by each trait, as in `blood=O`."""

    def __init__(
        self, record: Record, table: str, counted: Bools, traits: Traits, periods: int = 1
    ) -> None:
        self._record, self._table, self._periods = record, table, periods
        self.names = ["all"]
        members = [counted.nonzero()[0]]
        groups = [np.zeros(len(members[0]), np.int64)]
        for trait, (codes, names) in traits.items():
            members.append((counted & (codes >= 0)).nonzero()[0])
            groups.append(codes[members[-1]] + len(self.names))
            self.names += names if CROSSED in trait else [f"{trait}={name}" for name in names]
        self.member, self.group = np.concatenate(members), np.concatenate(groups)

    def __getitem__(self, column: str) -> NDArray[Any]:
        return self._record.array(self._table, column)

    def total(self, values: Values) -> ByGroup:
        return dict(zip(self.names, self._sums(values), strict=True))

    def count(self, column: str, name: str) -> ByGroup | None:
        """The rows with this text in a column. None if no row could have it."""
        found = self._record.tables[self._table].get(column)
        if not isinstance(found, Coded) or name not in found.names:
            return None
        return self.total(found.codes == found.names.index(name))

    def ratio(self, above: Values, below: Values) -> ByGroup:
        """One total over another. NaN where there is nothing to divide by."""
        sums = zip(self.names, self._sums(above), self._sums(below), strict=True)
        return {name: top / bottom if bottom else nan for name, top, bottom in sums}

    def per_period(self, values: Values) -> ByGroup:
        return {name: total / self._periods for name, total in self.total(values).items()}

    def excess(self, column: str, over: str) -> NDArray[Any]:
        return np.asarray(np.maximum(self[column] - self[over], 0))

    def least(self, column: str, other: str) -> NDArray[Any]:
        return np.asarray(np.minimum(self[column], self[other]))

    def _sums(self, values: Values) -> list[float]:
        if isinstance(values, int):
            sums = np.bincount(self.group, None, len(self.names)) * values
        else:
            sums = np.bincount(self.group, values[self.member], len(self.names))
        return sums.astype(np.float64).tolist()  # type: ignore[no-any-return]


class Exchanges(NamedTuple):
    """An entry for each exchange. Direct donations and gifts straight to the list are none."""

    kind: Ints
    size: Ints
    grafts: Ints

    @property
    def mean_size(self) -> float:
        return int(self.size.sum()) / len(self.size) if len(self.size) else nan

    @property
    def operations_at_once(self) -> Ints:
        """A chain can be done a graft at a time."""
        operations: Ints = (self.size + self.grafts)[self.kind != _CHAIN]
        return operations


class Crossing(NamedTuple):
    """The grafts of exchanges that pass from one region to another."""

    grafts: int
    share: float
    distance: float | None


class Observed:
    """A record, as the formulas read it. Everything here leaves out the warm-up."""

    newcomers: Groups
    """Those who arrive after it."""
    applicants: Groups
    """The same, and in a residency market also by the post that they get."""
    performed: Groups
    """Those who are served after it, whenever they arrived."""
    settings: Settings
    wait: Ints
    served: Bools

    def __init__(
        self, record: Record, settings: Settings, traits: Traits, places: Traits | None = None
    ) -> None:
        """`traits` sort people as they arrive, and `places` sort doctors by the post they get."""
        self.record, self.settings = record, settings
        self.wait = record.array("patients", "wait")
        self.served = record.array("patients", "outcome") == OUTCOMES.index("transplanted")
        arrived = record.array("patients", "arrival") > settings.warm_up
        in_time = self.served & (record.array("patients", "period") > settings.warm_up)
        crossed = {
            CROSSED.join(names): _crossed(traits, names) for names in settings.crossed_groups
        }
        traits = {**traits, **crossed}
        both = {**traits, **(places or {})}
        self.newcomers = Groups(record, "patients", arrived, traits)
        self.applicants = Groups(record, "patients", arrived, both) if places else self.newcomers
        self.performed = Groups(record, "patients", in_time, both)

    @property
    def has_causes(self) -> bool:
        return self.record.history is not None and self.record.history.causes is not None

    @property
    def has_second_choice(self) -> bool:
        return "second_choice_grafts" in self.record.tables["periods"]

    @property
    def staged(self) -> bool:
        return len(MARKETS[self.settings.market].in_match_run) > 1

    @cached_property
    def grafts(self) -> dict[str, NDArray[Any]]:
        counted = self.record.array("grafts", "period") > self.settings.warm_up
        columns = ("exchange", "kind", "size", "patient", "donor_region", "patient_region")
        return {c: self.record.array("grafts", c)[counted] for c in (*columns, "distance")}

    @cached_property
    def exchanges(self) -> Exchanges:
        exchanged = self._exchanged
        # The grafts of one exchange stand together in the log.
        numbers = self.grafts["exchange"][exchanged]
        grafts = np.bincount(numbers)
        grafts = grafts[grafts > 0]
        first = exchanged.nonzero()[0][grafts.cumsum() - grafts]
        return Exchanges(self.grafts["kind"][first], self.grafts["size"][first], grafts)

    @cached_property
    def crossing(self) -> Crossing | None:
        if len(self.record.coded("grafts", "donor_region").names) < 2:
            return None
        given = self._exchanged & (self.grafts["patient"] >= 0)
        crosses = given & (self.grafts["donor_region"] != self.grafts["patient_region"])
        count, distance = int(crosses.sum()), None
        if self.settings.geography.distances:
            distance = self.grafts["distance"][crosses].mean() if count else nan
        return Crossing(count, count / given.sum() if given.any() else nan, distance)

    @cached_property
    def hospitals(self) -> Groups:
        return self._periodic("hospitals", places_of(self.record, "hospitals", self.settings))

    @cached_property
    def regions(self) -> Groups:
        return self._periodic("regions", {"region": self.record.coded("regions", "region")})

    def mean_by_period(self, column: str) -> float:
        values = self.record.array("periods", column)[self.settings.warm_up :]
        return int(values.sum()) / len(values) if len(values) else nan

    @cached_property
    def _exchanged(self) -> Bools:
        exchanged: Bools = (self.grafts["kind"] != _DIRECT) & (self.grafts["size"] > 0)
        return exchanged

    def _periodic(self, table: str, traits: Traits) -> Groups:
        counted = self.record.array(table, "period") > self.settings.warm_up
        periods = self.settings.periods - self.settings.warm_up
        return Groups(self.record, table, counted, traits, periods)


@dataclass
class Measures:
    metrics: dict[tuple[str, str], float] = field(default_factory=dict)
    """By group and metric. NaN where a replication has no value, such as a mean of nobody."""
    tallies: list[Tally] = field(default_factory=list)

    @classmethod
    def of(cls, run: Observed, market: str, follow_up: FollowUp) -> "Measures":
        """Every metric of this kind of market that applies, and what the waiting curves need."""
        measures = cls()
        for each in METRICS.values():
            if each.formula and each.market in (market, "any"):
                measures.add(each.name, each.formula(run))
            elif each.name in run.record.counts:
                measures.add(each.name, run.record.counts[each.name])
        measures._add_waits(run, follow_up)
        return measures

    def add(self, metric: str, value: ByGroup | float | None) -> None:
        if isinstance(value, dict):
            for group, figure in value.items():
                self.metrics[group, metric] = figure
        elif value is not None:
            self.metrics["all", metric] = float(value)

    def add_timeline(self, series: str, by_period: Ints | Floats) -> None:
        """A figure for each period, whose mean over replications goes into `timeline.csv`."""
        self.add_tally(f"timeline:{series}", np.arange(1, len(by_period) + 1), by_period)

    def add_tally(self, series: str, step: Ints, count: ArrayLike = 1) -> None:
        everyone = Coded(np.zeros(len(step), np.int64), ("all",))
        self.tallies.append(Tally(series, everyone, step, np.full(len(step), count, np.int64)))

    def _add_waits(self, run: Observed, follow_up: FollowUp) -> None:
        groups = run.newcomers
        for series, steps in zip(WAIT_SERIES, follow_up.steps_of(run.record), strict=True):
            cells = steps[groups.member] * len(groups.names) + groups.group
            cells, count = np.unique(cells[cells >= 0], return_counts=True)
            step, group = np.divmod(cells, len(groups.names))
            self.tallies.append(Tally(series, Coded(group, groups.names), step, count))


def hospital_groups(hospitals: Coded, settings: Settings) -> dict[str, Coded]:
    """A group for each hospital, unless each region is just one, or there are too many."""
    if settings.geography.hospitals != 1 and 1 < len(hospitals.names) <= MOST_HOSPITAL_GROUPS:
        return {"hospital": hospitals}
    return {}


def _crossed(traits: Traits, names: Sequence[str]) -> Coded:
    """A group for each combination of these traits' levels, under its whole name."""
    for name in names:
        if name not in traits or names.count(name) > 1:
            advice = suggest(name, traits) if name not in traits else "Name it once."
            raise InputError(
                f"crossed_groups cannot cross '{name}'. {advice}", key="crossed_groups"
            )
    sizes = [len(traits[name].names) for name in names]
    if prod(sizes) > MOST_HOSPITAL_GROUPS:
        raise InputError(
            f"crossed_groups: {' and '.join(names)} make {prod(sizes):,} groups, and the limit is "
            f"{MOST_HOSPITAL_GROUPS}. Cross traits with fewer levels.",
            key="crossed_groups",
        )
    codes = np.array([traits[name].codes for name in names], np.int64)
    combined = np.ravel_multi_index(tuple(codes), sizes, mode="clip")
    levels = ([f"{name}={level}" for level in traits[name].names] for name in names)
    groups = [CROSSED.join(parts) for parts in product(*levels)]
    return Coded(np.where((codes >= 0).all(axis=0), combined, -1), groups)


def places_of(record: Record, table: str, settings: Settings) -> dict[str, Coded]:
    """What sorts the posts of a residency market into groups."""
    grades, grade = np.unique(record.array("hospitals", "grade")), record.array(table, "grade")
    codes = np.where(grade < 0, -1, grades.searchsorted(grade))
    return {
        "region": record.coded(table, "region"),
        "grade": Coded(codes, list(map(str, grades))),
        **hospital_groups(record.coded(table, "hospital"), settings),
    }
