"""One replication of the residency market under one policy."""

from collections.abc import Generator

import mesa
import numpy as np
import simpy

from graftsim.agents.clock import ARRIVALS, DEPARTURES, MATCH_RUNS, Clock
from graftsim.agents.residency import Doctor, NationalMatch
from graftsim.environment.record import Record
from graftsim.environment.residency.doctors import Doctors
from graftsim.environment.residency.log import StaffingLog
from graftsim.environment.settings.market import Settings
from graftsim.errors import RuleError
from graftsim.policies.options import PolicyTable
from graftsim.policies.programme import Round


class ResidencyMarket:
    """Its `doctors`, `hospitals`, `regions` and `organiser`."""

    def __init__(
        self, model: mesa.Model, settings: Settings, drawn: Doctors, policy: PolicyTable
    ) -> None:
        self.drawn = drawn
        self.clock: Clock = model.env
        self.name, self.every = policy["name"], policy.get("every", 1)
        self.policy = Round("nation", drawn.quotas.regions, table=policy).policy()
        self.organiser = NationalMatch(model, drawn.quotas)
        self.regions, self.hospitals = self.organiser.regions, self.organiser.hospitals
        self.doctors: list[Doctor] = []
        self.log = StaffingLog(drawn)
        self.clock.process(self._periods())

    def totals(self) -> dict[str, int]:
        """The doctors placed and departed so far, and the last period's queue."""
        periods = self.record().tables["periods"]
        placements, departed, queue = (
            np.asarray(periods[n]) for n in ("placements", "departed", "queue")
        )
        return {
            "placements": int(placements.sum()),
            "departed": int(departed.sum()),
            "queue": int(queue[-1:].sum()),
        }

    def record(self) -> Record:
        """The tables of what has happened so far."""
        return self.log.record(self.doctors)

    def discard(self) -> None:
        self.organiser.applicants.clear()
        self.__dict__.clear()

    def _periods(self) -> Generator[simpy.Event, None, None]:
        for period in range(1, self.clock.periods + 1):
            yield self.clock.until(period, ARRIVALS)
            for number in range(
                len(self.doctors), self.drawn.arrival.searchsorted(period, "right")
            ):
                self._arrive(number)
            yield self.clock.until(period, MATCH_RUNS)
            if period % self.every == 0:
                self._match_run(period)
            for doctor in self.organiser.applicants.values():
                doctor.wait += 1
            self.log.census(self.organiser)

    def _arrive(self, number: int) -> None:
        drawn = self.drawn
        choices, standing = drawn.choices[number].tolist(), drawn.standing[number].tolist()
        self.doctors.append(Doctor(self.organiser, number, choices, standing))
        self.clock.at(drawn.departure.item(number), DEPARTURES, self.doctors[-1].give_up)

    def _match_run(self, period: int) -> None:
        try:
            hired = self.organiser.match_run(self.policy)
        except RuleError as error:
            message = f"Policy '{self.name}' broke a rule in period {period}: {error}."
            raise RuleError(message) from None
        for doctor in hired:
            self.clock.at(period + self.drawn.rules.tenure, ARRIVALS, doctor.finish)
