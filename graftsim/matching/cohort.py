"""Everyone in one replication or one file, as columns. People are known by their row number."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cache, cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from graftsim.matching.arrays import Bools, Floats, Ints, Keys
from graftsim.matching.markets import Kind
from graftsim.matching.traits import Trait, join_traits

HIGH_CPRA = 0.95 - 1e-9
"""From here up, programmes count a patient as very hard to match. The margin is for rounding."""
_UNLESS_GIVEN = {
    "compatibility_chance": np.nan,
    "desensitisable": False,
    "right_lobe": np.nan,
    "willing": False,
}
"""The columns that may be left out, with the value that everyone then has."""


@dataclass(frozen=True, eq=False)
class _Columns:
    blood: Ints
    key: Keys
    """A random number of the person's own, from which crossmatches and tie-breaks are hashed."""
    row: Ints
    """Where the person stands in `Cohort.listed` and `Cohort.scores`."""
    traits: Mapping[str, Trait] = field(default_factory=dict, kw_only=True)

    def __post_init__(self) -> None:
        for name, value in _UNLESS_GIVEN.items():
            if hasattr(self, name) and not len(getattr(self, name)):
                object.__setattr__(self, name, np.full(len(self), value))

    def __len__(self) -> int:
        return len(self.blood)

    def take(self, rows: Ints | Bools) -> Self:
        arrays = {name: getattr(self, name)[rows] for name in self._arrays()}
        return type(self)(**arrays, traits={name: t.take(rows) for name, t in self.traits.items()})

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        arrays = {name: np.concatenate([getattr(p, name) for p in parts]) for name in cls._arrays()}
        traits = join_traits([part.traits for part in parts], [len(part) for part in parts])
        return cls(**arrays, traits=traits)

    @classmethod
    @cache
    def _arrays(cls) -> list[str]:
        return [column.name for column in fields(cls) if column.name != "traits"]


@dataclass(frozen=True, eq=False)
class Patients(_Columns):
    kind: Ints
    size: Floats
    """What a graft must measure: the donor's kg for a lung lobe, ml of liver. Else 0."""
    pra: Floats
    """Her PRA or cPRA, from 0 to 1. NaN where unknown or irrelevant."""
    compatibility_chance: Floats = field(default_factory=lambda: np.empty(0), kw_only=True)
    """The chance that a kidney whose blood fits suits her. NaN, the default, for 1 - PRA."""
    desensitisable: Bools = field(default_factory=lambda: np.empty(0, np.bool_), kw_only=True)
    """Whether she can take a kidney across the blood barrier."""

    @cached_property
    def positive_chance(self) -> Floats:
        """The chance with which her crossmatches with other patients' donors are drawn positive."""
        chance = self.compatibility_chance
        return np.where(np.isnan(chance), self.pra, 1 - chance)

    @classmethod
    def of(
        cls,
        rng: np.random.Generator,
        *,
        blood: ArrayLike,
        kind: ArrayLike,
        size: ArrayLike = 0.0,
        pra: ArrayLike = np.nan,
        compatibility_chance: ArrayLike = np.nan,
        desensitisable: ArrayLike = False,
    ) -> Self:
        """A patient per entry of `blood`. A single value for another column holds for all."""
        types = np.array(blood, np.int64)
        n = len(types)
        return cls(
            blood=types,
            key=rng.bit_generator.random_raw(n),
            row=np.arange(n),
            kind=np.full(n, kind, np.int64),
            size=np.full(n, size, np.float64),
            pra=np.full(n, pra, np.float64),
            compatibility_chance=np.full(n, compatibility_chance, np.float64),
            desensitisable=np.full(n, desensitisable, np.bool_),
        )


@dataclass(frozen=True, eq=False)
class Donors(_Columns):
    patient: Ints
    """The patient she came with, or -1 for a single (non-directed) donor."""
    organ: Ints
    size: Floats
    """Body weight in kg for a lung donor, graft volume in ml for a liver donor. Else 0."""
    conflict: Bools
    """Whether the kidney crossmatch with her own patient is positive."""
    right_lobe: Floats = field(default_factory=lambda: np.empty(0), kw_only=True)
    """The ml that a liver donor could give in place of `size`; 0 if she would keep too little."""
    willing: Bools = field(default_factory=lambda: np.empty(0, np.bool_), kw_only=True)
    """Whether she would give it."""

    @classmethod
    def of(
        cls,
        rng: np.random.Generator,
        *,
        blood: ArrayLike,
        patient: ArrayLike,
        organ: ArrayLike,
        size: ArrayLike = 0.0,
        conflict: ArrayLike = False,
        right_lobe: ArrayLike = np.nan,
        willing: ArrayLike = False,
    ) -> Self:
        """A donor per entry of `blood`. A single value for another column holds for all."""
        types = np.array(blood, np.int64)
        n = len(types)
        return cls(
            blood=types,
            key=rng.bit_generator.random_raw(n),
            row=np.arange(n),
            patient=np.full(n, patient, np.int64),
            organ=np.full(n, organ, np.int64),
            size=np.full(n, size, np.float64),
            conflict=np.full(n, conflict, np.bool_),
            right_lobe=np.full(n, right_lobe, np.float64),
            willing=np.full(n, willing, np.bool_),
        )


class Requirement(NamedTuple):
    """By how much a kidney must beat her own donor's for a compatible pair to take it."""

    younger_by: float | None = None
    more_graft_years: float | None = None


@dataclass(frozen=True, eq=False)
class Cohort:
    """Patients, donors and the rules that decide which graft suits whom.

    A patient who needs one graft may have any number of donors, of whom one gives. A patient who
    needs two has exactly two donors, and both give.
    """

    patients: Patients
    donors: Donors
    by_blood: bool = True
    by_size: bool = True
    by_pra: bool = True
    """Whether kidney crossmatches with other patients' donors are drawn, by `positive_chance`."""
    listed: Bools | None = None
    """From a file, [donor row, patient row]: a graft must be allowed here as well."""
    scores: Floats | None = None
    """From a file, [donor row, patient row]: the score of each graft."""
    requirement: Requirement | None = None
    graft_years: float | None = None
    """How long every graft lasts, if a scenario says. Otherwise it goes by the graft's quality."""

    @cached_property
    def worked_out(self) -> dict[Any, Any]:
        """What has been derived from these people once, for every policy that meets them."""
        return {}

    @cached_property
    def donors_of(self) -> list[list[int]]:
        """Each patient's own donors."""
        rows: list[list[int]] = self.donor_table.tolist()
        if self.all_bring_as_many:
            return rows
        return [row[:count] for row, count in zip(rows, self.donor_count.tolist(), strict=True)]

    @cached_property
    def donor_table(self) -> Ints:
        """A row for each patient with her own donors, padded with -1."""
        paired = np.flatnonzero(self.donors.patient >= 0)
        paired = paired[np.argsort(self.donors.patient[paired], kind="stable")]
        owner = self.donors.patient[paired]
        place = np.arange(len(owner)) - np.searchsorted(owner, owner)
        table = np.full((len(self.patients), place.max(initial=0) + 1), -1)
        table[owner, place] = paired
        return table

    @cached_property
    def donor_count(self) -> Ints:
        """How many donors each patient brings."""
        return np.asarray(np.count_nonzero(self.donor_table >= 0, axis=1))

    @cached_property
    def all_bring_as_many(self) -> bool:
        return bool((self.donor_table >= 0).all())

    @cached_property
    def has_second_choices(self) -> bool:
        return bool(self.patients.desensitisable.any() or self.donors.willing.any())

    @cached_property
    def has_compatible_pairs(self) -> bool:
        return bool((self.patients.kind == Kind.COMPATIBLE.value).any())

    @cached_property
    def single_patients(self) -> frozenset[int]:
        return frozenset(np.flatnonzero(self.patients.kind == Kind.SINGLE.value).tolist())

    @cached_property
    def single_donors(self) -> Ints:
        return np.flatnonzero(self.donors.patient < 0)

    @cached_property
    def by_quality(self) -> "Cohort":
        """The same people, whose grafts last by their quality whatever the scenario says."""
        return replace(self, graft_years=None)

    def by_donor(self, of_patients: Ints, of_single_donors: Ints) -> Ints:
        """A value for every donor: her patient's, or her own if she came alone."""
        owner = self.donors.patient
        values = np.empty(len(owner), np.int64)
        values[owner >= 0], values[owner < 0] = of_patients[owner[owner >= 0]], of_single_donors
        return values

    def blood_only(self) -> "Cohort":
        """The same people with no size rule and no crossmatch between different pairs."""
        return replace(self, by_blood=True, by_size=False, by_pra=False, listed=None)

    def releasing(self, patients: Sequence[int]) -> "Cohort":
        """The same people, once these patients have parted from their donors."""
        kind = self.patients.kind.copy()
        kind[list(patients)] = Kind.SINGLE
        owner = np.where(np.isin(self.donors.patient, patients), -1, self.donors.patient)
        return replace(
            self,
            patients=replace(self.patients, kind=kind),
            donors=replace(self.donors, patient=owner),
        )

    def take(self, patients: Ints, single_donors: Ints) -> "Cohort":
        """A cohort of these patients with their donors, renumbered. Repeats are allowed."""
        own = [self.donors_of[patient] for patient in patients.tolist()]
        rows = np.array([donor for donors in own for donor in donors], np.int64)
        owners = np.repeat(np.arange(len(own)), [len(donors) for donors in own])
        donors = replace(
            self.donors.take(np.concatenate([rows, single_donors])),
            patient=np.concatenate([owners, np.full(len(single_donors), -1)]),
        )
        return replace(self, patients=self.patients.take(patients), donors=donors)

    @staticmethod
    def join(parts: Sequence["Cohort"]) -> "Cohort":
        """One cohort after another, under the rules of the first."""
        donors, before = [], 0
        for part in parts:
            owner = part.donors.patient
            donors.append(replace(part.donors, patient=np.where(owner < 0, -1, owner + before)))
            before += len(part.patients)
        patients = Patients.join([part.patients for part in parts])
        return replace(parts[0], patients=patients, donors=Donors.join(donors))
