"""Departures by wait, trait and region, notice of them, and what policies are told."""

import numpy as np
import pytest

import graftsim
from graftsim import InputError, Scenario
from graftsim.matching.exchange import Matching
from graftsim.matching.history import NEVER
from graftsim.matching.markets import MARKETS
from graftsim.policies import catalogue

URGENT = {"urgent": {"levels": [0, 1], "shares": [0.5, 0.5]}}
LUNG = Scenario(
    market="lung",
    periods=8,
    arrivals={"per_period": 10},
    traits={"patient": URGENT | {"age": {"mean": 50, "sd": 10}}},
    geography={"regions": ["north", "south"]},
    policies=["two-way"],
)
REGISTRY = """id,blood,pra,donor1_blood,arrival,departure,urgent
a,A,0,B,1,{},1
b,A,0,B,1,,0
c,A,0,B,2,{},{}
"""


def point_of(changes):
    return LUNG.with_changes(changes).points[0]


def assert_chance(events, chance):
    assert abs(events.mean() - chance) <= 4 * np.sqrt(chance * (1 - chance) / len(events))


@pytest.fixture
def pools_seen(monkeypatch):
    """The history of a replication, and the pools that a policy that matches nobody is shown."""
    monkeypatch.setattr(catalogue, "_entries", dict(catalogue.policies()))
    seen = []

    @graftsim.policy("watch")
    def watch(pool, rng, compatible_pairs: bool = False):
        seen.append(pool)
        return Matching()

    def run(scenario, **options):
        seen.clear()
        model = scenario.with_policies({"name": "watch"} | options).model()
        model.run_model()
        return model.history, list(seen)

    return run


@pytest.mark.parametrize("market", MARKETS)
def test_the_highest_chance_holds_at_every_wait(market):
    by_wait = [0.1, 0, 0.5, 0.25]
    departures = {"by_wait": by_wait, "by_trait": {"urgent": {1: 0.3}}, "by_region": {"south": 0.2}}
    changes = {"market": market, "arrivals.per_period": 4000, "departures": departures}
    history = point_of(changes).population.history(1)
    waits = history.patients.departure - history.patients.arrival
    urgent, south = history.cohort.patients.traits["urgent"].values, history.patients.hospital
    own = np.maximum(0.3 * urgent, 0.2 * south)
    for least in (0, 0.2, 0.3):
        for wait, chance in enumerate([*by_wait, 0.25, 0.25]):
            assert_chance(waits[(own == least) & (waits >= wait)] == wait, max(chance, least))


def test_rate_holds_only_for_those_whom_no_table_names():
    departures = {"rate": 0.5, "by_trait": {"urgent": {"false": 0}}, "by_region": {"south": 0.1}}
    changes = {"arrivals.per_period": 2000, "departures": departures}
    history = point_of(changes).population.history(1)
    stays, urgent = history.patients, history.cohort.patients.traits["urgent"].values == 1
    at_once, south = stays.departure == stays.arrival, stays.hospital == 1
    assert_chance(at_once[urgent & ~south], 0.5)
    assert_chance(at_once[south], 0.1)
    assert (stays.departure[~urgent & ~south] == NEVER).all()


def test_one_chance_at_every_wait_draws_the_same_stays_as_the_rate():
    flat, listed = (
        point_of({"departures": keys}).population.history(1).patients.departure
        for keys in ({"rate": 0.2}, {"by_wait": [0.2, 0.2, 0.2]})
    )
    assert flat.tolist() == listed.tolist()


def test_a_fixed_longest_stay():
    ((_, record, _),) = point_of({"departures.by_wait": [0, 0, 1]}).replicate(1)
    wait, outcome = record.array("patients", "wait"), record.array("patients", "outcome")
    assert set(wait[outcome == 1]) == {3} and wait.max() == 3


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"departures.by_wait": [0.1, 5]}, "by_wait.1 = 5.*between 0 and 1"),
        ({"departures.by_wait": [-0.1]}, "by_wait.0 = -0.1"),
        ({"departures.by_wait": []}, "list the chance at each wait"),
        ({"departures.by_wait": 0.1}, "list the chance at each wait"),
        ({"departures.by_wait": [0, 1, 0.5]}, "End the list at the 1"),
        ({"departures": {"rate": 0.1, "by_wait": [0.2]}}, "in place of rate = 0.1"),
        ({"departures.by_trait.urgent.1": 1.5}, "between 0 and 1"),
        ({"departures.by_trait.urgent": 0.5}, "a chance for some of its levels"),
        ({"departures.by_trait.urgnet.1": 0.5}, "no trait 'urgnet'. Did you mean 'urgent'"),
        ({"departures.by_trait.urgent.2": 0.5}, "'2', which is no level.*0, 1"),
        ({"departures.by_trait.urgent": {"1": 0.5, "true": 0.1}}, "twice"),
        ({"departures.by_trait.age.50": 0.5}, "has no levels"),
        ({"departures.by_region.nort": 0.5}, "unknown region 'nort'. Did you mean 'north'"),
        ({"departures.by_region.north": 2}, "between 0 and 1"),
        ({"departures": {"rate": 0.1, "notice": -1}}, "notice = -1"),
        ({"departures.notice": 1}, "'departures.notice' cannot apply without departures.rate"),
        ({"policies.0.priority": "urgnet"}, "neither a rule nor a trait"),
    ],
)
def test_impossible_departures_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        LUNG.with_changes(changes)


@pytest.mark.parametrize(
    ("key", "value"),
    [("by_wait", [0.1]), ("by_region", {"1": 0.1}), ("by_trait", {"a": {1: 1}}), ("notice", 1)],
)
def test_the_residency_market_refuses_them(key, value):
    with pytest.raises(InputError, match="cannot apply to the residency market"):
        Scenario.load("residency", {"departures": {key: value}})


@pytest.mark.parametrize(
    ("departures", "idle"),
    [
        ({"rate": 0.3, "by_region": {"north": 0.1, "south": 0}}, ["rate"]),
        ({"rate": 0.3, "by_trait": {"urgent": {0: 0.1, 1: 0.2}}}, ["rate"]),
        ({"by_wait": [0.2], "by_region": {"north": 0, "south": 0.3}}, ["by_region.north"]),
        ({"by_wait": [0.1, 0.2], "by_kind": {"lung": 0.3}}, ["by_wait"]),
        ({"by_wait": [0.1, 0.3], "by_trait": {"urgent": {1: 0.2}}}, []),
    ],
)
def test_a_chance_that_holds_for_nobody_is_named(departures, idle):
    notes = point_of({"departures": departures}).notes
    assert [note.split()[0] for note in notes] == [f"departures.{key}" for key in idle]


def test_the_keys_survive_saving(tmp_path):
    scenario = Scenario.load("lung-urgency")
    scenario.save(tmp_path / "saved.toml")
    (saved,) = Scenario.load(tmp_path / "saved.toml").points
    assert saved.settings.departures == scenario.points[0].settings.departures


@pytest.mark.parametrize("notice", [0, 1, 3])
def test_a_policy_sees_a_departure_only_within_the_notice(notice, pools_seen):
    history, pools = pools_seen(LUNG.with_changes({"departures": {"rate": 0.3, "notice": notice}}))
    for pool in pools:
        truth = history.patients.departure[pool.patients] - pool.period
        assert pool.leaves_in.tolist() == [left if left < notice else np.inf for left in truth]
    assert {left for pool in pools for left in pool.leaves_in} == {*range(notice), np.inf}


def test_a_compatible_pair_is_never_announced_as_leaving(pools_seen):
    changes = {"market": "kidney", "compatible_pairs.patience": 3}
    changes |= {"departures": {"rate": 0.9, "notice": 1}, "policies.0.compatible_pairs": True}
    scenario = LUNG.with_changes(changes)
    _, pools = pools_seen(scenario, compatible_pairs=True, every=4)
    assert all(pool.compatible.any() for pool in pools)
    assert all(np.isinf(pool.leaves_in[pool.compatible]).all() for pool in pools)


def replay(tmp_path, *cells, **departures):
    (file := tmp_path / "list.csv").write_text(REGISTRY.format(*cells))
    arrivals = {"replay": str(file)}
    return Scenario(
        market="kidney", periods=5, arrivals=arrivals, departures=departures, policies=["two-way"]
    )


def test_a_replay_gives_notice_of_the_departures_in_its_file(tmp_path, pools_seen):
    _, pools = pools_seen(replay(tmp_path, 3, 2, 0, notice=2))
    never = np.inf
    expected = [[never, never], [1, never, 0], [0, never], [never], [never]]
    assert [pool.leaves_in.tolist() for pool in pools] == expected
    assert pools[1].outlook.staying(pools[1]).tolist() == [1, 1, 0]


def test_a_trait_may_come_from_the_file_but_must_be_known(tmp_path):
    by_trait = {"urgent": {1: 1}}
    (point,) = replay(tmp_path, 3, 4, 0, by_trait=by_trait).points
    assert point.population.history(1).patients.departure.tolist() == [1, NEVER, 4]
    with pytest.raises(InputError, match="unknown for 1 of 3 patients"):
        replay(tmp_path, 3, 4, "", by_trait=by_trait)


@pytest.mark.slow
@pytest.mark.parametrize(("notice", "every", "delay"), [(0, 1, 0), (0, 2, 1), (1, 3, 0), (2, 2, 1)])
def test_the_outlook_gives_the_true_chance_of_staying(notice, every, delay, pools_seen):
    departures = {
        "by_wait": [0.05, 0.1, 0.4, 0.2],
        "by_trait": {"urgent": {1: 0.3}},
        "by_region": {"south": 0.15},
        "notice": notice,
    }
    changes = {"departures": departures, "surgery.delay": delay, "arrivals.per_period": 1000}
    history, pools = pools_seen(LUNG.with_changes(changes), every=every)
    pool = pools[1]
    left = history.patients.departure[pool.patients] - pool.period
    told = pool.outlook.staying(pool)[left >= delay].round(9)
    stayed = left[left >= delay] >= delay + every
    assert len(set(told)) > 3
    for chance in set(told):
        assert_chance(stayed[told == chance], chance)
    assert pool.outlook.gone_by_surgery(pool).tolist() == (left < min(notice, delay)).tolist()


@pytest.mark.parametrize(("priority", "sign"), [("urgent", 1), ("-urgent", -1)])
def test_a_trait_as_priority_decides_who_is_transplanted_and_not_how_many(priority, sign):
    policies = ["two-way", {"name": "two-way", "label": "ranked", "priority": priority}]
    point = point_of({"periods": 1, "arrivals.per_period": 150, "policies": policies})
    gains = []
    for replication in range(5):
        plain, ranked = (measures.metrics for *_, measures in point.replicate(replication))
        assert ranked["all", "transplants"] == plain["all", "transplants"]
        gains.append(sign * (ranked["urgent=1", "transplants"] - plain["urgent=1", "transplants"]))
    assert min(gains) >= 0 and sum(gains) > 5


def test_lung_urgency_has_the_flows_of_the_published_table():
    (point,) = Scenario.load("lung-urgency").with_policies("direct-only").points
    runs = [measures.metrics for r in range(20) for *_, measures in point.replicate(r)]
    assert 126 <= np.mean([run["all", "arrivals"] for run in runs]) - 193 <= 146
    assert 25 <= np.mean([run["all", "departed"] for run in runs]) <= 45


PER_YEAR = {"died": 0.04, "withdrew": 0.10, "transplanted_elsewhere": 0.22}


def kidney_history(departures):
    scenario = Scenario(
        market="kidney",
        period_days=7,
        arrivals={"per_period": 40_000, "compatible_pairs": 0, "single_donors": 0},
        departures=departures,
        policies=["two-way"],
    )
    return scenario.points[0].population.history(1)


def test_yearly_rates_give_exponential_stays_and_causes_in_proportion():
    history = kidney_history({"per_year": PER_YEAR})
    within_a_year = history.patients.departure <= 52
    assert_chance(within_a_year, 1 - np.exp(-0.36 * 364 / 365.25))
    for position, rate in enumerate(PER_YEAR.values()):
        assert_chance(history.causes[within_a_year] == position, rate / 0.36)


def test_relative_rates_multiply_the_yearly_rate():
    relative = {"relative_by_pra": {0: 1, 80: 0.5}, "relative_by_years": {0: 1, 1: 3}}
    history = kidney_history({"per_year": PER_YEAR} | relative)
    sensitised, departure = history.cohort.patients.pra >= 0.8, history.patients.departure
    for who, factor in ((sensitised, 0.5), (~sensitised, 1)):
        rate = factor * 0.36 * 364 / 365.25
        assert_chance(departure[who] <= 52, 1 - np.exp(-rate))
        assert_chance(departure[who & (departure > 52)] <= 104, 1 - np.exp(-3 * rate))


def test_chances_by_wait_keep_the_proportions_of_the_causes():
    history = kidney_history({"per_year": PER_YEAR, "by_wait": [0, 1]})
    assert (history.patients.departure == 2).all()
    assert_chance(history.causes == 0, 0.04 / 0.36)


@pytest.mark.parametrize(
    ("departures", "words"),
    [
        ({"per_year": 0.3}, "a rate for each cause"),
        ({"per_year": {"dead": 0.3}}, "'dead' is no cause"),
        ({"per_year": {"died": -1}}, "departures.per_year.died"),
        ({"per_year": PER_YEAR, "rate": 0.1}, "in place of rate"),
        ({"per_year": {"died": 0}, "by_wait": [0.1]}, "all zero"),
        ({"rate": 0.1, "relative_by_pra": {0: 1}}, "multiply per_year"),
        ({"per_year": PER_YEAR, "relative_by_pra": {80: 2}}, "from 0 upward"),
        ({"per_year": PER_YEAR, "relative_by_pra": {0: 1, 0.8: 2}}, "whole per cent"),
    ],
)
def test_bad_yearly_rates_are_refused(departures, words):
    with pytest.raises(InputError, match=words):
        kidney_history(departures)
