"""A history's model: its estimates, and the keys of the scenarios that hold them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from math import isfinite
from pathlib import Path
from typing import Any

import numpy as np

from graftsim.analysis.fitting import estimates as estimating
from graftsim.analysis.fitting.estimates import FEW_EVENTS, FORECAST_YEARS, Estimate
from graftsim.analysis.fitting.schedule import Schedule
from graftsim.analysis.words import counted, key_words
from graftsim.environment.populations.user_history import causes_of, years_waited
from graftsim.environment.populations.user_pools import READING_KEYS
from graftsim.environment.settings.schema import DAYS_PER_YEAR
from graftsim.errors import InputError
from graftsim.formats.pool_file import PoolFile, Records
from graftsim.scenarios.changes import changed
from graftsim.scenarios.keys import Keys, assign, covers

AS_RUN = "as-run"
FEWEST_EXCHANGES = 10

_MONTH, _QUARTER = DAYS_PER_YEAR / 12, DAYS_PER_YEAR / 4
_RELATIVE = ("relative_by_pra", "relative_by_years")
_BY_THE_RECORDS = {
    **dict.fromkeys(("periods", "start", "warm_up"), "To end the records on a day, give --until."),
    **dict.fromkeys(("period_days", "arrivals.period_days"), "Give --run-days."),
    **dict.fromkeys(("arrivals.replay", "arrivals.initial", "arrivals.resample"), "Remove it."),
    **{f"arrivals.{key}": "Give it as an option." for key in READING_KEYS if key != "period_days"},
    **dict.fromkeys(("market", "seed", "replications"), "Give it as an option."),
    "arrivals.per_period": "Give arrivals.per_year.",
    "departures.rate": "Give departures.per_year, by cause.",
    **dict.fromkeys(("sweep", "uncertain"), "Set it when you run the fitted scenarios."),
}
"""The keys that no change may set, and what to do instead."""


@dataclass(frozen=True)
class Request:
    """What the user says of her programme, beside its records."""

    path: Path
    reading: Mapping[str, Any]
    """Those of `READING_KEYS` that she gave."""
    policy: Mapping[str, Any]
    changes: Mapping[str, Any]
    """By dotted key."""
    seed: int

    def __post_init__(self) -> None:
        for key in self.changes:
            for fixed, advice in _BY_THE_RECORDS.items():
                if covers(fixed, key):
                    raise InputError(f"fit cannot take a change of {key}. {advice}", key=key)
        keys = changed({"policies": [dict(self.policy)]}, self.changes)
        if len(keys["policies"]) != 1 or "every" in keys["policies"][0]:
            raise InputError(
                "fit takes the programme's one policy, and the days between its runs from "
                "--run-days. Set no `every`, and add other policies to the fitted scenarios."
            )

    def sets(self, key: str) -> bool:
        return any(covers(given, key) or covers(key, given) for given in self.changes)


@dataclass(frozen=True)
class Fitted:
    request: Request
    file: PoolFile
    schedule: Schedule
    estimates: tuple[Estimate, ...] = ()
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, request: Request, file: PoolFile, schedule: Schedule) -> "Fitted":
        """With every estimate that needs no simulation, unless the user gives the key herself."""
        fitted = cls(request, file, schedule)
        arrivals = estimating.arrival_estimates(file, fitted.notes)
        return fitted.with_estimates(*arrivals, *fitted._departures(), *fitted._patience())

    @property
    def records(self) -> Records:
        assert self.file.records
        return self.file.records

    @property
    def periods(self) -> int:
        return self.schedule.periods_covered(self.file)

    @property
    def runs(self) -> int:
        return self.schedule.runs_in(self.periods)

    @property
    def transplants(self) -> int:
        """Those of the runs within `periods`."""
        n = len(self.file.patient_ids)
        days = self.records.end[:n][self.records.outcome[:n] == "exchange"]
        return int(np.sum(self.schedule.runs_of(days) <= self.runs))

    def with_estimates(self, *estimates: Estimate) -> "Fitted":
        free = [each for each in estimates if not self.request.sets(each.key)]
        return replace(self, estimates=(*self.estimates, *free))

    def replay(self, *, comparing: bool = False) -> Keys:
        """Everyone on her own date, at the estimates.

        When `comparing`, another rule stands beside the programme's and the inputs are uncertain.
        It then ends with the last run, or the rule whose run came later would seem to gain by that.
        """
        periods = self.schedule.surgery_of(self.runs) if comparing else self.periods
        keys = self._keys(self.schedule.start, periods, {"replay": str(self.request.path)})
        if not comparing:
            return keys
        described = f"What another rule would have done with the patients of {self._name}"
        return self._comparing(keys, described)

    def forecast(self, *, until_period: int | None = None) -> Keys:
        """From today's list. It starts after the last run, so that the next comes when it is due.

        To be tested, it has the programme's own rule alone and goes `until_period` of the history.
        """
        schedule, path = self.schedule, str(self.request.path)
        start = schedule.last_day_of(self.periods_before_forecast) + timedelta(1)
        gone = max(round(((self.records.last_day - start).days + 1) / schedule.period_days), 0)
        wanted = gone + int(FORECAST_YEARS * DAYS_PER_YEAR / schedule.period_days)
        periods = schedule.surgery_of(schedule.runs_in(wanted - 1) + 1)  # It ends with a run.
        if until_period:
            periods = until_period - self.periods_before_forecast
        arrivals = {"resample": path, "process": "poisson"}
        if (self.records.outcome[: len(self.file.patient_ids)] == "waiting").any():
            arrivals["initial"] = path
        keys = self._keys(start, periods, arrivals)
        # A warm-up, though nobody is there in it, makes this a programme that goes on.
        keys["warm_up"] = gone
        if until_period:
            return self._uncertain(keys)
        described = f"What may happen in the years after {self.records.last_day}"
        return self._comparing(keys, f"{described}, from the records in {self._name}")

    @property
    def periods_before_forecast(self) -> int:
        return self.runs * self.schedule.every

    @property
    def _name(self) -> str:
        return self.request.path.name

    def _departures(self) -> list[Estimate]:
        left = int(np.sum(causes_of(self.records)[: len(self.file.patient_ids)] >= 0))
        if left < FEW_EVENTS and not self.request.sets("departures.per_year"):
            raise InputError(
                f"{self._name} has {counted(left, 'departure')} in "
                f"{years_waited(self.file).sum():,.0f} years of waiting, and a rate needs at least "
                f"{FEW_EVENTS}. Add those who died, withdrew or had a transplant elsewhere, or "
                "give the rates yourself, as in --set departures.per_year.withdrew=0.1."
            )
        rates = estimating.departure_estimates(self.file)
        self.notes.extend(
            f"The rate of {key_words(each.key)} rests on {each.source}, which is too few: it may "
            f"be as high as {each.high:.2g}. If you know it better, give --set {each.key}=RATE."
            for each in rates
            if each.events < FEW_EVENTS and not self.request.sets(each.key)
        )
        shaped = ("by_wait", "by_trait", "by_kind", "by_region", *_RELATIVE)
        if any(self.request.sets(f"departures.{key}") for key in shaped):
            return rates
        return rates + estimating.relative_estimates(self.file, self.notes)

    def _patience(self) -> list[Estimate]:
        n = len(self.file.patient_ids)
        arrival, end = (
            self.schedule.periods_of(d[n:]) for d in (self.records.arrival, self.records.end)
        )
        if not len(arrival):
            return []
        source = "the longest wait of a non-directed donor"
        return [Estimate("chains.patience", int((end - arrival).max()), source)]

    def _keys(self, start: date, periods: int, arrivals: Keys) -> Keys:
        request, schedule = self.request, self.schedule
        keys: Keys = {
            "market": self.file.market,
            "start": start,
            "period_days": schedule.period_days,
            "periods": periods,
            "seed": request.seed,
            "arrivals": arrivals | dict(request.reading),
            "surgery": {"delay": schedule.delay} if schedule.delay else {},
            "policies": [dict(request.policy)],
        }
        if "replay" in arrivals:
            changes = {k: v for k, v in request.changes.items() if not covers("arrivals", k)}
        else:
            changes = dict(request.changes)
        for each in self._estimates_for(keys):
            assign(keys, each.key, _rounded(each.value))
        keys = changed(keys, changes)
        keys["policies"][0] |= {"label": AS_RUN, "every": schedule.every}
        return keys

    def _estimates_for(self, keys: Keys) -> list[Estimate]:
        replays = "replay" in keys["arrivals"]
        return [each for each in self.estimates if not (replays and covers("arrivals", each.key))]

    def _uncertain(self, keys: Keys) -> Keys:
        ranges = {
            each.key: {"mean": _rounded(each.mean), "sd": _rounded(each.sd)}
            for each in self._estimates_for(keys)
            if isfinite(each.sd)
        }
        return keys | {"uncertain": ranges}

    def _comparing(self, keys: Keys, description: str) -> Keys:
        schedule, (policy,) = self.schedule, keys.pop("policies")
        label, days = ("monthly", _MONTH) if schedule.run_days > 45 else ("quarterly", _QUARTER)
        other = policy | {"label": label, "every": max(round(days / schedule.period_days), 1)}
        span = f"{self._name}, {self.records.first_day} to {self.records.last_day}"
        sources = {each.key: f"{span}: {each.source}" for each in self._estimates_for(keys)}
        if schedule.delay and not self.request.sets("surgery.delay"):
            sources["surgery.delay"] = f"{span}: the shortest wait for an exchange"
        sources |= keys.pop("sources", {})
        return (
            {"description": description, "replications": 200}
            | self._uncertain(keys)
            | {"sources": sources, "policies": [policy, other]}
        )


def _rounded(value: float) -> float:
    return value if isinstance(value, int) else float(f"{value:.4g}")
