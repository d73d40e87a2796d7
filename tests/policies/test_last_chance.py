"""What last-chance and look-ahead do with notice, and that no policy knows more than the notice."""

from dataclasses import replace

import numpy as np
import pytest

from graftsim import Scenario
from graftsim.environment import outlook
from graftsim.matching.foresight import potentials
from graftsim.matching.pool import Pool
from graftsim.policies.catalogue import policies
from tests.environment.test_frictions import story
from tests.policies.test_look_ahead import grafts_of, hasty  # noqa: F401


def held(arcs, *, notice=1, policy=None, **keys):
    """The story under last-chance. The rate is there so that anyone unannounced may leave."""
    departures = {"rate": 0.1, "notice": notice}
    policy = {"name": "last-chance"} | (policy or {})
    return story(arcs, policy=policy, departures=departures, **keys)


def test_an_exchange_waits_until_a_member_is_about_to_leave_or_the_last_run():
    assert held("ab ba cd dc", leave={"a": 3}) == {"ab": 3, "ba": 3, "cd": 6, "dc": 6}


def test_waiting_lets_a_larger_exchange_form():
    grafts = held("ab ba bc ca", arrive={"c": 3}, leave={"b": 4})
    assert grafts == {"ab": 4, "bc": 4, "ca": 4}


def test_among_equal_plans_the_one_who_leaves_goes_first():
    for leaver in "bc":
        assert held("ab ba ac ca", leave={leaver: 2}) == {f"a{leaver}": 2, f"{leaver}a": 2}


def test_it_acts_in_the_last_run_before_she_leaves():
    assert held("ab ba", notice=2, leave={"a": 5}, policy={"every": 2}) == {"ab": 4, "ba": 4}
    assert held("ab ba", notice=1, leave={"a": 5}, policy={"every": 2}) == {}


def test_it_leaves_time_for_the_surgery_and_books_nobody_who_will_miss_it():
    delay = {"surgery": {"delay": 1}, "notice": 2}
    assert held("ab ba", leave={"a": 3}, **delay) == {"ab": 3, "ba": 3}
    assert held("ab ba", arrive={"b": 3}, leave={"a": 3}, **delay) == {}


def test_a_chain_waits_as_long_as_its_donor_does():
    assert held("na ab") == {"na": 1, "ab": 1, "b-": 1}
    assert held("na ab", chains={"patience": 2}) == {"na": 3, "ab": 3, "b-": 3}


def test_a_fixed_longest_stay_needs_no_notice():
    keys = {"policy": {"name": "last-chance"}, "departures": {"by_wait": [0, 0, 1]}}
    assert story("ab ba", leave={"a": 3, "b": 3}, **keys) == {"ab": 3, "ba": 3}


@pytest.mark.parametrize(("notice", "warned"), [(0, True), (2, True), (3, False)])
def test_too_short_a_notice_is_noted(notice, warned):
    changes = {"departures.notice": notice, "surgery.delay": 1}
    scenario = Scenario.load("look-ahead", changes)
    (point,) = scenario.with_policies({"name": "last-chance", "every": 2}).points
    assert any("needs a notice of 3" in note for note in point.notes) == warned


def test_it_refuses_a_single_pool(cli, tmp_path):
    (tmp_path / "pool.csv").write_text("id,blood,pra,donor1_blood\na,A,0,B\nb,B,0,A\n")
    done = cli("match", tmp_path / "pool.csv", "--market", "kidney", "--policy", "last-chance")
    assert done.status == 2 and "needs a scenario" in done.err


@pytest.mark.slow
def test_with_notice_they_close_much_of_the_gap_to_hindsight_and_lengthen_waits():
    names = ["two-three-way", "last-chance", "look-ahead", "hindsight"]
    scenario = Scenario.load("look-ahead", {"departures.notice": 1, "seed": 7, "policies": names})
    runs = [[m.metrics for *_, m in scenario.points[0].replicate(r)] for r in range(20)]
    static, last, ahead, most = np.mean([[m["all", "transplants"] for m in r] for r in runs], 0)
    assert (last - static) / (most - static) >= 1 / 3
    assert (ahead - static) / (most - static) >= 0.6
    waits = np.mean([[m["all", "mean_wait_transplanted"] for m in r[:3]] for r in runs], 0)
    assert waits[0] + 1 < waits[1:].min()


@pytest.mark.slow
def test_a_patient_who_is_likely_to_go_soon_has_less_potential(monkeypatch):
    monkeypatch.setattr(potentials, "MAX_MARKETS", 20)
    monkeypatch.setattr(outlook, "_fitted", outlook.lru_cache(outlook._fitted.__wrapped__))
    changes = {"market": "kidney", "population": "uk-2022", "geography.regions": ["a", "b"]}
    changes |= {"departures": {"by_wait": [0.02] * 12 + [1], "by_region": {"b": 0.7}}}
    model = Scenario.load("look-ahead", changes).model("look-ahead")
    told, stays = model.runs[0].outlook, model.history.patients
    fresh = replace(Pool.of(model.cohort), arrival=np.ones_like(stays.arrival))
    early, late = (told.potentials(replace(fresh, period=period)) for period in (1, 12))
    in_a = stays.hospital == 0
    assert early[in_a].mean() > 1.2 * early[~in_a].mean()
    assert early[in_a].mean() > 1.2 * late[in_a].mean()


def runnable():
    """Each built-in policy that holds match runs, with a scenario's keys under which it can."""
    options = {"ranked": {"criteria": ["transplants"]}}
    for name, entry in policies().items():
        markets = [market for market in entry.markets if market != "residency"]
        if entry.built_in and markets and name != "hindsight":
            keys = {"market": "kidney" if "kidney" in markets else markets[0]}
            if entry.declares.needs_blood_only:
                keys["compatibility"] = "blood"
            if entry.declares.deals_slots:
                keys["slots"] = {"capacity": 5}
            yield pytest.param(keys, {"name": name} | options.get(name, {}), id=name)


@pytest.mark.slow
@pytest.mark.parametrize("notice", [0, 2])
@pytest.mark.parametrize(("keys", "policy"), list(runnable()))
def test_departures_beyond_the_notice_change_no_earlier_decision(keys, policy, notice, hasty):  # noqa: F811
    (point,) = Scenario(
        **keys,
        periods=9,
        arrivals={"per_period": 14},
        geography={"regions": 2},
        departures={"by_wait": [0.1, 0.3], "notice": notice},
        policies=[policy],
    ).points
    history, now = point.population.history(1), 4
    stays, unannounced = history.patients, now + notice
    soonest = np.maximum(stays.arrival, unannounced)
    decisions = []
    for departure in (stays.departure, soonest, soonest + 20):
        departure = np.where(stays.departure >= unannounced, departure, stays.departure)
        grafts = grafts_of(point, replace(history, patients=replace(stays, departure=departure)))
        decisions.append(grafts[grafts[:, 0] <= now].tolist())
    assert decisions[0] and decisions[0] == decisions[1] == decisions[2]
