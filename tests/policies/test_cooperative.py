"""The policy `cooperative`, through the agents."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import graftsim
from graftsim import Decision, InputError, PluginError, RuleError, Scenario
from graftsim.environment.record import Coded

PAIRS_ONLY = {"per_period": 12, "compatible_pairs": 0, "single_donors": 0}
WITH_CHAINS = {"per_period": 9, "single_donors": 0.15, "single_patients": 0.2}
EXAMPLE = Path(__file__).parents[2] / "examples/keep_easy_pairs.py"


def scenario(*policies, market="kidney", **keys):
    usual = {"periods": 6, "arrivals": PAIRS_ONLY, "geography": {"regions": ["a", "b", "c"]}}
    if market != "kidney":
        usual["arrivals"] = {"per_period": 15}
    labelled = [table | {"label": str(i)} for i, table in enumerate(policies)]
    return Scenario(market=market, policies=labelled, **(usual | keys))


def cooperative(**options):
    return {"name": "cooperative"} | options


def tables(study, name, replications=2):
    """For each policy, one of its tables over some replications."""
    found = {}
    for replication in range(1, replications + 1):
        for label, record, _ in study.points[0].replicate(replication):
            columns = {
                key: column.codes if isinstance(column, Coded) else column
                for key, column in record.tables[name].items()
            }
            found.setdefault(label, []).append(pd.DataFrame(columns).assign(run=replication))
    return [pd.concat(parts, ignore_index=True) for parts in found.values()]


def finished(study, replication=1):
    model = study.model(replication=replication)
    model.run_model()
    return model


@pytest.mark.parametrize(
    ("market", "keys"),
    [
        ("kidney", {"departures": {"rate": 0.05}}),
        ("kidney", {"arrivals": WITH_CHAINS, "surgery": {"crossmatch_failure": 0.2, "delay": 1}}),
        ("kidney", {"arrivals": WITH_CHAINS, "chains": {"bridge_donors": True, "patience": 1}}),
        ("lung", {}),
        ("liver", {}),
        ("liver-kidney", {}),
    ],
)
@pytest.mark.parametrize("size", [2, 3])
def test_when_all_share_under_the_lottery_it_is_the_national_policy(market, keys, size):
    options = {"max_size": size, "priority": "longest-waiting"}
    study = scenario(
        {"name": "static-optimal"} | options, cooperative(**options), market=market, **keys
    )
    national, joint = tables(study, "grafts")
    assert (national["size"] > 1).any()
    pd.testing.assert_frame_equal(national, joint)


@pytest.mark.parametrize(("strategy", "national_every"), [("withhold", 1), ("stay-out", 0)])
def test_the_strategies_are_the_regional_programmes(strategy, national_every):
    regional = {"name": "regional", "national_every": national_every}
    pd.testing.assert_frame_equal(
        *tables(scenario(regional, cooperative(strategy=strategy)), "grafts")
    )


def test_a_member_that_stays_out_neither_gives_nor_gets_across_its_border():
    policy = cooperative(by_member={"a": "stay-out"}, rule="credits")
    (grafts,) = tables(study := scenario(policy, arrivals=WITH_CHAINS), "grafts", 3)
    given = grafts[grafts["patient"] >= 0]
    assert ((given["donor_region"] == 0) == (given["patient_region"] == 0)).all()
    assert (given["donor_region"] != given["patient_region"]).any()
    assert finished(study).regions["a"].credit == 0


@pytest.mark.parametrize("shares", ["shapley", "benefit", "contribution", "nucleolus"])
def test_credits_live_on_the_agents_and_add_up_to_zero(shares):
    geography = {"regions": 2, "hospitals": 2}
    policy = cooperative(members="hospitals", rule="credits", shares=shares, max_size=2)
    model = scenario(policy, periods=12, geography=geography).model()
    while model.running:
        model.step()
        assert sum(hospital.credit for hospital in model.hospitals) == 0
    accounts = model.record().accounts
    owed = (accounts.shares - accounts.transplants).sum(axis=0)
    assert [hospital.credit for hospital in model.hospitals] == pytest.approx(owed)
    assert (accounts.shares != accounts.transplants).any()
    assert accounts.transplants.sum() == model.totals()["transplants"]


@pytest.mark.slow
@pytest.mark.parametrize("market", ["kidney", "lung", "liver-kidney"])
def test_in_one_pool_no_member_gets_less_than_it_would_alone(market):
    study = scenario(
        cooperative(rule="individually-rational"),
        cooperative(strategy="stay-out"),
        market=market,
        periods=1,
        arrivals={"initial": 45} | ({"single_donors": 0.1} if market == "kidney" else {}),
    )
    together, alone = (
        table.assign(served=table["outcome"] == 0).groupby(["run", "region"])["served"].sum()
        for table in tables(study, "patients", 6)
    )
    assert (together >= alone).all() and together.sum() > alone.sum()


@pytest.mark.parametrize(
    ("market", "rule"), [("kidney", "lottery"), ("kidney", "credits"), ("liver", "lottery")]
)
def test_a_member_that_allows_only_swaps_is_in_no_longer_exchange(market, rule):
    keys = {"arrivals": WITH_CHAINS} if market == "kidney" else {}
    policy = cooperative(rule=rule, member_max_size={"b": 2}, by_member={"b": "withhold"})
    (grafts,) = tables(scenario(policy, market=market, **keys), "grafts")
    in_b = (grafts["patient_region"] == 1) | (grafts["donor_region"] == 1)
    assert grafts["size"][in_b].max() == 2 and grafts["size"].max() == 3


@pytest.mark.slow
def test_the_home_run_has_a_lottery_of_its_own():
    """With one lottery, a withholder would gain 1.33 here."""
    bias = Scenario.load(Path(__file__).parents[1] / "data/lottery_bias.toml")
    policy = cooperative(max_size=2, shares="none")
    point = bias.with_policies(
        policy, policy | {"label": "withholds", "by_member": {"1": "withhold"}}
    ).points[0]
    gains = []
    for replication in range(1, 201):
        shares, withholds = (m.metrics for *_, m in point.replicate(replication))
        gains.append(withholds["region=1", "transplants"] - shares["region=1", "transplants"])
    assert np.mean(gains) == pytest.approx(2.18, abs=4 * 1.69 / 200**0.5)


def test_exact_allocation_gives_each_region_its_share_of_every_period():
    shares = {"a": 0.5, "b": 0.3, "c": 0.2}
    geography = {"regions": shares, "hospitals": 2, "allocation": "exact"}
    (patients,) = tables(scenario(cooperative(), periods=30, geography=geography), "patients")
    counts = patients.groupby(["run", "arrival", "region"]).size().unstack()
    assert (abs(counts - 12 * np.array(list(shares.values()))) < 1).all(axis=None)
    assert counts.mean().tolist() == pytest.approx([6, 3.6, 2.4], abs=0.06)


def test_the_organiser_sees_only_who_is_reported():
    @graftsim.strategy("hides-o")
    def hides_o(pool, member):
        assert member.name == "a" and member.max_size == 3
        return Decision(report=pool.blood != 0)

    (patients,) = tables(scenario(cooperative(by_member={"a": "hides-o"})), "patients")
    served = patients[patients["outcome"] == 0]
    assert set(served.query("blood == 0")["region"]) == {1, 2} and 0 in set(served["region"])


@pytest.mark.parametrize(
    ("decide", "error", "words"),
    [
        (lambda pool, member: 1 / 0, PluginError, "test_cooperative.py, line"),
        (lambda pool, member: member.match(pool), PluginError, "Return a graftsim.Decision"),
        (lambda pool, member: Decision(report=pool.patients), PluginError, "of type int64"),
        (lambda pool, member: Decision(graftsim.optimise(pool)), RuleError, "max_size = 2"),
    ],
)
def test_a_faulty_strategy_is_named(decide, error, words):
    graftsim.strategy("faulty")(decide)
    study = scenario(cooperative(strategy="faulty", max_size=2), arrivals={"initial": 90})
    with pytest.raises(error, match=f"trategy 'faulty'.*{words}"):
        finished(study)


@pytest.mark.parametrize(
    ("options", "keys", "words"),
    [
        ({"rule": "fair"}, {}, "'individually-rational'"),
        ({"strategy": "withold"}, {}, "Did you mean 'withhold'"),
        ({"by_member": {"z": "share"}}, {}, "by_member names 'z'"),
        ({"members": "hospitals", "member_max_size": {"a": 2}}, {}, "not one of the hospitals"),
        ({"member_max_size": {"a": 1}}, {}, "from 2 up"),
        ({"home_priority": "oldest"}, {}, "home_priority = 'oldest'"),
        ({"rule": "credits", "shares": "none"}, {}, "needs fair shares"),
        ({"rule": "balanced"}, {"market": "liver"}, "several stages"),
        ({}, {"geography": {"regions": 16}}, '15 members at most.*"benefit"'),
        ({"shares": "nucleolus"}, {"geography": {"regions": 16}}, "every coalition"),
    ],
)
def test_bad_options_are_refused_at_once(options, keys, words):
    with pytest.raises(InputError, match=words):
        scenario(cooperative(**options), **keys)


def test_benefit_serves_two_hundred_hospitals():
    study = scenario(
        cooperative(members="hospitals", rule="credits", shares="benefit", max_size=2),
        periods=2,
        arrivals=PAIRS_ONLY | {"per_period": 200},
        geography={"regions": 10, "hospitals": 20},
    )
    credits = [hospital.credit for hospital in finished(study).hospitals]
    assert sum(credits) == 0 and sum(map(bool, credits)) > 50
