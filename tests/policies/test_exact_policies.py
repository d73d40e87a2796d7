"""The exact policies, as a scenario names them, against brute force on small pools."""

from collections import Counter

import numpy as np
import pytest

from graftsim import Pool, Scenario
from graftsim.clearing.stages import clear
from graftsim.matching.markets import MARKETS, Kind
from graftsim.policies.catalogue import find
from graftsim.policies.protocol import checked_match
from tests.oracles import (
    STAGES,
    brute_force,
    meets_needs,
    random_cohort,
    random_pool,
    slk_exchanges,
)


def matched(pool, name, **options):
    return checked_match(find(name).build(options), name, pool, np.random.default_rng(0))


def cleared(cohort, market, name, **options):
    policy, rng = find(name).build(options), np.random.default_rng(0)
    return clear(Pool.of(cohort), MARKETS[market], policy, name, rng)


def transplanted(stages):
    return [patient for _, _, matching in stages for patient in matching.patients]


def suited_by_her_own(pool):
    donors_of = pool.cohort.donors_of
    return {
        patient
        for patient in pool.patients.tolist()
        for donors in [donors_of[patient], *([donor] for donor in donors_of[patient])]
        if meets_needs(pool, donors, patient)
    }


@pytest.mark.parametrize("market", MARKETS)
def test_direct_only_transplants_those_whose_own_donors_suit(market):
    cohort = random_cohort(market, 80, np.random.default_rng(1))
    stages = [stage for stage in MARKETS[market].stages if stage.direct]
    expected = set().union(*(suited_by_her_own(Pool.of(cohort, stage)) for stage in stages))
    assert 0 < len(expected) < 80
    assert sorted(transplanted(cleared(cohort, market, "direct-only"))) == sorted(expected)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options", "size", "chain"),
    [
        ("two-way", {}, 2, 1),
        ("two-three-way", {}, 3, 2),
        ("two-three-way", {"max_chain": 0}, 3, 0),
        ("static-optimal", {"max_size": 4}, 4, 3),
        ("static-optimal", {}, "unlimited", "unlimited"),
    ],
)
@pytest.mark.parametrize("stage", STAGES)
def test_each_policy_is_optimal_within_its_limits(stage, name, options, size, chain):
    rng, total = np.random.default_rng(2), 0
    for _ in range(8):
        pool = random_pool(stage, 5 if stage == "liver-two-donor" else 6, rng)
        pool = pool.only(~pool.compatible)
        best = brute_force(pool, size, chain)
        assert len(matched(pool, name, **options).patients) == best
        total += best
    assert total > 0


def test_liver_stages_come_in_order_each_on_whoever_is_left():
    rng, used = np.random.default_rng(3), Counter()
    for _ in range(40):
        left = set(range(8))
        stages = cleared(random_cohort("liver", 8, rng), "liver", "two-three-way")
        assert [(stage.direct, stage.split) for stage, _, _ in stages] == [
            (True, False),
            (False, False),
            (True, True),
            (False, True),
        ]
        for stage, pool, matching in stages:
            assert set(pool.patients) == left
            best = len(suited_by_her_own(pool)) if stage.direct else brute_force(pool, 3)
            assert len(matching.patients) == best
            left -= set(matching.patients)
            used[stage.name] += best
    assert min(used.values()) > 0


@pytest.mark.slow
@pytest.mark.parametrize("size", [2, 3, "unlimited"])
def test_compatible_pairs_help_as_much_as_they_can_and_lose_nothing(size):
    rng, gained = np.random.default_rng(4), 0
    for _ in range(40):
        cohort = random_cohort("kidney", 8, rng, single_donors=1)
        everyone = Pool.of(cohort)
        helpers = set(everyone.patients[everyone.compatible])
        direct = suited_by_her_own(everyone) - helpers
        counts = []
        for join in (False, True):
            stages = cleared(
                cohort, "kidney", "static-optimal", max_size=size, compatible_pairs=join
            )
            patients = transplanted(stages)
            assert len(set(patients)) == len(patients)
            assert helpers | direct <= set(patients)
            outside = direct if join else direct | helpers
            pool = everyone.only(~np.isin(everyone.patients, list(outside)))
            exchanged = set(stages[1][2].patients) - helpers
            counts.append(len({p for p in exchanged if cohort.donors_of[p]}))
            assert len(exchanged) == brute_force(pool, size)
        gained += counts[1] - counts[0]
    assert gained > 0


def shape(exchange, cohort):
    """The kinds of its patients, and how many grafts change hands."""
    kinds = sorted(Kind(cohort.patients.kind[p]).label for p in exchange.patients)
    return (*kinds, sum(cohort.donors.patient[d] != p for d, p in exchange.grafts))


@pytest.mark.slow
def test_both_liver_kidney_regimes_are_optimal_over_every_shape():
    rng = np.random.default_rng(5)
    shapes = {"slk-isolated": set(), "slk-integrated": set()}
    for _ in range(250):
        pool = random_pool("liver-kidney", 7, rng)
        for name, seen in shapes.items():
            matching = matched(pool, name)
            exchanges = slk_exchanges(pool, integrated=name == "slk-integrated")
            assert len(matching.patients) == brute_force(pool, exchanges=exchanges)
            seen |= {shape(exchange, pool.cohort) for exchange in matching}
    apart = {("kidney", "kidney", 2), ("liver", "liver", 2), ("slk", "slk", 2), ("slk", "slk", 4)}
    joint = {("kidney", "slk", 2), ("liver", "slk", 2), ("kidney", "liver", "slk", 4)}
    assert shapes == {"slk-isolated": apart, "slk-integrated": apart | joint}


@pytest.mark.slow
def test_integrated_never_transplants_fewer_than_isolated_nor_more_than_any_three_way():
    scenario = Scenario.load("liver-kidney", {"periods": 1, "arrivals.per_period": 120})
    policies = {"slk-isolated": {}, "slk-integrated": {}, "static-optimal": {"max_size": 3}}
    counts = []
    for replication in range(1, 21):
        cohort = scenario.points[0].population.history(replication).cohort
        found = (cleared(cohort, "liver-kidney", name, **how) for name, how in policies.items())
        counts.append([len(transplanted(stages)) for stages in found])
    gains = np.diff(counts)
    assert (gains >= 0).all()
    assert gains.any(axis=0).all()
