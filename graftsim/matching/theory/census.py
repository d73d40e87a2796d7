"""Who in a pool is of which type, and whether their types are all that matters."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from graftsim.errors import InputError
from graftsim.matching.arrays import Bools, Ints
from graftsim.matching.compatibility import blood_suits
from graftsim.matching.markets import BLOOD
from graftsim.matching.pool import Pool
from graftsim.matching.theory.pairs import Unit
from graftsim.matching.theory.triples import TYPES

_T = TypeVar("_T")
_OR_NOBODY = (*BLOOD, "")
_UNITS = [
    Unit(p, d, compatible) for p in _OR_NOBODY for d in _OR_NOBODY for compatible in (False, True)
]
_FIX = (
    "The sequential mechanisms need a pool in which only blood type matters. Ignore the rest with "
    '--blood-only (in a scenario, compatibility = "blood"), or use the policy static-optimal.'
)


@dataclass(frozen=True)
class Census(Generic[_T]):
    """The members of each type, first in line first.

    A member is a row: a patient and her donors in the order of the type's name, -1 for nobody.
    """

    members: dict[_T, Ints]
    sized: bool = False
    """Whether the types stand for the working paper's two blood types and two sizes."""

    @property
    def counts(self) -> Counter[_T]:
        return Counter({name: len(rows) for name, rows in self.members.items()})


def triples_of(pool: Pool) -> Census[str]:
    """The dual-donor types in a pool. Sizes may matter only as in the working paper."""
    _check_blood_known(pool)
    cohort = pool.cohort
    if cohort.listed is not None or pool.barred or not cohort.by_blood:
        _check_grafts(pool, pool.owner[:, None] >= 0)
    patient, donor = pool.blood, pool.donor_blood
    wanted, offered = cohort.patients.size[pool.patients], cohort.donors.size[pool.donors]
    sized = bool(cohort.by_size and len(pool) and offered.min() < wanted.max())
    if sized:
        small, large = offered < wanted.max(), wanted > offered.min()
        if max(patient.max(), donor.max()) > 1 or offered[small].max() >= wanted[large].min():
            raise InputError(
                f"{small.sum():,} of the {len(offered):,} donors are too small for some patient, "
                f"and the pool is not one of two sizes with blood types O and A alone. {_FIX}"
            )
        patient, donor = patient + 2 * ~large, donor + 2 * small

    bloods, donors = donor.reshape(-1, 2), pool.donors.reshape(-1, 2)
    place = np.where(bloods == 0, -2, np.where(bloods == patient[:, None], -1, bloods))
    order = place.argsort(axis=1, kind="stable")
    bloods, donors = (np.take_along_axis(a, order, axis=1) for a in (bloods, donors))
    codes = 16 * patient + 4 * bloods[:, 0] + bloods[:, 1]
    rows = np.column_stack([pool.patients, donors])
    return Census(_by_type(rows, codes, TYPES, pool.tie_break.argsort()), sized)


def units_of(pool: Pool) -> Census[Unit]:
    """The kidney types in a pool. A crossmatch may be positive only within a pair."""
    _check_blood_known(pool)
    paired = pool.owner >= 0
    check_one_donor_each(pool, "the thesis's formulas and procedures cover")
    cohort = pool.cohort
    if cohort.requirement and pool.compatible.any():
        raise InputError(
            "the thesis's procedures take any kidney for a compatible pair. Remove what such "
            "pairs require, or use the policy static-optimal."
        )
    drawn = cohort.by_pra and (cohort.patients.positive_chance[pool.patients] > 0).any()
    if drawn or cohort.listed is not None or pool.barred or not cohort.by_blood:
        _check_grafts(pool, pool.owner[:, None] != np.arange(len(pool)))

    n, singles = len(pool), pool.donors[~paired]
    rows = np.full((n + len(singles), 2), -1)
    rows[:n, 0], rows[pool.owner[paired], 1], rows[n:, 1] = (
        pool.patients,
        pool.donors[paired],
        singles,
    )
    bloods = np.full_like(rows, len(BLOOD))
    for column, people in enumerate((cohort.patients, cohort.donors)):
        present = rows[:, column] >= 0
        bloods[present, column] = people.blood[rows[present, column]]
    codes = 2 * (len(_OR_NOBODY) * bloods[:, 0] + bloods[:, 1])
    codes[:n] += pool.compatible
    order = np.concatenate([pool.tie_break.argsort(), n + singles.argsort()])
    return Census(_by_type(rows, codes, _UNITS, order))


def check_one_donor_each(pool: Pool, mechanism_covers: str) -> None:
    if several := int((np.bincount(pool.owner[pool.owner >= 0]) > 1).sum()):
        raise InputError(
            f"{mechanism_covers} one donor per patient, but {several:,} of the patients have "
            "more. Keep one donor for each, or use the policy static-optimal."
        )


def _by_type(rows: Ints, codes: Ints, types: Sequence[_T], order: Ints) -> dict[_T, Ints]:
    rows, codes = rows[order], codes[order]
    return {types[code]: rows[codes == code] for code in np.bincount(codes).nonzero()[0].tolist()}


def _check_blood_known(pool: Pool) -> None:
    if unknown := int((pool.blood < 0).sum() + (pool.donor_blood < 0).sum()):
        raise InputError(
            f"the blood type of {unknown:,} of the patients and donors is not given, and the "
            "papers' formulas and procedures count blood types. Add them, or clear the pool with "
            "the policy static-optimal."
        )


def _check_grafts(pool: Pool, relevant: Bools) -> None:
    by_blood = blood_suits(pool.donor_blood[:, None], pool.blood)
    if barred := int((by_blood & ~pool.suits & relevant).sum()):
        raise InputError(f"crossmatches rule out {barred:,} blood-compatible grafts. {_FIX}")
    if extra := int((~by_blood & pool.suits & relevant).sum()):
        raise InputError(f"the pool allows {extra:,} grafts across blood types. {_FIX}")
