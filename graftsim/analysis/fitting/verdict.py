"""Whether a model resembles its programme, and where they part, in words."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

from graftsim.analysis.fitting.backtest import Backtest
from graftsim.analysis.fitting.estimates import FAILURE
from graftsim.analysis.words import capital, counted, group_words, listed, metric_words

_MOST_PARTINGS = 4
_HIGH_FAILURE = 0.4
"""Above this, a fitted chance of failure more likely stands for something else."""
_MEASURES = {
    "arrivals": "patients who came",
    "waiting": "patients waiting",
    "odd_runs": "runs with an odd number of transplants",
    "lone_in_hospital": "transplants that were their hospital's only one in a run",
    "lone_in_region": "transplants that were their region's only one in a run",
    "transplanted_within_1_year": "share transplanted within a year",
    "transplanted_within_2_years": "share transplanted within two years",
}
_NARROWER = {
    "odd_runs": "So few odd numbers suggest swaps alone. Try --policy two-way.",
    "lone_in_hospital": (
        "Hospitals seem to match at home. Try --policy hospital-first, with --set "
        "policies.0.national=direct-only if they never share."
    ),
    "lone_in_region": "Regions seem to match at home. Try --policy regional.",
}
"""What too few of each may mean."""


@dataclass(frozen=True)
class Verdict:
    manifest: Mapping[str, Any]
    replay: Backtest
    forecast: Backtest | None = None
    """Of the last third, from the first two. None where those hold too few events to fit."""

    @property
    def failure(self) -> Mapping[str, Any] | None:
        """The estimate of the chance of failure, unless the user gave it."""
        return next((row for row in self.manifest["estimates"] if row["key"] == FAILURE), None)

    @property
    def reproduces(self) -> bool:
        """Whether the model gives the history that it was fitted to."""
        return self.replay.passed and not (self.failure and self.failure["low"] is None)

    @property
    def passed(self) -> bool:
        return self.reproduces and (self.forecast is None or self.forecast.passed)

    @property
    def cut(self) -> str:
        return day_words(self.manifest["tests"][-1]["fitted_until"])

    @property
    def headline(self) -> str:
        if not self.reproduces:
            return "The model does not fit this programme. Draw no recommendation from it yet."
        if self._absorbs and (self.forecast is None or self.forecast.passed):
            return (
                "The model fits the records only if very many grafts are called off. Unless they "
                "are, its rule is not the programme's."
            )
        if self.forecast is None:
            return "The model fits the records, but they are too few to test a forecast on."
        if not self.forecast.passed:
            return (
                "The model fits the records, but failed to forecast their last third. Do not rely "
                "on its forecasts yet."
            )
        rows = self.forecast.table
        total = rows[(rows["measure"] == "transplants") & (rows["group"] == "all")].iloc[0]
        if not total["inside"]:
            way = "low" if total["gap"] > 0 else "high"
            return (
                f"The model fits this programme, though its forecast of transplants was too {way}."
            )
        return (
            "The model fits this programme: it replays the records and forecasts their last third."
        )

    def findings(self) -> list[str]:
        found = [self.headline, *self._of_total(), self._of_test("In the replay", self.replay)]
        if self.forecast:
            found.append(self._of_test(f"In a forecast made on {self.cut}", self.forecast))
        return [*found, *self._advice()]

    def _of_total(self) -> Iterator[str]:
        if not (failure := self.failure):
            return
        if failure["low"] is None:
            yield f"For last-minute failure, {failure['source']}."
            return
        yield (
            f"The total of transplants is no test: it is met by choosing the chance that a graft "
            f"is called off, {failure['value']:.0%} (95% interval {failure['low']:.0%} to "
            f"{failure['high']:.0%}). That chance also absorbs whatever else the model lacks."
        )

    @property
    def _absorbs(self) -> bool:
        return bool(self.failure and self.failure["value"] > _HIGH_FAILURE)

    @staticmethod
    def _of_test(which: str, test: Backtest) -> str:
        inside, tested = int(test.tested["inside"].sum()), len(test.tested)
        counts = f"{which}, {inside} of {counted(tested, 'figure')} lie in the model's 95% range"
        if test.passed and inside == tested:
            return f"{counts}."
        if test.passed:
            outside = test.tested[~test.tested["inside"]]
            furthest = _against(next(outside.sort_values("gap", key=abs)[::-1].itertuples()))
            return f"{counts}, and chance may explain the rest. Furthest out is {furthest}."
        partings = [_against(row) for row in test.partings[:_MOST_PARTINGS].itertuples()]
        further = len(test.partings) - len(partings)
        more = f" The table marks {further} more." if further else ""
        return f"{counts}. Chance does not explain {'; nor '.join(partings)}.{more}"

    def _advice(self) -> Iterator[str]:
        """What might mend it. None of these is proved by the figures."""
        if self.passed:
            yield (
                "Passing does not prove the model right: a rule or a barrier that changes these "
                "figures little goes unseen."
            )
            return
        replay = self.replay.partings
        for measure in replay["measure"][replay["gap"] < 0]:
            if measure in _NARROWER:
                yield _NARROWER[measure]
        if self.failure and self.failure["low"] is None:
            if self.failure["value"] < _HIGH_FAILURE:
                yield (
                    "The programme did more than this rule can. Try longer exchanges (--policy "
                    "static-optimal) or chains (--set policies.0.max_chain=4), or fewer --run-days."
                )
            else:
                yield "The programme did far less than this rule would. Check --policy."
        by_group = replay[(replay["measure"] == "transplants") & (replay["group"] != "all")]
        by_year = by_group["group"].str.startswith("year_to=")
        if groups := [group_words(group) for group in by_group["group"][~by_year][:2]]:
            yield (
                f"Look for a priority or a barrier that the model lacks, for {listed(groups)}. "
                "Give the programme's rule with --policy and --set."
            )
        elif by_year.any():
            yield "The rule or the rates may have changed. Fit the years of one rule alone."
        if self.forecast and "arrivals" in set(self.forecast.partings["measure"]):
            yield (
                f"Arrivals changed after {self.cut} as nothing before foretold. Replays do not "
                "depend on that. For a forecast, set arrivals.per_year to what you expect."
            )


def _against(row: Any) -> str:
    return (
        f"the figure for {figure_words(row.measure, row.group)}: "
        f"{value_words(row.measure, row.observed)}, against "
        f"{range_words(row.measure, row.low, row.high)} in the model"
    )


def day_words(day: str) -> str:
    """As in "5 January 2020", for an ISO date."""
    parsed = date.fromisoformat(day)
    return f"{parsed.day} {parsed:%B %Y}"


def figure_words(measure: str, group: str) -> str:
    words = _MEASURES.get(measure) or metric_words(measure)
    trait, _, level = group.partition("=")
    if trait == "year_to":
        return f"{words} in the year to {day_words(level)}"
    if trait == "on":
        return f"{words} on {day_words(level)}"
    return words if group == "all" else f"{words} among {group_words(group)}"


def label_of(measure: str, group: str) -> str:
    return capital(figure_words(measure, group))


def value_words(measure: str, value: float) -> str:
    return f"{value:.0%}" if measure.startswith("transplanted_within") else f"{value:,.0f}"


def range_words(measure: str, low: float, high: float) -> str:
    return f"{value_words(measure, low)} to {value_words(measure, high)}"
