"""Shares and rules against exact cases, and against trying every matching."""

import json
from dataclasses import replace
from fractions import Fraction
from functools import cache
from itertools import permutations, product
from pathlib import Path

import numpy as np
import pytest

from graftsim.matching.cohort import Cohort, Donors, Patients
from graftsim.matching.cooperation import joint_program, larger_exchanges
from graftsim.matching.cooperation.game import Game
from graftsim.matching.cooperation.joint_pool import JointPool
from graftsim.matching.cooperation.shares import SHARES
from graftsim.matching.exchange import Limits
from graftsim.matching.markets import Kind, Organ
from graftsim.matching.pool import Pool
from graftsim.matching.verify import verify
from tests.oracles import all_exchanges, random_pool

CASES = json.loads((Path(__file__).parents[2] / "data/cooperation.json").read_bytes())["cases"]


def listed_pool(suits, rng):
    """Pairs whose donors suit as listed."""
    n = len(suits)
    patients = Patients.of(rng, blood=np.full(n, 3), kind=Kind.INCOMPATIBLE, pra=0.0)
    donors = Donors.of(rng, blood=np.zeros(n, int), patient=np.arange(n), organ=Organ.KIDNEY)
    return Pool.of(Cohort(patients, donors, by_blood=False, by_pra=False, listed=suits))


def joint_pool_of(case, seed=0):
    pairs = list(case["pairs"])
    suits = np.zeros((len(pairs), len(pairs)), bool)
    for giver, taker in case["arcs"]:
        suits[pairs.index(giver), pairs.index(taker)] = True
    member = np.array([case["members"].index(owner) for owner in case["pairs"].values()])
    limits = (Limits.of(case["max_cycle"]),) * len(case["members"])
    return JointPool(listed_pool(suits, np.random.default_rng(seed)), member, limits)


def fractions(texts):
    return [Fraction(text) for text in texts]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_the_values_and_shares_of_each_case(case):
    game, expected = Game(joint_pool_of(case)), case["expected"]
    coalitions = [np.isin(case["members"], name.split("+")) for name in expected["values"]]
    assert game.values(np.array(coalitions)).tolist() == list(expected["values"].values())
    for kind, shares in expected["shares"].items():
        assert game.shares(kind) == fractions(shares)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_each_rule_gives_one_of_the_tied_allocations_and_with_swaps_each_in_turn(case):
    expected, found = case["expected"], {}
    wanted = {rule: expected[rule]["allocations"] for rule in ("maximum", "individually_rational")}
    wanted |= expected["balanced"]
    targets = expected["shares"] | {"target": case.get("target")}
    for seed in range(40 if case["max_cycle"] == 2 else 3):
        game = Game(joint := joint_pool_of(case, seed))
        matchings = {"maximum": game.maximum, "individually_rational": game.individually_rational()}
        matchings |= {k: game.balanced(fractions(targets[k])) for k in expected["balanced"]}
        for rule, matching in matchings.items():
            verify(matching, joint.pool, joint.limits[0])
            found.setdefault(rule, set()).add(tuple(joint.transplants(matching)))
    for rule, allocations in wanted.items():
        ties = set(map(tuple, allocations))
        assert found[rule] == ties if case["max_cycle"] == 2 else found[rule] <= ties


def test_with_credits_the_members_of_the_triangle_go_short_in_turn():
    case = next(case for case in CASES if case["name"] == "triangle")
    game, credit = Game(joint := joint_pool_of(case)), fractions(case["credit"])
    for expected in case["expected"]["credit_rounds"]:
        target = [share + own for share, own in zip(game.shares("shapley"), credit, strict=True)]
        got = joint.transplants(game.balanced(target))
        credit = [aim - count for aim, count in zip(target, got, strict=True)]
        assert (target, got, credit) == (
            fractions(expected["target"]),
            expected["allocation"],
            fractions(expected["credit"]),
        )


def every_served_set(joint):
    """The patients, by position, whom each matching within the members' limits would serve."""
    pool, owner = joint.pool, joint.pool.cohort.donors.patient
    place = {p: i for i, p in enumerate(pool.patients.tolist())}
    place |= {~d: len(pool) + i for i, d in enumerate(pool.single_donors.tolist())}
    size, chain = ("unlimited" if limit == np.inf else int(limit) for limit in max(joint.limits))
    exchanges = set()
    for grafts in all_exchanges(pool, size, chain):
        patients, start = {p for _, p in grafts}, [~d for d, _ in grafts if owner[d] < 0]
        people = frozenset(place[person] for person in [*patients, *start])
        limits = min(joint.limits[joint.member[person]] for person in people)
        paired = sum(bool(pool.cohort.donors_of[p]) for p in patients)
        if paired <= (limits.chain if start else limits.size):
            exchanges.add(people)
    unions = {frozenset()}
    for people in exchanges:
        unions |= {union | people for union in unions if not union & people}
    return {frozenset(person for person in union if person < len(pool)) for union in unions}


def check_against_brute_force(joint, rng):
    members, game = joint.members, Game(joint)
    options = [
        (
            np.bincount(joint.member[list(served)], minlength=members),
            joint.claims[list(served)].sum(),
        )
        for served in every_served_set(joint)
    ]

    @cache
    def value(coalition):
        return max(map(len, every_served_set(joint.only(np.array(coalition)))))

    def reached(matching):
        verify(matching, joint.pool, max(joint.limits))
        served = frozenset(joint.pool.patients.searchsorted(matching.patients).tolist())
        assert served in every_served_set(joint) and joint.keeps_to_limits(matching)
        return np.array(joint.transplants(matching)), joint.claims[list(served)].sum()

    coalitions = list(product([False, True], repeat=members))
    assert game.values(np.array(coalitions)).tolist() == [value(each) for each in coalitions]
    most, alone = value(coalitions[-1]), [value(tuple(row)) for row in np.eye(members, dtype=bool)]
    for kind in SHARES:
        shares = game.shares(kind)
        assert sum(shares) == most and all(np.array(shares) >= alone)

    def best_of(matching, merit):
        assert merit(*reached(matching)) == max(merit(*option) for option in options)

    best_of(game.maximum, lambda got, claim: (got.sum(), claim))
    best_of(game.individually_rational(), lambda got, claim: (all(got >= alone), got.sum(), claim))
    credit = [Fraction(int(k), 4) for k in rng.integers(-7, 8, members)]
    for targets in (game.shares("shapley"), np.add(game.shares("benefit"), credit).tolist()):
        best_of(
            game.balanced(targets),
            lambda got, claim, targets=targets: (
                got.sum(),
                sorted(-abs(t - int(k)) for t, k in zip(targets, got, strict=True)),
                claim,
            ),
        )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("stage", "size", "chain", "own_limits"),
    [
        ("kidney", 2, 0, False),
        ("kidney", 2, 1, False),
        ("kidney", 3, 2, False),
        ("kidney", 3, 2, True),
        ("kidney", 2, "unlimited", False),
        ("kidney", 4, 1, True),
        ("kidney", "unlimited", "unlimited", True),
        ("lung", 2, 0, False),
        ("lung", 3, 0, True),
        ("lung", "unlimited", 0, True),
        ("liver-kidney", 2, 0, False),
        ("liver-kidney", "unlimited", 0, False),
    ],
)
def test_every_rule_is_exact_in_every_market(stage, size, chain, own_limits):
    rng = np.random.default_rng(len(stage))
    for trial in range(6):
        pool = random_pool(stage, 8, rng)
        # In a match run nobody could use her own donors.
        own = (pool.suits & (pool.owner[:, None] == np.arange(len(pool)))).sum(axis=0)
        keep = ~pool.compatible & ((own < 2) | (stage == "kidney"))
        pool = pool.only(keep & ((pool.kind != Kind.SINGLE) | bool(trial % 2)))
        limits = [Limits.of(size, chain)] * 3
        if own_limits:
            limits[trial % 3] = Limits(2, min(1, limits[0].chain))
        member = rng.integers(3, size=len(pool) + len(pool.single_donors))
        priority = "longest-waiting" if trial % 4 else "random"
        check_against_brute_force(JointPool(pool, member, tuple(limits), priority), rng)


def test_a_sample_of_the_exchanges_is_trusted_only_where_it_cannot_be_bettered(monkeypatch):
    rng = np.random.default_rng(4)
    monkeypatch.setattr(joint_program, "SAMPLE", 0.1)
    for _ in range(12):
        pool = listed_pool(rng.random((8, 8)) < np.linspace(0.1, 0.9, 8), rng)
        check_against_brute_force(
            JointPool(pool, rng.integers(3, size=8), (Limits.of(3),) * 3), rng
        )


@pytest.mark.slow
def test_swaps_are_exact_in_graphs_with_odd_cycles():
    rng = np.random.default_rng(1)
    for _ in range(40):
        n = rng.integers(5, 12)
        edges = np.triu(rng.random((n, n)) < rng.uniform(0.12, 0.35), 1)
        pool = replace(listed_pool(edges | edges.T, rng), period=6, arrival=rng.integers(1, 7, n))
        limits = (Limits.of(2),) * 4
        check_against_brute_force(
            JointPool(pool, rng.integers(4, size=n), limits, "longest-waiting"), rng
        )


def test_both_methods_agree_on_larger_pools_of_many_members():
    rng = np.random.default_rng(2)
    for _ in range(4):
        edges = np.triu(rng.random((70, 70)) < 0.022, 1)
        pool = listed_pool(edges | edges.T, rng)
        game = Game(joint := JointPool(pool, rng.integers(20, size=70), (Limits.of(2),) * 20))
        credit = [Fraction(int(k), 97) for k in rng.integers(-150, 150, 20)]
        targets = np.add(game.shares("benefit"), credit)
        swaps, programme = (
            sorted(abs(targets - joint.transplants(matching)))
            for matching in (
                game.balanced(targets.tolist()),
                larger_exchanges.balanced(joint, targets.tolist(), game.maximum),
            )
        )
        assert swaps == programme


def test_a_chain_of_any_length_is_not_mistaken_for_a_long_cycle():
    """The donor suits only pair 0, who suits nobody. The other four form a cycle of four."""
    rng, suits = np.random.default_rng(0), np.zeros((6, 5), bool)
    suits[[1, 2, 3, 4, 5], [2, 3, 4, 1, 0]] = True
    patients = Patients.of(rng, blood=np.full(5, 3), kind=Kind.INCOMPATIBLE, pra=0.0)
    donors = Donors.of(rng, blood=np.zeros(6, int), patient=[*range(5), -1], organ=Organ.KIDNEY)
    pool = Pool.of(Cohort(patients, donors, by_blood=False, by_pra=False, listed=suits))
    joint = JointPool(pool, np.zeros(6, int), (Limits.of(3, "unlimited"),))
    assert larger_exchanges.most(joint) == 1


def test_shapley_and_the_nucleolus_meet_their_definitions():
    rng = np.random.default_rng(3)
    for _ in range(10):
        edges = np.triu(rng.random((16, 16)) < 0.15, 1)
        pool = listed_pool(edges | edges.T, rng)
        game = Game(JointPool(pool, rng.integers(5, size=16), (Limits.of(2),) * 5))
        added = np.zeros(5, int)
        for order in permutations(range(5)):
            joined = np.array([np.isin(range(5), order[:count]) for count in range(6)])
            added[list(order)] += np.diff(game.values(joined))
        assert game.shares("shapley") == [Fraction(int(total), 120) for total in added]

        coalitions = np.array(list(product([0, 1], repeat=5)))
        worth, split = game.values(coalitions > 0), np.array(game.shares("nucleolus"))
        excesses = sorted(coalitions @ split - worth)
        for move in rng.integers(-2, 3, (30, 5)):
            other = split + (5 * move - move.sum()) * Fraction(1, 1000)
            assert sorted(coalitions @ other - worth) <= excesses
