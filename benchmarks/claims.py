"""How often a finding claims what is not there.

Eight lotteries differ in nothing but their luck. Each study is drawn from one bank of their
replications, with the lotteries shuffled in each, so that they are exactly equal.
"""

from collections.abc import Iterator
from itertools import combinations
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
from numpy.random import Generator

import graftsim
from benchmarks.harness import Figure
from benchmarks.uncertainty import TEN_INPUTS
from graftsim.analysis import options, uncertainty
from graftsim.analysis.choice import paired, simultaneous
from graftsim.analysis.report import claims
from graftsim.analysis.report.runs import findings_of
from graftsim.analysis.report.view import Study
from graftsim.analysis.summary import contrast, summarise
from graftsim.analysis.words import setting
from graftsim.studies.results import view_of
from graftsim.studies.summaries import metrics_by_point, with_values

LOTTERIES = 8
MARKET = {
    "market": "kidney",
    "periods": 12,
    "arrivals": {"per_period": 12, "single_donors": 0},
    "departures": {"rate": 0.04},
    "surgery": {"crossmatch_failure": 0.2},
    "geography": {"regions": 3},
    "summaries_only": True,
}


class Lottery:
    """Swaps, with ties broken by a draw of its own."""

    def __init__(self, luck: int = 0) -> None:
        self.luck = luck

    def match(self, pool: graftsim.Pool, rng: Generator) -> graftsim.Matching:
        draws = rng.random((LOTTERIES, len(pool)))
        return graftsim.optimise(pool, max_size=2, priority=draws[self.luck])


def lotteries(count: int, **keys: Any) -> graftsim.Scenario:
    tables = [{"name": "lottery", "label": f"luck {n}", "luck": n} for n in range(count)]
    return graftsim.Scenario(**MARKET, policies=tables).with_changes(keys)


class Bank:
    def __init__(self, replications: int) -> None:
        results = graftsim.run(lotteries(LOTTERIES), replications=replications, jobs=1)
        rows = pd.concat(next(metrics_by_point(results.folder, results.manifest))[1])
        self._values = rows["value"].to_numpy().reshape(replications, LOTTERIES, -1)
        self._cells = rows[["group", "metric"]][: self._values.shape[2]]
        self._rng = np.random.default_rng(0)

    def draw(self, replications: int) -> np.ndarray:
        """[replication, lottery, cell]"""
        chosen = self._rng.choice(len(self._values), replications, replace=False)
        return np.array([self._rng.permutation(self._values[each]) for each in chosen])

    def metrics(self, values: np.ndarray, labels: list[str]) -> list[pd.DataFrame]:
        count, _, cells = values.shape
        rows = self._cells.iloc[np.tile(np.arange(cells), count * len(labels))].assign(
            replication=np.arange(count).repeat(len(labels) * cells),
            policy=np.tile(np.repeat(labels, cells), count),
            value=values.ravel(),
        )
        return [rows]


def false_claims(bank: Bank, scenario: graftsim.Scenario, studies: int, replications: int) -> float:
    """The share of studies in which any comparison that the findings weigh is clear."""
    shell = view_of(graftsim.run(scenario, replications=replications, jobs=1))
    verdicts, claimed = [], 0

    def watched(*arguments: Any) -> pd.DataFrame:
        judged = simultaneous(*arguments)
        verdicts.append(judged["clear"].any())
        return judged

    with patch.object(claims, "simultaneous", watched):
        for _ in range(studies):
            verdicts.clear()
            findings_of(_redrawn(shell, bank, replications))
            claimed += any(verdicts)
    return claimed / studies


def _redrawn(shell: Study, bank: Bank, replications: int) -> Study:
    """The study with other replications. Each policy at each point is a lottery of its own."""
    drawn, found = bank.draw(replications), {"summary": [], "comparisons": [], "contrasts": []}
    labels, first = shell.points[0].labels, shell.points[0]
    pairs = [(later, earlier) for earlier, later in combinations(labels, 2)]
    metrics = [
        bank.metrics(drawn[:, number * len(labels) :][:, : len(labels)], labels)
        for number in range(len(shell.points))
    ]
    for point, own in zip(shell.points, metrics, strict=True):
        tables = dict(zip(("summary", "comparisons"), summarise(own, pairs), strict=True))
        if point is not first:
            changes = contrast(own, metrics[0], dict(zip(labels, labels, strict=True)))
            tables["contrasts"] = changes.assign(baseline=setting(first.values))
        for name, table in tables.items():
            found[name].append(with_values(table, point.values))
    tables = {name: pd.concat(parts, ignore_index=True) for name, parts in found.items() if parts}
    return Study(shell.manifest, {**shell.tables, **tables})


def false_inputs(bank: int, studies: int, replications: int) -> Iterator[Figure]:
    ranges = {key: {"low": low, "high": high} for key, (low, high) in TEN_INPUTS.items()}
    runs = graftsim.run(lotteries(4, uncertain=ranges), replications=bank, jobs=1).runs
    values, inputs = runs["transplants"].to_numpy().reshape(bank, 4), runs[list(ranges)][::4]
    rng = np.random.default_rng(0)
    for count in (2, 4):
        found = []
        for _ in range(studies):
            rows = rng.choice(bank, replications, replace=False)
            study = pd.DataFrame(rng.permuted(values[rows], axis=1)[:, :count])
            tables = uncertainty.analyse(study, inputs.iloc[rows].reset_index(drop=True))
            gains = pd.DataFrame({(a, b): study[a] - study[b] for a, b in combinations(study, 2)})
            winner = simultaneous(paired(gains))["clear"].any()
            found.append((tables["sensitivity"]["share"].any(), winner))
        matters, wins = np.mean(found, axis=0)
        what = f"{count} equal policies and ten inputs: an input matters ({matters:.1%})"
        yield _rate(f"{what} or one wins ({wins:.1%})", np.any(found, axis=1).mean(), studies)


def broken_promises(bank: int, studies: int) -> Iterator[Figure]:
    """Studies are drawn with replacement from a bank, whose means are the truth. The share to keep
    is set just above what one option keeps, where a wrong choice is likeliest."""
    results = graftsim.run("sensitised-bonus", replications=bank, jobs=1)
    figures = []
    for group in ("cpra=95-100", "all"):
        wanted = f"group == '{group}' and metric == 'transplants_performed'"
        points = metrics_by_point(results.folder, results.manifest)
        figures.append(np.column_stack([pd.concat(p).query(wanted)["value"] for _, p in points]))
    values, served = figures
    kept, rng = served.mean(axis=0) / served[:, 0].mean(), np.random.default_rng(0)
    for keep in (0.98, *(np.sort(kept)[[0, 2]] + 1e-6).clip(max=1)):
        for replications in (12, 100):
            chosen = []
            for rows in rng.integers(bank, size=(studies, replications)):
                table = options.weigh(
                    pd.DataFrame(values[rows]), pd.DataFrame(served[rows]), keep, 1
                )
                chosen.append(table["chosen"].argmax())
            broken = np.mean(kept[chosen] < keep)
            what = f"The chosen option keeps less than {keep:.2%}, {replications} replications"
            moved = f"another than the first is chosen in {np.mean(np.array(chosen) > 0):.0%}"
            yield Figure(what, f"{broken:.1%}", moved, "at most 5%", broken <= 0.05)


def _rate(what: str, rate: float, studies: int) -> Figure:
    error = 1.96 * (rate * (1 - rate) / studies) ** 0.5
    return Figure(
        what, f"{rate:.1%} ± {error:.1%}", target="near 5%", met=bool(rate - error < 0.06)
    )


def measure(studies: int = 1000, size: int = 600) -> Iterator[Figure]:
    graftsim.policy("lottery")(Lottery)
    bank = Bank(size)
    scenarios = {f"{count} equal policies": lotteries(count) for count in (2, 4, 8)}
    for count, points in ((1, 8), (2, 4)):
        idle = lotteries(count, sweep={"policies.0.luck": list(range(points))})
        scenarios[f"an idle sweep of {points} points, with {count} at each"] = idle
    for name, scenario in scenarios.items():
        for replications in (12, 100):
            rate = false_claims(bank, scenario, studies, replications)
            yield _rate(f"False claims, {name}, {replications} replications", rate, studies)
    yield from false_inputs(size, studies, 200)
    yield from broken_promises(size, studies)
