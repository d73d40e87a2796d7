"""One cohort cleared once, stage by stage, without agents or a clock."""

from dataclasses import replace

import numpy as np

from graftsim.matching.compatibility import own_grafts
from graftsim.matching.exchange import Exchange, Matching
from graftsim.matching.gifts import parting_gifts
from graftsim.matching.markets import Market, Stage
from graftsim.matching.pool import Pool
from graftsim.matching.verify import verify
from graftsim.policies.declaration import declared
from graftsim.policies.protocol import Policy, checked_match


def clear(
    everyone: Pool, market: Market, policy: Policy, name: str, rng: np.random.Generator
) -> list[tuple[Stage, Pool, Matching]]:
    """Each stage with its pool and checked matching: what a one-period simulation would do.

    A last direct stage follows if compatible pairs were not needed or single donors started no
    chain. The pairs use their own donors, and the donors give to single patients or the list.
    """
    pool = everyone
    cleared = []
    for stage in market.stages:
        pool = replace(pool, stage=stage)
        if stage.direct:
            helping = pool.compatible & declared(policy).compatible_pairs
            matching = _direct(pool.only(~helping))
        else:
            matching = checked_match(policy, name, pool, rng)
        cleared.append((stage, pool, matching))
        given = [donor for exchange in matching for donor, _ in exchange.grafts]
        if matching.released:
            pool = _releasing(pool, matching.released, given)
        pool = replace(
            pool,
            patients=np.setdiff1d(pool.patients, matching.patients),
            single_donors=np.setdiff1d(pool.single_donors, given),
        )
    pool = replace(pool, stage=market.on_arrival)
    if pool.compatible.any() or len(pool.single_donors):
        last = (*_direct(pool.only(pool.compatible)), *parting_gifts(pool))
        cleared.append((pool.stage, pool, Matching(last, optimal=True)))
    return cleared


def _releasing(pool: Pool, patients: tuple[int, ...], given: list[int]) -> Pool:
    """The pool once these patients are single, and one donor of each has become a single donor."""
    cohort = pool.cohort
    freed = {
        min(cohort.donors_of[patient], key=lambda donor: donor not in given): patient
        for patient in patients
        if cohort.donors_of[patient]
    }
    return replace(
        pool,
        cohort=cohort.releasing(patients),
        single_donors=np.union1d(pool.single_donors, np.fromiter(freed, np.int64)),
        barred={*pool.barred, *(pair for pair in freed.items() if cohort.donors.conflict[pair[0]])},
    )


def _direct(pool: Pool) -> Matching:
    own = own_grafts(pool.cohort, pool.stage)
    exchanges = tuple(Exchange.direct(p, own[p]) for p in pool.patients.tolist() if own[p])
    matching = Matching(exchanges, optimal=True, bound=len(exchanges))
    verify(matching, pool)
    return matching
