"""Where people are registered."""

from dataclasses import dataclass

from graftsim.matching.arrays import Ints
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
