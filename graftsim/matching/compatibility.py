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
_BLOOD_GROUPS, _EVERY_ANTIGEN = np.arange(4)[:, None], 3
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
    organ, blood = d.organ[donors], p.blood[patients]
    by_group = blood_suits(_BLOOD_GROUPS, blood if cohort.by_blood else blood | _EVERY_ANTIGEN)
    by_organ_and_group = NEEDS_ORGAN.take(p.kind[patients], 1)[:, None] & by_group
    suits: Bools = by_organ_and_group[organ, np.maximum(d.blood[donors], 0)]
    kidneys = (organ == _KIDNEY).nonzero()[0]
    if cohort.by_size and not stage.split and len(kidneys) < len(donors):
        large_enough = d.size[donors, None] >= p.size[patients]
        large_enough[kidneys] = True
        suits &= large_enough
    if len(kidneys):
        drawn = p.positive_chance[patients] * cohort.by_pra
        givers = d.key[donors], d.patient[donors], d.conflict[donors]
        _crossmatch(suits, kidneys, givers, (patients, p.key[patients], drawn))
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
def _crossmatch(
    suits: Bools,
    kidneys: Ints,
    donor_columns: tuple[Keys, Ints, Bools],
    patient_columns: tuple[Ints, Keys, Floats],
) -> None:
    """Rule out the grafts in these rows whose crossmatch is positive."""
    (donor_key, owner, conflict), (patients, key, positive_chance) = donor_columns, patient_columns
    for i in kidneys:
        row, her_key, her_patient, at_home = suits[i], donor_key[i], owner[i], conflict[i]
        for j in range(len(row)):
            drawn, own = _chance(her_key ^ key[j]) < positive_chance[j], patients[j] == her_patient
            row[j] &= not (own & at_home) | (drawn & (not own))
