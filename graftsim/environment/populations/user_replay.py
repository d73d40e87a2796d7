"""A user's file, replayed by its own times."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from graftsim.environment.populations.groups import Group, Past, Streams
from graftsim.environment.populations.user_history import causes_of, periods_of, years_waited
from graftsim.environment.populations.user_pools import FromFile
from graftsim.environment.settings.market import Settings
from graftsim.errors import InputError
from graftsim.formats.faults import some
from graftsim.formats.pool_file import PoolFile
from graftsim.matching.arrays import Ints
from graftsim.matching.history import CAUSES, NEVER


class Replayed(FromFile):
    """Everyone comes, falls ill and leaves when the file says."""

    def __init__(self, file: PoolFile, settings: Settings, notes: list[str]) -> None:
        super().__init__(file, settings, notes)
        notes += self._placement.notes_on_shares()
        (arrival, departure, past), n = _times_of(file, settings), len(file.patient_ids)
        assert file.stays is not None and file.donor_stays is not None
        singles = file.cohort.single_donors.tolist()
        names = np.array([*file.patient_ids, *(file.donor_ids[d] for d in singles)], object)
        absent, late = departure < arrival, arrival > settings.periods
        for who, why in (
            (absent, "The file gives these no period in the pool"),
            (late & ~absent, f"These arrive after period {settings.periods}"),
        ):
            if who.any() and file.records:  # A history's results name nobody outside its tables.
                notes.append(f"{who.sum():,} of the file's people arrive after the last period.")
            elif who.any():
                notes.append(f"{why}, so they are left out: {some(names[who].tolist())}.")
        rows = np.flatnonzero(~absent & ~late)
        sides = rows[rows < n], rows[rows >= n]
        self._rows = sides[0], sides[1] - n
        self._arrival = arrival[sides[0]], arrival[sides[1]]
        self._departure = departure[sides[0]], departure[sides[1]]
        self._past = past and Past(*(column[sides[0]] for column in past))
        self.size = len(rows)
        if not len(sides[0]):
            raise InputError(f"no patient arrives by period {settings.periods}. Add periods.")
        away = [[p for p in file.stays.away[row] if p >= arrival[row]] for row in sides[0].tolist()]
        self._spells = _spells(away)
        if len(self._spells) and settings.unavailability.rate:
            raise InputError("the file has its own spells of absence. Remove unavailability.rate.")
        self.has_departures = bool((departure[:n] < NEVER).any())
        notes += self._notes_on_departures()
        if any(file.donor_stays.away[donor] for donor in singles):
            notes.append("Non-directed donors stay available through their temporary departures.")
        if any(file.cohort.donors.patient[donor] == patient for donor, patient in file.failing):
            notes.append("A graft from a patient's own donor never fails at the last minute.")

    def _notes_on_departures(self) -> Iterator[str]:
        settings, drawn = self.settings, any(self.settings.departures.chances)
        if self.file.records:
            yield f"Dates became periods of {settings.period_days:g} days, from {settings.start}."
            if drawn:
                yield (
                    "Departures that the file records are kept. Those who had an exchange or "
                    "still wait leave at drawn times, after the last day that they were seen."
                )
            else:
                yield (
                    "Those who had an exchange or still wait never leave, which overstates "
                    "transplants. Give departures.per_year, or remove [departures]."
                )
        elif self.has_departures:
            yield (
                "A departure in the file must be when the patient would have left without an "
                "exchange. If it is the date of her transplant, the replay understates transplants "
                "and favours whichever rule matches sooner: give 'outcome' and 'outcome_date' in "
                "its place."
            )
            if drawn:
                yield "Patients leave by [departures] or by the file, whichever comes first."

    def draw(self, streams: Streams) -> Group:
        group = self._group(streams("people"), self._rows, self._arrival, self._departure)
        donor = {row: i for i, row in enumerate(group.cohort.donors.row.tolist())}
        patient = {row: i for i, row in enumerate(group.cohort.patients.row.tolist())}
        failing = {
            (donor[d], patient[p]) for d, p in self.file.failing if d in donor and p in patient
        }
        return replace(group, spells=self._spells, failing=frozenset(failing), past=self._past)


def supplied_by_replay(file: PoolFile, settings: Settings) -> dict[str, Any]:
    """Where the scenario is silent: the periods, and a history's calendar and rates."""
    supplied: dict[str, Any] = {}
    arrival, departure, past = _times_of(file, settings)
    last = arrival.max(initial=1, where=arrival <= departure)
    if file.records and past:
        start, days = settings.start or file.records.first_day, settings.arrivals.period_days
        supplied = {"start": start, "period_days": days}
        last = periods_of(file.records.last_day, start, days)
        causes, years = past.cause[: len(file.patient_ids)], years_waited(file).sum()
        is_silent = not settings.departures.model_fields_set & {"rate", "per_year", "by_wait"}
        if is_silent and years and (causes >= 0).any():
            rates = np.bincount(causes[causes >= 0], minlength=len(CAUSES)) / years
            supplied["departures.per_year"] = dict(zip(CAUSES, rates.tolist(), strict=True))
    if "periods" not in settings.model_fields_set:
        supplied["periods"] = int(last)
    return supplied


def _times_of(file: PoolFile, settings: Settings) -> tuple[Ints, Ints, Past | None]:
    """The arrivals and departures of the patients and then the single donors, as far as seen."""
    if records := file.records:
        start, days = settings.start or records.first_day, settings.arrivals.period_days
        if start > records.first_day:
            raise InputError(
                f"start = {start} is after the first arrival of arrivals.replay, on "
                f"{records.first_day}. Start no later, and set warm_up to leave early periods out."
            )
        arrival, end = (periods_of(each, start, days) for each in (records.arrival, records.end))
        cause = causes_of(records)
        past = Past(np.zeros_like(arrival), end - arrival, cause)
        return arrival, np.where(cause >= 0, end, NEVER), past
    if file.stays is None or file.donor_stays is None:
        raise InputError(
            f"arrivals.replay: {settings.arrivals.replay} has no arrival times. Add the column "
            "'arrival', or use the file as arrivals.initial or arrivals.resample."
        )
    patients, donors, singles = file.stays, file.donor_stays, file.cohort.single_donors
    return (
        np.concatenate([patients.arrival, donors.arrival[singles]]),
        np.concatenate([patients.departure, donors.departure[singles]]),
        None,
    )


def _spells(away: list[list[int]]) -> Ints:
    """Each run of consecutive periods, as the patient, its first period and its last."""
    spells: list[list[int]] = []
    for patient, periods in enumerate(away):
        for period in periods:
            if spells and spells[-1][0] == patient and spells[-1][2] == period - 1:
                spells[-1][2] = period
            else:
                spells.append([patient, period, period])
    return np.array(spells, np.int64).reshape(-1, 3)
