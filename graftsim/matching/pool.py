"""The people in one stage of one match run."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import TYPE_CHECKING, Any, NoReturn
from zlib import crc32

import numpy as np

from graftsim.errors import TooLargeError, suggest
from graftsim.matching import quality
from graftsim.matching.arrays import Bools, Floats, Ints, Names, no_one, positions
from graftsim.matching.caching import cached_property
from graftsim.matching.cohort import Cohort
from graftsim.matching.compatibility import chances, remembered_suits, suit_matrix
from graftsim.matching.history import Places
from graftsim.matching.homes import Homes
from graftsim.matching.markets import EXCHANGE, Kind, Stage
from graftsim.matching.outlook import Outlook
from graftsim.matching.second_choice import meets_requirement, with_second_choices
from graftsim.matching.traits import TraitValues

MAX_POOL_PAIRS = 300_000_000
"""The most donor-patient pairs in a pool. Each costs a few bytes during the match run."""
_COMPATIBLE = int(Kind.COMPATIBLE)


@dataclass(frozen=True, eq=False)
class Pool:
    """What a policy sees.

    `patients` and `donors` hold the numbers by which grafts name people. Every other array is
    in the order of one of those two.
    """

    cohort: Cohort
    patients: Ints
    """In ascending order, so that nothing depends on who collected the pool."""
    single_donors: Ints = field(default_factory=no_one)
    """Donors who may start a chain: non-directed donors and bridge donors."""
    stage: Stage = EXCHANGE
    period: int = 1
    arrival: Ints | None = None
    """The period in which each patient of the cohort arrived."""
    barred: Collection[tuple[int, int]] = ()
    """(donor, patient) pairs whose last-minute crossmatch has failed."""
    deadline: float | None = None
    """The `time.monotonic()` at which the optimiser settles for the best matching found."""
    lottery: int = 0
    """Which of the period's lotteries breaks ties. Each is independent of the others."""
    outlook: Outlook | None = None
    """What a simulation knows of the future. A pool on its own has none."""
    departure: Floats | None = None
    """The period at whose end each patient of the cohort leaves, where that has been announced."""
    homes: Homes | None = None
    """Where the cohort's people are registered, if not all in one hospital."""
    period_days: float | None = None
    """The length of a period, if it is known."""
    memory: dict[Any, Any] | None = None
    """What the optimiser has learnt of the cohort in this organiser's earlier runs."""

    def __len__(self) -> int:
        return len(self.patients)

    def __repr__(self) -> str:
        return (
            f"<Pool of {len(self)} patients and {len(self.single_donors)} single donors, "
            f"period {self.period}, stage {self.stage.name}>"
        )

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> NoReturn:
            if name.startswith("_"):
                raise AttributeError(name)
            known = [each for each in {*dir(Pool), *vars(self)} if not each.startswith("_")]
            advice = f"For a trait, write pool.traits[{name!r}]."
            if name not in self.traits:
                advice += f" {suggest(name, sorted(known))}"
            raise AttributeError(f"a pool has no attribute {name!r}. {advice}")

    @classmethod
    def of(cls, cohort: Cohort, stage: Stage = EXCHANGE) -> "Pool":
        """The whole cohort as one pool."""
        return cls(cohort, np.arange(len(cohort.patients)), cohort.single_donors, stage)

    def only(self, keep: Bools) -> "Pool":
        """The pool of the patients marked in `keep`, with every single donor."""
        return replace(self, patients=self.patients[keep])

    def at(self, stage: Stage) -> "Pool":
        """The pool in another stage, without those who cannot take part in it."""
        pool = replace(self, stage=stage)
        return pool.only(self.cohort.donor_count[self.patients] > 1) if stage.split else pool

    @cached_property
    def donors(self) -> Ints:
        """The patients' donors, patient by patient, and then the single donors."""
        return self._donors_and_owners[0]

    @cached_property
    def owner(self) -> Ints:
        """For each donor, the position of her patient in `patients`; -1 for a single donor."""
        return self._donors_and_owners[1]

    @cached_property
    def _donors_and_owners(self) -> tuple[Ints, Ints]:
        table = self.cohort.donor_table.take(self.patients, 0)
        donors, owner = table.ravel(), np.arange(len(table)).repeat(table.shape[1])
        if not self.cohort.all_bring_as_many:
            present = donors >= 0
            donors, owner = donors[present], owner[present]
        if len(self.single_donors):
            donors = np.concatenate([donors, self.single_donors])
            owner = np.concatenate([owner, np.full(len(self.single_donors), -1)])
        return donors, owner

    @cached_property
    def suits(self) -> Bools:
        """[donor, patient]: whether the graft may be made. A split stage's sizes must also add up.

        It holds no graft that would leave a pair worse off than with its own donor.
        """
        return self._grafts[0]

    @property
    def second_choice(self) -> Bools | None:
        """[donor, patient]: which of `suits` are a second choice; None where none is allowed."""
        return self._grafts[1] if self.stage.second_choice else None

    @property
    def second_fallback(self) -> Bools:
        """Whose own donor can give her a graft of second choice, if she is not matched."""
        fallback = self._grafts[2] if self.stage.second_choice else None
        return np.zeros(len(self), np.bool_) if fallback is None else fallback

    @property
    def has_fallback(self) -> Bools:
        """Who is transplanted whatever the policy does, and is here for something better."""
        if self.stage.second_choice:
            return self.compatible | self.second_fallback
        return self.compatible

    @cached_property
    def _grafts(self) -> tuple[Bools, Bools | None, Bools | None]:
        if len(self.donors) * len(self.patients) > MAX_POOL_PAIRS:
            raise TooLargeError(
                f"A pool of {len(self):,} patients and {len(self.donors):,} donors is past the "
                f"limit of {MAX_POOL_PAIRS:,} donor-patient pairs. Use fewer arrivals, add "
                "departures, or split the market into regions."
            )
        people, second, fallback = (self.donors, self.patients), None, None
        if self.stage.second_choice:
            suits, second, fallback = with_second_choices(
                self.cohort, self.stage, *people, self.owner
            )
        elif self.outlook:
            suits = remembered_suits(self.cohort, self.stage, *people)
        else:
            suits = suit_matrix(self.cohort, self.stage, *people)
        if self.cohort.requirement and (helpers := self.compatible).any():
            suits[:, helpers] &= meets_requirement(self.cohort, self.donors, self.patients[helpers])
        if self.barred:
            barred = np.fromiter(chain.from_iterable(self.barred), np.int64, 2 * len(self.barred))
            rows = positions(self.donors, len(self.cohort.donors))[barred[::2]]
            columns = positions(self.patients, len(self.cohort.patients))[barred[1::2]]
            present = (rows >= 0) & (columns >= 0)
            suits[rows[present], columns[present]] = False
        suits.flags.writeable = False
        return suits, None if second is None else second & suits, fallback

    @property
    def graft_years(self) -> Floats:
        """[donor, patient]: how long each kidney is expected to last."""
        return quality.graft_years(self.cohort, self.donors[:, None], self.patients[None, :])

    @property
    def blood(self) -> Ints:
        """Each patient's blood type: 0 to 3 for O, A, B and AB, or -1 if unknown."""
        return self.cohort.patients.blood[self.patients]

    @property
    def donor_blood(self) -> Ints:
        return self.cohort.donors.blood[self.donors]

    @property
    def kind(self) -> Ints:
        return self.cohort.patients.kind[self.patients]

    @property
    def pra(self) -> Floats:
        """From 0 to 1; NaN for a patient who needs no kidney."""
        return self.cohort.patients.pra[self.patients]

    @property
    def traits(self) -> TraitValues:
        """The patients' traits by name, as in `pool.traits["age"]`."""
        return TraitValues(self.cohort.patients.traits, self.patients, "patient")

    @property
    def donor_traits(self) -> TraitValues:
        return TraitValues(self.cohort.donors.traits, self.donors, "donor")

    @property
    def hospital(self) -> Names:
        """The name of each patient's hospital."""
        return self._places(self.patients, "patients")[0]

    @property
    def region(self) -> Names:
        return self._places(self.patients, "patients")[1]

    @property
    def donor_hospital(self) -> Names:
        return self._places(self.donors, "donors")[0]

    @property
    def donor_region(self) -> Names:
        return self._places(self.donors, "donors")[1]

    def _places(self, people: Ints, side: str) -> tuple[Names, Names]:
        places, home = Places(), np.zeros(len(people), np.int64)
        if self.homes:
            places, home = self.homes.places, getattr(self.homes, side)[people]
        return np.take(places.hospitals, home), np.take(places.regions, places.region_of[home])

    @property
    def wait(self) -> Ints:
        """The periods that each patient has waited so far."""
        if self.arrival is None:
            return np.zeros(len(self), np.int64)
        return self.period - self.arrival[self.patients]

    @property
    def leaves_in(self) -> Floats:
        """The periods until each patient leaves: 0 for the end of this one, infinite if unknown."""
        if self.departure is None:
            return np.full(len(self), np.inf)
        # A pair with a fallback does not leave while it helps.
        return np.where(self.has_fallback, np.inf, self.departure[self.patients] - self.period)

    @property
    def runs_left(self) -> int:
        """The later match runs that leave time for their surgery; 0 for a pool on its own.

        With a warm-up the programme goes on after the study, so this never comes near 0.
        """
        return self.outlook.runs_after(self.period) if self.outlook else 0

    @property
    def compatible(self) -> Bools:
        """Who is in a compatible pair: here to help, and transplanted whatever the policy does."""
        compatible: Bools = self.kind == _COMPATIBLE
        return compatible

    @property
    def tie_break(self) -> Floats:
        """A number in [0, 1) per patient, hashed from her key, period, stage and lottery."""
        salt = (self.period << 32 | crc32(self.stage.name.encode())) * 0x9E3779B97F4A7C15
        salt += self.lottery * 0xC2B2AE3D27D4EB4F
        return chances(self.cohort.patients.key[self.patients], salt)
