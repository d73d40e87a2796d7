"""The options `bonus` and `points`."""

from dataclasses import replace

import numpy as np
import pytest

import graftsim
from graftsim import InputError, Pool
from graftsim.matching.markets import MARKETS
from graftsim.policies.options import build
from graftsim.policies.points import points_of
from graftsim.policies.review import review

REGISTRY = """id,blood,pra,age,urgent,clinic,donor1_blood,arrival
a,A,0,12,0,north,B,1
b,B,19.5,17.5,1,north,A,2
c,B,94.5,18,0,south,A,3
d,O,95,70,1,south,A,5
"""
RNG = np.random.default_rng(0)


@pytest.fixture
def file(tmp_path):
    (tmp_path / "pool.csv").write_text(REGISTRY)
    return graftsim.read_pool(tmp_path / "pool.csv")


@pytest.mark.parametrize(
    ("key", "earned"),
    [
        ("cpra=95-100", [0, 0, 0, 1]),
        ("cpra=0-94", [1, 1, 1, 0]),
        ("pra=0-19", [1, 1, 0, 0]),
        ("pra >= 94.5", [0, 0, 1, 1]),
        ("pra", [0, 19.5, 94.5, 95]),
        ("age<18", [1, 1, 0, 0]),
        ("age=0-17", [1, 1, 0, 0]),
        ("age=17", [0, 0, 0, 0]),
        ("urgent=1", [0, 1, 0, 1]),
        ("clinic=south", [0, 0, 1, 1]),
        ("blood=B", [0, 1, 1, 0]),
        ("periods_waited", [4, 3, 2, 0]),
        ("years_waited", [2, 1.5, 1, 0]),
        ("years_waited>1", [1, 1, 0, 0]),
    ],
)
def test_who_earns_each_key(file, key, earned):
    pool = replace(Pool.of(file.cohort), period=5, arrival=file.stays.arrival, period_days=182.625)
    assert points_of(pool, "bonus", {key: 2}, np.ones(4, bool)) / 2 == pytest.approx(earned)


@pytest.mark.parametrize(
    ("bonus", "message"),
    [
        ({"agee<18": 1}, "Did you mean 'age'"),
        ({"age<": 1}, "cannot be read"),
        ({"age=old": 1}, "is a number"),
        ({"age=30-20": 1}, "age=20-30"),
        ({"clinic": 1}, "clinic=north"),
        ({"clinic=east": 1}, "no level 'east'"),
        ({"pra>=0.95": 1}, "per cent"),
        ({"years_waited": 1}, "period_days"),
        ({"age": float("nan")}, "not possible"),
        ({"age": "much"}, "valid number"),
    ],
)
def test_a_bad_bonus_is_refused_before_any_matching(file, bonus, message):
    with pytest.raises(InputError, match=message):
        review(build({"name": "two-way", "bonus": bonus}, "kidney"), file.cohort, MARKETS["kidney"])


def test_an_unknown_value_is_not_read_as_outside_the_group(tmp_path):
    (tmp_path / "pool.csv").write_text(REGISTRY.replace(",12,", ",,"))
    with pytest.raises(InputError, match="age is unknown for 1"):
        graftsim.match(tmp_path / "pool.csv", bonus={"age<18": 1})


def test_a_group_that_nobody_is_in_gets_a_note(file):
    assert any("bonus.age>90" in note for note in graftsim.match(file, bonus={"age>90": 1}).notes)


def drawn_pool(replication):
    keys = {"per_period": 9, "single_donors": 0, "single_patients": 0, "compatible_pairs": 0}
    scenario = graftsim.Scenario(market="kidney", periods=1, arrivals=keys, policies=["two-way"])
    return Pool.of(scenario.points[0].population.history(replication).cohort)


def best_total(pool, worth):
    """By trying every set of cycles of two and three."""
    n, suits = len(pool), pool.suits
    cycles = [{a, b} for a in range(n) for b in range(a) if suits[a, b] and suits[b, a]]
    cycles += [
        {a, b, c}
        for a, b, c in np.ndindex(n, n, n)
        if len({a, b, c}) == 3 and suits[a, b] and suits[b, c] and suits[c, a]
    ]
    reachable = {frozenset()}
    for cycle in cycles:
        reachable |= {used | cycle for used in reachable if not used & cycle}
    return max(worth[list(used)].sum() for used in reachable)


@pytest.mark.parametrize(
    "table",
    [
        {"name": "two-three-way", "bonus": {"blood=O": 2.5, "pra>=20": 0.3}},
        {"name": "ranked", "criteria": ["transplants"], "bonus": {"blood=O": 2.5, "pra>=20": 0.3}},
        {
            "name": "ranked",
            "criteria": ["score"],
            "points": {"blood=O": 2.5, "pra>=20": 0.3, "pra>=0": 1},
        },
    ],
)
def test_the_greatest_total_is_found(table):
    for replication in range(15):
        pool = drawn_pool(replication)
        worth = 1 + 2.5 * (pool.blood == 0) + 0.3 * (pool.pra >= 0.2)
        served = build(table, "kidney").match(pool, RNG).patients
        assert worth[served].sum() == pytest.approx(best_total(pool, worth))


def test_a_bonus_of_zero_is_the_plain_policy():
    plain, nought = (build({"name": "two-way", "bonus": b}, "kidney") for b in (None, {"pra": 0}))
    for pool in map(drawn_pool, range(5)):
        assert plain.match(pool, RNG) == nought.match(pool, RNG)


@pytest.mark.parametrize(("amount", "served"), [(1, "b"), (-1, "c")])
def test_points_decide_the_last_criterion_of_uk(tmp_path, amount, served):
    rows = "id,blood,pra,donor1_blood,arrival\na,A,0,B,3\nb,B,0,A,1\nc,B,0,A,2\n"
    (tmp_path / "pool.csv").write_text(rows)
    result = graftsim.match(tmp_path / "pool.csv", "uk", points={"periods_waited": amount})
    assert served not in result.to_dict()["unmatched"]
    assert not any("missing" in note for note in result.notes)
    assert any("is zero" in note for note in graftsim.match(tmp_path / "pool.csv", "uk").notes)
