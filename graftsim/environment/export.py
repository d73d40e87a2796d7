"""Simulated people in the form that files of pools are written from."""

from dataclasses import replace

from graftsim.environment.settings.market import Settings
from graftsim.formats.exchange_tools.kep_out import as_file
from graftsim.formats.pool_file import PoolFile, Stays
from graftsim.matching.failure import FailureChance, failing_by_chance
from graftsim.matching.history import History
from graftsim.matching.pool import Pool


def pool_file(history: History, pool: Pool) -> PoolFile:
    """A pool of the history's people, with their ids and places."""
    file, places = as_file(pool), history.places
    if history.patient_ids and history.donor_ids:
        file = replace(
            file,
            patient_ids=tuple(history.patient_ids[p] for p in pool.patients.tolist()),
            donor_ids=tuple(history.donor_ids[d] for d in pool.donors.tolist()),
        )
    if len(places.hospitals) == 1:
        return file
    homes = history.cohort.by_donor(history.patients.hospital, history.single_donors.hospital)
    patients, donors = history.patients.hospital[pool.patients], homes[pool.donors]
    return replace(
        file,
        hospital=tuple(places.hospitals[h] for h in patients.tolist()),
        region=tuple(places.regions[r] for r in places.region_of[patients].tolist()),
        donor_hospital=tuple(places.hospitals[h] for h in donors.tolist()),
        donor_region=tuple(places.regions[r] for r in places.region_of[donors].tolist()),
    )


def history_file(history: History, settings: Settings) -> PoolFile:
    """Everyone in a replication, with their times and the crossmatches that would fail."""
    pool = Pool.of(history.cohort)
    file = pool_file(history, pool)
    if settings.periods == 1 and not settings.surgery.failure:
        return file
    patients, singles = history.patients, history.single_donors
    away: list[list[int]] = [[] for _ in pool.patients]
    for patient, first, last in history.spells.tolist():
        away[patient] += range(first, min(last, settings.periods) + 1)
    donor_stays = Stays(
        history.cohort.by_donor(patients.arrival, singles.arrival)[pool.donors],
        history.cohort.by_donor(patients.departure, singles.departure)[pool.donors],
        tuple(tuple(away[owner]) if owner >= 0 else () for owner in pool.owner.tolist()),
    )
    return replace(
        file,
        stays=Stays(patients.arrival, patients.departure, tuple(map(tuple, away))),
        donor_stays=donor_stays,
        failing=_failing(history, pool, settings.surgery.failure),
    )


def _failing(history: History, pool: Pool, failure: FailureChance) -> frozenset[tuple[int, int]]:
    givers, takers = failing_by_chance(pool, failure)
    position = {donor: i for i, donor in enumerate(pool.donors.tolist())}
    known = {(position[donor], patient) for donor, patient in history.failing}
    return frozenset(known.union(zip(givers.tolist(), takers.tolist(), strict=True)))
