"""Whether the estimators are right: each against following the same people to the end.

A study is run again, on the same people, as a window of twice as many periods on a programme that
goes on. That shows what became of those whom the study left waiting. With a warm-up, the study's
own periods must be the same in both.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
import pandas as pd

import graftsim
from benchmarks.harness import Figure
from graftsim.analysis.summary import Moments
from graftsim.environment.populations.population import Population
from graftsim.matching.foresight.potentials import part_of
from graftsim.scenarios.keys import Keys

PERIODS = 24
CALENDARS = {
    "every period": ({"name": "two-way"}, {}),
    "every 4, longest-waiting": (
        {"name": "two-way", "every": 4, "priority": "longest-waiting"},
        {},
    ),
    "every 5": ({"name": "two-way", "every": 5}, {}),
    "every 12": ({"name": "two-way", "every": 12}, {}),
    "every 4, delay 2": ({"name": "two-way", "every": 4}, {"surgery.delay": 2}),
    "every 3, initial pool": ({"name": "two-way", "every": 3}, {"arrivals.initial": 80}),
    "regions every 2, nation every 6": (
        {"name": "regional", "within": "two-way", "every": 2, "national_every": 6},
        {"geography.regions": 4},
    ),
}
WARM_UPS, DEPARTURES = (0, 12), (0, 0.03, 0.15)

_LUNG = {"market": "lung", "arrivals": {"per_period": 10}}
_BOTH = {"market": "liver-kidney", "arrivals": {"per_period": 12}}
_NOTICE, _REGIONS = {"departures.notice": 1}, {"geography.regions": 3}
_SLOTS = _REGIONS | {"slots": {"capacity": 2, "region_cap": 2}}
_FAILING = {"surgery.crossmatch_failure": 0.2}
POLICIES = {
    **{name: ({"name": name}, {}) for name in ("two-way", "two-three-way", "core", "uk")},
    "static-optimal": ({"name": "static-optimal"}, {"arrivals.single_donors": 0.05}),
    "direct-only": ({"name": "direct-only"}, {"arrivals.compatible_pairs": 1}),
    "sequential": ({"name": "sequential"}, {"compatibility": "blood"}),
    "ranked": ({"name": "ranked", "criteria": ["transplants", "wait"]}, {}),
    "failure-aware": ({"name": "failure-aware"}, _FAILING),
    **{name: ({"name": name}, _BOTH) for name in ("slk-isolated", "slk-integrated")},
    **{name: ({"name": name}, _REGIONS) for name in ("regional", "hospital-first")},
    "cooperative": ({"name": "cooperative", "rule": "credits", "max_size": 2}, _REGIONS),
    **{name: ({"name": name}, _SLOTS) for name in ("plain-da", "artificial-caps")},
    "hierarchical-da": ({"name": "hierarchical-da"}, _SLOTS),
    "last-chance": ({"name": "last-chance"}, _LUNG | _NOTICE),
    "last-chance, every 3": (
        {"name": "last-chance", "every": 3},
        {"departures.notice": 4, "surgery.delay": 1},
    ),
    "look-ahead": ({"name": "look-ahead"}, _LUNG),
    "look-ahead, with notice": ({"name": "look-ahead"}, _LUNG | _NOTICE),
}
"""Every built-in policy that can be run, in a market where it has something to do."""
_FAMILIES = (
    "two-three-way", "core", "failure-aware", "slk-integrated", "regional", "cooperative",
    "hierarchical-da", "last-chance", "look-ahead, with notice",
)  # fmt: skip
_WAITING = ("mean_wait_all", "mean_queue")


class Errors(NamedTuple):
    """Reported less true. NaN where the study reports nothing."""

    curve: float
    """The largest, over the waits reported and the three outcomes."""
    waits_reported: int
    median: float
    restricted_mean: float
    """As a share of the true value."""
    covered: float
    """The share of the waits at which the curve's interval holds the true value."""
    window: int
    """The periods, over all replications, whose counts differ from the longer run's."""


def scenario_of(policy: Keys, changes: Keys) -> graftsim.Scenario:
    arrivals = {"per_period": 10, "compatible_pairs": 0, "single_donors": 0}
    keys = {"market": "kidney", "periods": PERIODS, "arrivals": arrivals}
    plain = graftsim.Scenario(**keys, policies=["two-way"])
    return plain.with_changes({"policies": [policy]} | changes)


def errors_of(scenario: graftsim.Scenario, replications: int) -> Errors:
    settings = scenario.points[0].settings
    periods, horizon = settings.periods, settings.periods - settings.warm_up
    longer = scenario.with_changes({"periods": 2 * periods, "warm_up": settings.warm_up or 1})
    followed = graftsim.run(longer, replications=replications, jobs=1)
    people = followed.patients
    people = people[people["arrival"].between(settings.warm_up + 1, periods)]
    ended = people["wait"].to_numpy()[:, None] <= np.arange(horizon)
    truth = pd.DataFrame(
        {
            outcome: ended[people["outcome"] == outcome].sum(axis=0) / len(people)
            for outcome in ("transplanted", "departed")
        }
    )
    truth["still_waiting"] = 1 - truth.sum(axis=1)

    results = _on_the_same_people(scenario, longer, replications)
    curves = results.waits.query("group == 'all'").set_index("wait")
    true_curve = truth["transplanted"][curves.index]
    counts = results.periods, followed.periods.query(f"period <= {periods}")
    reported = results.summary(group="all").set_index("metric")["mean"]
    return Errors(
        (curves[list(truth)] - truth).abs().max(axis=None),
        len(curves),
        reported["median_wait"] - (truth["transplanted"] < 0.5).sum(),
        reported["restricted_mean_wait"] / truth["still_waiting"].sum() - 1,
        true_curve.between(curves["ci_low"] - 1e-9, curves["ci_high"] + 1e-9).mean(),
        int((counts[0].to_numpy() != counts[1].to_numpy()).any(axis=1).sum()),
    )


def _on_the_same_people(
    scenario: graftsim.Scenario, longer: graftsim.Scenario, replications: int
) -> graftsim.Results:
    """More periods mean other draws, so the shorter study is given the longer one's people."""
    population, periods = longer.points[0].population, scenario.points[0].settings.periods
    draw = Population.history

    def first_arrivals(_: Population, replication: int) -> Any:
        history = draw(population, replication)
        sides = history.patients, history.single_donors
        part = part_of(history, *(np.flatnonzero(side.arrival <= periods) for side in sides))
        return replace(part, notice=history.notice)

    with patch.object(Population, "history", first_arrivals):
        return graftsim.run(scenario, replications=replications, jobs=1)


def coverage(
    scenario: graftsim.Scenario, bank: int, replications: int, studies: int = 400
) -> tuple[float, float]:
    """How often the intervals of means and of paired differences hold the true value.

    Each study is drawn with replacement from one bank of replications, whose mean is the truth.
    """
    runs = graftsim.run(scenario, replications=bank, jobs=1).runs
    wanted = runs.filter(["transplants_performed", "placements_performed", *_WAITING])
    first, second = (rows.to_numpy() for _, rows in wanted.groupby(runs["policy"], sort=False))
    drawn = np.random.default_rng(0).integers(bank, size=(replications, studies))
    hits = []
    for values in (second, second - first):
        varying = values[:, values.std(axis=0) > 0]
        moments = Moments(studies * varying.shape[1])
        for rows in drawn:
            moments.add(varying[rows].ravel())
        found, truth = moments.table("mean"), np.tile(varying.mean(axis=0), studies)
        hits.append(float(((found["ci_low"] <= truth) & (truth <= found["ci_high"])).mean()))
    return hits[0], hits[1]


def measure(replications: int = 200) -> Iterator[Figure]:
    for name, (policy, changes) in CALENDARS.items():
        yield _curves(name, policy, changes, DEPARTURES, replications)
    for name, (policy, changes) in POLICIES.items():
        yield _curves(name, policy, changes, (0.05,), replications)
    for name, scenario in _contests():
        means, differences = coverage(scenario, 2 * replications, 12)
        yield Figure(
            f"Coverage in studies of 12 replications, {name}",
            f"means {means:.1%}, paired differences {differences:.1%}",
            target="92% to 98%",
            met=0.92 <= min(means, differences) <= max(means, differences) <= 0.98,
        )


def _curves(
    name: str, policy: Keys, changes: Keys, rates: Sequence[float], replications: int
) -> Figure:
    cases = list(product(WARM_UPS, rates))
    scenarios = [
        scenario_of(policy, changes | {"warm_up": warm_up, "departures.rate": rate})
        for warm_up, rate in cases
    ]
    grid = pd.DataFrame([errors_of(scenario, replications) for scenario in scenarios])
    worst, moved = grid.abs().max(), grid["window"][[warm_up > 0 for warm_up, _ in cases]].sum()
    return Figure(
        f"Largest errors over {len(grid)} warm-ups and rates, {name}",
        f"curves {100 * worst.curve:.1f} points, median {worst['median']:g}, "
        f"restricted mean {worst.restricted_mean:.1%}, {moved} periods of a window differ",
        f"waits reported: {', '.join(map(str, grid['waits_reported']))}; "
        f"{grid['covered'].mean():.0%} within their interval",
        "curves within 2 points, and the same window",
        worst.curve <= 0.02 and not moved,
    )


def _contests() -> Iterator[tuple[str, graftsim.Scenario]]:
    """A policy of each family against a plain one."""
    short = {"periods": 12, "warm_up": 4, "departures.rate": 0.05}
    for name in _FAMILIES:
        policy, changes = POLICIES[name]
        policies = {"policies": [{"name": "two-way", "label": "plain"}, policy]}
        yield name, scenario_of(policy, changes | short | policies)
    residency = graftsim.Scenario.load("residency", {"periods": 10})
    yield "residency", residency.with_policies("plain-da", "hierarchical-da")
