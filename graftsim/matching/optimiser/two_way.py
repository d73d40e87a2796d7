"""The nine counts that Cheng's (2018) kidney tables report for one pool."""

import numpy as np

from graftsim.matching.arrays import Ints
from graftsim.matching.cohort import Cohort
from graftsim.matching.compatibility import suit_matrix
from graftsim.matching.markets import EXCHANGE, Kind
from graftsim.matching.optimiser.graph import to_bits
from graftsim.matching.optimiser.methods.blossom import cover


def two_way_counts(cohort: Cohort) -> Ints:
    """The most incompatible patients transplanted by two-way exchange. Each has one donor.

    Rows: among themselves; with compatible pairs; and with single donors too. Columns: the
    optimum; the same without crossmatches; and that again among those who had any exchange.
    """
    n, singles = len(cohort.patients), cohort.single_donors
    patients, donors = np.arange(n), np.append(cohort.donor_table[:, 0], singles)
    graphs = []
    for people in (cohort, cohort.blood_only()):
        # A single donor's patient is the waiting list, which takes any paired donor.
        gives = np.zeros((len(donors), len(donors)), np.bool_)
        gives[:, :n], gives[:n, n:] = suit_matrix(people, EXCHANGE, donors, patients), True
        np.fill_diagonal(gives, False)
        graphs.append(gives & gives.T)
    real, blood = map(to_bits, graphs)

    counted = np.flatnonzero(cohort.patients.kind == Kind.INCOMPATIBLE)
    helpers = np.flatnonzero(cohort.patients.kind == Kind.COMPATIBLE)
    order = np.concatenate([counted, helpers, np.arange(n, len(donors))])
    counts, wanted = np.zeros((3, 3), np.int64), np.ones(len(donors), np.bool_)
    for degree, size in enumerate((len(counted), len(counted) + len(helpers), len(order))):
        everyone = order[:size]
        able = everyone[graphs[0][everyone].any(axis=0)[everyone]]
        for column, (adjacent, part) in enumerate([(real, able), (blood, everyone), (blood, able)]):
            counts[degree, column] = np.count_nonzero(cover(adjacent, part, wanted)[counted] >= 0)
    return counts
