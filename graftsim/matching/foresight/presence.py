"""Who could take part in which match run, if nobody were matched before it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from graftsim.matching.arrays import Bools, Ints
from graftsim.matching.history import NEVER, History
from graftsim.matching.markets import Kind, Stage
from graftsim.matching.pool import Pool
from graftsim.matching.second_choice import Option, Routes


@dataclass(frozen=True)
class Calendar:
    """When runs are held, and how long those who need no exchange stay for them."""

    periods: int
    every: int = 1
    delay: int = 0
    donor_patience: int = 0
    pair_patience: int | None = None
    """None if compatible pairs stay out of the pool."""
    intervals: tuple[int, ...] = ()
    """Other values of `every` to allow for. Some people wait for their first run, however late."""
    rebooking: bool = False
    """Whether a booked exchange can fall through, which returns its members to the pool."""
    second_choice: Option = "never"
    fallback_patience: int = 0
    """How long a pair whose own donor is a second choice waits for a match run."""
    lingering: bool = False
    """Whether such a pair may also wait until it leaves, as it does under `never`."""

    @property
    def runs(self) -> range:
        """The periods whose runs leave time for the surgery."""
        return range(self.every, self.periods - self.delay + 1, self.every)


class Presence:
    def __init__(self, history: History, calendar: Calendar) -> None:
        self.history, self.calendar = history, calendar
        market, stays = history.market, history.patients
        self._arrival = stays.arrival
        self._compatible = history.cohort.patients.kind == Kind.COMPATIBLE
        self._on_arrival = self._served_in([market.on_arrival])
        self._in_run = self._served_in([s for s in market.in_match_run if s.direct])
        self._in_run &= ~self._on_arrival
        self._departure = np.where(self._compatible & self._on_arrival, NEVER, stays.departure)
        self.routes = Routes.of(history.cohort, market, calendar.second_choice)
        self._fallback = np.fromiter(map(bool, self.routes.fallback), np.bool_, len(stays.arrival))
        self._never_away = self._compatible | self.routes.joins
        self._helps_until = np.where(
            self.routes.joins, stays.arrival + calendar.fallback_patience, 0
        )
        self._departure = np.maximum(
            self._departure, self._helps_until + calendar.delay * self.routes.joins
        )

    @cached_property
    def direct(self) -> Bools:
        """Whom her own donors serve, whatever the policy."""
        periods, every = self.calendar.periods, self.calendar.every
        on_arrival = (self._on_arrival | self._fallback) & (self._first_available(1) <= periods)
        return on_arrival | (self._in_run & (self._first_available(every) <= periods))

    def pools(self) -> Iterator[tuple[Pool, Bools]]:
        """Enough pools to hold every possible exchange. A run is passed over if another has it all.

        With each comes a mark for its patients and single donors who were not in the one before.
        """
        cohort = self.history.cohort
        for stage in self.routes.in_match_run:
            if stage.direct:
                continue
            seen = np.zeros(len(cohort.patients) + len(cohort.single_donors), np.bool_)
            for period, patients, donors in self._fullest_runs(stage):
                singles = cohort.single_donors[donors]
                pool = Pool(cohort, np.flatnonzero(patients), singles, period=period).at(stage)
                present = np.append(pool.patients, len(patients) + np.flatnonzero(donors))
                if len(pool):
                    yield pool, ~seen[present]
                seen[:], seen[present] = False, True

    def _fullest_runs(self, stage: Stage) -> Iterator[tuple[int, Bools, Bools]]:
        last, held, grown = self._last_run(stage), None, True
        for period in self.calendar.runs:
            patients = self._available(period) & (period <= last)
            if self.calendar.delay:
                patients &= self._available(period + self.calendar.delay)
            donors = (self.history.single_donors.arrival <= period) & (period <= self._donors_until)
            if held is not None:
                if grown and ((held[1] & ~patients).any() or (held[2] & ~donors).any()):
                    yield held
                    grown = False
                grown = grown or bool((patients & ~held[1]).any() or (donors & ~held[2]).any())
            held = period, patients, donors
        if held is not None and grown:
            yield held

    def _last_run(self, stage: Stage) -> Ints:
        """The last period in which each patient would still be offered this stage."""
        calendar, stages = self.calendar, self.routes.in_match_run
        last = np.where(self._on_arrival, 0, NEVER)
        if calendar.pair_patience is not None:
            helpers = self._compatible & self._on_arrival
            last[helpers] = self._arrival[helpers] + calendar.pair_patience
        if not calendar.lingering:
            last[self._fallback] = self._helps_until[self._fallback]
        if any(earlier.direct for earlier in stages[: stages.index(stage)]):
            last[self._in_run] = 0
        elif self._in_run.any() and not calendar.rebooking:
            firsts = np.array([self._first_available(every) for every in self._intervals])
            last[self._in_run] = firsts.max(axis=0)[self._in_run]
        return last

    @cached_property
    def _donors_until(self) -> Ints:
        stays = self.history.single_donors
        waits = [-stays.arrival % every for every in self._intervals]
        patience = np.maximum(np.max(waits, axis=0), self.calendar.donor_patience)
        return np.where(stays.departure == NEVER, stays.arrival + patience, stays.departure)

    @property
    def _intervals(self) -> set[int]:
        return {self.calendar.every, *self.calendar.intervals}

    def _available(self, period: int) -> Bools:
        available: Bools = (self._arrival <= period) & (period <= self._departure)
        who, first, last = self.history.spells.T
        away = who[(first <= period) & (period <= last)]
        available[away[~self._never_away[away]]] = False
        return available

    def _first_available(self, every: int) -> Ints:
        """The first period divisible by `every` in which each patient is available, or NEVER."""
        period = self._arrival + -self._arrival % every
        who, first, last = self.history.spells.T
        while (
            away := (first <= period[who]) & (period[who] <= last) & ~self._never_away[who]
        ).any():
            period[who[away]] = (last[away] // every + 1) * every
        return np.where(period <= self._departure, period, NEVER)

    def _served_in(self, stages: list[Stage]) -> Bools:
        served = np.zeros(len(self._arrival), np.bool_)
        for stage in stages:
            served |= np.fromiter(map(bool, self.history.own_grafts[stage]), np.bool_, len(served))
        return served
