"""Kidney pairs, single patients and single donors."""

from functools import cached_property
from typing import Self

import numpy as np
from numpy.random import Generator
from pydantic import model_validator

from graftsim.environment.populations.calibration import Calibration
from graftsim.environment.populations.distributions import Blood, Pra, choose
from graftsim.environment.settings.schema import Chance, Ratio, Table
from graftsim.matching.arrays import Floats, Ints
from graftsim.matching.cohort import Cohort, Donors, Patients
from graftsim.matching.compatibility import blood_suits
from graftsim.matching.markets import MARKETS, Kind, Organ

_BLOOD_FITS = blood_suits(np.arange(4), np.arange(4)[:, None])
"""By the patient's blood, and then the donor's."""


class Pairs(Table):
    """Pairs as they present, before the tests that tell whether they are compatible."""

    patient_blood: Blood
    donor_blood: Blood
    pra: Pra
    female: Chance


class CompatiblePairs(Pairs):
    ratio: Ratio


class SingleDonors(Table):
    blood: Blood
    ratio: Ratio

    def draw(self, rng: Generator, n: int) -> Donors:
        return Donors.of(rng, blood=self.blood.draw(rng, n), patient=-1, organ=Organ.KIDNEY)


class KidneyCalibration(Calibration):
    spouse: Chance
    spouse_factor: Chance
    incompatible: Pairs
    compatible: CompatiblePairs
    single_donors: SingleDonors

    @model_validator(mode="after")
    def _possible(self) -> Self:
        for kind in (Kind.INCOMPATIBLE, Kind.COMPATIBLE):
            if not self._chances[kind].any():
                raise ValueError(
                    f"no pair drawn from [{kind.label}] can be {kind.label}. "
                    "Change its blood types or its PRA"
                )
        return self

    def highest_pra(self, market: str) -> float:
        return max(*self.incompatible.pra.levels, *self.compatible.pra.levels)

    def ratios(self) -> dict[str, float]:
        return {
            "compatible_pairs": self.compatible.ratio,
            "single_donors": self.single_donors.ratio,
        }

    def mix(self, market: str, slk_share: float | None) -> dict[Kind, float]:
        return {Kind.INCOMPATIBLE: 1}

    def draw(self, rng: Generator, market: str, kinds: Ints, single_donors: int = 0) -> Cohort:
        n = len(kinds)
        blood, donor_blood, conflict = np.zeros((3, n), np.int64)
        pra, keys = np.zeros(n), np.zeros((2, n), np.uint64)
        # A stream for each kind, so that changing one ratio leaves the other people as they were.
        *streams, donor_stream = rng.spawn(4)
        for (kind, chances), stream in zip(self._chances.items(), streams, strict=True):
            if not len(rows := (kinds == kind.value).nonzero()[0]):
                continue
            cells = np.unravel_index(choose(stream, chances.ravel(), len(rows)), chances.shape)
            blood[rows], donor_blood[rows], level, conflict[rows] = cells
            pra[rows] = np.array(self._pairs(kind).pra.levels)[level]
            keys[:, rows] = stream.bit_generator.random_raw((2, len(rows)))
        patients = Patients.of(rng, blood=blood, kind=kinds, pra=pra)
        patients.key[:] = keys[0]
        paired = np.flatnonzero(kinds != Kind.SINGLE.value)
        own = Donors.of(
            rng,
            blood=donor_blood[paired],
            patient=paired,
            organ=Organ.KIDNEY,
            conflict=conflict[paired],
        )
        own.key[:] = keys[1, paired]
        single = self.single_donors.draw(donor_stream, single_donors)
        single.row[:] += len(own)
        return Cohort(patients, Donors.join([own, single]))

    def _pairs(self, kind: Kind) -> Pairs:
        return self.compatible if kind == Kind.COMPATIBLE else self.incompatible

    @cached_property
    def _chances(self) -> dict[Kind, Floats]:
        return {kind: self._chances_of(kind) for kind in MARKETS["kidney"].kinds}

    def _chances_of(self, kind: Kind) -> Floats:
        """[patient's blood, donor's blood, PRA level, conflict], for pairs that are of this kind.

        Drawing from it is the same as drawing pairs until one of the kind turns up.
        """
        pairs = self._pairs(kind)
        wives = pairs.female * self.spouse
        clear = (1 - np.array(pairs.pra.levels)) * (1 - wives * (1 - self.spouse_factor))
        tissue = np.column_stack([clear, 1 - clear]) * np.array(pairs.pra.shares)[:, None]
        blood = np.outer(pairs.patient_blood.shares, pairs.donor_blood.shares)
        chances: Floats = blood[:, :, None, None] * tissue
        compatible = _BLOOD_FITS[:, :, None, None] & np.array([True, False])
        if kind != Kind.SINGLE:
            chances *= compatible == (kind == Kind.COMPATIBLE)
        return chances
