"""The tables of `[uncertain]` and `question.keep`, from whole studies."""

import pandas as pd
import pytest

import graftsim
from graftsim.errors import InputError

FAILURE = "surgery.crossmatch_failure"
ONE_RUN = {
    "market": "kidney",
    "population": "us-1993-2002",
    "arrivals": {"per_period": 100, "compatible_pairs": 0, "single_donors": 0},
    "policies": ["two-way", "two-three-way"],
    "uncertain": {FAILURE: {"low": 0, "high": 0.8}},
}


def run(replications, changes=(), **how):
    scenario = graftsim.Scenario(**ONE_RUN).with_changes(dict(changes))
    return graftsim.run(scenario, replications=replications, jobs=1, **how)


@pytest.mark.slow
def test_three_way_exchanges_win_only_where_few_grafts_fail(tmp_path):
    """The truth is from a sweep, with 1,000 replications at each of eight chances of failure."""
    results = run(500, out=tmp_path)
    spread = pd.read_csv(tmp_path / "uncertainty.csv").set_index("policy")
    weights = pd.read_csv(tmp_path / "sensitivity.csv").set_index("input")
    row = {**spread.loc["two-three-way"], **weights.loc[FAILURE]}
    for name, truth in {"chance_best": 0.24, "break_even": 0.19, "value_of_knowing": 1.05}.items():
        assert abs(row[name] - truth) < 1.5 * row[f"{name}_error"] < 0.6 * truth
    assert spread["chance_best"].sum() == pytest.approx(1)
    assert list(weights.index) == [FAILURE, "all"]
    plain = results.compare(metric="transplants", group="all").iloc[0]
    ends = ["difference", "ci_low", "ci_high"]
    assert [row[name] for name in ends] == pytest.approx(plain[ends].tolist())


def test_runs_has_the_values_drawn_and_the_summary_does_not():
    results = run(4)
    drawn = results.runs.groupby("replication")[FAILURE].unique()
    assert drawn.map(len).tolist() == [1] * 4
    assert drawn.explode().nunique() == 4
    assert FAILURE not in set(results.summary()["metric"])
    assert results.sensitivity.empty
    with pytest.raises(InputError, match="keep"):
        _ = results.options


@pytest.mark.slow
def test_in_a_sweep_of_one_policy_the_points_compete():
    changes = {"policies": ["static-optimal"], "sweep": {"policies.0.max_size": [2, 3]}}
    swept, plain = run(60, changes).uncertainty, run(60).uncertainty
    assert set(swept["baseline"]) == {"policies.0.max_size = 2"}
    pd.testing.assert_frame_equal(*(t.select_dtypes(float) for t in (swept, plain)))


def test_an_option_that_a_sweep_repeats_is_weighed_once_and_a_ceiling_never():
    changes = {
        "uncertain": None,
        "arrivals.per_period": 40,
        "policies": ["two-way", "static-optimal", "hindsight"],
        "sweep": {"policies.static-optimal.max_size": [3, 4]},
        "question": {"group": "blood=O", "keep": 0.98},
    }
    results = run(12, changes)
    options = results.options
    assert options["policy"].tolist() == ["two-way", "static-optimal", "static-optimal"]
    totals = results.runs.groupby([*results.swept, "policy"])["transplants"].mean()
    assert options["kept"][2] == pytest.approx(totals[4, "static-optimal"] / totals[3, "two-way"])
    assert options["chosen"].sum() == 1
