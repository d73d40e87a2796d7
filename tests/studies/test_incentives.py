"""`graftsim incentives` and `graftsim.incentives`."""

import re
from pathlib import Path

import pandas as pd
import pytest
from distributed import LocalCluster
from scipy.stats import ttest_rel

import graftsim
from graftsim import InputError, Scenario
from graftsim.analysis.report.parts import Chart
from graftsim.policies import strategies

JOINT = {"name": "cooperative", "max_size": 2}
SMALL = Scenario(
    market="kidney",
    periods=3,
    replications=6,
    arrivals={"per_period": 24, "compatible_pairs": 0, "single_donors": 0},
    geography={"regions": ["a", "b", "c"], "allocation": "exact"},
    policies=[JOINT],
)
EXAMPLE = Path(__file__).parents[2] / "examples/keep_easy_pairs.py"


@pytest.fixture(autouse=True)
def workplace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(strategies, "_entries", dict(strategies.strategies()))
    monkeypatch.setattr(Chart, "render", lambda chart, suffix: b"")
    SMALL.save("small.toml")


def assert_same(ours, theirs):
    pd.testing.assert_frame_equal(ours.gains, theirs.gains)
    pd.testing.assert_frame_equal(ours.profiles, theirs.profiles)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rule", "members", "name", "group"),
    [("lottery", "regions", "a", "region=a"), ("credits", "hospitals", "a_1", "hospital=a_1")],
)
def test_a_gain_and_a_loss_are_those_of_an_ordinary_run_of_both_profiles(
    rule, members, name, group
):
    policy = JOINT | {"rule": rule, "members": members}
    geography = {"geography.regions": ["a", "b"], "geography.hospitals": 2}
    scenario = SMALL.with_changes({"warm_up": 1} | geography).with_policies(policy)
    found = graftsim.incentives(scenario, jobs=1)
    deviation = policy | {"label": "deviates", "by_member": {name: "withhold"}}
    ordinary = graftsim.run(scenario.with_policies(policy, deviation), jobs=1)

    own = ordinary.compare(metric="transplants_performed", group=group).iloc[0]
    gain = found.gains.iloc[0]
    assert (gain["profile"], gain["member"], gain["switches_to"]) == ("all share", name, "withhold")
    assert [gain.gain, gain.ci_low] == pytest.approx([own.difference, own.ci_low])
    assert gain.sd > 0

    totals = ordinary.runs.pivot(index="replication", columns="policy")["transplants_performed"]
    profile = found.profiles.set_index("profile").loc[f"withhold: {name}"]
    assert profile.transplants == pytest.approx(totals["deviates"].mean())
    assert profile.loss == pytest.approx((totals["cooperative"] - totals["deviates"]).mean())
    if profile.loss:
        interval = ttest_rel(totals["cooperative"], totals["deviates"]).confidence_interval()
        assert [profile.loss_low, profile.loss_high] == pytest.approx(list(interval))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "profiles"),
    [
        ({}, 4),
        ({"geography.regions": {"a": 0.5, "b": 0.25, "c": 0.25}}, 6),
        ({"geography.regions": {"a": 0.5, "b": 0.3, "c": 0.2}}, 8),
        ({"departures.by_region": {"c": 0.5}}, 6),
        ({"geography.populations": {"c": "us-1995-2016"}}, 6),
        ({"policies.0.max_size": 3, "policies.0.member_max_size": {"c": 2}}, 6),
    ],
)
def test_only_like_members_stand_for_each_other(changes, profiles):
    scenario = SMALL.with_changes({"periods": 1, "replications": 2} | changes)
    assert len(graftsim.incentives(scenario, jobs=1).profiles) == profiles


@pytest.mark.slow
def test_the_command_prints_and_saves_what_python_finds(cli):
    options = ("--strategy", "withhold", "--strategy", "stay-out", "--tolerance", 0.5, "--jobs", 1)
    status, printed, _ = cli("incentives", "small.toml", *options)
    found = graftsim.incentives(SMALL, strategies=["withhold", "stay-out"], tolerance=0.5, jobs=1)
    assert status == 0
    assert_same(graftsim.load("results/small-incentives"), found)

    page = Path("results/small-incentives/report.html").read_text("utf-8")
    for text in (re.sub("[“”]", "", " ".join(printed.split())), re.sub("<.*?>", "", page)):
        assert all(finding in text for finding in found.findings)
        assert "Only share, withhold and stay-out were tried" in text
        assert "tolerance of 0.5" in text and "a, b and c are alike" in text
    staying_out = found.gains.query("profile == 'all share' and switches_to == 'stay-out'").iloc[0]
    assert staying_out.gain < 0 < staying_out.ci_high
    assert re.search(
        r"no measurable gain or loss \(−[\d.]+ ± [\d.]+\) by .* stay-out", found.findings[1]
    )


def test_each_point_of_a_sweep_is_judged_as_it_would_be_alone():
    scenario = SMALL.with_changes({"replications": 3})
    swept = scenario.with_changes({"sweep.departures.rate": [0.5, 0]})
    gains = graftsim.incentives(swept, jobs=1).gains
    last = gains[gains.pop("departures.rate") == 0].reset_index(drop=True)
    pd.testing.assert_frame_equal(last, graftsim.incentives(scenario, jobs=1).gains)


@pytest.mark.slow
def test_it_is_resumed_extended_and_judged_again_without_repeating_work():
    def interrupt(done, wanted):
        if done >= 2:
            raise KeyboardInterrupt

    def already_done(**how):
        steps = []
        graftsim.incentives(SMALL, out="out", jobs=1, progress=lambda n, _: steps.append(n), **how)
        return steps[0]

    with pytest.raises(KeyboardInterrupt):
        graftsim.incentives(SMALL, out="out", jobs=1, replications=4, progress=interrupt)
    assert already_done(replications=4) >= 2
    assert already_done() == 4
    assert_same(graftsim.load("out"), graftsim.incentives(SMALL, jobs=1))
    assert already_done(tolerance=100) == 6
    assert set(graftsim.load("out").profiles["verdict"]) == {"stable"}
    assert "tolerance of 100" in Path("out/report.html").read_text("utf-8")
    with pytest.raises(InputError, match="force"):
        already_done(strategies="stay-out")


@pytest.mark.slow
def test_a_cluster_gives_the_local_results_with_a_strategy_from_a_file():
    graftsim.load_plugin(EXAMPLE)
    pages = dict.fromkeys(("dashboard_address", "worker_dashboard_address"), "127.0.0.1:0")
    with LocalCluster(n_workers=1, threads_per_worker=1, host="127.0.0.1", **pages) as cluster:
        address = cluster.scheduler_address
        there = graftsim.incentives(SMALL, strategies="keep-easy-pairs", cluster=address)
    assert_same(there, graftsim.incentives(SMALL, strategies="keep-easy-pairs", jobs=1))


def test_a_strategy_that_reads_its_credit_has_one_under_the_lottery_too():
    @graftsim.strategy("sulks")
    def sulks(pool, member):
        return graftsim.Decision(report=member.credit <= 0)

    assert graftsim.incentives(SMALL, strategies="sulks", jobs=1).gains["gain"][0] < 0


@pytest.mark.parametrize(
    ("line", "expected_status", "words"),
    [
        ("return 1 / 0", 1, "ZeroDivisionError"),
        ("return graftsim.optimise(pool, max_size='big')", 2, "max_size = 'big'"),
    ],
)
def test_a_strategys_own_error_is_shown_once_at_its_line(cli, line, expected_status, words):
    source = f"import graftsim\n@graftsim.strategy('mine')\ndef mine(pool, member):\n    {line}\n"
    Path("mine.py").write_text(source)
    options = ("--plugin", "mine.py", "--strategy", "mine", "--jobs", 1)
    status, _, errors = cli("incentives", "small.toml", *options)
    message, shown = errors.splitlines()
    assert (status, shown.strip()) == (expected_status, line)
    assert f"mine.py, line 4: {words}" in message


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["lung"], 'name = "cooperative"'),
        (["small.toml", "--strategy", "withold"], "Did you mean 'withhold'"),
        (["small.toml", "--strategy", "share"], "no strategy to try"),
        (["small.toml", "--tolerance", "-1"], "from 0 up"),
        (["small.toml", "--tolerance", "nan"], "from 0 up"),
        (["small.toml", "--replications", 1], "no interval"),
        (["small.toml", "--set", "geography.regions=1"], "one member"),
        (
            ["small.toml", "--set=geography.regions=600", "--set=policies.0.shares=benefit"],
            "the limit is 512",
        ),
    ],
)
def test_bad_input_is_refused_before_any_work(cli, arguments, words):
    status, _, errors = cli("incentives", *arguments)
    assert (status, errors.count("\n")) == (2, 1) and words in errors
    assert not Path("results").exists()
