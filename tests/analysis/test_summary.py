"""The summaries of a run, worked out again from its tables of patients and grafts."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import graftsim
from graftsim.analysis.summary import summarise

REPLICATIONS, WARM_UP = 23, 2
KEYS = ["departures.rate", "policy", "replication"]


@pytest.fixture(scope="module")
def results():
    scenario = graftsim.Scenario(
        market="kidney",
        periods=6,
        warm_up=WARM_UP,
        arrivals={"per_period": 4, "process": "poisson"},
        geography={"regions": ["north", "south"]},
        policies=["direct-only", {"name": "regional", "within": "two-way"}, "two-three-way"],
        sweep={"departures.rate": [0, 0.2]},
    )
    return graftsim.run(scenario, replications=REPLICATIONS, jobs=1)


def per_replication(results, condition):
    """Each metric of a group of patients, by point, policy and replication."""
    patients = results.patients.query(f"arrival > {WARM_UP} and {condition}")
    served = patients["outcome"] == "transplanted"
    columns = patients[KEYS].assign(
        arrivals=1,
        transplants=served,
        exchange=patients["route"] == "exchange",
        departed=patients["outcome"] == "departed",
        still_waiting=patients["outcome"] == "waiting",
    )
    means = patients[KEYS].assign(
        share_transplanted=served,
        mean_wait_all=patients["wait"],
        mean_wait_transplanted=patients["wait"].where(served),
    )
    every = pd.MultiIndex.from_frame(results.runs[KEYS])
    counts = columns.groupby(KEYS).sum().reindex(every, fill_value=0)
    return counts.join(means.groupby(KEYS).mean()).astype(float).sort_index()


def assert_estimates(row, mean, sample):
    sample = sample.dropna()
    half = stats.t.ppf(0.975, len(sample) - 1) * stats.sem(sample)
    assert row["replications"] == len(sample)
    assert [row[mean], row["sd"], row["ci_low"], row["ci_high"]] == pytest.approx(
        [sample.mean(), sample.std(), sample.mean() - half, sample.mean() + half], abs=1e-9
    )


GROUPS = {
    "all": "wait >= 0",
    "blood=B": "blood == 'B'",
    "kind=incompatible": "kind == 'incompatible'",
    "pra=80-100": "pra >= 0.8",
    "region=south": "region == 'south'",
}


@pytest.mark.slow
@pytest.mark.parametrize("group", GROUPS)
def test_means_and_intervals_follow_from_the_patients(results, group):
    expected = per_replication(results, GROUPS[group])
    for metric in expected:
        for _, row in results.summary(metric, group).query("policy != 'direct-only'").iterrows():
            assert_estimates(row, "mean", expected[metric][row[KEYS[0]], row["policy"]])


@pytest.mark.slow
@pytest.mark.parametrize("group", GROUPS)
def test_comparisons_pair_the_replications(results, group):
    expected = per_replication(results, GROUPS[group])
    saved = results.comparisons.query("group == @group and baseline == 'regional'")
    for metric in expected:
        asked = results.compare("two-three-way", metric, group).query("policy == 'regional'")
        rows = pd.concat([asked, saved[saved["metric"] == metric]])
        assert len(rows) == 4
        for _, row in rows.iterrows():
            ours, theirs = (expected[metric][row[KEYS[0]], row[k]] for k in ("policy", "baseline"))
            assert_estimates(row, "difference", ours - theirs)


def test_runs_has_a_row_for_each_replication_and_policy(results):
    expected = per_replication(results, GROUPS["all"])
    runs = pd.read_csv(results.folder / "runs.csv").set_index(KEYS).sort_index()
    assert len(runs) == 2 * 3 * REPLICATIONS
    np.testing.assert_allclose(runs[list(expected)], expected)


def test_the_figures_of_the_programme_follow_from_the_grafts(results):
    grafts = results.grafts.query(f"period > {WARM_UP}")
    runs = results.runs.set_index(KEYS)
    gifts = grafts[grafts["patient"].isna()].groupby(KEYS).size()
    assert (gifts.reindex(runs.index, fill_value=0) == runs["waiting_list"]).all()
    given = grafts.query("kind != 'direct' and patient.notna()")
    exchanges = given.groupby([*KEYS, "exchange", "kind"])["patient"].nunique()
    sizes = exchanges.groupby(KEYS).mean().reindex(runs.index)
    np.testing.assert_allclose(sizes, runs["mean_exchange_size"])
    cycles = exchanges.xs("cycle", level="kind").groupby(KEYS).max()
    operations = 2 * cycles.reindex(runs.index, fill_value=0)
    assert (operations == runs["max_simultaneous_operations"]).all()
    counts = exchanges.reset_index(name="size").groupby([*KEYS[:2], "kind", "size"]).size()
    reported = results.sizes.set_index([*KEYS[:2], "kind", "size"])["mean"]
    assert reported.to_dict() == pytest.approx((counts / REPLICATIONS).to_dict())


def test_the_timeline_is_the_mean_of_the_periods(results):
    index = [*KEYS[:2], "period"]
    queue = results.timeline.query("series == 'queue'").set_index(index)["mean"]
    assert queue.to_dict() == pytest.approx(
        results.periods.groupby(index)["queue"].mean().to_dict()
    )


def test_groups_that_nobody_is_in_are_left_out(results):
    kinds = {group for group in results.summary()["group"] if group.startswith("kind=")}
    assert kinds == {"kind=incompatible", "kind=compatible"}


@pytest.mark.parametrize("metrics", ["abba", "aba"])
def test_replications_that_report_different_metrics_are_not_averaged(metrics):
    rows = [(1 + i // 2, "p", "all", metric, 1.0) for i, metric in enumerate(metrics)]
    piece = pd.DataFrame(rows, columns=["replication", "policy", "group", "metric", "value"])
    with pytest.raises(graftsim.GraftsimError, match="same metrics"):
        summarise([piece], [])
