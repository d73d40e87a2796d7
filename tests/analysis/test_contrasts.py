"""Paired differences between the points of a sweep, against scipy's paired t interval."""

import pandas as pd
import pytest
from scipy.stats import ttest_rel

import graftsim

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    scenario = graftsim.Scenario(
        market="lung",
        periods=5,
        arrivals={"per_period": 10},
        policies=["static-optimal"],
        sweep={"departures.rate": [0, 0.5], "policies.0.max_size": [2, 3]},
    )
    return graftsim.run(scenario, replications=8, jobs=1, out=tmp_path_factory.mktemp("sweep"))


@pytest.mark.parametrize("baseline", [0, 2])
def test_each_point_is_paired_with_the_baseline(results, baseline):
    counts = results.runs["transplants"].to_numpy().reshape(4, 8)
    table = results.contrast(baseline, "transplants", "all")
    others = [point for point in range(4) if point != baseline]
    for point, row in zip(others, table.itertuples(), strict=True):
        interval = ttest_rel(counts[point], counts[baseline]).confidence_interval()
        assert (row.ci_low, row.ci_high) == pytest.approx(tuple(interval))


def test_one_policy_is_compared_across_the_sweep(results):
    assert len(results.compare(metric="transplants", group="all")) == 3
    pd.testing.assert_frame_equal(results.compare(), results.contrast())


def test_the_file_also_varies_one_key_at_a_time_and_the_report_shows_it(results):
    saved = pd.read_csv(results.folder / "contrasts.csv")
    rows = saved.query("metric == 'transplants' and group == 'all'")
    assert rows["baseline"].tolist()[2:] == [
        f"departures.rate = {rate}, policies.0.max_size = {size}"
        for rate, size in ((0, 2), (0, 3), (0.5, 2))
    ]
    page = (results.folder / "report.html").read_text("utf-8")
    assert 'id="table-contrasts"' in page


def test_a_policy_whose_name_is_swept_goes_by_its_position():
    sweep = {"policies.0.name": ["direct-only", "two-way"]}
    keys = {"market": "lung", "arrivals": {"per_period": 40}, "policies": ["two-way"]}
    results = graftsim.run(graftsim.Scenario(**keys, sweep=sweep), replications=3, jobs=1)
    gain = results.compare(metric="transplants", group="all")["difference"].item()
    assert gain == pytest.approx(results.summary("exchange", "all")["mean"].iloc[1])


def test_a_baseline_that_is_no_point_is_refused(results):
    with pytest.raises(graftsim.InputError, match="Choose from 0 to 3"):
        results.contrast(4)
