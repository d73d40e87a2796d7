"""The range of what may happen in a forecast: that of single replications, not of their mean."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from graftsim.analysis.words import Calendar
from graftsim.matching.arrays import Ints

READS = ["replication", "policy", "arrival", "outcome", "period", "registered"]
"""The columns of the table of patients."""
GROUPS = ("all", "registered=before", "registered=since")
SERIES = ("arrivals", "transplants", "departed", "waiting")
"""Each so far, but for those waiting."""

_QUARTER = 365.25 / 4
_MOST_POINTS = 40


def has_ranges(manifest: Mapping[str, Any]) -> bool:
    return not manifest.get("summaries_only") and all(p.get("forecast") for p in manifest["points"])


def ranges(patients: Iterable[pd.DataFrame], point: Mapping[str, Any]) -> pd.DataFrame:
    """From a point's table of patients, piece by piece, and its entry in the manifest."""
    periods = checkpoints(point)
    counts: dict[str, list[Ints]] = {}
    for piece in patients:
        for (_, policy), rows in piece.groupby(READS[:2], sort=False, observed=True):
            counts.setdefault(str(policy), []).append(
                np.array(list(_counts(rows, periods)), np.int32)
            )
    tables = []
    for policy, each in counts.items():
        # These quantiles leave 2.5% of further replications on either side, however few were run.
        low, median, high = np.quantile(each, [0.025, 0.5, 0.975], axis=0, method="weibull")
        names = ["policy", "group", "series", "period"]
        index = pd.MultiIndex.from_product([[policy], GROUPS, SERIES, periods], names=names)
        columns = {"low": np.floor(low), "median": median, "high": np.ceil(high)}
        tables.append(pd.DataFrame({k: v.ravel().astype(float) for k, v in columns.items()}, index))
    return pd.concat(tables).reset_index()


def checkpoints(point: Mapping[str, Any]) -> Ints:
    """The last period of each quarter after the warm-up, or of longer steps, and the very last."""
    last, measured = point["periods"], point["measured_periods"]
    days = Calendar.of(point).period_days
    step = max(_QUARTER / days, 1) if days else 1
    while measured > _MOST_POINTS * step:
        step *= 2
    ends = np.round(step * np.arange(1, measured / step + 1)).astype(np.int64)
    return np.unique(np.minimum([*ends, measured], measured) + last - measured)


def _counts(rows: pd.DataFrame, periods: Ints) -> Iterator[list[Ints]]:
    arrival, end = (rows[name].to_numpy(float, na_value=np.inf) for name in ("arrival", "period"))
    outcome, before = rows["outcome"].to_numpy(), rows["registered"].to_numpy() == "before"
    for members in (np.ones(len(rows), np.bool_), before, ~before):
        came, got, left = (
            np.sort(when).searchsorted(periods, "right")
            for when in (
                arrival[members],
                end[members & (outcome == "transplanted")],
                end[members & (outcome == "departed")],
            )
        )
        yield [came, got, left, came - got - left]
