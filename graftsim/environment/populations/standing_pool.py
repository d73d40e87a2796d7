"""Kidney patients as a programme's pool holds them, in the model of Delorme et al. (2022).

The shares describe pairs who are known to be incompatible, so nobody who is drawn is discarded.
"""

from itertools import pairwise
from typing import Annotated, Self

import numpy as np
from numpy.random import Generator
from pydantic import AfterValidator, Field, model_validator

from graftsim.environment.populations.calibration import Calibration
from graftsim.environment.populations.distributions import Blood, choose
from graftsim.environment.populations.kidney import SingleDonors
from graftsim.environment.settings.schema import Chance, Shares, Table, adding_up
from graftsim.matching.arrays import Bools, Floats, Ints
from graftsim.matching.cohort import Cohort, Donors, Patients
from graftsim.matching.compatibility import blood_suits, chances
from graftsim.matching.markets import BLOOD, Kind, Organ


def _low_then_high(ends: list[float]) -> list[float]:
    if len(ends) != 2 or ends[0] > ends[1]:
        raise ValueError("it should be the lowest value and then the highest, as in [0.1, 0.2]")
    return ends


Range = Annotated[list[Chance], AfterValidator(_low_then_high)]


class PooledPatients(Table):
    blood: Blood
    donors: Shares
    """The shares of patients with one donor, with two, and so on."""


class DonorBlood(Table):
    """The blood of each of a patient's donors, given her own."""

    O: Blood  # noqa: E741
    A: Blood
    B: Blood
    AB: Blood

    def draw(self, rng: Generator, patient_blood: Ints) -> Ints:
        drawn = [getattr(self, name).draw(rng, len(patient_blood)) for name in BLOOD]
        return np.asarray(np.choose(patient_blood, drawn))


class Band(Table):
    """A range of cPRA, and its share of the patients whom some own donor's blood fits, or none."""

    cpra: Range
    blood_fits: Chance
    none_fits: Chance


class Compatibility(Table):
    """From a cPRA upward, the chance that a donor whose blood fits suits the patient.

    It is `chance + slope * cPRA`, or else uniform within one of the `ranges`.
    """

    from_cpra: Chance
    chance: Annotated[float, Field(ge=0)] | None = None
    slope: float = 0
    ranges: list[Range] | None = None
    shares: Shares | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        forms = ({"chance"}, {"chance", "slope"}, {"ranges", "shares"})
        if self.model_fields_set - {"from_cpra"} not in forms:
            raise ValueError("give either a chance, with or without a slope, or ranges and shares")
        if len(self.ranges or ()) != len(self.shares or ()):
            raise ValueError("ranges and shares differ in length. Give a share for each range")
        return self

    def draw(self, rng: Generator, cpra: Floats) -> Floats:
        if self.ranges and self.shares:
            return _within(rng, self.ranges, choose(rng, self.shares, len(cpra)))
        return (self.chance or 0) + self.slope * cpra


class StandingPoolCalibration(Calibration):
    patients: PooledPatients
    donor_blood: DonorBlood
    bands: list[Band]
    compatibility: list[Compatibility]
    single_donors: SingleDonors

    @model_validator(mode="after")
    def _whole(self) -> Self:
        for column in ("blood_fits", "none_fits"):
            adding_up([getattr(band, column) for band in self.bands], f"bands.{column}")
        return self

    @model_validator(mode="after")
    def _a_chance_at_every_cpra(self) -> Self:
        starts = [rule.from_cpra for rule in self.compatibility]
        if starts[:1] != [0] or any(low >= high for low, high in pairwise(starts)):
            raise ValueError(
                f"compatibility has from_cpra = {starts}. Start at 0, and list them in rising order"
            )
        for rule, end in zip(self.compatibility, [*starts[1:], 1], strict=True):
            for cpra in (rule.from_cpra, end):
                chance = (rule.chance or 0) + rule.slope * cpra
                if not 0 <= round(chance, 9) <= 1:
                    raise ValueError(
                        f"compatibility from_cpra = {rule.from_cpra:g} gives a chance of "
                        f"{chance:.4g} at a cPRA of {cpra:g}. Keep it between 0 and 1"
                    )
        return self

    def highest_pra(self, market: str) -> float:
        return max(band.cpra[1] for band in self.bands)

    def ratios(self) -> dict[str, float]:
        return {"compatible_pairs": 0, "single_donors": self.single_donors.ratio}

    def mix(self, market: str, slk_share: float | None) -> dict[Kind, float]:
        return {Kind.INCOMPATIBLE: 1}

    def draw(self, rng: Generator, market: str, kinds: Ints, single_donors: int = 0) -> Cohort:
        # A stream for each sort, so that changing one ratio leaves the other people as they were.
        pair_stream, other_stream, donor_stream = rng.spawn(3)
        paired = kinds == Kind.INCOMPATIBLE.value
        pairs = self._pairs(pair_stream, kinds[paired])
        # A single patient is drawn as a pair is, and comes without her donors.
        others = self._pairs(other_stream, kinds[~paired]).patients
        places = np.concatenate([np.flatnonzero(paired), np.flatnonzero(~paired)])
        patients = Patients.join([pairs.patients, others]).take(np.argsort(places))
        donors = Donors.join([pairs.donors, self.single_donors.draw(donor_stream, single_donors)])
        donors.patient[: len(pairs.donors)] = places[pairs.donors.patient]
        patients.row[:], donors.row[:] = np.arange(len(patients)), np.arange(len(donors))
        return Cohort(patients, donors)

    def _pairs(self, rng: Generator, kinds: Ints) -> Cohort:
        n = len(kinds)
        blood = self.patients.blood.draw(rng, n)
        owner = np.repeat(np.arange(n), 1 + choose(rng, self.patients.donors, n))
        donor_blood = self.donor_blood.draw(rng, blood[owner])
        fits = blood_suits(donor_blood, blood[owner])
        cpra = self._cpra(rng, np.bincount(owner[fits], minlength=n) > 0)
        chance = self._chances(rng, cpra)
        patients = Patients.of(rng, blood=blood, kind=kinds, pra=cpra, compatibility_chance=chance)
        donors = Donors.of(rng, blood=donor_blood, patient=owner, organ=Organ.KIDNEY)
        # Where her blood fits, the crossmatch is what bars her. Elsewhere it is like a stranger's.
        donors.conflict[:] = fits | (chances(donors.key ^ patients.key[owner], 0) >= chance[owner])
        return Cohort(patients, donors)

    def _cpra(self, rng: Generator, blood_fits: Bools) -> Floats:
        band = np.where(
            blood_fits,
            choose(rng, [band.blood_fits for band in self.bands], len(blood_fits)),
            choose(rng, [band.none_fits for band in self.bands], len(blood_fits)),
        )
        return _within(rng, [band.cpra for band in self.bands], band)

    def _chances(self, rng: Generator, cpra: Floats) -> Floats:
        drawn = np.empty(len(cpra))
        for rule in self.compatibility:
            # The rules rise, so each patient is left with the last that she reaches.
            reached = cpra >= rule.from_cpra
            drawn[reached] = rule.draw(rng, cpra[reached])
        return drawn


def _within(rng: Generator, ranges: list[list[float]], chosen: Ints) -> Floats:
    """A uniform draw within each chosen range."""
    low, high = np.array(ranges, np.float64)[chosen].T
    return np.asarray(rng.uniform(low, high))
