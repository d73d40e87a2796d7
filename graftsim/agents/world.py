"""What agents know of the model that they live in."""

from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Protocol

import simpy
from numpy.random import Generator

from graftsim.matching.cohort import Cohort
from graftsim.matching.exchange import Exchange
from graftsim.matching.failure import FailureChance
from graftsim.matching.history import History
from graftsim.matching.markets import Stage

if TYPE_CHECKING:
    from graftsim.agents.hospital import Hospital
    from graftsim.agents.national import NationalOrganiser
    from graftsim.agents.people import Donor, Patient


class Log(Protocol):
    def exchange(self, period: int, exchange: Exchange, stage: Stage) -> None: ...
    def transplant(self, period: int, patient: int, hospital: int) -> None: ...
    def departure(self, period: int, patient: int) -> None: ...
    def joint_run(
        self, period: int, shares: Sequence[Fraction], transplants: Sequence[int]
    ) -> None: ...
    def count(self, period: int, name: str, amount: float = 1) -> None: ...


class SurgeryRules(Protocol):
    @property
    def delay(self) -> int: ...
    @property
    def failure(self) -> FailureChance: ...
    @property
    def recourse(self) -> bool: ...


class ChainRules(Protocol):
    @property
    def patience(self) -> int: ...
    @property
    def bridge_donors(self) -> bool: ...
    @property
    def bridge_patience(self) -> int | None: ...
    @property
    def renege(self) -> float: ...


class World(Protocol):
    history: History
    cohort: Cohort
    """The history's cohort, but for patients who have since released their donors."""
    period: int
    periods: int
    last_period: int
    patients: dict[int, "Patient"]
    donors: dict[int, "Donor"]
    hospitals: list["Hospital"]
    organiser: "NationalOrganiser"
    pair_patience: int
    failure_chances: list[float]
    """For each patient, the chance that a graft to her fails its last-minute crossmatch."""

    @property
    def log(self) -> Log: ...
    @property
    def surgery(self) -> SurgeryRules: ...
    @property
    def chains(self) -> ChainRules: ...
    def until(self, period: int, moment: int) -> simpy.Timeout: ...
    def rng_of(self, lottery: int) -> Generator: ...
