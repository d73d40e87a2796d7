"""`[uncertain]`: what is drawn, that a replication is the scenario at its draws, and refusals."""

import pickle

import numpy as np
import pytest

from graftsim import InputError, Scenario
from graftsim.environment.populations.catalogue import calibration_files

FAILURE = "surgery.crossmatch_failure"
KIDNEY = Scenario(
    market="kidney",
    periods=4,
    arrivals={"per_period": 6},
    traits={"patient": {"age": {"mean": 50, "sd": 10}}},
    policies=["two-way", {"name": "static-optimal", "max_size": 3}],
)


def uncertain(ranges, **changes):
    return KIDNEY.with_changes({"uncertain": ranges, **changes})


@pytest.mark.parametrize(
    ("key", "range_", "mean", "sd", "least", "most"),
    [
        (FAILURE, {"low": "10%", "high": 0.4}, 0.25, 0.3 / 12**0.5, 0.1, 0.4),
        (FAILURE, {"low": 0, "likeliest": 0, "high": 0.9}, 0.3, 0.9 / 18**0.5, 0, 0.9),
        (FAILURE, {"mean": 0.9, "sd": 0.15}, 0.9, 0.15, 0, 1),
        ("arrivals.single_donors", {"mean": 0.5, "sd": 0.6}, 0.5, 0.6, 0, np.inf),
        ("traits.patient.age.mean", {"mean": 0, "sd": 4}, 0, 4, -np.inf, np.inf),
        ("surgery.delay", {"low": 0, "high": 2}, 1, (2 / 3) ** 0.5, 0, 2),
    ],
)
def test_draws_have_the_stated_moments_within_the_keys_own_range(
    key, range_, mean, sd, least, most
):
    distribution, rng = uncertain({key: range_}).points[0].uncertain[key], np.random.default_rng(1)
    draws = np.array([distribution.draw(rng) for _ in range(8000)])
    assert draws.mean() == pytest.approx(mean, abs=4 * sd / 8000**0.5)
    assert draws.std() == pytest.approx(sd, rel=0.06)
    assert least <= draws.min() and draws.max() <= most


@pytest.mark.parametrize("replication", [1, 2, 3])
def test_a_replication_is_the_plain_scenario_at_its_draws(replication):
    point = uncertain(
        {
            FAILURE: {"low": 0, "high": 0.6},
            "arrivals.per_period": {"mean": 6, "sd": 2},
            "departures": {"rate": {"low": 0, "high": 0.3}},
            "surgery.delay": {"low": 0, "high": 1},
            "policies.*.max_size": {"low": 2, "high": 3},
        }
    ).points[0]
    drawn = point.in_replication(replication).drawn
    (plain,) = KIDNEY.with_changes(drawn).points
    for ours, theirs in zip(
        point.replicate(replication), plain.replicate(replication), strict=True
    ):
        inputs = {("inputs", key): value for key, value in drawn.items()}
        assert ours[2].metrics == pytest.approx(theirs[2].metrics | inputs, nan_ok=True)


def test_an_input_draws_the_same_beside_other_inputs_and_along_a_sweep():
    alone = {FAILURE: {"low": 0, "high": 0.5}}
    among = uncertain(
        {"departures.rate": {"low": 0, "high": 0.5}} | alone, sweep={"periods": [3, 5]}
    )
    drawn = [p.in_replication(7).drawn for p in (*uncertain(alone).points, *among.points)]
    assert len({each[FAILURE] for each in drawn}) == 1
    assert drawn[1]["departures.rate"] != drawn[1][FAILURE]


def test_setting_a_key_or_taking_the_middle_ends_its_uncertainty(tmp_path):
    ranges = {FAILURE: {"low": 0, "likeliest": 0.1, "high": 0.5}}
    uncertain(ranges).save(tmp_path / "saved.toml")
    scenario = Scenario.load(tmp_path / "saved.toml")
    assert scenario.uncertain[FAILURE].as_given() == ranges[FAILURE]
    for fixed, value in ((scenario.at_middle(), 0.1), (scenario.with_changes({FAILURE: 0.3}), 0.3)):
        assert not fixed.uncertain
        assert fixed.points[0].settings.surgery.crossmatch_failure == value


def test_one_end_of_a_range_can_be_set():
    scenario = uncertain({FAILURE: {"low": 0, "high": 0.5}})
    changed = scenario.with_changes({f"uncertain.{FAILURE}.high": 0.2})
    assert changed.uncertain[FAILURE].as_given() == {"low": 0, "high": 0.2}


def test_every_replication_has_the_same_metrics_even_if_nobody_comes():
    ranges = {"surgery.delay": {"low": 0, "high": 1}, "arrivals.per_period": {"low": 0, "high": 1}}
    (point,) = uncertain(ranges, **{"arrivals.process": "poisson"}).points
    found = [measures.metrics for r in range(1, 13) for *_, measures in point.replicate(r)]
    assert {metrics["inputs", "surgery.delay"] for metrics in found} == {0, 1}
    assert min(metrics["all", "arrivals"] for metrics in found) == 0
    assert all(metrics.keys() == found[0].keys() for metrics in found)


def test_a_worker_needs_none_of_the_users_files(tmp_path):
    (mine := tmp_path / "mine.toml").write_text(calibration_files()["us-1993-2002"].read_text())
    (point,) = uncertain({FAILURE: {"low": 0, "high": 0.5}}, population=mine).points
    sent = pickle.dumps(point)
    mine.unlink()
    assert len(list(pickle.loads(sent).replicate(1))) == 2


WIDE = {"low": 1, "high": 3}
SOME = {"low": 0.1, "high": 0.3}


@pytest.mark.parametrize(
    ("key", "range_", "changes", "message"),
    [
        (FAILURE, {"low": 0.3, "high": 0.1}, {}, "Swap them"),
        (FAILURE, {"low": 0.1}, {}, "give low and high"),
        (FAILURE, [0.1, 0.3], {}, "is no range"),
        (FAILURE, SOME | {"likeliest": 0.5}, {}, "lies outside"),
        (FAILURE, {"low": 0.5, "high": 1.2}, {}, "between 0 and 1"),
        (FAILURE, {"low": -0.1, "high": 0.5}, {}, "= -0.1"),
        (FAILURE, {"mean": 0.1, "sd": 0.4}, {}, "Give low and high instead"),
        (FAILURE, SOME, {"sweep": {FAILURE: [0, 0.1]}}, "swept as well"),
        (
            "policies.1.max_size",
            {"low": 2, "high": 4},
            {"sweep": {"policies.*.max_size": [2, 3]}},
            "swept as well",
        ),
        ("surgery.crossmatch", SOME, {}, "Did you mean 'crossmatch_failure'"),
        ("arrivals.process", WIDE, {}, "not a number"),
        ("surgery.recourse", {"low": 0, "high": 1}, {}, "not a number"),
        ("surgery.delay", {"low": 0.5, "high": 2}, {}, "integer"),
        ("periods", WIDE, {}, r"\[sweep\]"),
        ("replications", WIDE, {}, r"\[sweep\]"),
        ("chains.renege", SOME, {}, "without chains.bridge_donors"),
        ("departures.by_kind.single", SOME, {}, "no such patient arrives"),
        ("departures.notice", WIDE, {"departures.rate": 0.1}, "no policy looks ahead"),
    ],
)
def test_a_bad_range_is_refused_by_its_key(key, range_, changes, message):
    with pytest.raises(InputError, match=message) as refusal:
        uncertain({"unavailability.rate": SOME, key: range_}, **changes)
    assert key in str(refusal.value)
    assert refusal.value.key == key
