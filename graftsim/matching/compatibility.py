"""Which graft suits whom, by blood group, size and crossmatch."""

from typing import Any

import numpy as np

from graftsim.matching.arrays import Bools, Floats, Ints, Keys, positions
from graftsim.matching.cohort import Cohort
from graftsim.matching.kernels import kernel, subroutine
from graftsim.matching.markets import NEEDS, Kind, Organ, Stage


def blood_suits(donor: Any, patient: Any) -> Any:
    """The blood-group rule, for codes or arrays of them: she has every antigen of the donor's."""
    return donor & ~patient == 0


NEEDS_ORGAN = np.array([[organ in NEEDS[kind] for kind in Kind] for organ in Organ])
"""[organ, kind]: whether patients of that kind need that organ."""

_GRAFTS_NEEDED = np.array([len(NEEDS[kind]) for kind in Kind])
_BLOOD_GROUPS, _EVERY_ANTIGEN = np.arange(4)[:, None], 3
_KIDNEY = int(Organ.KIDNEY)
_MOST_REMEMBERED = 200_000
"""Donor-patient pairs."""
_MASK = 2**64 - 1


def chance(key: int) -> float:
    """A number in [0, 1) that looks random and depends on the key alone (SplitMix64's mixer)."""
    key = ((key ^ (key >> 30)) * 0xBF58476D1CE4E5B9) & _MASK
    key = ((key ^ (key >> 27)) * 0x94D049BB133111EB) & _MASK
    return ((key ^ (key >> 31)) >> 11) * 2.0**-53


def chances(keys: Keys, salt: int) -> Floats:
    """`chance(key ^ salt)` for every key."""
    return _chances(keys, np.uint64(salt & _MASK))


def suit_matrix(cohort: Cohort, stage: Stage, donors: Ints, patients: Ints) -> Bools:
    """[donor, patient]: whether the graft is a first choice. A split stage's sizes are left out."""
    d, p = cohort.donors, cohort.patients
    blood = p.blood[patients] if cohort.by_blood else np.full(len(patients), _EVERY_ANTIGEN)
    takes = NEEDS_ORGAN.take(p.kind[patients], 1)[:, None] & blood_suits(_BLOOD_GROUPS, blood)
    home = positions(patients, len(p))[d.patient[donors]]
    suits = np.empty((len(donors), len(patients)), np.bool_)
    _fill(
        suits,
        donors,
        (d.organ, d.blood, d.size, d.key, home, d.conflict),
        (takes, p.size[patients], p.key[patients], p.positive_chance[patients]),
        (bool(cohort.by_size and not stage.split), bool(cohort.by_pra)),
    )
    if cohort.listed is not None:
        suits &= cohort.listed[np.ix_(d.row[donors], p.row[patients])]
    return suits


def is_small(cohort: Cohort) -> bool:
    """Whether to work out all its grafts at once. Among more people, most never meet."""
    return len(cohort.donors.key) * len(cohort.patients.key) <= _MOST_REMEMBERED


def remembered_suits(cohort: Cohort, stage: Stage, donors: Ints, patients: Ints) -> Bools:
    """`suit_matrix` for one of a cohort's many pools. A small cohort's is worked out only once."""
    key = "suits", stage.split
    if (whole := cohort.worked_out.get(key)) is None:
        if not is_small(cohort):
            return suit_matrix(cohort, stage, donors, patients)
        m, n = len(cohort.donors), len(cohort.patients)
        whole = cohort.worked_out[key] = suit_matrix(cohort, stage, np.arange(m), np.arange(n))
    suits: Bools = whole.take(donors, 0).take(patients, 1)
    return suits


def own_grafts(cohort: Cohort, stage: Stage) -> list[tuple[int, ...]]:
    """For each patient, the donors of her own who meet all her needs; empty if they cannot."""
    d, p = cohort.donors, cohort.patients
    paired = np.flatnonzero(d.patient >= 0)
    owner = d.patient[paired]
    suits = NEEDS_ORGAN[d.organ[paired], p.kind[owner]] & ~d.conflict[paired]
    if cohort.by_blood:
        crosses = p.desensitisable[owner] & stage.second_choice
        suits &= blood_suits(d.blood[paired], p.blood[owner]) | crosses
    if cohort.by_size:
        size = np.bincount(owner, d.size[paired])[owner] if stage.split else d.size[paired]
        if stage.second_choice:
            size = np.fmax(size, d.right_lobe[paired] * d.willing[paired])
        suits &= (d.organ[paired] == _KIDNEY) | (size >= p.size[owner])
    if cohort.listed is not None:
        suits &= cohort.listed[d.row[paired], p.row[owner]]
    needed = _GRAFTS_NEEDED[p.kind] * (2 if stage.split else 1)
    suits &= (np.bincount(owner[suits], minlength=len(p)) >= needed)[owner]
    grafts: list[tuple[int, ...]] = [()] * len(p)
    donors, patients = paired[suits], owner[suits]
    for donor, patient, count in np.column_stack([donors, patients, needed[patients]]).tolist():
        if len(grafts[patient]) < count:
            grafts[patient] += (donor,)
    return grafts


@kernel
def _chance(key: np.uint64) -> float:
    key = (key ^ (key >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    key = (key ^ (key >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(np.int64((key ^ (key >> np.uint64(31))) >> np.uint64(11))) * 2.0**-53


@kernel
def _chances(keys: Keys, salt: np.uint64) -> Floats:
    out = np.empty(len(keys))
    for i in range(len(keys)):
        out[i] = _chance(keys[i] ^ salt)
    return out


@subroutine
def _fill(
    suits: Bools,
    donors: Ints,
    donor_columns: tuple[Ints, Ints, Floats, Keys, Ints, Bools],
    patient_columns: tuple[Bools, Floats, Keys, Floats],
    rules: tuple[bool, bool],
) -> None:
    """`takes` is by [organ, blood group, patient]. `home` is each row's own patient, or -1."""
    organ, blood, graft, donor_key, home, conflict = donor_columns
    (takes, size, key, positive_chance), (by_size, by_pra) = patient_columns, rules
    for i in range(len(donors)):
        d = donors[i]
        row, base = suits[i], takes[organ[d], blood[d] if blood[d] > 0 else 0]
        is_kidney, offered, her_key = organ[d] == _KIDNEY, graft[d], donor_key[d]
        if is_kidney and by_pra:
            for j in range(len(row)):
                row[j] = base[j] & (not _chance(her_key ^ key[j]) < positive_chance[j])
        else:
            any_size = is_kidney or not by_size
            for j in range(len(row)):
                row[j] = base[j] & (any_size | (offered >= size[j]))
        if is_kidney and home[i] >= 0:
            row[home[i]] = base[home[i]] and not conflict[d]
