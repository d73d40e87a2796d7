import tomllib
from collections import Counter
from importlib.resources import files
from pathlib import Path
from statistics import NormalDist

import numpy as np
import pytest

from graftsim.environment.settings.market import Settings
from graftsim.errors import InputError, RuleError
from graftsim.policies.deferred_acceptance import PlainDA
from graftsim.scenarios.point import Point

KEYS = tomllib.loads((files("graftsim.scenarios") / "builtin/residency.toml").read_text())
KEYS = {key: value for key, value in KEYS.items() if key in {*Settings.model_fields, "policies"}}


def point(residency=None, **keys):
    """The built-in scenario, with these keys changed."""
    return Point.of(KEYS | {"residency": KEYS["residency"] | (residency or {})} | keys, Path())


def small(residency, **keys):
    usual = {"market": "residency", "policies": ["hierarchical-da"], "residency": residency}
    return Point.of(usual | keys, Path())


def test_one_post_worked_by_hand():
    """Two arrive each period for one post held for two, and each tries in one match only."""
    study = small(
        {"capacity": 1, "tenure": 2, "patience": 0}, periods=6, arrivals={"per_period": 2}
    )
    [(_, record, measures)] = study.replicate(0)
    assert record.array("periods", "placements").tolist() == [1, 0, 1, 0, 1, 0]
    assert record.array("periods", "departed").tolist() == [1, 2, 1, 2, 1, 2]
    assert record.array("grafts", "period").tolist() == [1, 3, 5]
    expected = {
        "arrivals": 12,
        "placements": 3,
        "departed": 9,
        "still_waiting": 0,
        "mean_wait_all": 9 / 12,
        "mean_wait_placed": 0,
        "mean_rank": 1,
        "staffing": 1,
        "national_quota": 1,
    }
    assert {metric: measures.metrics["all", metric] for metric in expected} == expected


def test_doctors_wait_for_the_next_match():
    policies = [{"name": "plain-da", "every": 3}]
    study = small({"capacity": 9}, periods=4, arrivals={"per_period": 1}, policies=policies)
    [(_, record, _)] = study.replicate(0)
    assert record.array("patients", "wait").tolist() == [2, 1, 0, 1]
    assert record.array("periods", "queue").tolist() == [1, 2, 0, 1]


@pytest.mark.parametrize("replication", range(3))
def test_books_balance_and_no_cap_is_broken(replication):
    study = point(arrivals={"per_period": 70, "process": "poisson", "initial": 30})
    quotas = study.population.quotas
    floor, region = np.array(quotas.floor), np.array(quotas.region)
    for label, record, measures in study.replicate(replication):
        staff = np.zeros((20, len(floor)), int)
        for period, h in zip(
            *(record.array("grafts", c) for c in ("period", "hospital")), strict=True
        ):
            staff[period - 1 : period + 2, h] += 1
        assert (staff.ravel() == record.array("hospitals", "staffing")).all()
        assert (staff <= quotas.capacity).all()
        by_region = np.eye(4, dtype=int)[region]
        assert (staff @ by_region <= quotas.cap).all() == (label != "plain-da")

        surplus = np.maximum(staff - floor, 0) @ by_region
        regional = np.minimum(surplus, quotas.region_floor - floor @ by_region)
        for column, expected in {
            "hospital_quota": np.minimum(staff, floor) @ by_region,
            "regional_quota": regional,
            "national_quota": surplus - regional,
        }.items():
            assert (record.array("regions", column) == expected.ravel()).all()
            assert measures.metrics["region=hills", column] == pytest.approx(expected[5:, 2].mean())
        assert record.array("periods", "shortfall").tolist() == list(map(quotas.shortfall, staff))
        third = np.equal(quotas.grade, 3)
        below = (staff < floor)[5:, third].sum(1).mean()
        assert measures.metrics["grade=3", "hospitals_below_floor"] == pytest.approx(below)

        waits = record.array("patients", "wait").sum()
        assert waits == record.array("periods", "queue").sum()
        ends = ("placements", "departed", "still_waiting")
        assert measures.metrics["all", "arrivals"] == sum(measures.metrics["all", m] for m in ends)


def test_with_complete_lists_every_floor_is_met_once_there_are_doctors_enough():
    [(_, record, _)] = point({"list_length": "unlimited"}, policies=["hierarchical-da"]).replicate(
        0
    )
    # The floors need 16 + 12 + 26 + 26 = 80 doctors, and 60 arrive in the first period.
    assert record.array("periods", "shortfall").tolist() == [20] + [0] * 19


def test_the_built_in_scenario_staffs_the_country_at_a_cost_to_doctors():
    plain, split, hierarchical = (measures.metrics for _, _, measures in point().replicate(0))
    assert plain["all", "shortfall"] > split["all", "shortfall"] > hierarchical["all", "shortfall"]
    assert hierarchical["region=hills", "staffing"] > plain["region=hills", "staffing"]
    assert hierarchical["all", "mean_rank"] > plain["all", "mean_rank"]


def test_without_constraints_the_three_policies_agree():
    free = {"floor": 0, "region_floor": {}, "region_cap": {}}
    first, *others = (
        record.array("patients", "hospital") for _, record, _ in point(free).replicate(0)
    )
    assert all((first == other).all() for other in others)


def test_the_common_component_runs_from_independent_tastes_to_one_list():
    def lists(share):
        rules = {"capacity": 1, "common_preference": share}
        study = small(rules, arrivals={"per_period": 6000}, geography={"hospitals": 3})
        return Counter(map(tuple, study.population.history(0).choices.tolist()))

    assert len(lists(1)) == 1
    counts = list(lists(0).values())
    assert counts == pytest.approx([1000] * 6, abs=4 * (1000 * 5 / 6) ** 0.5)


@pytest.mark.parametrize("pull", ["urban_pull", "home_pull"])
def test_a_pull_is_measured_in_standard_deviations(pull):
    rules = {"capacity": 1, "common_preference": 0, "urban": ["a"], pull: 1.0}
    study = small(rules, arrivals={"per_period": 10_000}, geography={"regions": ["a", "b"]})
    doctors = study.population.history(0)
    favoured = doctors.home if pull == "home_pull" else 0
    expected = NormalDist(sigma=2**0.5).cdf(1)
    assert (doctors.choices[:, 0] == favoured).mean() == pytest.approx(expected, abs=0.02)


def test_a_shorter_list_is_the_head_of_a_longer_one():
    short, long = (point({"list_length": n}).population.history(0) for n in (3, 9))
    assert (short.choices == long.choices[:, :3]).all()
    assert (short.standing == long.standing[:, :3]).all()


def test_the_organisers_stop_a_policy_that_overdraws(monkeypatch):
    monkeypatch.setattr(PlainDA, "keeps_quotas", True, raising=False)
    with pytest.raises(RuleError, match=r"'plain-da' broke a rule in period 1: .* national quota"):
        list(point(policies=["plain-da"]).replicate(0))


def test_a_hospital_overrides_its_region_and_a_list_repeats():
    rules = {"capacity": {"a": [5, 6], "b": 7, "a_2": 9}, "floor": {"b": 1}, "region_cap": 10}
    geography = {"regions": ["a", "b"], "hospitals": 3}
    quotas = small(rules, arrivals={"per_period": 1}, geography=geography).population.quotas
    assert quotas.capacity == (5, 9, 5, 7, 7, 7)
    assert (quotas.region_floor, quotas.cap) == ((0, 3), (10, 10))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"floor": 11}, "hospital 'hills_1' has floor 11, above its capacity 10"),
        ({"region_cap": {"hills": 20}}, "region 'hills' has floor 26, above its cap 20"),
        ({"region_cap": {"hils": 30}}, "Did you mean 'hills'"),
        ({"capacity": {"capital": 9}}, "no number for 'coast_1'"),
        ({"grade": {"hills": [0]}}, "residency.grade.*from 1 up"),
        ({"urban": ["Capitol"]}, "Did you mean 'capital'"),
        ({"list_length": 0}, "residency.list_length = 0"),
    ],
)
def test_bad_settings_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        point(change)


def test_within_is_refused():
    with pytest.raises(InputError, match="'within' applies only to the organ markets"):
        point(policies=[{"name": "plain-da", "within": {"name": "two-way"}}])
