"""Everything that chance decides in one replication, drawn before any policy acts."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from graftsim.matching.arrays import Floats, Ints
from graftsim.matching.cohort import Cohort
from graftsim.matching.compatibility import own_grafts
from graftsim.matching.markets import Market, Stage

NEVER = 2**31 - 1
"""The departure period of someone who does not leave."""
CAUSES = ("died", "withdrew", "transplanted_elsewhere")
"""Why a patient may leave without a transplant of the programme's."""


@dataclass(frozen=True, eq=False)
class Places:
    """Regions and their hospitals, both known by number."""

    regions: tuple[str, ...] = ("1",)
    hospitals: tuple[str, ...] = ("1_1",)
    region_of: Ints = field(default_factory=lambda: np.zeros(1, np.int64))
    """Each hospital's region."""
    distances: Floats | None = None
    """[region, region], in the scenario's own unit."""


@dataclass(frozen=True, eq=False)
class Stays:
    """When and where each of some people is in the market."""

    arrival: Ints
    departure: Ints
    """The period at whose end she leaves, unless something happens first."""
    hospital: Ints


@dataclass(frozen=True, eq=False)
class History:
    market: Market
    cohort: Cohort
    places: Places
    patients: Stays
    single_donors: Stays
    """In the order of `cohort.single_donors`."""
    spells: Ints = field(default_factory=lambda: np.empty((0, 3), np.int64))
    """A row per spell of unavailability: the patient, its first period and its last."""
    patient_ids: list[str] | None = None
    """The names in the user's file, where the people come from one."""
    donor_ids: list[str] | None = None
    failing: frozenset[tuple[int, int]] = frozenset()
    """(donor, patient) pairs whose last-minute crossmatch fails, as the user's file says."""
    notice: int = 0
    """A departure is known in this many periods, the one at whose end it happens included."""
    causes: Ints | None = None
    """For each patient, the position in `CAUSES` of why she leaves, if she does."""
    waited: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    """The periods that each patient has behind her on arrival. Left out, nobody has any."""

    def __post_init__(self) -> None:
        if not len(self.waited):
            object.__setattr__(self, "waited", np.zeros_like(self.patients.arrival))

    def announced_departures(self, period: int) -> Floats | None:
        """For each patient, the period at whose end she is known to leave; otherwise infinite."""
        if not self.notice:
            return None
        stays = self.patients
        known = (stays.arrival <= period) & (stays.departure < min(period + self.notice, NEVER))
        return np.where(known, stays.departure, np.inf)

    @cached_property
    def own_grafts(self) -> dict[Stage, list[tuple[int, ...]]]:
        """For each direct stage and patient, the donors of her own who meet her needs."""
        return {s: own_grafts(self.cohort, s) for s in self.market.stages if s.direct}

    @cached_property
    def own_grafts_on_arrival(self) -> list[tuple[int, ...]]:
        return self.own_grafts[self.market.on_arrival]
