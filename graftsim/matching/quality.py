"""How long a graft may be expected to last. It ranks grafts, and predicts nobody's.

A kidney's years follow from the Living Kidney Donor Profile Index (LKDPI; Massie et al. 2016), by
the curve of Li et al. (2019). A term that is not known is held at a reference donor's.
"""

import math
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from graftsim.matching import quality_traits as traits
from graftsim.matching.arrays import Bools, Floats, Ints
from graftsim.matching.cohort import Cohort
from graftsim.matching.compatibility import blood_suits
from graftsim.matching.markets import Organ
from graftsim.matching.quality_traits import check_units

__all__ = ["REFERENCE_YEARS", "assumed_terms", "check_units", "donor_index", "graft_years"]

_YEARS_AT_ZERO, _DECAY = 14.78, 0.01239
_BLOOD_INCOMPATIBLE = 27.30
_REFERENCE = {
    "age": 48,
    "egfr": 98,
    "bmi": 26.5,
    "systolic": 122,
    "african_american": 0,
    "ever_smoked": 0,
}
_IN_WORDS = {
    "age": "an age of 48",
    "egfr": "an eGFR of 98",
    "bmi": "a BMI of 26.5",
    "systolic": "a systolic pressure of 122",
    "african_american": "not African American",
    "ever_smoked": "never a smoker",
}
_FULL_WEIGHT_RATIO = 0.9
_MOST_MISMATCHES = 2
REFERENCE_INDEX = 13.314
"""That of the reference donor: unrelated, fully mismatched, heavy enough and not both male."""
REFERENCE_YEARS = _YEARS_AT_ZERO * math.exp(-_DECAY * REFERENCE_INDEX)


def graft_years(cohort: Cohort, donors: Ints, patients: Ints) -> Floats:
    """The expected years of each graft. The arrays hold the cohort's numbers, and are broadcast."""
    if cohort.graft_years is None:
        return _YEARS_AT_ZERO * np.exp(-_DECAY * donor_index(cohort, donors, patients))
    penalty = _BLOOD_INCOMPATIBLE * _crosses_blood(cohort, donors, patients)
    return cohort.graft_years * np.exp(-_DECAY * penalty)


def donor_index(cohort: Cohort, donors: Ints, patients: Ints) -> Floats:
    """The LKDPI of each graft, in which lower is better."""
    people = _people_of(cohort)
    ratio = np.fmin(people.donor_weight[donors] / people.weight[patients], _FULL_WEIGHT_RATIO)
    both_male = (people.donor_male[donors] == 1) & (people.male[patients] == 1)
    counts = people.kinship_counts[patients] & people.donor_typed[donors]
    own = cohort.donors.patient[donors] == patients
    unrelated = ~(counts & own & (people.related[donors] == 1))
    b, dr = (
        np.where(counts, people.mismatches(locus, donors, patients), _MOST_MISMATCHES)
        for locus in traits.LOCI
    )
    return np.asarray(
        people.of_donor_alone[donors]
        - 21.68 * both_male
        + _BLOOD_INCOMPATIBLE * _crosses_blood(cohort, donors, patients)
        - 10.61 * unrelated
        + 8.57 * b
        + 8.26 * dr
        - 50.87 * ratio
    )


def assumed_terms(cohort: Cohort) -> list[str]:
    """What the index takes for granted about these people, in words."""
    people = _people_of(cohort)
    terms = [
        (_IN_WORDS[name], {"donor": np.isnan(values)}) for name, values in people.measured.items()
    ]
    terms += [
        ("not both male", {"donor": np.isnan(people.donor_male), "patient": np.isnan(people.male)}),
        (
            "a donor with 0.9 of her patient's weight",
            {"donor": np.isnan(people.donor_weight), "patient": np.isnan(people.weight)},
        ),
        (
            "unrelated with two mismatches each at HLA-B and HLA-DR",
            {"donor": ~people.donor_typed, "patient": ~people.kinship_counts},
        ),
    ]
    said = []
    for words, lacking in terms:
        if any(len(unknown) and unknown.all() for unknown in lacking.values()):
            said.append(words)
        elif counts := [f"{n.sum():,} of the {who}s" for who, n in lacking.items() if n.any()]:
            said.append(f"{words} (for {' and '.join(counts)})")
    return said


class _People:
    """What the index needs of a cohort, read once. NaN stands for unknown."""

    def __init__(self, cohort: Cohort) -> None:
        donors, patients = cohort.donors, cohort.patients
        self.measured = {name: traits.read(donors, name) for name in _REFERENCE}
        self.donor_weight, self.weight = (traits.read(s, "weight") for s in (donors, patients))
        self.donor_male, self.male = (traits.read(side, "sex") for side in (donors, patients))
        self.related = traits.read(donors, "related")
        self._antigens = {locus: traits.antigens(cohort, locus) for locus in traits.LOCI}
        self.donor_typed, typed = (
            np.all([sides[side][:, 0] >= 0 for sides in self._antigens.values()], axis=0)
            for side in (0, 1)
        )
        # Kinship offsets mismatches. With only one of them, any stranger's kidney looks better.
        in_doubt = donors.patient[np.isnan(self.related) | ~self.donor_typed]
        self.kinship_counts: Bools = (
            typed & ~np.isin(np.arange(len(patients)), in_doubt) & ~np.isnan(self.related).all()
        )
        """The patients whose grafts are judged by kinship and by mismatches."""

    @cached_property
    def of_donor_alone(self) -> Floats:
        value = {name: np.nan_to_num(v, nan=_REFERENCE[name]) for name, v in self.measured.items()}
        return np.asarray(
            -11.30
            + 1.85 * np.maximum(value["age"] - 50, 0)
            - 0.381 * value["egfr"]
            + 1.17 * value["bmi"]
            + 0.44 * value["systolic"]
            + 22.34 * value["african_american"]
            + 14.33 * value["ever_smoked"]
        )

    def mismatches(self, locus: str, donors: Ints, patients: Ints) -> Ints | int:
        """How many of the donor's antigens the patient lacks."""
        if not self.kinship_counts.any():
            return _MOST_MISMATCHES
        given, held = self._antigens[locus]
        count = np.zeros(np.broadcast(donors, patients).shape, np.int64)
        for antigen in given.T:
            lacked = antigen[donors] >= 0
            for own in held.T:
                lacked = lacked & (antigen[donors] != own[patients])
            count += lacked
        return np.minimum(count, _MOST_MISMATCHES)


_READ: WeakKeyDictionary[Cohort, _People] = WeakKeyDictionary()


def _people_of(cohort: Cohort) -> _People:
    if cohort not in _READ:
        check_units(cohort)
        _READ[cohort] = _People(cohort)
    return _READ[cohort]


def _crosses_blood(cohort: Cohort, donors: Ints, patients: Ints) -> Bools:
    """Whether each graft is a kidney across the blood barrier."""
    given, own = cohort.donors.blood[donors], cohort.patients.blood[patients]
    kidney = cohort.donors.organ[donors] == Organ.KIDNEY
    return np.asarray(kidney & (given >= 0) & (own >= 0) & ~blood_suits(given, own))
