"""How long a run follows its people, and the tallies that the waiting curves are made from."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from graftsim.environment.record import OUTCOMES, Record
from graftsim.matching.arrays import Bools, Ints
from graftsim.matching.history import CAUSES

OUTCOME_COUNT = len(OUTCOMES) + len(CAUSES)
"""A departure that has a cause is numbered after the plain outcomes."""
FIRST_PERIOD = 0
"""The stratum of those who arrive in period 1. Each other is a place in the calendar, plus 1."""
_RECENT_SHARE = 1 / 4
WAITING = OUTCOMES.index("waiting")


@dataclass(frozen=True)
class FollowUp:
    """The periods of a run, and one policy's calendar in them."""

    periods: int
    warm_up: int = 0
    every: tuple[int, ...] = (1,)
    """The intervals between its match runs, at any tier."""
    delay: int = 0

    @classmethod
    def of_each_policy(cls, point: Mapping[str, Any]) -> dict[str, "FollowUp"]:
        """From a point of a manifest. Folders of graftsim 0.1 record no calendars."""
        warm_up = point["periods"] - point["measured_periods"]
        return {
            label: cls(point["periods"], warm_up, tuple(every), point["delay"])
            for label, every in point.get("every", {}).items()
        }

    @property
    def horizon(self) -> int:
        """The most periods for which anyone who is counted is followed."""
        return self.periods - self.warm_up

    @cached_property
    def cycle(self) -> int:
        """The periods after which the calendar repeats, or more than the run has."""
        return min(math.lcm(*self.every), self.periods + 1)

    @cached_property
    def recent(self) -> int:
        """How many last periods give the rates that are carried forward: whole cycles."""
        return math.ceil(self.horizon * _RECENT_SHARE / self.cycle) * self.cycle

    @property
    def ends_between_runs(self) -> bool:
        return any((self.periods - self.delay) % every for every in self.every)

    @property
    def starts_between_runs(self) -> bool:
        return self.warm_up > 0 and any((self.warm_up - self.delay) % every for every in self.every)

    def has_surgery(self, periods: Ints) -> Bools:
        """Whether each period has a match run, or the surgery that one books."""
        days = [(periods - lag) % every == 0 for every in self.every for lag in (0, self.delay)]
        return np.asarray(np.any(days, axis=0))

    def place_of(self, stratum: Any) -> Any:
        """The place in the calendar at which a stratum's people arrive."""
        return np.where(stratum == FIRST_PERIOD, 1 % self.cycle, stratum - 1)

    def steps(
        self, arrival: Ints, outcome: Ints, wait: Ints, *, saw_the_end: bool = False
    ) -> tuple[Ints, Ints]:
        """Each person's stratum, wait and outcome as one number: when her follow-up ends, and as
        they stood `recent` periods before, which is -1 if she had not arrived.

        It ends with the run. But a policy that saw the end coming may have released those whom it
        held back, which would not recur, so then the recent periods are set aside.
        """
        stratum = np.where(arrival == 1, FIRST_PERIOD, arrival % self.cycle + 1)
        base = stratum * (self.periods + 1) * OUTCOME_COUNT
        periods_there = np.where(outcome == 0, wait + 1, wait)

        def after(period: int) -> Ints:
            followed = (period - arrival + 1).clip(min=0)
            ended = (outcome != WAITING) & (periods_there <= followed)
            step = np.where(
                ended, wait * OUTCOME_COUNT + outcome, followed * OUTCOME_COUNT + WAITING
            )
            return np.asarray(base + step)

        last = self.periods - self.recent if saw_the_end else self.periods
        earlier = last - self.recent
        return after(last), np.where(arrival <= earlier, after(earlier), -1)

    def steps_of(self, record: Record) -> tuple[Ints, Ints]:
        """The `steps` of a replication's patients."""
        arrival, outcome, wait = (
            record.array("patients", column) for column in ("arrival", "outcome", "wait")
        )
        if record.history and record.history.causes is not None:
            cause = record.array("patients", "cause")
            outcome = np.where(cause < 0, outcome, len(OUTCOMES) + cause)
        return self.steps(arrival, outcome, wait, saw_the_end=record.saw_the_end)

    def decoded(self, steps: Ints) -> tuple[Ints, Ints, Ints]:
        """The strata, waits and outcomes that `steps` stand for."""
        rest, outcome = np.divmod(steps, OUTCOME_COUNT)
        stratum, wait = np.divmod(rest, self.periods + 1)
        return stratum, wait, outcome
