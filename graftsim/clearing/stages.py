"""One cohort cleared once, stage by stage, without agents or a clock."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from graftsim.matching.exchange import Matching
from graftsim.matching.gifts import parting_gifts
from graftsim.matching.markets import Market, Stage
from graftsim.matching.own_donors import direct_donations, freed_donor
from graftsim.matching.pool import Pool
from graftsim.matching.second_choice import Option, Routes
from graftsim.policies.declaration import declared
from graftsim.policies.protocol import Policy, checked_match


class Cleared(NamedTuple):
    stage: Stage
    pool: Pool
    matching: Matching


def clear(
    everyone: Pool,
    market: Market,
    policy: Policy,
    name: str,
    rng: np.random.Generator,
    second_choice: Option = "never",
) -> list[Cleared]:
    """Each stage with its pool and checked matching: what a one-period simulation would do.

    Direct stages follow for those who joined and were not needed. Pairs with a fallback use their
    own donors, and single donors give to single patients or the list.
    """
    routes = Routes.of(everyone.cohort, market, second_choice)
    left, cleared = everyone, []

    def carry_out(pool: Pool, matching: Matching) -> None:
        nonlocal left
        cleared.append(Cleared(pool.stage, pool, matching))
        if matching.exchanges or matching.released:
            left = _without(left, matching)

    helping = left.compatible & declared(policy).compatible_pairs
    arriving = left.at(market.on_arrival)
    carry_out(arriving, direct_donations(arriving.only(~helping)))
    if any(routes.fallback):
        staying_out = left.only(~routes.joins[left.patients]).at(routes.fallback_stage)
        carry_out(staying_out, direct_donations(staying_out, routes.fallback))
    for stage in routes.in_match_run:
        pool = left.at(stage)
        if stage.split and (everyone.cohort.donor_count < 2).all():
            continue
        if stage.direct:
            carry_out(pool, direct_donations(pool))
        else:
            carry_out(pool, checked_match(policy, name, pool, rng))
    if routes.joins.any():
        pool = left.at(routes.fallback_stage)
        carry_out(pool, direct_donations(pool, routes.fallback))
    if left.compatible.any() or len(left.single_donors):
        pool = left.at(market.on_arrival)
        last = (*direct_donations(pool.only(pool.compatible)), *parting_gifts(pool))
        carry_out(pool, Matching(last, optimal=True))
    return cleared


def _without(pool: Pool, matching: Matching) -> Pool:
    """Who is left. A released patient is single, and one of her donors a single donor."""
    cohort, given = pool.cohort, [donor for exchange in matching for donor, _ in exchange.grafts]
    if matching.released:
        freed = {
            d: p for p in matching.released if (d := freed_donor(cohort, p, given)) is not None
        }
        pool = replace(
            pool,
            cohort=cohort.releasing(matching.released),
            single_donors=np.union1d(pool.single_donors, np.fromiter(freed, np.int64)),
            barred={*pool.barred, *((d, p) for d, p in freed.items() if cohort.donors.conflict[d])},
        )
    served, gave = np.zeros(len(cohort.patients), np.bool_), np.zeros(len(cohort.donors), np.bool_)
    served[matching.patients], gave[given] = True, True
    return replace(
        pool,
        patients=pool.patients[~served[pool.patients]],
        single_donors=pool.single_donors[~gave[pool.single_donors]],
    )
