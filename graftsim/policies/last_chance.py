"""Waiting until someone is about to leave."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from graftsim.errors import InputError
from graftsim.matching.arrays import Bools
from graftsim.matching.exchange import Limit, Matching
from graftsim.matching.optimiser import optimise
from graftsim.matching.outlook import Outlook
from graftsim.matching.pool import Pool
from graftsim.policies.catalogue import policy
from graftsim.policies.declaration import Declaration
from graftsim.policies.points import Points, check_points, weights_of


@policy("last-chance")
@dataclass(frozen=True, kw_only=True)
class LastChance:
    """Plans for the whole pool, and carries out only what could not wait for the next run."""

    declares = Declaration(uses_optimiser=True, waits_for_notice=True, takes_second_choice=True)

    max_size: Limit = 3
    max_chain: Limit | None = None
    bonus: Points | None = None

    def __post_init__(self) -> None:
        check_points("bonus", self.bonus)

    def match(self, pool: Pool, rng: Generator) -> Matching:
        outlook = outlook_of(pool, "last-chance")
        pool = without_those_gone_by_surgery(pool, outlook)
        leaving = (outlook.staying(pool) == 0) | outlook.served_anyway(pool) | pool.has_fallback
        if pool.runs_left and not leaving.any() and outlook.donors_staying(pool).all():
            return Matching()
        plan = optimise(
            pool,
            max_size=self.max_size,
            max_chain=self.max_chain,
            weights=weights_of(pool, self.bonus),
            priority=leaving,
        )
        return pressing_part(plan, pool, outlook, leaving)


def outlook_of(pool: Pool, name: str) -> Outlook:
    if pool.outlook is None:
        raise InputError(
            f"'{name}' needs a scenario's arrivals and departures. For one pool on its "
            "own, use 'two-three-way' or 'static-optimal'."
        )
    return pool.outlook


def without_those_gone_by_surgery(pool: Pool, outlook: Outlook) -> Pool:
    """To book one of them would only keep her partners out of other exchanges."""
    gone = outlook.gone_by_surgery(pool)
    return pool.only(~gone) if gone.any() else pool


def pressing_part(plan: Matching, pool: Pool, outlook: Outlook, pressed: Bools) -> Matching:
    """The exchanges with one of these patients, or a single donor who may go. At the end, all."""
    if not pool.runs_left:
        return Matching(plan.exchanges)
    patients = set(pool.patients[pressed].tolist())
    donors = set(pool.single_donors[np.logical_not(outlook.donors_staying(pool))].tolist())
    return Matching(
        tuple(
            exchange
            for exchange in plan
            if exchange.grafts[0].donor in donors or patients.intersection(exchange.patients)
        )
    )
