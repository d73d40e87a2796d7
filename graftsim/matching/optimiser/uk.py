"""The UK's criteria on an exchange's shape and its donors' ages (Manlove and O'Malley 2014).

A chain is read as a cycle through the waiting list, which takes any donor's kidney and gives the
single donor's. A patient with no donor stands in for the list.
"""

import numpy as np

from graftsim.errors import InputError
from graftsim.matching.arrays import Bools, Floats
from graftsim.matching.optimiser.candidates import Candidates, row_totals
from graftsim.matching.pool import Pool

CLOSE_AGES = 20
"""Donors no further apart than this many years earn the bonus."""
AGE_BONUS = 3


def exchanges(candidates: Candidates) -> Floats:
    return np.where(candidates.sizes >= 2, 1.0, 0.0)


def three_ways(candidates: Candidates) -> Floats:
    """Larger exchanges count too, or they would be a way round this criterion."""
    return np.where(candidates.sizes >= 3, 1.0, 0.0)


def effective_two_ways(candidates: Candidates) -> Floats:
    """Two-way exchanges, and larger ones that hold one."""
    return np.where((candidates.sizes == 2) | (back_arcs(candidates) > 0), 1.0, 0.0)


def back_arcs(candidates: Candidates) -> Floats:
    """In an exchange of three or more, the grafts whose patient has a donor who could give back."""
    return np.where(candidates.sizes >= 3, candidates.back_arcs, 0.0)


def age_points(candidates: Candidates, ages: Floats, counted: Bools) -> Floats:
    """For each graft, points for the closeness in age of its donor and the patient's who gives."""
    if np.isnan(ages).all():
        return np.zeros(len(candidates))
    graph, patients = candidates.graph, candidates.patients
    ages, own_age = np.append(ages, np.nan), np.full(patients.shape, np.nan)
    for donor in (*candidates.donors.T, candidates.last_donor):
        is_hers = np.append(graph.owner, -1)[donor, None] == patients
        own_age = np.where(is_hers, ages[donor, None], own_age)
    gap = np.abs(ages[candidates.donors] - own_age)
    points = np.where(gap <= CLOSE_AGES, AGE_BONUS, 0) + np.round((70 - gap) ** 2 / 100_000, 5)
    return row_totals(np.where(counted[patients] & ~np.isnan(gap), points, 0))


def donor_ages(pool: Pool) -> Floats:
    """NaN where unknown, which earns no points."""
    if "age" not in pool.donor_traits:
        return np.full(len(pool.donors), np.nan)
    ages: Floats = pool.donor_traits["age"]
    if ages.dtype == object:
        raise InputError(
            "criterion 'uk-score' needs the donors' trait 'age' in years, not as text."
        )
    return ages
