"""The chance that a graft's last-minute crossmatch fails."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from graftsim.errors import InputError
from graftsim.matching.arrays import Floats, Ints
from graftsim.matching.compatibility import chances

if TYPE_CHECKING:
    from graftsim.matching.pool import Pool

Failure = float | dict[str | int, float]
"""As a user gives it: one chance for all, or a table from each PRA in per cent upward."""

CROSSMATCH_SALT = 0xA0761D6478BD642F
_EXAMPLE = "{ 0 = 0.05, 25 = 0.2, 50 = 0.35, 75 = 0.5 }"


@dataclass(frozen=True)
class FailureChance:
    """A chance for each band of the receiving patient's PRA. It is false if nothing can fail."""

    starts: tuple[float, ...]
    """The PRA in per cent at which each band starts, rising from 0."""
    chances: tuple[float, ...]

    @classmethod
    def of(
        cls, given: "float | Mapping[Any, float] | FailureChance", key: str = "failure"
    ) -> "FailureChance":
        """`key` names the setting in messages."""
        if isinstance(given, FailureChance):
            return given
        if not isinstance(given, Mapping):
            return cls((0.0,), (_chance(given, key),))
        bands = {_start(pra, key): _chance(chance, f"{key}.{pra}") for pra, chance in given.items()}
        if len(bands) < len(given):
            raise InputError(f"{key} = {given!r} names a PRA twice. Remove one.")
        if 0 not in bands:
            raise InputError(f"{key} = {given!r} has no chance from PRA 0. Write it as {_EXAMPLE}.")
        starts = tuple(sorted(bands))
        return cls(starts, tuple(bands[start] for start in starts))

    def __bool__(self) -> bool:
        return any(self.chances)

    @property
    def by_pra(self) -> bool:
        return len(self.chances) > 1

    def at(self, pra: Floats) -> Floats:
        """The chance for a graft to each of these patients, whose PRA is from 0 to 1."""
        if not self.by_pra:
            return np.full(np.shape(pra), self.chances[0])
        if unknown := np.count_nonzero(np.isnan(pra)):
            raise InputError(
                f"the chance of failure goes by PRA, but {unknown} of {np.size(pra)} patients have "
                "none. Give each a PRA, or give one chance for all."
            )
        # The margin keeps 0.29, which is 28.999... per cent, in the band from 29.
        band = np.searchsorted(self.starts, 100 * pra + 1e-7, side="right") - 1
        return np.take(self.chances, band)


def _chance(value: Any, key: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) <= 1:
        raise InputError(f"{key} = {value!r} is not possible. Give a chance from 0 to 1.")
    return float(value)


def _start(pra: Any, key: str) -> float:
    try:
        start = float(pra)
    except (TypeError, ValueError):
        start = math.nan
    # A PRA between 0 and 1 per cent is far likelier to be a fraction given by mistake.
    if not (start == 0 or 1 <= start <= 100):
        raise InputError(
            f"{key} has a band from {pra!r}. Give each PRA in per cent, from 0 to 100: {_EXAMPLE}."
        )
    return start


def failing_by_chance(pool: "Pool", failure: FailureChance) -> tuple[Ints, Ints]:
    """The rows and columns of `pool.suits` whose crossmatch would fail on the day, if booked."""
    cohort, (rows, columns) = pool.cohort, pool.suits.nonzero()
    keys = cohort.donors.key[pool.donors[rows]] ^ cohort.patients.key[pool.patients[columns]]
    fails = (chances(keys, CROSSMATCH_SALT) < failure.at(pool.pra)[columns]) & (
        pool.owner[rows] != columns
    )
    return rows[fails], columns[fails]
