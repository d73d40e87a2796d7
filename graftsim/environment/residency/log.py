"""The census of a residency market at the end of each period, and the tables made from it."""

from collections.abc import Sequence

import numpy as np

from graftsim.agents.residency import Doctor, NationalMatch
from graftsim.environment.record import Coded, Columns, Record, per_period, queue_of
from graftsim.environment.residency.doctors import Doctors
from graftsim.matching.arrays import Ints

OUTCOMES = ("placed", "departed", "waiting")
_OUTCOME_OF = {"in post": 0, "finished": 0, "departed": 1, "waiting": 2}
_BY_REGION = ("staffing", "shortfall", "hospital_quota", "regional_quota", "national_quota")


class StaffingLog:
    def __init__(self, drawn: Doctors) -> None:
        self.drawn, self.quotas = drawn, drawn.quotas
        self._staff: list[list[int]] = []
        self._regions: list[tuple[int, ...]] = []

    def census(self, organiser: NationalMatch) -> None:
        self._staff.append([len(hospital.staff) for hospital in organiser.hospitals])
        self._regions += [
            (r.staffing, r.shortfall, sum(h.spent for h in r.hospitals), r.spent, r.drawn)
            for r in organiser.regions
        ]

    def record(self, doctors: Sequence[Doctor]) -> Record:
        last = len(self._staff)
        arrival = self.drawn.arrival[: len(doctors)]
        outcome = np.array([_OUTCOME_OF[doctor.state] for doctor in doctors], np.int64)
        post = np.array([d.hospital.number if d.hospital else -1 for d in doctors], np.int64)
        wait = np.array([doctor.wait for doctor in doctors], np.int64)
        placed, departed = post >= 0, outcome == OUTCOMES.index("departed")
        end = np.where(placed | departed, arrival + wait - departed, -1)
        rank = (self.drawn.choices[: len(doctors)] == post[:, None]).argmax(1) + 1
        people: Columns = {
            "doctor": np.arange(len(doctors)),
            "home": Coded(self.drawn.home[: len(doctors)], self.quotas.regions),
            "arrival": arrival,
            "outcome": Coded(outcome, OUTCOMES),
            "period": end,
            "wait": wait,
            **self._describe(post),
            "rank": np.where(placed, rank, -1),
        }
        arrivals, placements, departures = (
            per_period(when, last) for when in (arrival, end[placed], end[departed])
        )
        census = np.array(self._regions, np.int64).reshape(-1, len(_BY_REGION))
        national = census.reshape(last, len(self.quotas.regions), len(_BY_REGION)).sum(1)
        periods: Columns = {
            "period": np.arange(1, last + 1),
            "arrivals": arrivals,
            "placements": placements,
            "departed": departures,
            "queue": queue_of(arrivals, placements, departures),
            **dict(zip(_BY_REGION, national.T, strict=True)),
        }
        hired = np.flatnonzero(placed)[end[placed].argsort(kind="stable")]
        hires = {"period": end[hired], "doctor": hired, **self._describe(post[hired])}
        # Every market's results have the same file names, so doctors go under `patients`.
        tables = {"patients": people, "grafts": hires, "periods": periods}
        tables["hospitals"] = self._hospital_table(last)
        tables["regions"] = self._region_table(last, census)
        return Record(tables, {})

    def _describe(self, hospital: Ints) -> Columns:
        """Columns that name each hospital with its region and grade, or none for -1."""
        return {
            "hospital": Coded(hospital, self.quotas.hospitals),
            "region": Coded(np.array([*self.quotas.region, -1])[hospital], self.quotas.regions),
            "grade": np.array([*self.quotas.grade, -1])[hospital],
        }

    def _hospital_table(self, last: int) -> Columns:
        period, hospital = np.indices((last, len(self.quotas.hospitals))).reshape(2, -1)
        return {
            "period": period + 1,
            **self._describe(hospital),
            "floor": np.array(self.quotas.floor)[hospital],
            "capacity": np.array(self.quotas.capacity)[hospital],
            "staffing": np.array(self._staff, np.int64).ravel(),
        }

    def _region_table(self, last: int, census: Ints) -> Columns:
        period, region = np.indices((last, len(self.quotas.regions))).reshape(2, -1)
        return {
            "period": period + 1,
            "region": Coded(region, self.quotas.regions),
            "floor": np.array(self.quotas.region_floor)[region],
            "cap": np.array(self.quotas.cap)[region],
            **dict(zip(_BY_REGION, census.T, strict=True)),
        }
