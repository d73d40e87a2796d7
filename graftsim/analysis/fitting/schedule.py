"""A programme's calendar of match runs, found from the dates of its exchanges."""

from dataclasses import dataclass
from datetime import date, timedelta
from math import log

import numpy as np
from numpy.typing import NDArray

from graftsim.environment.populations.user_history import periods_of
from graftsim.environment.settings.schema import DAYS_PER_YEAR
from graftsim.errors import InputError
from graftsim.formats.pool_file import PoolFile
from graftsim.matching.arrays import Floats, Ints

Days = NDArray[np.datetime64]

_WEEK = 7
_SHORTEST, _LONGEST = 6, 400
"""The days between runs that are looked for."""
_FEWEST_RUNS = 4
_CLUSTERED = 0.6
"""The least length of the dates' mean direction, on a circle whose round is one interval."""
_FALSE_ALARM = 1e-3
_STEPS_PER_PEAK = 40


@dataclass(frozen=True)
class Schedule:
    """Periods of about a week, laid out so that the model's runs fall on the programme's own."""

    start: date
    period_days: int
    every: int
    delay: int
    """The periods from a run to its surgery."""
    spread: int
    """Within so many days of a run's surgery lie nearly all of its exchanges."""
    found_days: float | None
    """The days between runs that the dates show, if they cluster."""

    @classmethod
    def of(
        cls, file: PoolFile, run_days: float | None = None, delay: int | None = None
    ) -> "Schedule":
        assert file.records
        records, n = file.records, len(file.patient_ids)
        matched = np.flatnonzero(records.outcome[:n] == "exchange")
        days = _since(records.end[matched], records.first_day)
        found = days_between_runs(days)
        if (run_days := run_days or found) is None:
            raise InputError(
                "the dates of the exchanges do not cluster, so they do not say how often the "
                "programme holds a match run. Give the days between runs, as in --run-days 91, or "
                "--run-days 7 for a programme that matches as pairs come."
            )
        period_days, every = _in_periods(run_days, np.ptp(days))
        cycle = period_days * every
        centre = round(np.angle(np.exp(2j * np.pi * days / cycle).sum()) * cycle / (2 * np.pi))
        surgery = centre + cycle * np.round((days - centre) / cycle)
        if delay is None:
            # Someone came just before a run and was matched in it, so her wait is the delay.
            shortest = (surgery - _since(records.arrival[matched], records.first_day)).min()
            delay = max(int(shortest // period_days), 0)
        start = records.first_day - timedelta((delay * period_days - centre - 1) % cycle)
        spread = int(np.quantile(abs(days - surgery), 0.95, method="higher"))
        return cls(start, period_days, every, delay, spread, found)

    @property
    def run_days(self) -> int:
        return self.period_days * self.every

    def periods_of(self, days: Days | date) -> Ints:
        return periods_of(days, self.start, self.period_days)

    def last_day_of(self, period: int) -> date:
        return self.start + timedelta(period * self.period_days - 1)

    def surgery_of(self, run: int) -> int:
        """The period in which a run's exchanges are carried out. Runs count from 1."""
        return run * self.every + self.delay

    def runs_of(self, exchanges: Days) -> Ints:
        """The run to whose surgery each of these dates is nearest."""
        since = _since(exchanges, self.last_day_of(self.delay))
        return np.maximum(np.round(since / self.run_days), 1).astype(np.int64)

    def runs_in(self, periods: int) -> int:
        """How many have had their surgery by the end of this period."""
        return max(periods - self.delay, 0) // self.every

    def periods_covered(self, file: PoolFile) -> int:
        """Those of the records, short of a last run of which some exchanges may be missing."""
        assert file.records
        last_day, last_exchange = file.records.last_day, file.records.last_exchange
        periods = int(self.periods_of(last_day))
        run = int(self.runs_of(np.asarray(last_day, "datetime64[D]")))
        surgery = self.surgery_of(run)
        if (last_day - self.last_day_of(surgery)).days >= self.spread:
            return periods
        was_held = self.runs_of(np.asarray(last_exchange, "datetime64[D]")) == run
        if was_held and self.spread <= self.period_days:
            return max(periods, surgery)
        return min(periods, surgery - 1)

    def year_ends(self, periods: int) -> list[int]:
        """The last period of each year. A year is whole runs, and the last takes what is left."""
        runs_a_year, runs = DAYS_PER_YEAR / self.run_days, self.runs_in(periods)
        years = range(1, round(runs / runs_a_year))
        ends = {self.surgery_of(max(round(year * runs_a_year), 1)) for year in years}
        return sorted({end for end in ends if end < self.surgery_of(runs)} | {periods})


def days_between_runs(days: Floats) -> float | None:
    """The longest interval at which the days cluster, by Rayleigh's test, or None.

    Days that cluster at one interval do so at its halves and thirds too.
    """
    distinct, counts = np.unique(days, return_counts=True)
    span = np.ptp(distinct)
    longest = min(_LONGEST, 1.05 * span / (_FEWEST_RUNS - 1))
    if longest <= _SHORTEST:
        return None
    frequencies = np.arange(1 / longest, 1 / _SHORTEST, 1 / (_STEPS_PER_PEAK * span))
    parts = np.array_split(frequencies, len(frequencies) // 500 + 1)
    lengths = np.concatenate(
        [abs(np.exp(2j * np.pi * np.outer(part, distinct)) @ counts) / len(days) for part in parts]
    )
    # The patients of one exchange share a date, so they are not so many pieces of evidence.
    evidence = max(len(distinct), len(days) / 3)
    by_chance = log(span / _SHORTEST / _FALSE_ALARM) / evidence
    clear = lengths >= max(_CLUSTERED, by_chance**0.5)
    if not clear.any():
        return None
    first = int(clear.argmax())
    return float(1 / frequencies[first + lengths[first : first + _STEPS_PER_PEAK].argmax()])


def _in_periods(run_days: float, span: float) -> tuple[int, int]:
    """A period's days, near a week, and the periods between runs. Their product drifts little."""

    def badness(days: int) -> tuple[float, int]:
        error = abs(days * max(round(run_days / days), 1) - run_days) / run_days
        return max(error * span, run_days / 8), abs(days - _WEEK)

    days = min(range(1, 2 * _WEEK + 1), key=badness)
    return days, max(round(run_days / days), 1)


def _since(days: Days, first: date) -> Floats:
    return np.asarray((days - np.datetime64(first)).astype(np.float64))
