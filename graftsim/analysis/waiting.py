"""Waiting curves: the shares of all arrivals transplanted, departed and still waiting, by wait.

What the run saw is counted as it happened. Those still waiting at its end are carried forward at
the rates of others who had waited as long, as in Aalen and Johansen's estimator (1978). But the
period of arrival sets both how long a patient is followed and what she meets, so those others are:

- from the same place in the calendar of match runs, since that sets the time to each run;
- seen in the last periods of the run, since a queue may still be growing;
- not of period 1, which holds any initial pool, unless nobody else was seen at that wait.

A policy that saw the end of the run coming is followed only until its last periods (`FollowUp`).
A curve stops where there is nobody to learn from, or where the rates are seen to drift.

The patients of all replications are pooled. Those of one replication are not independent, so
intervals come from a jackknife over folds of whole replications.
"""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from graftsim.analysis.follow_up import FIRST_PERIOD, OUTCOME_COUNT, FollowUp
from graftsim.analysis.summary import t_quantile
from graftsim.environment.record import OUTCOMES
from graftsim.matching.arrays import Bools, Floats, Ints
from graftsim.matching.history import CAUSES

MOST_UNKNOWN = 0.005
"""A curve stops once there are no rates for more than this share of the arrivals."""
MOST_DRIFT = 0.01
"""It also stops once the last periods' rates and the whole run's clearly differ by this much."""

_FLOAT_NOISE = 1e-9
_CURVE_COLUMNS = (
    "policy", "group", "wait", "at_risk",
    "transplanted", "ci_low", "ci_high", "departed", "still_waiting", "extrapolated",
)  # fmt: skip


class Exposure(NamedTuple):
    """Counts by [sample, wait w]. The first sample is all folds, and each other leaves one out."""

    at_risk: Floats
    """Those who were there in their period w, counted from 0."""
    served: Floats
    left: Floats
    """Those who left at the end of that period, and so with a wait of w + 1. It has a first axis
    more: all who left, and then those of each cause, if there are causes."""
    censored: Floats
    """Those whose period w would have been the first after the end of the run."""

    @classmethod
    def of(cls, counts: Floats) -> "Exposure":
        """From counts by [sample, wait, outcome]. The last wait only closes the one before."""
        served, unexplained, censored, *by_cause = np.moveaxis(counts, -1, 0)
        left = np.array([sum(by_cause, unexplained), *by_cause])
        everyone = counts.sum(axis=-1)
        waited_longer = everyone.sum(axis=-1, keepdims=True) - everyone.cumsum(axis=-1)
        at_risk = waited_longer + served
        return cls(at_risk[:, :-1], served[:, :-1], left[..., 1:], censored[:, :-1])

    def since(self, earlier: "Exposure") -> "Exposure":
        return Exposure(*(now - then for now, then in zip(self, earlier, strict=True)))

    def or_else(self, other: "Exposure") -> "Exposure":
        """These counts, and the other's at each wait where nobody was at risk."""
        seen = self.at_risk > 0
        return Exposure(*(np.where(seen, *both) for both in zip(self, other, strict=True)))


class Curves(NamedTuple):
    """By [sample, wait], but for the two that are of the whole sample alone."""

    at_risk: Floats
    extrapolated: Floats
    transplanted: Floats
    departed: Floats
    """With the first axis of `Exposure.left`."""
    identified: int
    """How many waits, from 0, the run can speak for."""


def waiting_times(
    tallies: pd.DataFrame, follow_ups: Mapping[str, FollowUp], replications: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The curves, and rows for the summary, from `policy, series, group, fold, step, count`."""
    tables, rows = [], []
    has_causes = (tallies["step"] % OUTCOME_COUNT >= len(OUTCOMES)).any()
    outcomes = OUTCOME_COUNT if has_causes else len(OUTCOMES)
    for policy, of_policy in tallies.groupby("policy", sort=False):
        follow_up = follow_ups[policy]
        everyone = _Counts(of_policy[of_policy["group"] == "all"], follow_up, outcomes)
        busy_days = everyone.days_with_transplants()
        for group, own in of_policy.groupby("group", sort=False):
            curves = _curves(_Counts(own, follow_up, outcomes), busy_days)
            table, median, mean = _reported(curves, follow_up.horizon)
            tables.append(pd.DataFrame({"policy": policy, "group": group, **table}))
            rows.append((policy, group, "median_wait", *median))
            rows.append((policy, group, "restricted_mean_wait", *mean))
    names = ["policy", "group", "metric", "mean", "ci_low", "ci_high"]
    figures = pd.DataFrame(rows, columns=names).astype(dict.fromkeys(names[3:], float))
    joined = (
        pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=_CURVE_COLUMNS)
    )
    return joined, figures.assign(replications=replications)


class _Counts:
    """One group's tallies under one policy."""

    def __init__(self, tallies: pd.DataFrame, follow_up: FollowUp, outcomes: int) -> None:
        self.follow_up = follow_up
        self._stratum, self._wait, self._outcome = follow_up.decoded(tallies["step"].to_numpy())
        folds, self._fold = np.unique(tallies["fold"].to_numpy(), return_inverse=True)
        self._shape = len(folds), follow_up.horizon + 1, outcomes
        self._count = tallies["count"].to_numpy()
        self._earlier = (tallies["series"] != "waits").to_numpy()

    @property
    def strata(self) -> list[int]:
        return list(np.unique(self._stratum).tolist())

    def people(self) -> Floats:
        """The number in each sample, as a column."""
        people: Floats = self._samples(~self._earlier).sum(axis=(1, 2))
        return people.clip(min=1)[:, None]

    def exposure(self, stratum: int | None = None, *, earlier: bool = False) -> Exposure:
        """Of one stratum or all; at the end of the run, or as things stood before its last part."""
        rows = self._earlier == earlier
        if stratum is not None:
            rows &= self._stratum == stratum
        return Exposure.of(self._samples(rows))

    def days_with_transplants(self) -> Ints:
        """The places in the calendar at which anyone was transplanted after a wait."""
        rows = (self._outcome == 0) & (self._wait > 0)
        days = self.follow_up.place_of(self._stratum[rows]) + self._wait[rows]
        return np.unique(days % self.follow_up.cycle)

    def _samples(self, rows: Bools) -> Floats:
        counts = np.zeros(self._shape)
        where = self._fold[rows], self._wait[rows], self._outcome[rows]
        np.add.at(counts, where, self._count[rows])
        total = counts.sum(axis=0, keepdims=True)
        return np.concatenate([total, total - counts])


def _curves(counts: _Counts, busy_days: Ints) -> Curves:
    everyone, people = counts.exposure(), counts.people()
    served, left = everyone.served.copy(), everyone.left.copy()
    drift, unknown = np.zeros_like(served), np.zeros(served.shape[1])
    for censored, recent, overall in _censored_and_their_rates(counts, everyone, busy_days):
        waiting, served_later, left_later = _carried_forward(censored, recent)
        served += served_later
        left += left_later
        drift += served_later - _carried_forward(censored, overall)[1]
        unknown += np.where(recent.at_risk[0] > 0, 0, waiting[0])

    drift = drift.cumsum(axis=1) / people
    low, high = _interval(drift)
    drifting = (np.abs(drift[0]) > MOST_DRIFT) & ((low > 0) | (high < 0))
    stop = drifting | (unknown / people[0] > MOST_UNKNOWN)
    return Curves(
        at_risk=everyone.at_risk[0],
        extrapolated=everyone.censored[0].cumsum() / people[0],
        transplanted=served.cumsum(axis=1) / people,
        departed=(left.cumsum(axis=-1) - left) / people,
        identified=int(stop.argmax()) if stop.any() else len(stop),
    )


def _censored_and_their_rates(
    counts: _Counts, everyone: Exposure, busy_days: Ints
) -> Iterator[tuple[Floats, Exposure, Exposure]]:
    """For each stratum: who is censored, and whom to learn from lately and over the whole run."""
    follow_up, nobody = counts.follow_up, np.zeros_like(everyone.at_risk)
    for stratum in counts.strata:
        own = overall = counts.exposure(stratum)
        if not own.censored.any():
            continue
        if follow_up.place_of(stratum) == follow_up.place_of(FIRST_PERIOD):
            overall = overall.or_else(counts.exposure(FIRST_PERIOD))
        # Between days of surgery patients can only leave, and the calendar has no say in that.
        days = follow_up.place_of(stratum) + np.arange(follow_up.horizon)
        quiet = ~follow_up.has_surgery(days) & ~np.isin(days % follow_up.cycle, busy_days)
        unserved = np.where(quiet, everyone.at_risk - everyone.served, 0)
        overall = overall.or_else(Exposure(unserved, nobody, everyone.left * quiet, nobody))
        recent = own.since(counts.exposure(stratum, earlier=True))
        yield own.censored, recent.or_else(overall), overall


def _carried_forward(censored: Floats, rates: Exposure) -> tuple[Floats, Floats, Floats]:
    """How many of the censored would still wait, be served and leave at each wait."""
    at_risk = np.maximum(rates.at_risk, 1)
    served, left = rates.served / at_risk, rates.left / at_risk
    # waiting[w] = censored[w] + waiting[w - 1] × stays[w - 1], solved by doubling the span.
    waiting, stays, span = censored.copy(), np.roll(1 - served - left[0], 1, axis=1), 1
    while span < waiting.shape[1]:
        waiting[:, span:] += stays[:, span:] * waiting[:, :-span]
        stays[:, span:] = stays[:, span:] * stays[:, :-span]
        span *= 2
    return waiting, waiting * served, waiting * left


def _reported(curves: Curves, horizon: int) -> tuple[dict[str, Any], list[float], list[float]]:
    """The columns of the curves, then the median and the restricted mean with their intervals."""
    transplanted = np.minimum(curves.transplanted, 1)
    waiting = np.clip(1 - transplanted - curves.departed[0], 0, 1)
    low, high = np.clip(_interval(transplanted), 0, 1)
    columns = (
        *(np.arange(horizon), curves.at_risk.astype(np.int64), transplanted[0], low, high),
        *(curves.departed[0, 0], waiting[0], curves.extrapolated),
    )
    table: dict[str, Any] = dict(zip(_CURVE_COLUMNS[2:], columns, strict=True))
    table |= zip(CAUSES, curves.departed[1:, 0], strict=False)
    table = {name: column[: curves.identified] for name, column in table.items()}
    median = [_half_way(table[name]) for name in ("transplanted", "ci_high", "ci_low")]
    mean = waiting.sum(axis=1) if curves.identified == horizon else np.full(len(waiting), np.nan)
    return table, median, [mean[0], *_interval(mean)]


def _interval(estimates: Floats) -> Floats:
    """Both ends, from the estimate on all folds followed by those that leave one out."""
    whole, partial = estimates[0], estimates[1:]
    half = t_quantile(len(partial)) * np.sqrt((len(partial) - 1) * partial.var(axis=0))
    return np.array([whole - half, whole + half])


def _half_way(transplanted: Floats) -> float:
    reached = transplanted >= 0.5 - _FLOAT_NOISE
    return float(reached.argmax()) if reached.any() else np.nan
