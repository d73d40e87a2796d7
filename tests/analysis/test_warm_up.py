"""With a warm-up, a policy keeps the credit for serving those who arrived during it."""

import re

import pytest

import graftsim

POLICIES = [
    {"name": "two-three-way", "every": 4, "label": "lottery"},
    {"name": "two-three-way", "every": 4, "label": "oldest", "priority": "longest-waiting"},
]
KEYS = {
    "market": "kidney",
    "periods": 32,
    "warm_up": 12,
    "replications": 30,
    "arrivals": {"per_period": 12, "single_donors": 0, "compatible_pairs": 0},
    "departures": {"rate": 0.01},
    "geography": {"regions": 2},
    "policies": POLICIES,
}


def gain(results, metric, group="all"):
    return results.compare(metric=metric, group=group).iloc[0]


@pytest.mark.slow
def test_the_headline_and_the_printed_summary_count_transplants_performed(cli, tmp_path):
    graftsim.Scenario(**KEYS).save(tmp_path / "s.toml")
    printed = cli("run", tmp_path / "s.toml", "--out", tmp_path / "o", "--jobs=1").out
    results = graftsim.load(tmp_path / "o")
    performed = gain(results, "transplants_performed")
    assert gain(results, "transplants").ci_high < -5
    assert performed.ci_low < 0 < performed.ci_high

    late = results.patients.query("outcome == 'transplanted' and period > 12")
    for group, rows in (("all", late), ("region=2", late.query("region == '2'"))):
        means = results.summary("transplants_performed", group).set_index("policy")["mean"]
        assert means.to_dict() == pytest.approx((rows.groupby("policy").size() / 30).to_dict())

    page = (tmp_path / "o" / "report.html").read_text("utf-8")
    assert "no clear difference in transplants performed" in page
    shown = re.search(r"oldest +lottery +(\S+)", printed)[1].replace("−", "-")
    assert float(shown) == pytest.approx(performed.difference, abs=0.06)


@pytest.mark.slow
def test_the_share_of_hindsight_over_the_whole_run_is_that_without_a_warm_up():
    keys = KEYS | {"periods": 12, "warm_up": 4, "replications": 4}
    scenario = graftsim.Scenario(**keys).with_policies(*POLICIES, {"name": "hindsight", "every": 4})
    warmed = graftsim.run(scenario, jobs=1).runs
    cold = graftsim.run(scenario.with_changes({"warm_up": 0}), jobs=1).runs
    assert warmed["share_of_hindsight_whole_run"].equals(cold["share_of_hindsight"])
    assert warmed["transplants_whole_run"].equals(cold["transplants"])


def test_placements_performed_count_doctors_whenever_they_arrived():
    results = graftsim.run(graftsim.Scenario.load("residency", {"periods": 8}), replications=2)
    hires = results.grafts.query("period > 5").groupby("policy").size() / 2
    means = results.summary("placements_performed", "all").set_index("policy")["mean"]
    assert means.to_dict() == pytest.approx(hires.to_dict())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "words"),
    [({"periods": 15}, "study ends between two runs"), ({"warm_up": 6}, "warm-up ends between")],
)
def test_periods_that_are_no_whole_cycles_are_pointed_out(cli, tmp_path, changes, words):
    graftsim.Scenario(**KEYS | {"periods": 16, "replications": 1} | changes).save(
        tmp_path / "s.toml"
    )
    printed = cli("run", tmp_path / "s.toml", "--out", tmp_path / "o").out
    assert words in printed
    assert printed.count("between two runs") == 1
