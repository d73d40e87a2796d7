"""Kidneys that nobody pays for: single patients get them before the outside waiting list does."""

from dataclasses import replace

import numpy as np

from graftsim.matching.exchange import Exchange, Graft, Matching
from graftsim.matching.markets import Kind
from graftsim.matching.pool import Pool
from graftsim.matching.verify import verify


def parting_gifts(pool: Pool) -> Matching:
    """The last act of the pool's single donors, who started no chain."""
    gifts = [Exchange("chain", (Graft(donor, None),)) for donor in pool.single_donors.tolist()]
    matching = serve_single_patients(Matching(tuple(gifts)), pool)
    verify(matching, pool)
    return matching


def serve_single_patients(matching: Matching, pool: Pool) -> Matching:
    """The matching with each gift to the list redirected to the longest-waiting single patient
    whom it suits as a first choice. It is the same object if nothing changes."""
    if not pool.cohort.single_patients:
        return matching
    ends = [i for i, exchange in enumerate(matching) if exchange.grafts[-1].patient is None]
    if not ends or not (single := pool.kind == Kind.SINGLE.value).any():
        return matching
    single &= ~np.isin(pool.patients, [*matching.patients, *matching.released])
    standing = np.where(single, pool.wait + pool.tie_break + 1, 0)
    row_of = {donor: row for row, donor in enumerate(pool.donors.tolist())}
    first_choice = pool.suits if pool.second_choice is None else pool.suits & ~pool.second_choice
    exchanges = list(matching.exchanges)
    for i in sorted(ends, key=lambda i: exchanges[i].grafts[-1].donor):
        *body, (donor, _) = exchanges[i].grafts
        claims = np.where(first_choice[row_of[donor]], standing, 0)
        if claims[first := claims.argmax()]:
            standing[first] = 0
            exchanges[i] = Exchange("chain", (*body, Graft(donor, pool.patients.item(first))))
    if exchanges == list(matching.exchanges):
        return matching
    return replace(matching, exchanges=tuple(exchanges))
