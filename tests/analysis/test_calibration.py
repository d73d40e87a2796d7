"""A quick part of the grid in benchmarks/calibration.py, which explains the method."""

from math import isnan

import pytest

from benchmarks.calibration import CALENDARS, POLICIES, coverage, errors_of, scenario_of
from graftsim.policies import catalogue

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("calendar", "warm_up", "rate", "waits"),
    [
        ("every 12", 0, 0.03, 24),
        ("every 5", 12, 0.15, 8),
        ("every 4, delay 2", 12, 0.03, 10),
        ("every 3, initial pool", 0, 0.03, 24),
        ("regions every 2, nation every 6", 12, 0, 8),
    ],
)
def test_curves_agree_with_following_the_same_people(calendar, warm_up, rate, waits):
    policy, changes = CALENDARS[calendar]
    scenario = scenario_of(policy, changes | {"warm_up": warm_up, "departures.rate": rate})
    errors = errors_of(scenario, 30)
    assert errors.waits_reported >= waits
    assert errors.curve < 0.025
    assert isnan(errors.median) or abs(errors.median) <= 1
    assert isnan(errors.restricted_mean) or abs(errors.restricted_mean) < 0.03


def test_every_built_in_policy_is_calibrated():
    built_in = {name for name, entry in catalogue.policies().items() if entry.built_in}
    assert {policy["name"] for policy, _ in POLICIES.values()} == built_in - {"hindsight"}


@pytest.mark.parametrize("name", POLICIES)
def test_a_window_has_the_same_periods_as_a_longer_run(name):
    policy, changes = POLICIES[name]
    window = {"periods": 9, "warm_up": 3, "departures.rate": 0.1}
    assert errors_of(scenario_of(policy, changes | window), 2).window == 0


@pytest.mark.parametrize("warm_up", [0, 12])
def test_the_curve_of_a_policy_that_holds_patients_back_has_no_last_release(warm_up):
    policy, changes = POLICIES["last-chance"]
    errors = errors_of(
        scenario_of(policy, changes | {"warm_up": warm_up, "departures.rate": 0.05}), 40
    )
    assert errors.waits_reported >= 10
    assert errors.curve < 0.025


def test_two_runs_in_sixteen_periods_give_the_true_curve():
    errors = errors_of(scenario_of({"name": "two-way", "every": 8}, {"periods": 16}), 100)
    assert errors.waits_reported == 16
    assert errors.curve < 0.025
    assert abs(errors.restricted_mean) < 0.02


def test_a_curve_stops_where_a_growing_queue_makes_it_drift():
    """Carried on to the end, it would be 10 points too high."""
    policy = {"name": "two-three-way", "priority": "longest-waiting"}
    errors = errors_of(scenario_of(policy, {}), 40)
    assert 2 < errors.waits_reported < 16
    assert errors.curve < 0.02
    assert isnan(errors.restricted_mean)


def test_intervals_cover_the_long_run_95_times_in_100():
    policies = [{"name": name, "every": 3} for name in ("two-way", "two-three-way")]
    changes = {"periods": 6, "warm_up": 3, "departures.rate": 0.05, "policies": policies}
    covered = coverage(scenario_of(policies[0], changes), bank=100, replications=8)
    assert covered == pytest.approx((0.95, 0.95), abs=0.05)
