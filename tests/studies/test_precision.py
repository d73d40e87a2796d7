"""`--precision`, and studies whose inputs are uncertain."""

import time
import warnings
from types import SimpleNamespace

import pytest
from scipy import stats

import graftsim
from graftsim import InputError, Scenario
from graftsim.studies import pace, precision

SMALL = Scenario(
    market="lung", arrivals={"per_period": 30}, replications=5, policies=["direct-only", "two-way"]
)


def half_width(results):
    by_policy = results.runs.pivot(index="replication", columns="policy", values="transplants")
    gains = by_policy["two-way"] - by_policy["direct-only"]
    return stats.sem(gains) * stats.t.ppf(0.975, len(gains) - 1)


@pytest.mark.slow
def test_replications_are_added_until_the_interval_is_narrow_enough(tmp_path):
    results = graftsim.run(SMALL, precision=0.3, jobs=1, out=tmp_path)
    assert 0.2 < half_width(results) <= 0.3
    count = results.manifest["replications"]
    assert results.runs.equals(graftsim.run(SMALL, replications=count, jobs=1).runs)

    steps = []
    again = graftsim.run(
        SMALL, precision=0.3, jobs=1, out=tmp_path, progress=lambda *step: steps.append(step)
    )
    assert steps == [(count, count)]
    assert again.manifest == results.manifest


def test_the_limit_is_stated_when_it_is_met(monkeypatch):
    monkeypatch.setattr(precision, "MOST_REPLICATIONS", 25)
    with pytest.warns(UserWarning, match="stops at 25"):
        results = graftsim.run(SMALL, precision=0.01, jobs=1)
    assert "not reached at the limit of 25" in results.manifest["notes"][-1]


@pytest.mark.parametrize("wanted", [0, -1, float("nan"), "1"])
def test_a_precision_that_cannot_be_reached_is_refused(wanted):
    with pytest.raises(InputError, match="--precision"):
        graftsim.run(SMALL, precision=wanted)


def test_a_precision_needs_a_difference():
    with pytest.raises(InputError, match="one policy and no sweep"):
        graftsim.run(SMALL.with_policies("two-way"), precision=1)


@pytest.mark.slow
def test_uncertain_inputs_are_the_same_on_workers_and_after_a_stop(tmp_path):
    scenario = SMALL.with_changes(
        {"replications": 50, "uncertain.arrivals.per_period": {"low": 10, "high": 40}}
    )

    def stop(done, wanted):
        if done > 10:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        graftsim.run(scenario, out=tmp_path, jobs=1, progress=stop)
    runs = graftsim.run(scenario, out=tmp_path, jobs=2).runs
    assert runs.equals(graftsim.run(scenario, jobs=1).runs)
    assert (runs["arrivals"] - runs["arrivals.per_period"]).between(0, 1).all()


def test_a_slow_start_names_its_causes(monkeypatch):
    many = Scenario.load("cooperation", {"geography.regions": 15, "policies.lottery.max_size": 5})
    assert not pace.slow_parts(Scenario.load("cooperation").points)
    monkeypatch.setattr(pace, "_FIRST_WORD", 0)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        with pace.warning_if_long(pace.slow_parts(many.points)):
            deadline = time.monotonic() + 30
            while not caught and time.monotonic() < deadline:
                time.sleep(0.01)
    assert 'shares = "benefit"' in str(caught[0].message)
    assert "max_size = 3" in str(caught[0].message)


def test_the_time_left_is_given_once_from_the_pace_after_the_first_batch(monkeypatch):
    clock = iter([100, 100, 130, 160])
    monkeypatch.setattr(pace, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    with pytest.warns(UserWarning) as caught, pace.warning_if_long([]) as finished:
        for left in (610, 600, 590):
            finished(left)
    (warning,) = caught
    assert "about 30 minutes" in str(warning.message)
