"""What policies are told of the future: the rates, the people in general, and the past."""

import math
from collections.abc import Hashable, Iterator
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from hashlib import sha256
from itertools import count

import numpy as np
from numpy.random import Generator

from graftsim.environment.populations.departures import DepartureChances
from graftsim.environment.populations.population import Population
from graftsim.environment.settings.departures import Departures
from graftsim.environment.settings.market import MAX_PERIODS, Arrivals, Settings
from graftsim.environment.streams import stream
from graftsim.matching.arrays import Bools, Floats
from graftsim.matching.exchange import Limit, Limits
from graftsim.matching.foresight.potentials import STAYS, Potentials, part_of
from graftsim.matching.foresight.presence import Calendar
from graftsim.matching.history import History
from graftsim.matching.pool import Pool
from graftsim.matching.second_choice import Routes

_PRIOR_STAY = 20
"""In a replay, the rate of departure starts as if one patient had left after this many periods."""
_FAR_AWAY = 1_000_000
"""Where a programme that goes on is taken to end: later than any study does."""
_REHEARSED_RUNS = 8
_REHEARSED_PEOPLE = 1600
"""A rehearsal for such a programme has at least so many of each, however long the study is."""


def last_period(settings: Settings) -> int:
    """When the programme ends. A study with a warm-up is a window on one that goes on."""
    return _FAR_AWAY if settings.warm_up else settings.periods


def calendar_of(settings: Settings, every: int, compatible_pairs: bool) -> Calendar:
    return Calendar(
        settings.periods,
        every,
        settings.surgery.delay,
        settings.chains.patience,
        settings.compatible_pairs.patience if compatible_pairs else None,
    )


class Forecast:
    """A population to rehearse with. Those that draw the same people are equal.

    One that is `learnt_from` another has its own rates, but borrows the other's rehearsals.
    """

    def __init__(self, population: Population, learnt_from: "Forecast | None" = None) -> None:
        self.population = population = population.without_added_donors()
        self.learnt_from = learnt_from
        if learnt_from is None:
            unused = dict.fromkeys(("seed", "periods", "warm_up", "outcomes"), True)
            keys = population.settings.model_dump_json(exclude=unused | {"departures": {"notice"}})
            files = [sha256(path.read_bytes()).digest() for path in population.files.values()]
            self._identity: Hashable = keys, *files

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Forecast) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    def histories(self, periods: int | None = None) -> Iterator[History]:
        """They are the same under every seed, and share no draw with any replication."""
        population = self.population.lasting(periods) if periods else self.population
        for number in count():
            history = population.draw(partial(_rehearsal, number))
            yield _later_arrivals(history) if population.settings.arrivals.initial else history


class RunOutlook:
    """The outlook of a run held every so many periods, which this share of the arrivals join."""

    def __init__(
        self, forecast: Forecast, history: History, routes: Routes, every: int, share: float
    ) -> None:
        self._routes = routes
        self._forecast, self._history, self._every = forecast, history, every
        self._settings, self._share = forecast.population.settings, min(_rounded(share, 2), 1)
        surgery = self._settings.surgery
        self.failure, self.recourse = surgery.failure, surgery.recourse
        self._values: dict[Potentials, Floats] = {}
        self.told_of_the_end = False
        """Whether the policy has asked how many runs are left, in a programme that ends."""

    def runs_after(self, period: int) -> int:
        settings = self._settings
        self.told_of_the_end = not settings.warm_up
        return max(last_period(settings) - settings.surgery.delay - period, 0) // self._every

    def staying(self, pool: Pool) -> Floats:
        return self._staying_for(pool, 1)[:, 0]

    def gone_by_surgery(self, pool: Pool) -> Bools:
        if not (delay := self._settings.surgery.delay):
            return np.zeros(len(pool), np.bool_)
        helping = pool.compatible | self._routes.joins[pool.patients]
        return np.asarray((self._leaving(pool, delay) == 1).any(axis=1) & ~helping)

    def donors_staying(self, pool: Pool) -> Bools:
        chains, cohort = self._settings.chains, self._history.cohort
        bridge = cohort.donors.patient[pool.single_donors] >= 0
        staying = bridge & (chains.bridge_patience is None and not chains.renege)
        # In a replay the file says when a single donor goes, and the file is the future.
        if not self._settings.arrivals.replay:
            rows = cohort.single_donors.searchsorted(pool.single_donors[~bridge])
            until = self._history.single_donors.arrival[rows] + chains.patience
            staying[~bridge] = until >= pool.period + self._every
        return staying

    def potentials(
        self,
        pool: Pool,
        max_size: Limit = 3,
        max_chain: Limit | None = None,
        compatible_pairs: bool = False,
    ) -> Floats:
        forecast = self._forecast.learnt_from or self._forecast
        rules = forecast.population.settings
        if rules.arrivals.replay:
            forecast, rules = self._from_the_past(pool.period)[0], self._settings
        calendar = replace(
            calendar_of(rules, self._every, compatible_pairs),
            delay=0,
            second_choice=self._routes.option,
            fallback_patience=rules.second_choice.patience,
        )
        if self._settings.warm_up:
            rate = forecast.population.settings.arrivals.per_period or math.inf
            periods = max(_REHEARSED_RUNS * self._every, math.ceil(_REHEARSED_PEOPLE / rate))
            calendar = replace(calendar, periods=min(periods, MAX_PERIODS))
        limits, by_stay = Limits.of(max_size, max_chain), self._settings.departures.tell_stays_apart
        fitted = _fitted(forecast, calendar, limits, self._share, by_stay)
        if fitted not in self._values:
            self._values[fitted] = fitted.of(self._history.cohort)
        values = self._values[fitted][pool.patients]
        if not by_stay:
            return values[:, 0]
        # Each longer stay adds its step in value, by her chance of so long if she stays at all.
        staying = self._staying_for(pool, STAYS[-1])[:, np.subtract(STAYS, 1)]
        reaching = staying / np.where(staying[:, :1] > 0, staying[:, :1], 1)
        return np.asarray((np.diff(values, prepend=0) * reaching).sum(axis=1))

    def served_anyway(self, pool: Pool) -> Bools:
        stages, served = self._routes.in_match_run, self._routes.joins[pool.patients]
        for stage in stages[stages.index(pool.stage) + 1 :]:
            if stage.direct:
                own = self._history.own_grafts[stage]
                served |= [bool(own[patient]) for patient in pool.patients.tolist()]
        return served

    def _staying_for(self, pool: Pool, runs: int) -> Floats:
        """[patient, later run]: her chance of staying from this run's surgery until that one's."""
        delay, every = self._settings.surgery.delay, self._every
        leaving = self._leaving(pool, delay + runs * every)[:, delay:]
        return np.cumprod(1 - leaving, axis=1, dtype=np.float64)[:, every - 1 :: every]

    def _leaving(self, pool: Pool, periods: int) -> Floats:
        """[patient, period from this one]: her chance of leaving at its end, if still there."""
        ahead, departures = np.arange(periods), self._settings.departures
        leaving = self._chances.at(pool.patients, pool.wait[:, None] + ahead)
        if self._settings.arrivals.replay and not self._forecast.population.replays_history:
            so_far = self._from_the_past(pool.period)[1]
            leaving = np.maximum(leaving if departures.tell_stays_apart else 0 * leaving, so_far)
        leaving[:, : departures.notice] = 0
        leaving[pool.leaves_in[:, None] <= ahead] = 1
        return leaving

    @cached_property
    def _chances(self) -> DepartureChances:
        return self._forecast.population.departure_chances(self._history)

    def _from_the_past(self, period: int) -> tuple[Forecast, float]:
        """A replay states no rates, and its file is the future. So the rates so far are taken,
        with the market's default calibration. Rounding them keeps the fits few."""
        stays = self._history.patients
        arrived = stays.arrival <= period
        exposure = (np.minimum(stays.departure + 1, period) - stays.arrival)[arrived].sum()
        leaving = ((stays.departure < period).sum() + 1) / (exposure + _PRIOR_STAY)
        per_period = _rounded(arrived.sum() / period, 4)
        rate = min(_rounded(leaving / 0.05, 4) * 0.05, 1) if leaving > 0.01 else 0
        return _usual(self._settings.market, per_period, rate), float(leaving)


@lru_cache(maxsize=16)
def _usual(market: str, per_period: float, rate: float) -> Forecast:
    arrivals, departures = Arrivals(per_period=per_period), Departures(rate=rate)
    settings = Settings(market=market, arrivals=arrivals, departures=departures)
    return Forecast(Population(settings))


@lru_cache(maxsize=16)
def _fitted(
    forecast: Forecast, calendar: Calendar, limits: Limits, share: float, by_stay: bool
) -> Potentials:
    return Potentials(forecast.histories(calendar.periods), calendar, limits, share, by_stay)


def _later_arrivals(history: History) -> History:
    """An initial pool does not come again, so nobody is worth keeping for the likes of it."""
    sides = history.patients, history.single_donors
    patients, donors = (np.flatnonzero(stays.arrival > 1) for stays in sides)
    return part_of(history, patients, donors)


def _rehearsal(number: int, purpose: str) -> Generator:
    return stream(0, number, f"rehearsal of {purpose}")


def _rounded(value: float, base: int) -> float:
    """The nearest power of the base."""
    return float(base ** round(math.log(max(value, 2**-10), base)))
