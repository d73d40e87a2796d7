"""Patients and donors."""

from typing import TYPE_CHECKING, Literal

from mesa import Agent

from graftsim.agents.world import World
from graftsim.errors import RuleError
from graftsim.matching.compatibility import chance
from graftsim.matching.history import NEVER
from graftsim.matching.markets import BLOOD, Kind
from graftsim.matching.traits import TraitValues

if TYPE_CHECKING:
    from graftsim.agents.hospital import Hospital

_KINDS = [kind.label for kind in Kind]
_RENEGE = 0xD1B54A32D192ED03


class Patient(Agent):  # type: ignore[misc]
    """She registers, waits, is booked for surgery, and is transplanted or leaves."""

    model: World
    state: Literal["waiting", "booked", "transplanted", "departed"] = "waiting"
    available = True
    """False during a spell in which she cannot be matched or operated on."""
    helping = False
    """Whether she is in a compatible pair that has joined the pool to help others."""
    failed_donors: tuple[int, ...] = ()
    """Donors with whom a last-minute crossmatch has failed."""
    _final_wait: int | None = None

    def __init__(self, model: World, number: int, hospital: "Hospital") -> None:
        super().__init__(model)
        self.number, self.hospital, self.arrival = number, hospital, model.period
        self.donors = [Donor(model, donor, hospital) for donor in model.cohort.donors_of[number]]
        self.own_graft = model.history.own_grafts_on_arrival[number]
        """The donors of her own who could give to her today; empty if she needs an exchange."""
        model.patients[number] = self

    def __repr__(self) -> str:
        return f"<Patient {self.number}: {self.kind}, blood {self.blood}, {self.state}>"

    @property
    def kind(self) -> str:
        return _KINDS[self.model.history.cohort.patients.kind.item(self.number)]

    @property
    def blood(self) -> str:
        return (*BLOOD, "unknown")[self.model.cohort.patients.blood.item(self.number)]

    @property
    def pra(self) -> float:
        """From 0 to 1; NaN if she needs no kidney."""
        return float(self.model.cohort.patients.pra[self.number])

    @property
    def traits(self) -> TraitValues:
        return TraitValues(self.model.cohort.patients.traits, self.number, "patient")

    @property
    def wait(self) -> int:
        """The periods that have ended with her still waiting, as in the table of patients."""
        if self._final_wait is None:
            return self.model.period - self.arrival + 1
        return self._final_wait

    def register(self) -> None:
        if self.own_graft and self.kind == "compatible":
            run = self.hospital.next_run(self.arrival, for_compatible_pairs=True)
            self.helping = (
                run <= self.arrival + self.model.pair_patience
                and run + self.model.surgery.delay <= self.model.last_period
            )
        self.hospital.admit(self)

    def book(self) -> None:
        self.state = "booked"
        self.hospital.file(self)

    def resume(self) -> None:
        """Wait again. A compatible pair has now had its turn at helping."""
        if self.state != "departed":
            self.state, self.helping = "waiting", False
            self.hospital.file(self)

    def receive(self) -> None:
        if self.state not in ("waiting", "booked") or not self.available:
            raise RuleError(f"{self!r} cannot be operated on")
        self.state, self._final_wait = "transplanted", self.model.period - self.arrival
        self.hospital.file(self)

    def leave(self) -> None:
        """Leave without a transplant. Helping never costs a compatible pair its own."""
        if self.state in ("waiting", "booked") and not self.helping:
            self.state, self._final_wait = "departed", self.wait
            self.hospital.file(self)
            self.model.log.departure(self.model.period, self.number)

    def remove(self) -> None:
        """Take her out of the model. If she still waits, that is a departure."""
        self.helping = False
        self.leave()
        super().remove()

    def release_donor(self, giving: set[int]) -> None:
        """Choose the waiting list. One of her donors becomes a single donor."""
        if self.donors:
            donor = next((d for d in self.donors if d.number in giving), self.donors[0])
            if self.model.cohort.donors.conflict[donor.number]:
                self.failed_donors += (donor.number,)
            donor.offer(self.model.period + self.model.chains.patience)
        self.donors, self.own_graft, self.helping = [], (), False
        self.hospital.file(self)


class Donor(Agent):  # type: ignore[misc]
    """She comes with a patient, or alone to start a chain, and gives once at most."""

    model: World
    state: Literal["paired", "offering", "booked", "gave", "reneged"] = "paired"
    bridge = False
    """Whether her own patient has been transplanted, and she carries the chain on."""
    until = NEVER
    """The last period in which she would join a match run, the first run aside."""

    def __init__(self, model: World, number: int, hospital: "Hospital") -> None:
        super().__init__(model)
        self.number, self.hospital = number, hospital
        model.donors[number] = self

    def __repr__(self) -> str:
        return f"<Donor {self.number}: {self.state}>"

    @property
    def traits(self) -> TraitValues:
        return TraitValues(self.model.cohort.donors.traits, self.number, "donor")

    def remove(self) -> None:
        """Take her out of the model. A patient who still counts on her leaves the market too."""
        if self.state == "paired" and (owner := self.model.cohort.donors.patient[self.number]) >= 0:
            patient = self.model.patients[owner]
            patient.helping = False
            patient.leave()
        if self.state != "gave":
            self.hospital.single_donors.pop(self.number, None)
            self.state = "reneged"
        super().remove()

    def offer(self, until: int) -> None:
        """Wait for a chain to start."""
        self.state, self.until = "offering", until
        self.hospital.single_donors[self.number] = self

    def carry_chain(self) -> None:
        patience = self.model.chains.bridge_patience
        self.bridge = True
        self.offer(NEVER if patience is None else self.model.period + patience)

    def book(self) -> None:
        if self.hospital.single_donors.pop(self.number, None):
            self.state = "booked"

    def resume(self) -> None:
        if self.state == "booked":
            self.offer(self.until)

    def give(self) -> None:
        if self.state in ("gave", "reneged"):
            raise RuleError(f"{self!r} cannot give")
        self.hospital.single_donors.pop(self.number, None)
        self.state = "gave"

    def reconsider(self) -> None:
        """At the end of each period of waiting, a bridge donor may renege."""
        model = self.model
        key = model.cohort.donors.key.item(self.number) ^ (model.period * _RENEGE) % 2**64
        if self.bridge and chance(key) < model.chains.renege:
            del self.hospital.single_donors[self.number]
            self.state = "reneged"
            model.log.count(model.period, "reneged")
