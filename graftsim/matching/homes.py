"""Where people are registered."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from graftsim.matching.arrays import Ints
from graftsim.matching.cohort import Cohort
from graftsim.matching.history import History, Places


@dataclass(frozen=True, eq=False)
class Homes:
    """The hospital of each patient and each donor of a cohort."""

    places: Places
    patients: Ints
    donors: Ints

    @classmethod
    def of(cls, history: History) -> "Homes":
        patients, single_donors = history.patients.hospital, history.single_donors.hospital
        return cls(history.places, patients, history.cohort.by_donor(patients, single_donors))

    @classmethod
    def all_in_one(cls, cohort: Cohort) -> "Homes":
        patients, donors = (np.zeros(len(s), np.int64) for s in (cohort.patients, cohort.donors))
        return cls(Places(), patients, donors)

    def hospital_names(self, hospitals: Ints) -> NDArray[np.str_]:
        return np.take(self.places.hospitals, hospitals)

    def region_names(self, hospitals: Ints) -> NDArray[np.str_]:
        return np.take(self.places.regions, self.places.region_of[hospitals])
