"""Lung patients, each with two donors."""

from typing import Self

import numpy as np
from numpy.random import Generator
from pydantic import model_validator

from graftsim.environment.populations.calibration import Calibration
from graftsim.environment.populations.distributions import BySex, People, choose
from graftsim.environment.settings.schema import Chance, adding_up
from graftsim.matching.arrays import Ints
from graftsim.matching.cohort import Cohort, Donors, Patients
from graftsim.matching.markets import Kind, Organ


class Diagnosis(People):
    name: str = ""
    share: Chance = 1


class LungCalibration(Calibration):
    patients: list[Diagnosis]
    donors: People
    weight: BySex

    @model_validator(mode="after")
    def _whole(self) -> Self:
        adding_up([diagnosis.share for diagnosis in self.patients], "patients.share")
        return self

    def mix(self, market: str, slk_share: float | None) -> dict[Kind, float]:
        return {Kind.LUNG: 1}

    def draw(self, rng: Generator, market: str, kinds: Ints, single_donors: int = 0) -> Cohort:
        n = len(kinds)
        diagnosis = choose(rng, [d.share for d in self.patients], n)
        blood = np.choose(diagnosis, [d.blood.draw(rng, n) for d in self.patients])
        female = rng.random(n) < np.array([d.female for d in self.patients])[diagnosis]
        patients = Patients.of(rng, blood=blood, kind=kinds, size=self.weight.draw(rng, female))
        donors = Donors.of(
            rng,
            blood=self.donors.blood.draw(rng, 2 * n),
            patient=np.repeat(np.arange(n), 2),
            organ=Organ.LUNG,
            size=self.weight.draw(rng, rng.random(2 * n) < self.donors.female),
        )
        return Cohort(patients, donors)
