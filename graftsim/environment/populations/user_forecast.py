"""Today's list: those of a history who still wait, with what lies behind them."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
from numpy.random import Generator

from graftsim.environment.populations.groups import Group, Past, Streams
from graftsim.environment.populations.user_history import periods_of
from graftsim.environment.populations.user_pools import Initial
from graftsim.environment.settings.market import Settings
from graftsim.errors import InputError
from graftsim.formats.pool_file import PoolFile, Records, check_size
from graftsim.matching.arrays import Bools, Floats
from graftsim.matching.cohort import Cohort
from graftsim.matching.compatibility import suit_matrix
from graftsim.matching.markets import EXCHANGE
from graftsim.matching.traits import Trait

_REGISTERED = ("before", "since")


class TodaysList(Initial):
    def __init__(
        self, file: PoolFile, settings: Settings, notes: list[str], whole: PoolFile | None = None
    ) -> None:
        super().__init__(file, settings, notes, whole)
        assert file.records
        if "registered" in (*file.cohort.patients.traits, *settings.traits.patient):
            raise InputError(
                "a forecast has a trait 'registered' of its own, for today's list and newcomers. "
                "Rename yours."
            )
        records, days, n = file.records, settings.arrivals.period_days, len(file.patient_ids)
        arrival, today = records.arrival[:n], records.last_day + timedelta(1)
        waited = 1 - periods_of(arrival, max(today, settings.start or today), days)
        self._past = Past.unknown(n)._replace(waited=waited)
        notes.append(
            f"Today's list is that of {records.last_day}. Policies see the waits behind it, in "
            f"periods of {days:g} days, and the results count waits from that day."
        )
        self._size = 3 if settings.arrivals.tried_size is None else settings.arrivals.tried_size
        self._tried = np.empty(0, np.int64)
        """Those who were in the last run whose exchanges the records show."""
        drawn = file.drawn is not None and settings.compatibility != "blood"
        if drawn and self._size and records.last_exchange:
            last_run = records.last_exchange - timedelta(round(settings.surgery.delay * days))
            self._tried = np.flatnonzero(arrival <= np.datetime64(last_run))
            notes.append(
                f"{len(self._tried):,} of today's patients were in the last match run, so their "
                f"crossmatches allow for their having had no exchange of up to {self._size} in it "
                "(arrivals.tried_size)."
            )

    def draw(self, streams: Streams) -> Group:
        return replace(super().draw(streams), past=self._past)

    def among(self, cohort: Cohort, streams: Streams) -> Cohort:
        """A replication's people, of whom these come first and are kept apart by a trait."""
        newcomer = np.arange(len(cohort.patients)) >= len(self.file.patient_ids)
        registered = Trait(np.array(_REGISTERED, object)[newcomer.astype(int)], _REGISTERED)
        traits = {**cohort.patients.traits, "registered": registered}
        cohort = replace(cohort, patients=replace(cohort.patients, traits=traits))
        return self._after_last_run(cohort, streams("last run")) if len(self._tried) else cohort

    def _after_last_run(self, cohort: Cohort, rng: Generator) -> Cohort:
        """Given that some came out of it without an exchange, which fresh draws would forget."""
        assert self.file.drawn is not None
        n, m = len(cohort.patients), len(cohort.donors)
        check_size("A replication with today's list", m, n)
        drawn, pra = self.file.drawn[self._tried], cohort.patients.pra
        order = np.argsort(np.where(drawn, pra[self._tried], -1), kind="stable")
        patients = self._tried[order]
        donors = np.flatnonzero(np.isin(cohort.donors.patient, patients))
        owner = np.argsort(order)[self._tried.searchsorted(cohort.donors.patient[donors])]
        gives = np.zeros((len(patients), len(patients)), np.bool_)
        np.logical_or.at(gives, owner, suit_matrix(cohort, EXCHANGE, donors, patients))
        passes = 1 - self.settings.surgery.failure.at(pra[patients])
        barred = _barred(gives, drawn[order], passes, self._size, rng)

        listed = np.ones((m, n), np.bool_)
        if cohort.listed is not None:
            listed = cohort.listed[np.ix_(cohort.donors.row, cohort.patients.row)]
        listed[np.ix_(donors, patients)] &= ~barred[owner]
        return replace(
            cohort,
            patients=replace(cohort.patients, row=np.arange(n)),
            donors=replace(cohort.donors, row=np.arange(m)),
            listed=listed,
        )


def today_of(records: Records, settings: Settings) -> int:
    """The period at whose start the records end, to the nearest. Today's list enters in it."""
    if settings.start is None:
        return 1
    days = (records.last_day - settings.start).days + 1
    today = max(round(days / settings.arrivals.period_days), 0) + 1
    if today > settings.periods:
        raise InputError(
            f"the records of arrivals.initial run until {records.last_day}, which is after the "
            f"last period from start = {settings.start}. Start later, or add periods."
        )
    return today


def _barred(gives: Bools, drawn: Bools, passes: Floats, size: int, rng: Generator) -> Bools:
    """[giver, taker], among patients who stand in the order of their PRA.

    Each exchange among them loses its least likely graft: that to its hardest patient, if her
    crossmatches are `drawn`. It may also have been booked and called off, and then its patients
    keep the exchanges that they have left.
    """
    barred, unbooked = np.zeros_like(gives), np.ones(len(gives), np.bool_)
    for hardest in range(len(gives)):
        swapping = gives[hardest, :hardest] & unbooked[:hardest]
        for giver in np.flatnonzero(gives[:hardest, hardest] & unbooked[:hardest]).tolist():
            members = [hardest, giver]
            if not swapping[giver]:
                between = swapping & gives[:hardest, giver] & ~barred[:hardest, giver]
                if size < 3 or not between.any():
                    continue
                members.append(int(between.argmax()))
            barred[giver, hardest] = drawn[hardest]
            if not drawn[hardest] or rng.random() >= passes[members].prod():
                unbooked[members] = False
                break
    return barred
