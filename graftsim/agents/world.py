"""What agents know of the market that they live in, apart from each other."""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple, Protocol

import mesa
from numpy.random import Generator

from graftsim.agents.clock import Clock
from graftsim.matching.arrays import Ints
from graftsim.matching.cohort import Cohort
from graftsim.matching.exchange import NO_LIMITS, Exchange, Limits
from graftsim.matching.failure import FailureChance
from graftsim.matching.history import History
from graftsim.matching.homes import Homes
from graftsim.matching.markets import Stage


class Booking(NamedTuple):
    """A checked exchange that awaits surgery. A day's are carried out in sorted order."""

    first_donor: int
    patients: list[int]
    exchange: Exchange
    stage: Stage
    limits: Limits

    @classmethod
    def of(cls, exchange: Exchange, stage: Stage, limits: Limits = NO_LIMITS) -> "Booking":
        return cls(exchange.grafts[0][0], exchange.patients, exchange, stage, limits)


class Log(Protocol):
    def exchange(self, period: int, exchange: Exchange, stage: Stage) -> None: ...
    def transplant(self, period: int, patient: int, hospital: int) -> None: ...
    def departure(self, period: int, patient: int) -> None: ...
    def joint_run(
        self, period: int, shares: Sequence[Fraction], transplants: Sequence[int]
    ) -> None: ...
    def count(self, period: int, name: str, amount: float = 1) -> None: ...


class SurgeryRules(Protocol):
    delay: int
    recourse: bool
    retest: bool

    @property
    def failure(self) -> FailureChance: ...


class ChainRules(Protocol):
    patience: int
    bridge_donors: bool
    bridge_patience: int | None
    renege: float


class World(Protocol):
    model: mesa.Model
    clock: Clock
    history: History
    homes: Homes
    waiting_since: Ints
    """The period in which each patient began to wait, which may be before the study."""
    cohort: Cohort
    """The history's cohort, but for patients who have since released their donors."""
    last_period: int
    """When the programme ends, which may be after the study."""
    period_days: float | None
    pair_patience: int
    fallback_patience: int
    """The periods that a compatible pair, and one with a second choice, wait for a match run."""

    @property
    def log(self) -> Log: ...
    @property
    def surgery(self) -> SurgeryRules: ...
    @property
    def chains(self) -> ChainRules: ...
    def rng_of(self, lottery: int) -> Generator: ...
    def open_theatre(self) -> None: ...
