"""Liver patients with their donors, and the three kinds of patient of the liver-kidney market."""

from typing import Literal, Self

import numpy as np
from numpy.random import Generator
from pydantic import model_validator

from graftsim.environment.populations.calibration import Calibration
from graftsim.environment.populations.distributions import (
    BySex,
    People,
    Pra,
    Spread,
    truncated_normal,
)
from graftsim.environment.settings.schema import Chance, Positive, Table
from graftsim.errors import InputError
from graftsim.matching.arrays import Bools, Floats, Ints
from graftsim.matching.bodies import NEEDED_SHARE, liver_volume, right_lobe
from graftsim.matching.cohort import Cohort, Donors, Patients
from graftsim.matching.markets import Kind, Organ


class PowerLaw(Table):
    factor: Positive
    power: Positive


class WeightFromHeight(Table):
    female: PowerLaw
    male: PowerLaw


class LiverKidney(Table):
    slk_share: Chance
    slk_female: Chance
    kidney_per_liver: Positive
    pra: Pra


class LiverCalibration(Calibration):
    needed_share: Chance = NEEDED_SHARE
    donors_per_patient: Literal[1, 2] = 2
    """In the liver market. Each has one for each organ in the liver-kidney market."""
    patients: People
    donors: People
    height: BySex
    weight: WeightFromHeight
    graft_share: Spread
    liver_kidney: LiverKidney | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if "liver-kidney" in self.markets and self.liver_kidney is None:
            raise ValueError("the liver-kidney market needs a [liver_kidney] table. Add it")
        tallest = max(sex.at(np.zeros(1))[0] for sex in (self.height.female, self.height.male))
        if tallest > 3:
            raise ValueError(f"a height of {tallest:g} is not in metres. Convert [height]")
        if self.graft_share.at(np.zeros(1))[0] > 1:
            raise ValueError("graft_share is a share of the liver. Give it between 0 and 1")
        return self

    def highest_pra(self, market: str) -> float:
        return max(self.liver_kidney.pra.levels) if self.liver_kidney and market != "liver" else 0

    def ratios(self) -> dict[str, float]:
        return {"slk_share": self.liver_kidney.slk_share} if self.liver_kidney else {}

    def mix(self, market: str, slk_share: float | None) -> dict[Kind, float]:
        if market == "liver" or self.liver_kidney is None:
            return {Kind.LIVER: 1}
        slk = self.liver_kidney.slk_share if slk_share is None else slk_share
        kidney = self.liver_kidney.kidney_per_liver - slk
        if kidney < 0:
            raise InputError(
                f"arrivals.slk_share = {slk:g} is more than the calibration's kidney_per_liver. "
                "Lower it, or give arrivals.mix."
            )
        return {Kind.KIDNEY: kidney, Kind.SLK: slk, Kind.LIVER: 1 - slk}

    def draw(self, rng: Generator, market: str, kinds: Ints, single_donors: int = 0) -> Cohort:
        n = len(kinds)
        if market == "liver" or self.liver_kidney is None:
            female, pra = np.full(n, self.patients.female), np.full(n, np.nan)
            owner = np.repeat(np.arange(n), self.donors_per_patient)
            organ = np.full(len(owner), Organ.LIVER.value)
        else:
            female = np.where(kinds == Kind.SLK, self.liver_kidney.slk_female, self.patients.female)
            pra = np.where(kinds == Kind.LIVER, np.nan, self.liver_kidney.pra.draw(rng, n))
            owner, second = np.nonzero(np.column_stack([kinds != Kind.LIVER, kinds != Kind.KIDNEY]))
            organ = np.where(second, Organ.LIVER.value, Organ.KIDNEY.value)
        needed = self.needed_share * self._livers(rng, rng.random(n) < female)
        patients = Patients.of(
            rng,
            blood=self.patients.blood.draw(rng, n),
            kind=kinds,
            size=np.where(kinds == Kind.KIDNEY, 0, needed),
            pra=pra,
        )
        m = len(owner)
        liver = self._livers(rng, rng.random(m) < self.donors.female)
        lobe = liver * self.graft_share.at(truncated_normal(rng, m))
        donors = Donors.of(
            rng,
            blood=self.donors.blood.draw(rng, m),
            patient=owner,
            organ=organ,
            size=np.where(organ == Organ.LIVER, lobe, 0),
            right_lobe=np.where(organ == Organ.LIVER, right_lobe(liver, lobe), 0),
            conflict=(organ == Organ.KIDNEY) & (rng.random(m) < pra[owner]),
        )
        return Cohort(patients, donors)

    def _livers(self, rng: Generator, female: Bools) -> Floats:
        height = self.height.draw(rng, female)
        women, men = self.weight.female, self.weight.male
        weight = np.where(
            female, women.factor * height**women.power, men.factor * height**men.power
        )
        return liver_volume(height, weight)
