"""Pools that are searched as parts of their cohort's graph, as in a simulation."""

from dataclasses import replace

import numpy as np
import pytest

from graftsim.matching.exchange import Limits
from graftsim.matching.optimiser import optimise, small_pools
from graftsim.matching.verify import verify
from tests.oracles import STAGES, brute_force, random_pool


def runs_of(stage, size, people, newcomers, seed):
    """Each run's pool and matching. People come, go and return, and some matchings fall through."""
    rng, memory = np.random.default_rng([seed, size]), {}
    everyone, present = random_pool(stage, people, rng, single_donors=0), np.zeros(people, bool)
    for period in range(1, 25):
        present[rng.choice(people, newcomers)] = True
        present &= ~everyone.compatible & (rng.random(people) < 0.75)
        pool = replace(everyone.only(present), period=period, memory=memory)
        if (matching := small_pools.most_transplants(pool, size)) is not None:
            verify(matching, pool, Limits.of(size))
            yield replace(pool, memory=None), matching
            present[matching.patients] = rng.random() < 0.3
        else:
            present[:] = False


@pytest.mark.parametrize("size", [2, 3])
@pytest.mark.parametrize("stage", STAGES)
def test_they_transplant_as_many_as_brute_force(stage, size):
    runs = [run for seed in range(3) for run in runs_of(stage, size, 70, 3, seed)]
    for pool, matching in runs:
        assert len(matching.patients) == matching.bound == brute_force(pool, size)
    assert len(runs) == 72 and sum(len(matching) for _, matching in runs) > 10


@pytest.mark.parametrize("size", [2, 3])
@pytest.mark.parametrize("stage", STAGES)
def test_the_lottery_picks_the_same_patients_as_in_a_pool_on_its_own(stage, size):
    runs = list(runs_of(stage, size, 100, 8, 0))
    for pool, matching in runs:
        assert sorted(matching.patients) == sorted(optimise(pool, max_size=size).patients)
    assert sum(len(matching) for _, matching in runs) > 10


def test_a_pool_that_differs_from_its_part_of_the_cohort_is_left_to_the_other_methods():
    everyone = random_pool("kidney", 30, np.random.default_rng(0), single_donors=2)
    everyone = replace(everyone, memory={})
    with_donors = everyone.only(~everyone.compatible)
    plain = replace(with_donors, single_donors=everyone.single_donors[:0])
    (donor, patient), *_ = small_pools.most_transplants(plain, 2).exchanges[0].grafts
    for pool in (
        with_donors,
        replace(plain, patients=everyone.patients),
        replace(plain, barred={(donor, patient)}),
        replace(plain, stage=replace(plain.stage, second_choice=True)),
    ):
        assert small_pools.most_transplants(pool, 2) is None
