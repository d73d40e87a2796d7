"""What a file of arrivals and outcomes tells a simulation, and what it leaves to be drawn."""

from dataclasses import replace
from datetime import date, timedelta
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from graftsim.environment.populations.groups import Past
from graftsim.environment.settings.market import Settings
from graftsim.environment.settings.schema import DAYS_PER_YEAR
from graftsim.errors import InputError
from graftsim.formats.pool_file import PoolFile, Records, check_size
from graftsim.matching.arrays import Bools, Floats, Ints
from graftsim.matching.cohort import Cohort
from graftsim.matching.compatibility import suit_matrix
from graftsim.matching.history import CAUSES, NEVER
from graftsim.matching.markets import EXCHANGE


def periods_of(days: NDArray[np.datetime64] | date, start: date, period_days: float) -> Ints:
    """The period in which each day falls, where period 1 begins on `start`."""
    since = (np.asarray(days, "datetime64[D]") - np.datetime64(start)).astype(np.int64)
    return np.asarray(since // period_days + 1, np.int64)


def years_waited(file: PoolFile) -> Floats:
    """Each patient's years at risk. An exchange and the end of the records both censor."""
    assert file.records
    days = (file.records.end - file.records.arrival)[: len(file.patient_ids)]
    return np.asarray(days.astype(np.int64) / DAYS_PER_YEAR)


def causes_of(records: Records) -> Ints:
    """Each one's position in `CAUSES`, or -1 where no departure was seen."""
    return np.select([records.outcome == cause for cause in CAUSES], range(len(CAUSES)), -1)


def departure_rates(file: PoolFile) -> dict[str, float]:
    """Events over years at risk, by cause."""
    assert file.records
    outcome, years = file.records.outcome[: len(file.patient_ids)], years_waited(file).sum()
    return {cause: float(np.sum(outcome == cause) / years) if years else 0.0 for cause in CAUSES}


def supplied_by_replay(file: PoolFile, settings: Settings) -> dict[str, Any]:
    """The calendar and the rates of a replayed history, where the scenario is silent."""
    assert file.records
    start, days = settings.start or file.records.first_day, settings.arrivals.period_days
    supplied: dict[str, Any] = {"start": start, "period_days": days}
    if "periods" not in settings.model_fields_set:
        supplied["periods"] = max(int(periods_of(file.records.last_day, start, days)), 1)
    if not settings.departures.model_fields_set & {"rate", "per_year", "by_wait"}:
        rates = departure_rates(file)
        if any(rates.values()):
            supplied["departures.per_year"] = rates
    return supplied


def replayed_times(records: Records, settings: Settings) -> tuple[Ints, Ints, Past]:
    """Everyone's arrival, her departure if it was seen, and how long she was seen to stay."""
    start, days = settings.start or records.first_day, settings.arrivals.period_days
    if start > records.first_day:
        raise InputError(
            f"start = {start} is after the first arrival of arrivals.replay, on "
            f"{records.first_day}. Start no later, and set warm_up to leave early periods out."
        )
    arrival, end = periods_of(records.arrival, start, days), periods_of(records.end, start, days)
    cause = causes_of(records)
    return arrival, np.where(cause >= 0, end, NEVER), Past(0 * arrival, end - arrival, cause)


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


def waits_behind(records: Records, settings: Settings) -> Ints:
    """The periods that each of those who still wait has behind her."""
    today = records.last_day + timedelta(1)
    first = max(today, settings.start or today)
    return 1 - periods_of(records.arrival, first, settings.arrivals.period_days)


def tried_size(settings: Settings) -> int:
    return 3 if settings.arrivals.tried_size is None else settings.arrivals.tried_size


def in_last_run(records: Records, settings: Settings) -> Bools:
    """Who has been through a match run whose exchanges are in the records."""
    if records.last_exchange is None:
        return np.zeros(len(records.arrival), np.bool_)
    delay = timedelta(round(settings.surgery.delay * settings.arrivals.period_days))
    return records.arrival <= np.datetime64(records.last_exchange - delay)


def after_trying(
    cohort: Cohort, tried: Ints, drawn: Bools, settings: Settings, rng: Generator
) -> Cohort:
    """The same people, given that these patients came out of a match run without an exchange.

    Crossmatches drawn afresh would forget that. So each exchange among them loses its least likely
    graft: that to the patient with the highest PRA, if her crossmatches are `drawn`. It may also
    have been booked and called off, and then its patients keep the exchanges that they have left.
    """
    n, m = len(cohort.patients), len(cohort.donors)
    check_size("A replication with today's list", m, n)
    order = np.argsort(np.where(drawn, cohort.patients.pra[tried], -1), kind="stable")
    patients = tried[order]
    donors = np.flatnonzero(np.isin(cohort.donors.patient, patients))
    position = np.empty(n, np.int64)
    position[patients] = np.arange(len(patients))
    owner = position[cohort.donors.patient[donors]]
    gives = np.zeros((len(patients), len(patients)), np.bool_)
    np.logical_or.at(gives, owner, suit_matrix(cohort, EXCHANGE, donors, patients))

    passes = 1 - settings.surgery.failure.at(cohort.patients.pra[patients])
    barred = _barred(gives, drawn[order], passes, tried_size(settings), rng)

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


def _barred(gives: Bools, drawn: Bools, passes: Floats, size: int, rng: Generator) -> Bools:
    """[giver, taker], among patients who stand from the easiest to the hardest."""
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
