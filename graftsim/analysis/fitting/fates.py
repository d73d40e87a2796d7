"""What became of a programme's patients, in life or in a replication, and the figures of that."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from graftsim.analysis.fitting.schedule import Schedule
from graftsim.environment.populations.user_history import causes_of
from graftsim.environment.record import OUTCOMES, Coded, Record
from graftsim.environment.settings.schema import DAYS_PER_YEAR
from graftsim.formats.pool_file import PoolFile
from graftsim.matching.arrays import Bools, Ints
from graftsim.matching.history import CAUSES, NEVER, History
from graftsim.matching.markets import BLOOD, Kind
from graftsim.matching.traits import shareable

TRANSPLANTED = len(CAUSES)
PATHS = ("waiting_path", "transplants_path")
"""The measures that are drawn over time. They have no part in the table or the verdict."""
SMALLEST_GROUP = 10

_PRA_BANDS = {0: "0-19", 20: "20-79", 80: "80-94", 95: "95-100"}
_MOST_POINTS = 80
_FEWEST_RUNS = 6


@dataclass(frozen=True, eq=False)
class Fates:
    """A column for each patient. Periods are those of the whole history."""

    arrival: Ints
    end: Ints
    """`NEVER` if she still waits."""
    outcome: Ints
    """A position in `CAUSES`, or `TRANSPLANTED`. Anything, if she still waits."""
    groups: Mapping[str, Bools]
    """Who belongs to each, by a name such as `blood=O`."""

    @classmethod
    def observed(cls, file: PoolFile, schedule: Schedule, history: History) -> "Fates":
        """`history` is a replay of everyone in the file. An exchange counts in its nearest run."""
        assert file.records
        records, n = file.records, len(file.patient_ids)
        matched, cause = records.outcome[:n] == "exchange", causes_of(records)[:n]
        arrival = schedule.periods_of(records.arrival[:n])
        end = np.where(cause >= 0, schedule.periods_of(records.end[:n]), NEVER)
        end[matched] = schedule.runs_of(records.end[:n][matched]) * schedule.every + schedule.delay
        outcome = np.where(matched, TRANSPLANTED, cause)
        return cls(np.minimum(arrival, end), end, outcome, _groups(history))

    @classmethod
    def simulated(cls, history: History, record: Record, periods_before: int) -> "Fates":
        rows = record.array("patients", "patient")
        ended = record.array("patients", "period")
        got = record.array("patients", "outcome") == OUTCOMES.index("transplanted")
        causes = -1 if history.causes is None else history.causes[rows]
        groups = {name: members[rows] for name, members in _groups(history).items()}
        if periods_before:  # A forecast from an empty list has newcomers only.
            groups.setdefault("registered=since", np.ones(len(rows), np.bool_))
        return cls(
            history.patients.arrival[rows] + periods_before,
            np.where(ended < 0, NEVER, ended + periods_before),
            np.where(got, TRANSPLANTED, causes),
            groups,
        )

    def after(self, first: int, waiting: Bools, newcomers: Bools) -> "Fates":
        """As a forecast sees them, which starts in this period with those who were waiting."""
        kept = waiting | newcomers
        groups = {**self.groups, "registered=before": waiting, "registered=since": newcomers}
        return Fates(
            np.maximum(self.arrival[kept], first),
            np.maximum(self.end[kept], first),
            self.outcome[kept],
            {name: members[kept] for name, members in groups.items()},
        )

    def ended(self, outcome: int, last: int) -> Bools:
        return np.asarray((self.outcome == outcome) & (self.end <= last))

    def waiting_after(self, period: int) -> int:
        return int(np.sum((self.arrival <= period) & (self.end > period)))


class Figure(NamedTuple):
    measure: str
    group: str
    value: float
    step: float = 1
    """What one patient more or less would change it by."""
    people: float = np.inf
    """How many patients it describes, if that is only some."""


@dataclass(frozen=True)
class Window:
    """The periods over which figures are taken."""

    schedule: Schedule
    first: int
    last: int

    def figures(self, fates: Fates) -> Iterator[Figure]:
        got, came = fates.ended(TRANSPLANTED, self.last), fates.arrival <= self.last
        newcomers = fates.groups.get("registered=since")
        if newcomers is not None:
            yield Figure("arrivals", "all", (newcomers & came).sum())
        yield Figure("transplants", "all", got.sum())
        yield from self._by_year(fates, np.sort(fates.end[got]))
        for name, members in fates.groups.items():
            yield Figure("transplants", name, (got & members).sum(), people=(members & came).sum())
        for position, cause in enumerate(CAUSES):
            yield Figure(cause, "all", fates.ended(position, self.last).sum())
        apart = {name: who for name, who in fates.groups.items() if name.startswith("registered=")}
        for name, members in (apart or {"all": came}).items():
            yield from self._shares(fates, got, name, members)
        yield from self._by_run(fates, got)

    def _by_year(self, fates: Fates, transplants: Ints) -> Iterator[Figure]:
        ends = [end for end in self.schedule.year_ends(self.last) if end >= self.first]
        days = [self.schedule.last_day_of(end) for end in ends]
        counts = np.diff(transplants.searchsorted(ends, "right"), prepend=0)
        if len(ends) > 1:
            for day, count in zip(days, counts, strict=True):
                yield Figure("transplants", f"year_to={day}", count)
        for day, end in zip(days, ends, strict=True):
            yield Figure("waiting", f"on={day}", fates.waiting_after(end))

    def _shares(self, fates: Fates, got: Bools, name: str, members: Bools) -> Iterator[Figure]:
        """Among those who could be followed for so long."""
        for years, words in ((1, "1_year"), (2, "2_years")):
            periods = int(years * DAYS_PER_YEAR / self.schedule.period_days)
            followed = members & (fates.arrival + periods - 1 <= self.last)
            count = np.sum(followed & got & (fates.end - fates.arrival < periods))
            people = max(int(followed.sum()), 1)
            yield Figure(f"transplanted_within_{words}", name, count / people, 1 / people, people)

    def _by_run(self, fates: Fates, got: Bools) -> Iterator[Figure]:
        schedule = self.schedule
        runs = range(schedule.runs_in(self.first - 1) + 1, schedule.runs_in(self.last) + 1)
        surgeries = [schedule.surgery_of(run) for run in runs]

        def in_each_run(members: Bools | bool) -> Ints:
            return np.diff(np.sort(fates.end[got & members]).searchsorted([0, *surgeries], "right"))

        if len(runs) >= _FEWEST_RUNS and 4 * schedule.spread <= schedule.run_days:
            # A narrower rule looks like more failures in every total. But swaps never give an odd
            # number, and a place that matches only at home never has a transplant by itself.
            yield Figure("odd_runs", "all", int(np.sum(in_each_run(True) % 2)))
            for place in ("hospital", "region"):
                homes = [who for name, who in fates.groups.items() if name.startswith(f"{place}=")]
                if len(homes) > 1:
                    lone = sum((in_each_run(members) == 1).sum() for members in homes)
                    yield Figure(f"lone_in_{place}", "all", lone)
        so_far = in_each_run(True).cumsum()
        for position in reversed(range(len(runs) - 1, -1, -(len(runs) // _MOST_POINTS + 1))):
            day = str(schedule.last_day_of(surgeries[position]))
            yield Figure("waiting_path", day, fates.waiting_after(surgeries[position]))
            yield Figure("transplants_path", day, so_far[position])

    def values(self, fates: Fates, wanted: Sequence[Figure]) -> list[float]:
        """These figures, for other fates. A group may have nobody in it there."""
        found = {(each.measure, each.group): float(each.value) for each in self.figures(fates)}
        return [found.get((each.measure, each.group), 0) for each in wanted]


def _groups(history: History) -> dict[str, Bools]:
    """Everything that the file tells patients apart by, since a barrier may lie in any of it."""
    patients, places, hospital = history.cohort.patients, history.places, history.patients.hospital
    band = np.searchsorted(list(_PRA_BANDS), 100 * patients.pra + 1e-7) - 1
    traits = {
        "blood": Coded(patients.blood, BLOOD),
        "pra": Coded(np.where(np.isnan(patients.pra), -1, band), list(_PRA_BANDS.values())),
        "kind": Coded(patients.kind, [kind.label for kind in Kind]),
        "region": Coded(places.region_of[hospital], places.regions),
        "hospital": Coded(hospital, places.hospitals),
    }
    for name, trait in shareable(patients.traits).items():
        traits[name] = Coded(trait.codes, trait.level_names)
    return {
        f"{name}={level}": codes == position
        for name, (codes, levels) in traits.items()
        for position, level in enumerate(levels)
    }
