"""Who goes first among matchings that are otherwise as good."""

import numpy as np
from numpy.typing import ArrayLike

from graftsim.errors import InputError, suggest
from graftsim.matching.arrays import Bools, Floats
from graftsim.matching.optimiser.criteria import as_numbers
from graftsim.matching.pool import Pool

PRIORITIES = ("random", "longest-waiting", "hard-to-match")


def claims(pool: Pool, priority: str | ArrayLike, counted: Bools) -> Floats | None:
    """Each counted patient's claim, from 0 up so that none is held back. None for `random`."""
    if not isinstance(priority, str):
        return _above_least(as_numbers(priority), "priority", counted)
    if priority == "random":
        return None
    if priority == "longest-waiting":
        return np.where(counted, pool.wait, 0.0)
    if priority == "hard-to-match":
        offers = pool.suits.sum(axis=0)
        return np.where(counted, offers.max(initial=0) - offers, 0.0)
    name, what = priority.removeprefix("-"), f"priority = {priority!r}"
    if name not in pool.traits:
        advice = suggest(priority, [*PRIORITIES, *pool.cohort.patients.traits])
        raise InputError(f"{what} is neither a rule nor a trait of the patients. {advice}")
    if (values := numbers_of(pool, name)) is None:
        raise InputError(
            f"{what} is a trait of text, which has no order. Give it as numbers, or as yes or no."
        )
    return _above_least(-values if priority.startswith("-") else values, what, counted)


def numbers_of(pool: Pool, name: str) -> Floats | None:
    """A trait of the pool's patients, with 1 for yes and 0 for no. None if it is other text."""
    values: Floats = pool.traits[name]
    if values.dtype != object:
        return values
    numbers = pool.cohort.patients.traits[name].numbers
    return None if numbers is None else numbers[pool.patients]


def _above_least(values: Floats, what: str, counted: Bools) -> Floats:
    if values.shape != counted.shape:
        raise InputError(
            f"{what} must be a name, or {len(counted)} numbers in the order of pool.patients."
        )
    if faults := np.count_nonzero(counted & ~np.isfinite(values)):
        raise InputError(
            f"{what} is unknown or infinite for {faults} of the {len(counted)} patients. "
            "Give each a number."
        )
    return np.where(counted, values - values.min(initial=np.inf, where=counted), 0.0)
