"""Good matchings from the relaxation: a dive, and large-neighbourhood search around its result."""

import math
from typing import NamedTuple

import numpy as np

from graftsim.matching.arrays import Bools, Floats, Indices
from graftsim.matching.clock import Clock
from graftsim.matching.optimiser.methods.column_generation.master import (
    MARGIN,
    Pricing,
    Relaxation,
    totals,
)

LARGEST_PART = 400
"""People. The time of an LP grows with their cube."""

_FIRST_PART = 120
_SHARE = 0.3
"""Of the fractional columns that fit together, so many are taken at once if the bound allows."""
_TRIES = 3


class Guide(NamedTuple):
    """What is known of the whole pool, to steer the search. Nothing here has to be proved."""

    upper_bound: float
    prices: Floats
    columns: Indices


def dive(pricing: Pricing, free: Bools, lp: Relaxation, needed: float, clock: Clock) -> Indices:
    """A matching of the free people, whose LP is given. It gives up on less than is `needed`."""
    taken = pricing.no_columns
    while True:
        fitting, whole = _rounded(lp)
        if whole == len(fitting) or clock.has_run_out or lp.upper_bound < needed:
            return np.vstack([taken, fitting])
        steps = []
        # Pricing many who need two grafts is slow, and caution seldom saves their bound.
        bold = not pricing.graph.one_graft_each and np.count_nonzero(free) > LARGEST_PART
        for step in _steps(fitting, whole):
            rest, worth = without(free, step), pricing.worth(step)
            rest_lp = pricing.estimate(rest, lp.columns, clock, needed - worth)
            steps.append((worth + rest_lp.bound, step, rest, rest_lp))
            if bold or worth + rest_lp.upper_bound >= lp.upper_bound:
                break
        _, step, free, lp = max(steps, key=lambda tried: tried[0])
        taken, needed = np.vstack([taken, step]), needed - pricing.worth(step)


def search_neighbourhoods(
    pricing: Pricing, matching: Indices, guide: Guide, patience: int, clock: Clock
) -> Indices:
    """A matching at least as good, found before so many tries in a row have been in vain."""
    rng = np.random.default_rng([int(pricing.lottery.max() * 2**53), patience])
    size, in_vain, known = _FIRST_PART, 0, guide.columns
    while (
        pricing.worth(matching) < guide.upper_bound and in_vain < patience and not clock.has_run_out
    ):
        free, undone = _part(pricing, matching, guide.prices, size, rng)
        before = pricing.worth(matching[undone])
        lp = pricing.estimate(
            free, np.vstack([matching[undone], known]), clock.silent(), before + 1
        )
        in_vain += 1
        if lp.upper_bound <= before:
            size = min(math.ceil(1.2 * size), LARGEST_PART)
            continue
        redone = dive(pricing, free, lp, before, clock.silent())
        # An equal one is taken too: it may be easier to improve.
        if pricing.worth(redone) >= before:
            matching = np.vstack([matching[~undone], redone])
            clock.report(pricing.worth(matching))
        if pricing.worth(redone) > before:
            in_vain = 0
    return matching


def without(people: Bools, columns: Indices) -> Bools:
    left = people.copy()
    left[columns[columns >= 0]] = False
    return left


def _part(
    pricing: Pricing, matching: Indices, prices: Floats, size: int, rng: np.random.Generator
) -> tuple[Bools, Bools]:
    """Who is to be matched afresh, and which of the matching's columns they come from.

    The matching falls short of the bound by the losses of its columns and the prices of those whom
    it leaves out. So these tend to come first.
    """
    unit = max(float(np.abs(pricing.gain).max()), 1.0)
    losses = -totals(pricing.gain - prices, matching) / unit
    order = np.argsort(-(losses + rng.random(len(matching))))
    undone = np.zeros(len(matching), np.bool_)
    undone[order] = np.count_nonzero(matching[order] >= 0, axis=1).cumsum() <= size
    left_out = np.flatnonzero(without(np.ones(len(pricing.gain), np.bool_), matching))
    claims = prices[left_out] / unit + rng.random(len(left_out))
    free = ~without(np.ones(len(pricing.gain), np.bool_), matching[undone])
    free[left_out[np.argsort(-claims)[:LARGEST_PART]]] = True
    return free, undone


def _rounded(lp: Relaxation) -> tuple[Indices, int]:
    """The LP's columns that fit together, largest shares first, and how many of them are whole."""
    used = np.flatnonzero(lp.shares)
    used = used[np.argsort(-lp.shares[used], kind="stable")]
    columns, fits = lp.columns[used], np.zeros(len(used), np.bool_)
    taken: set[int] = set()
    for i, column in enumerate(columns.tolist()):
        members = [person for person in column if person >= 0]
        if taken.isdisjoint(members):
            taken.update(members)
            fits[i] = True
    return columns[fits], int(np.count_nonzero(lp.shares[used[fits]] > 1 - MARGIN))


def _steps(fitting: Indices, whole: int) -> list[Indices]:
    """What to take next, boldest first: the whole columns, with some of the others or just one."""
    steps, count = [], int(_SHARE * (len(fitting) - whole))
    while count > 1:
        steps.append(fitting[: whole + count])
        count //= 3
    singly = range(whole, min(whole + _TRIES, len(fitting)))
    return steps + [fitting[[*range(whole), one]] for one in singly]
