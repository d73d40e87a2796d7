"""The tables of `[uncertain]` and `question.keep`, from whole studies."""

import pandas as pd
import pytest

import graftsim
from graftsim.analysis.report.runs import findings_of
from graftsim.errors import InputError
from graftsim.studies.results import view_of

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


def said(results):
    return " ".join(map("".join, findings_of(view_of(results))))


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
    assert "Below that two-three-way does better" in said(results)
    assert "Against the chance" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.slow
def test_between_twins_the_report_sees_no_input_and_gives_no_chance(tmp_path):
    twins = ["two-way", {"name": "two-way", "label": "twin"}]
    finding = said(run(50, {"policies": twins, "arrivals.per_period": 20}, out=tmp_path))
    assert "No input was seen to matter" in finding
    assert "best" not in finding


@pytest.mark.slow
def test_runs_has_the_values_drawn_and_the_summary_does_not():
    with pytest.warns(UserWarning, match="too few"):
        results = run(4)
    assert "at least 50" in said(results)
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


@pytest.mark.slow
def test_an_option_that_a_sweep_repeats_is_weighed_once_and_a_ceiling_never(tmp_path):
    changes = {
        "uncertain": None,
        "arrivals.per_period": 40,
        "policies": ["two-way", "static-optimal", "hindsight"],
        "sweep": {"policies.static-optimal.max_size": [3, 4]},
        "question": {"group": "blood=O", "keep": 0.98},
    }
    results = run(12, changes, out=tmp_path)
    options = results.options
    assert options["policy"].tolist() == ["two-way", "static-optimal", "static-optimal"]
    totals = results.runs.groupby([*results.swept, "policy"])["transplants"].mean()
    assert options["kept"][2] == pytest.approx(totals[4, "static-optimal"] / totals[3, "two-way"])
    assert options["chosen"].sum() == 1
    assert "What each option gains" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.slow
def test_a_policy_that_falls_short_of_the_share_cannot_be_best():
    changes = {
        "arrivals.per_period": 30,
        "arrivals.compatible_pairs": 0.2,
        "periods": 4,
        "policies": [{"name": "two-way", "every": 4}, {"name": "direct-only"}],
        "question": {"metric": "mean_wait_transplanted", "keep": 0.9},
    }
    results = run(50, changes)
    assert results.uncertainty["ci_high"][1] < 0
    assert results.options["keeps"].tolist() == ["yes", "no"]
    assert results.uncertainty["chance_best"].tolist() == [1, 0]
