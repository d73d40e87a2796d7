"""Patients, donors, and the centre where they wait."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import Literal, Protocol

from mesa import Agent

from graftsim.agents.clock import DEPARTURES, SECOND_THOUGHTS, SPELLS
from graftsim.agents.world import Booking, World
from graftsim.errors import RuleError
from graftsim.matching.compatibility import chance
from graftsim.matching.history import NEVER
from graftsim.matching.markets import BLOOD, Kind
from graftsim.matching.own_donors import freed_donor
from graftsim.matching.traits import TraitValues

_KINDS = [kind.label for kind in Kind]
_RENEGE = 0xD1B54A32D192ED03


class Inhabited(World, Protocol):
    """The world, with those who have arrived in it by number."""

    patients: dict[int, "Patient"]
    donors: dict[int, "Donor"]
    barred: defaultdict[int, list[int]]
    """For patients who still wait, the donors with whom a last-minute crossmatch has failed."""


class Patient(Agent):  # type: ignore[misc]
    """She registers, waits, is booked for surgery, and is transplanted or leaves."""

    state: Literal["waiting", "booked", "transplanted", "departed"] = "waiting"
    _final_wait: int | None = None

    def __init__(self, world: Inhabited, number: int, hospital: "Centre", arrival: int) -> None:
        world.model.note_agent(self)
        self.world, self.number, self.hospital, self.arrival = world, number, hospital, arrival
        self.donors: list[Donor] = []
        for donor in world.cohort.donors_of[number]:
            self.donors.append(Donor(world, donor, hospital))
        self.can_use_own = number in hospital.own_grafts
        """False if she needs an exchange."""
        world.patients[number] = self

    def __repr__(self) -> str:
        return f"<Patient {self.number}: {self.kind}, blood {self.blood}, {self.state}>"

    @property
    def kind(self) -> str:
        return _KINDS[self.world.history.cohort.patients.kind.item(self.number)]

    @property
    def blood(self) -> str:
        return (*BLOOD, "unknown")[self.world.cohort.patients.blood.item(self.number)]

    @property
    def pra(self) -> float:
        """From 0 to 1; NaN if she needs no kidney."""
        return float(self.world.cohort.patients.pra[self.number])

    @property
    def traits(self) -> TraitValues:
        return TraitValues(self.world.cohort.patients.traits, self.number, "patient")

    @property
    def available(self) -> bool:
        """False during a spell in which she cannot be matched or operated on."""
        return self.number not in self.hospital.away

    @available.setter
    def available(self, available: bool) -> None:
        (self.hospital.away.discard if available else self.hospital.away.add)(self.number)

    @property
    def wait(self) -> int:
        """The periods that have ended with her still waiting, as in the table of patients."""
        if self._final_wait is None:
            return self.world.clock.period - self.arrival + 1
        return self._final_wait

    @property
    def waited_before(self) -> int:
        """The periods that she had behind her when the study began."""
        return int(self.world.history.waited[self.number])

    def register(self, spells: Sequence[tuple[int, int]], departure: int) -> None:
        """Join her hospital's list, and put what will befall her on the clock."""
        if helps := self.can_use_own and self._will_help():
            self.hospital.helping.add(self.number)
        self._list = self.hospital.admit(self)
        if spells and not helps and self.kind != "compatible":
            for first, last in spells:
                self.world.clock.at(first, SPELLS, self.fall_ill)
                self.world.clock.at(last + 1, SPELLS, self.recover)
        if departure != NEVER:
            self.world.clock.at(departure, DEPARTURES, self.leave)

    def fall_ill(self) -> None:
        self.available = False

    def recover(self) -> None:
        self.available = True

    def book(self) -> None:
        del self._list[self.number]
        self.state, self._list = "booked", self.hospital.booked
        self._list[self.number] = self

    def resume(self) -> None:
        """Wait again. A pair with a fallback has now had its turn in a match run."""
        if self.state != "departed":
            del self._list[self.number]
            self.state = "waiting"
            self.hospital.helping.discard(self.number)
            self._list = self.hospital.admit(self)

    def receive(self, period: int) -> None:
        if self.state not in ("waiting", "booked") or self.number in self.hospital.away:
            raise RuleError(f"{self!r} cannot be operated on")
        self.hospital.helping.discard(self.number)
        self._stop_waiting("transplanted", period)

    def leave(self) -> None:
        """Leave without a transplant. Helping never costs a pair its own."""
        if self.state in ("waiting", "booked") and self.number not in self.hospital.helping:
            period = self.world.clock.period
            self._stop_waiting("departed", period + 1)
            self.world.log.departure(period, self.number)

    def withdraw(self) -> None:
        """Leave now, even while helping."""
        self.hospital.helping.discard(self.number)
        self.leave()

    def remove(self) -> None:
        """Take her out of the model. If she still waits, that is a departure."""
        self.withdraw()
        super().remove()

    def release_donor(self, giving: set[int]) -> None:
        """Choose the waiting list. One of her donors becomes a single donor."""
        world = self.world
        if (donor := freed_donor(world.cohort, self.number, giving)) is not None:
            if world.cohort.donors.conflict[donor]:
                world.barred[self.number].append(donor)
            world.donors[donor].offer(world.clock.period + world.chains.patience)
        self.donors, self.can_use_own = [], False
        self.resume()

    def _stop_waiting(self, state: Literal["transplanted", "departed"], before: int) -> None:
        del self._list[self.number]
        self.world.barred.pop(self.number, None)
        self.state, self._final_wait = state, before - self.arrival

    def _will_help(self) -> bool:
        """She waits only so long for a match run, and only for one whose surgery will be held."""
        world = self.world
        runs = [run for run in self.hospital.runs if self.number in run.helpers]
        if not runs:
            return False
        run = next_run(runs, self.arrival)
        patience = world.pair_patience if self.kind == "compatible" else world.fallback_patience
        return run <= self.arrival + patience and run + world.surgery.delay <= world.last_period


class Donor(Agent):  # type: ignore[misc]
    """She comes with a patient, or alone to start a chain, and gives once at most."""

    state: Literal["paired", "offering", "booked", "gave", "reneged"] = "paired"
    bridge = False
    """Whether her own patient has been transplanted, and she carries the chain on."""
    until = NEVER
    """The last period in which she would join a match run, the first run aside."""

    def __init__(self, world: Inhabited, number: int, hospital: "Centre") -> None:
        world.model.note_agent(self)
        self.world, self.number, self.hospital = world, number, hospital
        world.donors[number] = self

    def __repr__(self) -> str:
        return f"<Donor {self.number}: {self.state}>"

    @property
    def traits(self) -> TraitValues:
        return TraitValues(self.world.cohort.donors.traits, self.number, "donor")

    def remove(self) -> None:
        """Take her out of the model. A patient who still counts on her leaves the market too."""
        if self.state == "paired" and (owner := self.world.cohort.donors.patient[self.number]) >= 0:
            self.world.patients[owner].withdraw()
        if self.state != "gave":
            self.hospital.single_donors.pop(self.number, None)
            self.state = "reneged"
        super().remove()

    def offer(self, until: int) -> None:
        """Wait for a chain to start."""
        self.state, self.until = "offering", until
        self.hospital.single_donors[self.number] = self

    def carry_chain(self) -> None:
        clock, chains = self.world.clock, self.world.chains
        self.bridge = True
        patience = chains.bridge_patience
        self.offer(NEVER if patience is None else clock.period + patience)
        if chains.renege:
            clock.at(clock.period, SECOND_THOUGHTS, self.reconsider)

    def book(self) -> None:
        if self.hospital.single_donors.pop(self.number, None):
            self.state = "booked"

    def resume(self) -> None:
        if self.state == "booked":
            self.offer(self.until)

    def give(self) -> None:
        if self.state in ("gave", "reneged"):
            raise RuleError(f"{self!r} cannot give")
        if self.state == "offering":
            del self.hospital.single_donors[self.number]
        self.state = "gave"

    def reconsider(self) -> None:
        """At the end of each period of waiting, a bridge donor may renege."""
        world, period = self.world, self.world.clock.period
        key = world.cohort.donors.key.item(self.number) ^ (period * _RENEGE) % 2**64
        if self.state == "offering" and chance(key) < world.chains.renege:
            del self.hospital.single_donors[self.number]
            self.state = "reneged"
            world.log.count(period, "reneged")
        elif self.state in ("offering", "booked"):
            world.clock.at(period + 1, SECOND_THOUGHTS, self.reconsider)


class Run(Protocol):
    """What people know of a match run."""

    every: int
    helpers: set[int]


def next_run(runs: Iterable[Run], period: int) -> int:
    """The first period, from this one on, in which one of these is held."""
    return min((period + -period % run.every for run in runs), default=NEVER)


class Centre:
    """A hospital as its people know it: it keeps them on its lists, and operates."""

    def __init__(self, world: Inhabited, number: int) -> None:
        self.world, self.number = world, number
        self.waiting: dict[int, Patient] = {}
        """Patients who wait for a match run."""
        self.ready: dict[int, Patient] = {}
        """Patients who will use their own donors."""
        self.booked: dict[int, Patient] = {}
        self.away: set[int] = set()
        """Those in a spell of unavailability."""
        self.helping: set[int] = set()
        """Those who could use their own donors, but have joined a match run first."""
        self.single_donors: dict[int, Donor] = {}
        self.runs: list[Run] = []
        """The match runs that it takes part in."""
        self.own_grafts: dict[int, Booking] = {}
        """For each patient, the donation of her own that it would perform."""

    @property
    def queue_length(self) -> int:
        return len(self.waiting) + len(self.ready) + len(self.booked)

    def admit(self, patient: Patient) -> dict[int, Patient]:
        """Put her on the list for her own donors or that for a match run, and say which."""
        patients = self.waiting
        if patient.can_use_own and patient.number not in self.helping:
            patients = self.ready
            if not patients:
                self.world.open_theatre()
        patients[patient.number] = patient
        return patients

    def candidates(self, helpers: Collection[int] = ()) -> Collection[int]:
        """The patients whom it submits to a match run that welcomes these helpers."""
        absent = self.away | self.helping.difference(helpers)
        return self.waiting.keys() - absent if absent else self.waiting.keys()

    def direct_donations(self) -> list[Booking]:
        return [self.own_grafts[patient] for patient in self.ready.keys() - self.away]

    def operate(self, patient: Patient, period: int) -> None:
        patient.receive(period)
        self.world.log.transplant(period, patient.number, self.number)
