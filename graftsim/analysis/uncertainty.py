"""Whether a difference survives what nobody knows about the inputs.

Every figure is read from the expected differences that `regression` fits, never from single
replications, whose noise would pass for the effect of an input. Each has an `_error`: the distance
within which 95% of its bootstrap falls, plus its bias there.
"""

from collections.abc import Collection, Hashable, Iterator
from functools import cache, cached_property, reduce
from itertools import combinations, pairwise
from typing import Any

import numpy as np
import pandas as pd

from graftsim.analysis.choice import ASIDE_RISK, RISK, paired, simultaneous
from graftsim.analysis.regression import RESAMPLES, Fit, Regression
from graftsim.analysis.summary import t_quantile
from graftsim.matching.arrays import Floats, Ints

ALL = "all"
"""Stands for every input at once."""
MOST_FITTED = 10_000
"""Later replications sharpen the mean difference alone, so that memory stays bounded."""

_COLUMNS = {
    "uncertainty": (
        "policy", "baseline", "difference", "ci_low", "ci_high", "range_low", "range_high",
        "chance_best", "range_low_error", "range_high_error", "chance_best_error",
    ),
    "sensitivity": (
        "policy", "baseline", "input", "share", "break_even", "value_of_knowing",
        "share_error", "break_even_error", "value_of_knowing_error", "sign_changes",
    ),
    "responses": (
        "policy", "baseline", "input", "value", "difference", "ci_low", "ci_high", "observed",
    ),
}  # fmt: skip
TABLES = tuple(_COLUMNS)
_BINS = 25
_STRETCH_RISK = 0.002
"""For the sign of a stretch of a curve. It is low because the fit chose the stretch."""

Row = dict[str, Any]


def fewest_replications(inputs: int) -> int:
    """How many it takes before the effects of so many inputs are looked for."""
    return max(50, 10 * inputs)


def analyse(
    values: pd.DataFrame,
    inputs: pd.DataFrame,
    better: int = 1,
    barred: Collection[Hashable] = (),
    families: int = 1,
) -> dict[str, pd.DataFrame]:
    """The `TABLES`, from a row per replication and a column per policy or per input.

    The first policy is the baseline, which the caller names in the tables. One that stands alone
    is set against zero. `better` is -1 if less is better, the `barred` may not win, and the study
    makes so many `families` of claims.
    """
    first, alone = values.columns[0], values.shape[1] == 1
    means = paired(values if alone else values.sub(values[first], axis=0))
    tables = {"uncertainty": means, "sensitivity": pd.DataFrame(), "responses": pd.DataFrame()}
    whole = values.dropna().head(MOST_FITTED)
    if len(whole) >= fewest_replications(inputs.shape[1]):
        analysis = _Analysis(whole, inputs.loc[whole.index], better, barred, families)
        tables["uncertainty"] = means.join(pd.DataFrame(map(analysis.spread, values)))
        compared = list(values if alone else values.columns[1:])
        for name, rows_of in (("sensitivity", analysis.weights), ("responses", analysis.curves)):
            rows = [{"policy": policy} | row for policy in compared for row in rows_of(policy)]
            tables[name] = pd.DataFrame(rows)
    return {name: _in_form(table, _COLUMNS[name]) for name, table in tables.items()}


class _Analysis:
    def __init__(
        self,
        values: pd.DataFrame,
        inputs: pd.DataFrame,
        better: int,
        barred: Collection[Hashable],
        families: int,
    ) -> None:
        self._values, self._names, self._better = values, list(inputs), better
        self._first = None if values.shape[1] == 1 else values.columns[0]
        self._rivals = [policy for policy in values if policy not in barred] or list(values)[:1]
        self._regression = Regression(inputs.to_numpy(np.float64))
        self._fit = cache(self._fitted)
        self._value_of_knowing = cache(self._worth_of)

        gains = {(a, b): values[a] - values[b] for a, b in combinations(values, 2)}
        judged = simultaneous(paired(pd.DataFrame(gains)), RISK / families) if gains else None
        clear = [] if judged is None else judged["policy"][judged["clear"] != 0]
        self._differing = {frozenset(pair) for pair in clear}
        risk = RISK if self._differing or not gains else ASIDE_RISK
        self._risk = risk / families / max(len(gains), 1)

        # The inputs that were drawn are a sample too, so the bootstrap draws from them again.
        count = len(values)
        again = np.random.default_rng(1).integers(count, size=(count, RESAMPLES))
        self._rows = np.column_stack([np.arange(count), again])

    def spread(self, policy: Hashable) -> Row:
        """The range of its expected gain, and its chance of being best."""
        expected = self._drawn(self._fit(policy, self._first).expected)
        low, high = np.quantile(expected, [0.025, 0.975], axis=0)
        figures = {"range_low": low, "range_high": high}
        if self._first is not None:
            figures["chance_best"] = self._chances.get(policy, np.zeros(RESAMPLES + 1))
        return _with_errors(**figures)

    def weights(self, policy: Hashable) -> Iterator[Row]:
        """A row for each input, the weightiest first, and one for all of them."""
        fit, rows = self._fit(policy, self._first), []
        variance = self._drawn(fit.expected).var(axis=0)
        for position, name in enumerate(self._names):
            row: Row = {"input": name, "share": 0.0}
            if (position,) in fit.terms:
                share = self._drawn(fit.along(position)).var(axis=0) / variance
                row |= _with_errors(share=share.clip(max=1)) | self._break_even(fit, position)
            rows.append(row | self._value_of_knowing(position))
        yield from sorted(rows, key=lambda row: -row["share"])
        yield {"input": ALL, "share": float(bool(fit.terms))} | self._value_of_knowing(None)

    def curves(self, policy: Hashable) -> Iterator[Row]:
        """The gain along each input that matters, fitted and observed, in bins of equal size."""
        fit = self._fit(policy, self._first)
        for position in [term[0] for term in fit.terms if len(term) == 1]:
            values, curve = self._regression.inputs[:, position], fit.along(position)
            edges = np.quantile(values, np.arange(1, _BINS) / _BINS, method="lower")
            bins = edges.searchsorted(values)
            for inside in (bins == number for number in np.unique(bins)):
                mean, error = _with_errors(gain=curve[inside].mean(axis=0)).values()
                yield {
                    "input": self._names[position],
                    "value": values[inside].mean(),
                    "difference": mean,
                    "ci_low": mean - error,
                    "ci_high": mean + error,
                    "observed": mean + fit.residuals[inside].mean(),
                }

    def _fitted(self, policy: Hashable, baseline: Hashable) -> Fit:
        gains = self._values[policy] - (0 if baseline is None else self._values[baseline])
        return self._regression.fit(gains.to_numpy(np.float64), self._risk)

    def _drawn(self, fitted: Floats) -> Floats:
        return np.take_along_axis(fitted, self._rows, axis=0)

    def _leads(self, position: int | None) -> Iterator[Floats]:
        """How far each rival is ahead of the best on average, knowing one input or all.

        One that is not told apart from it ties, rather than win or lose everywhere by chance.
        """
        leader = (self._better * self._values[self._rivals].mean()).idxmax()
        for policy in self._rivals:
            # The baseline's fits are at hand the other way round.
            pair, sign = ((leader, policy), -1) if policy == self._first else ((policy, leader), 1)
            fit = self._fit(*pair)
            lead = self._drawn(fit.expected if position is None else fit.along(position))
            if not fit.terms and frozenset(pair) not in self._differing:
                lead -= fit.mean[0]
            yield self._better * sign * lead

    @cached_property
    def _chances(self) -> dict[Hashable, Floats]:
        highest = reduce(np.maximum, self._leads(None))
        best = [lead == highest for lead in self._leads(None)]
        ties = sum(best)
        return {p: (own / ties).mean(axis=0) for p, own in zip(self._rivals, best, strict=True)}

    def _worth_of(self, position: int | None) -> Row:
        """The mean of the best expected value, less the best mean."""
        if self._first is None:
            return {}
        informed = reduce(np.maximum, self._leads(position)).mean(axis=0)
        blind = np.max([lead.mean(axis=0) for lead in self._leads(position)], axis=0)
        return _with_errors(value_of_knowing=(informed - blind).clip(min=0).round(12))

    def _break_even(self, fit: Fit, position: int) -> Row:
        """Where the gain passes from clearly one sign to clearly the other. Of several such
        places, the one with the most at stake on its lesser side."""
        if self._first is None:
            return {}
        order = np.argsort(self._regression.inputs[:, position])
        values, curve = self._regression.inputs[order, position], fit.along(position)[order]
        stretches = _clear_stretches(curve[:, 0], curve[:, 0] + fit.residuals[order])
        changes = [
            (one, other)
            for one, other in pairwise(stretches)
            if curve[one[0], 0] * curve[other[0], 0] < 0
        ]
        if not changes:
            return {"sign_changes": 0}
        one, other = max(changes, key=lambda both: min(abs(curve[s, 0].sum()) for s in both))
        start, end = one[0], other[-1]
        # The gain so far is greatest where its sign turns.
        turn = start + (np.sign(curve[start, 0]) * curve[start:end]).cumsum(axis=0).argmax(axis=0)
        row = _with_errors(break_even=(values[turn] + values[turn + 1]) / 2)
        gap = (values[turn[0] + 1] - values[turn[0]]) / 2
        return row | {
            "break_even_error": max(row["break_even_error"], gap),
            "sign_changes": len(changes),
        }


def _clear_stretches(curve: Floats, observed: Floats) -> list[Ints]:
    """The stretches over which the curve keeps a sign that the observed gains bear out."""
    stretches = np.split(np.arange(len(curve)), np.flatnonzero(np.diff(curve > 0)) + 1)
    return [
        rows
        for rows in stretches
        if len(rows) > 4
        and np.sign(curve[rows[0]]) * observed[rows].mean() * len(rows) ** 0.5
        > t_quantile(len(rows), _STRETCH_RISK) * observed[rows].std(ddof=1) + 1e-9
    ]


def _with_errors(**samples: Floats) -> Row:
    """Each figure's estimate and its error, from its samples."""
    row = {}
    for name, (estimate, *bootstrap) in samples.items():
        row[name] = estimate
        misses = np.subtract(bootstrap, estimate)
        # Noise pushes an extreme outward, and the bootstrap's spread alone would miss that.
        row[f"{name}_error"] = np.quantile(np.abs(misses), 0.95) + abs(misses.mean())
    return row


def _in_form(table: pd.DataFrame, columns: tuple[str, ...]) -> pd.DataFrame:
    figures = [name for name in columns if name not in ("policy", "baseline", "input")]
    return table.reindex(columns=list(columns)).astype(dict.fromkeys(figures, float))
