"""The waiting-time estimators against a queue with geometric service and departure."""

import re

import numpy as np
import pandas as pd
import pytest

import graftsim
from graftsim import Exchange, Graft, Matching
from graftsim.analysis.follow_up import FollowUp
from graftsim.analysis.waiting import Exposure, waiting_times
from graftsim.environment.populations.catalogue import calibration_files
from graftsim.policies import catalogue

SERVICE, DEPARTURE, PERIODS = 0.2, 0.1, 12
STAY = (1 - SERVICE) * (1 - DEPARTURE)
WAITS = np.arange(PERIODS)
TRANSPLANTED = SERVICE * (1 - STAY ** (WAITS + 1)) / (1 - STAY)
DEPARTED = (1 - SERVICE) * DEPARTURE * (1 - STAY**WAITS) / (1 - STAY)
RESTRICTED_MEAN = (1 - SERVICE) * (1 - STAY**PERIODS) / (1 - STAY)
MEDIAN = 3  # TRANSPLANTED is 0.448 at 2 and 0.522 at 3


def expected_counts():
    """[arrival, wait, outcome], for one arrival in each period."""
    counts = np.zeros((PERIODS + 1, PERIODS + 1, 3))
    for arrival in range(1, PERIODS + 1):
        runs = PERIODS - arrival + 1
        reaches = STAY ** np.arange(runs)
        counts[arrival, :runs, 0] = reaches * SERVICE
        counts[arrival, 1 : runs + 1, 1] = reaches * (1 - SERVICE) * DEPARTURE
        counts[arrival, runs, 2] = STAY**runs
    return counts


def estimated(counts, follow_up=FollowUp(PERIODS), **how):  # noqa: B008
    """The curves and figures of counts by [fold, arrival, wait, outcome]."""
    fold, arrival, wait, outcome = counts.nonzero()
    rows = pd.DataFrame({"policy": "p", "group": "all", "fold": fold, "count": counts[counts > 0]})
    at_end, earlier = follow_up.steps(arrival, outcome, wait, **how)
    both = [rows.assign(series="waits", step=at_end), rows.assign(series="earlier", step=earlier)]
    return waiting_times(pd.concat(both).query("step >= 0"), {"p": follow_up}, len(counts))


def test_the_expected_counts_give_the_closed_forms_exactly():
    curves, figures = estimated(np.rint(expected_counts() * 1e13).astype(np.int64)[None])
    assert curves["wait"].tolist() == WAITS.tolist()
    assert curves["transplanted"].to_numpy() == pytest.approx(TRANSPLANTED, abs=1e-10)
    assert curves["departed"].to_numpy() == pytest.approx(DEPARTED, abs=1e-10)
    assert curves["still_waiting"].to_numpy() == pytest.approx((1 - SERVICE) * STAY**WAITS)
    assert curves["extrapolated"].to_numpy() == pytest.approx(
        (np.cumsum(STAY**WAITS) - 1) / PERIODS
    )
    assert figures["mean"].tolist() == pytest.approx([MEDIAN, RESTRICTED_MEAN])


def test_departures_are_split_by_cause():
    served, left, waiting = np.moveaxis(expected_counts() * 1e13, -1, 0)
    counts = np.stack([served, 0 * left, waiting, 0.2 * left, 0 * left, 0.8 * left], axis=-1)
    curves, _ = estimated(np.rint(counts).astype(np.int64)[None])
    shares = {"departed": 1, "died": 0.2, "withdrew": 0, "transplanted_elsewhere": 0.8}
    for column, share in shares.items():
        assert curves[column].to_numpy() == pytest.approx(share * DEPARTED, abs=1e-10)


def test_a_last_release_is_neither_counted_nor_carried_forward():
    counts = expected_counts()
    counts[:, :-1, 0] += counts[:, 1:, 2]
    counts[..., 2] = 0
    curves, figures = estimated(np.rint(counts * 1e13).astype(np.int64)[None], saw_the_end=True)
    assert curves["transplanted"].to_numpy() == pytest.approx(TRANSPLANTED[:9], abs=1e-10)
    assert np.isnan(figures["mean"][1])


def test_one_who_left_or_still_waits_with_wait_w_is_not_at_risk_in_run_w():
    # With wait 1, one each is transplanted, departed and still waiting. One more waits 2.
    exposure = Exposure.of(np.array([[[0, 0, 0], [1, 1, 1], [0, 0, 1]]]))
    assert [counts.ravel().tolist() for counts in exposure] == [[4, 2], [0, 1], [1, 0], [0, 1]]


def test_there_is_no_median_until_half_are_transplanted():
    counts = np.zeros((1, 2, 2, 3), np.int64)
    counts[0, 1] = [[2, 0, 0], [0, 3, 0]]
    _, figures = estimated(counts, FollowUp(5))
    assert np.isnan(figures["mean"][0])
    assert figures["mean"][1] == pytest.approx(3 / 5)


def test_a_curve_stops_before_a_run_that_nobody_of_that_place_in_the_calendar_has_met():
    # Runs in periods 3, 6, ... serve half. Of those from period 3, none is seen at a wait of 3.
    counts = np.zeros((1, 6, 6, 3), np.int64)
    for arrival in (1, 2, 3):
        counts[0, arrival, 3 - arrival, 0] = counts[0, arrival, 6 - arrival, 2] = 5
    curves, figures = estimated(counts, FollowUp(5, every=(3,)))
    assert curves["transplanted"].tolist() == pytest.approx([1 / 6, 2 / 6, 3 / 6])
    assert figures["mean"][0] == 2
    assert np.isnan(figures["mean"][1])


@pytest.mark.slow
def test_the_intervals_cover_the_truth_95_times_in_100():
    rng, shares = np.random.default_rng(0), expected_counts() / PERIODS
    covered = []
    for _ in range(300):
        counts = rng.multinomial(300, shares.ravel(), 20).reshape(20, *shares.shape)
        curves, figures = estimated(counts)
        if len(curves) == PERIODS:
            rows = ((curves.iloc[4], TRANSPLANTED[4]), (figures.iloc[1], RESTRICTED_MEAN))
            covered.append([row["ci_low"] <= truth <= row["ci_high"] for row, truth in rows])
    assert len(covered) > 285
    assert np.mean(covered, axis=0) == pytest.approx([0.95, 0.95], abs=0.035)


def lottery(pool, rng):
    """Each patient has the same chance of a kidney from one of many single donors."""
    winners = pool.patients[rng.random(len(pool)) < SERVICE].tolist()
    gifts = zip(pool.single_donors.tolist(), winners, strict=False)
    return Matching(
        Exchange("chain", (Graft(donor, p), Graft(pool.cohort.donors_of[p][0], None)))
        for donor, p in gifts
    )


@pytest.mark.slow
@pytest.mark.parametrize("warm_up", [0, 4])
def test_a_simulated_queue_agrees_within_its_intervals(tmp_path, monkeypatch, warm_up):
    monkeypatch.setattr(catalogue, "_entries", dict(catalogue.policies()))
    graftsim.policy("lottery")(lottery)
    calibration = calibration_files()["us-1993-2002"].read_text()
    universal = re.sub(r"(?m)^blood = .*", "blood = { O = 1, A = 0, B = 0, AB = 0 }", calibration)
    (tmp_path / "universal.toml").write_text(universal)
    scenario = graftsim.Scenario(
        market="kidney",
        population=tmp_path / "universal.toml",
        compatibility="blood",
        periods=PERIODS + warm_up,
        warm_up=warm_up,
        arrivals={"per_period": 12, "compatible_pairs": 0, "single_donors": 2},
        departures={"rate": DEPARTURE},
        policies=["lottery"],
    )
    results = graftsim.run(scenario, replications=60, jobs=1)
    curves = results.waits.query("group == 'all'")
    twice_the_interval = (curves["ci_high"] - curves["ci_low"]).to_numpy()
    assert (abs(curves["transplanted"] - TRANSPLANTED) < twice_the_interval).all()
    assert (twice_the_interval < 0.04).all()
    assert curves["departed"].to_numpy() == pytest.approx(DEPARTED, abs=0.02)
    summary = results.summary(group="all").set_index("metric")
    assert summary["mean"]["median_wait"] == MEDIAN
    for metric, truth in {
        "restricted_mean_wait": RESTRICTED_MEAN,
        "mean_wait_all": expected_counts().sum(axis=(0, 2)) @ np.arange(PERIODS + 1) / PERIODS,
        "transplants": 12 * expected_counts()[..., 0].sum(),
    }.items():
        row = summary.loc[metric]
        assert abs(row["mean"] - truth) < row["ci_high"] - row["ci_low"] < 0.1 * truth
