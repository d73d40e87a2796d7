"""The fewest grafts of second choice, alone and in a joint run, against trying every matching."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from graftsim.matching.cooperation.game import Game
from graftsim.matching.cooperation.joint_pool import JointPool
from graftsim.matching.exchange import Limits
from graftsim.matching.markets import Kind
from graftsim.matching.second_choice import offered
from graftsim.matching.verify import verify
from tests.matching.optimiser.test_solve import checked, grafts_of, pools


def with_second_choices(count, seed):
    for pool, rng in pools("kidney", count, seed, most=7):
        cohort, _ = offered(pool.cohort, "kidney", blood_incompatible=0.6)
        yield replace(pool, cohort=cohort, stage=replace(pool.stage, second_choice=True)), rng


def every_matching(pool, limits):
    """As lists of (donor, patient), by positions in the pool."""
    found = []

    def grow(grafts, first, donors, length, free):
        """Go on with a chain, or with a cycle that `first` began."""
        for d in donors:
            if first is not None and length > 1 and pool.suits[d, first]:
                begin([*grafts, (d, first)], {p for p in free if p > first})
            for p in free:
                hers = np.flatnonzero(pool.owner == p)
                most = limits.chain + (not len(hers)) if first is None else limits.size
                if pool.suits[d, p] and length < most and (first is None or p > first):
                    if first is None:
                        begin([*grafts, (d, p)], free - {p})
                    grow([*grafts, (d, p)], first, hers, length + 1, free - {p})

    def begin(grafts, free):
        found.append(grafts)
        used = [d for d, _ in grafts]
        if not any(pool.owner[d] in free for d in used) and len(free) + len(used) == len(pool):
            for d in np.flatnonzero(pool.owner < 0):
                if not any(pool.owner[e] < 0 and e >= d for e in used):
                    grow(grafts, None, [d], 0, free)
        for p in free:
            grow(grafts, p, np.flatnonzero(pool.owner == p), 1, free - {p})

    begin([], set(range(len(pool))))
    return found


def by_place(pool, matching):
    donors, patients = pool.donors.tolist(), pool.patients.tolist()
    return [(donors.index(d), patients.index(p)) for d, p in grafts_of(matching)]


def merit(pool, grafts):
    """Transplants, fallbacks included, and then minus the second choices."""
    left = np.ones(len(pool), bool)
    left[[p for _, p in grafts]] = False
    second = sum(int(pool.second_choice[graft]) for graft in grafts)
    return (~left | pool.has_fallback).sum(), -second - (left & pool.second_fallback).sum()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("size", "chain", "method"),
    [(2, 1, None), (3, 2, None), (3, 2, "column-generation"), ("unlimited", "unlimited", None)],
)
def test_the_most_transplants_and_then_the_fewest_second_choices(size, chain, method):
    decided = 0
    for pool, _ in with_second_choices(20, 90):
        merits = {merit(pool, grafts) for grafts in every_matching(pool, Limits.of(size, chain))}
        matching = checked(pool, size, chain, method=method, priority="longest-waiting")
        assert merit(pool, by_place(pool, matching)) == max(merits)
        decided += sum(most == max(merits)[0] for most, _ in merits) > 1
    assert decided >= 4


@pytest.mark.parametrize(("size", "chain"), [(2, 1), (3, 2), (2, "unlimited")])
def test_a_joint_run_meets_its_rule_first_and_then_has_the_fewest(size, chain):
    limits = Limits.of(size, chain)
    for pool, rng in with_second_choices(6, 91):
        pool = pool.only(pool.kind != Kind.COMPATIBLE)
        member = rng.integers(2, size=len(pool) + len(pool.single_donors))
        targets = [Fraction(int(k), 2) for k in rng.integers(7, size=2)]

        def balance(grafts, pool=pool, member=member, targets=targets):
            counted = [p for _, p in grafts if not pool.has_fallback[p]]
            got = np.bincount(member[counted], minlength=2).tolist()
            most, fewest = merit(pool, grafts)
            return most, sorted(-abs(t - k) for t, k in zip(targets, got, strict=True)), fewest

        matching = Game(JointPool(pool, member, (limits, limits))).balanced(targets)
        verify(matching, pool, limits)
        assert balance(by_place(pool, matching)) == max(map(balance, every_matching(pool, limits)))
