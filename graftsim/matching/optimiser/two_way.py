"""The nine counts that Cheng's (2018) kidney tables report for one pool."""

import numpy as np

from graftsim.matching.arrays import Ints
from graftsim.matching.cohort import Cohort
from graftsim.matching.compatibility import suit_matrix
from graftsim.matching.markets import EXCHANGE, Kind
from graftsim.matching.optimiser.graph import to_bits
from graftsim.matching.optimiser.methods.blossom import most_covered

_JOINING = Kind.INCOMPATIBLE, Kind.COMPATIBLE


def two_way_counts(cohort: Cohort) -> Ints:
    """The most incompatible patients transplanted by two-way exchange. Each has one donor.

    Rows: among themselves; with compatible pairs; and with single donors too. Columns: the
    optimum; the same without crossmatches; and that again among those who had any exchange.
    """
    kind, singles = cohort.patients.kind, cohort.single_donors
    counted, helpers = (np.flatnonzero(kind == each.value) for each in _JOINING)
    patients = np.concatenate([counted, helpers])
    donors = np.concatenate([cohort.donor_table[patients, 0], singles])
    real, blood = (_swaps(people, donors, patients) for people in (cohort, cohort.blood_only()))

    everyone = np.arange(len(donors)) < np.array([[len(counted)], [len(patients)], [len(donors)]])
    able = everyone & (real & to_bits(everyone)[:, None]).any(axis=2)
    optima = most_covered(real, able, len(counted))
    bounds = most_covered(blood, np.concatenate([everyone, able]), len(counted))
    return np.concatenate([optima, bounds]).reshape(3, 3).T


def _swaps(cohort: Cohort, donors: Ints, patients: Ints) -> Ints:
    """In bits. A single donor's patient is the waiting list, which takes any paired donor."""
    n, gives = len(patients), np.zeros((len(donors), len(donors)), np.bool_)
    gives[:, :n], gives[:n, n:] = suit_matrix(cohort, EXCHANGE, donors, patients), True
    gives.ravel()[:: len(donors) + 1] = False
    return to_bits(gives & gives.T)
