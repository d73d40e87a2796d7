"""Which graft suits whom, by blood group, size and crossmatch."""

from typing import Any

import numpy as np

from graftsim.matching.arrays import Bools, Floats, Ints, Keys
from graftsim.matching.cohort import Cohort
from graftsim.matching.kernels import kernel
from graftsim.matching.markets import NEEDS, Kind, Organ, Stage


def blood_suits(donor: Any, patient: Any) -> Any:
    """The blood-group rule, for codes or arrays of them: she has every antigen of the donor's."""
    return donor & ~patient == 0


NEEDS_ORGAN = np.array([[organ in NEEDS[kind] for kind in Kind] for organ in Organ])
"""[organ, kind]: whether patients of that kind need that organ."""

_GRAFTS_NEEDED = np.array([len(NEEDS[kind]) for kind in Kind])
_BLOOD_SUITS = blood_suits(np.arange(4)[:, None], np.arange(4))
_KIDNEY = int(Organ.KIDNEY)
_MOST_REMEMBERED = 200_000
"""Donor-patient pairs. Among more, most never meet, and a pool's own are quicker to work out."""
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
    suits = _suit_matrix(
        donors,
        patients,
        (d.organ, d.blood, d.size, d.key, d.patient, d.conflict),
        (p.kind, p.blood, p.size, p.key, p.positive_chance),
        (cohort.by_blood, cohort.by_size and not stage.split, cohort.by_pra),
    )
    if cohort.listed is not None:
        suits &= cohort.listed[np.ix_(d.row[donors], p.row[patients])]
    return suits


def remembered_suits(cohort: Cohort, stage: Stage, donors: Ints, patients: Ints) -> Bools:
    """`suit_matrix` for one of a cohort's many pools. A small cohort's is worked out only once."""
    key = "suits", stage.split
    if (whole := cohort.worked_out.get(key)) is None:
        m, n = len(cohort.donors), len(cohort.patients)
        if m * n > _MOST_REMEMBERED:
            return suit_matrix(cohort, stage, donors, patients)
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


@kernel
def _suit_matrix(
    donors: Ints,
    patients: Ints,
    donor_columns: tuple[Ints, Ints, Floats, Keys, Ints, Bools],
    patient_columns: tuple[Ints, Ints, Floats, Keys, Floats],
    rules: tuple[bool, bool, bool],
) -> Bools:
    organ, donor_blood, graft, donor_key, owner, conflict = donor_columns
    kind, blood, all_sizes, all_keys, all_positive = patient_columns
    by_blood, by_size, by_pra = rules
    n = len(patients)
    size, key, positive = np.empty(n), np.empty(n, np.uint64), np.empty(n)
    position = np.full(len(kind), -1)
    accepts = np.empty((len(NEEDS_ORGAN), 4, n), np.bool_)
    for j in range(n):
        p = patients[j]
        size[j], key[j], positive[j], position[p] = all_sizes[p], all_keys[p], all_positive[p], j
        for o in range(len(NEEDS_ORGAN)):
            for b in range(4):
                fits = not by_blood or _BLOOD_SUITS[b, blood[p]]
                accepts[o, b, j] = NEEDS_ORGAN[o, kind[p]] and fits

    suits = np.empty((len(donors), n), np.bool_)
    for i in range(len(donors)):
        d = donors[i]
        row, base = suits[i], accepts[organ[d], max(donor_blood[d], 0)]
        if organ[d] != _KIDNEY:
            offered = graft[d] if by_size else np.inf
            for j in range(n):
                row[j] = base[j] & (offered >= size[j])
            continue
        if by_pra:
            own_key = donor_key[d]
            for j in range(n):
                row[j] = base[j] & (not _chance(own_key ^ key[j]) < positive[j])
        else:
            for j in range(n):
                row[j] = base[j]
        if owner[d] >= 0 and position[owner[d]] >= 0:
            row[position[owner[d]]] = base[position[owner[d]]] and not conflict[d]
    return suits
