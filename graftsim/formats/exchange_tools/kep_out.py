"""Writing a kidney pool as kep_solver JSON, for other exchange tools."""

import json
import lzma
import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from graftsim.errors import InputError
from graftsim.formats.pool_file import PoolFile, Stays, check_size
from graftsim.matching.cohort import Cohort
from graftsim.matching.compatibility import suit_matrix
from graftsim.matching.history import NEVER
from graftsim.matching.markets import BLOOD, EXCHANGE, Organ
from graftsim.matching.pool import Pool
from graftsim.matching.traits import Trait, shareable


def write_pool(pool: PoolFile | Pool | Cohort, path: str | Path) -> None:
    """Write a kidney pool as kep_solver JSON, packed if the name ends in .xz.

    Every graft that suits becomes an arc, a compatible pair's own included. People without ids
    are called R1, R2, ... and D1, D2, ... in the order of their numbers.
    """
    file = pool if isinstance(pool, PoolFile) else as_file(pool)
    cohort = file.cohort
    if (cohort.donors.organ != Organ.KIDNEY).any():
        raise InputError("kep_solver's format holds kidney pools only. Use the kidney market.")
    check_size("The pool", len(cohort.donors), len(cohort.patients))
    # Lists rather than mappings: kep_solver 4.0 overlooks the arrivals in a mapping.
    document = {"schema": 2, "donors": _donors(file), "recipients": _recipients(file)}
    traits = {"donors": cohort.donors.traits, "recipients": cohort.patients.traits}
    levels = {
        side: {name: trait.levels for name, trait in shareable(each).items()}
        for side, each in traits.items()
    }
    if any(levels.values()):
        document["traits"] = levels
    if file.stays:
        document["failing_transplants"] = [
            {"donor": file.donor_ids[donor], "recipient": file.patient_ids[patient]}
            for donor, patient in sorted(file.failing)
        ]
    data = json.dumps(document).encode() + b"\n"
    try:
        Path(path).write_bytes(lzma.compress(data) if str(path).lower().endswith(".xz") else data)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from None


def as_file(pool: Pool | Cohort) -> PoolFile:
    """The pool's people alone, with every graft that suits listed."""
    if isinstance(pool, Cohort):
        pool = Pool.of(pool)
    cohort = pool.cohort.take(pool.patients, pool.single_donors)
    scores = pool.cohort.scores
    if scores is not None:
        scores = scores[np.ix_(cohort.donors.row, cohort.patients.row)]
    # The pool's own matrix also knows of failed crossmatches.
    listed = Cohort(
        replace(cohort.patients, row=np.arange(len(cohort.patients))),
        replace(cohort.donors, row=np.arange(len(cohort.donors))),
        by_blood=False,
        by_pra=False,
        listed=pool.suits,
        scores=scores,
    )
    patient_ids = tuple(f"R{patient + 1}" for patient in pool.patients.tolist())
    donor_ids = tuple(f"D{donor + 1}" for donor in pool.donors.tolist())
    return PoolFile("kidney", listed, patient_ids, donor_ids)


def _donors(file: PoolFile) -> list[dict[str, Any]]:
    cohort, names = file.cohort, file.patient_ids
    donors = cohort.donors
    suits = suit_matrix(cohort, EXCHANGE, np.arange(len(donors)), np.arange(len(names)))
    traits, entries = shareable(donors.traits), []
    for d, owner in enumerate(donors.patient.tolist()):
        takers = np.flatnonzero(suits[d])
        scores = np.ones(len(takers))
        if cohort.scores is not None:
            scores = cohort.scores[donors.row[d], cohort.patients.row[takers]]
        entry = _person(file.donor_ids[d], donors.blood[d])
        entry["paired_recipients"] = [names[owner]] if owner >= 0 else []
        places = {"hospital": file.donor_hospital, "region": file.donor_region}
        entry |= _properties(d, places if owner < 0 else {}, traits)
        entry |= _times(d, file.donor_stays if owner < 0 else None)
        if "age" in traits and not traits["age"].is_text and traits["age"].values[d] >= 0:
            entry["age"] = traits["age"].values.item(d)
        entry["outgoing_transplants"] = [
            {"recipient": names[p], "score": score}
            for p, score in zip(takers.tolist(), scores.tolist(), strict=True)
        ]
        entries.append(entry)
    return entries


def _recipients(file: PoolFile) -> list[dict[str, Any]]:
    patients = file.cohort.patients
    traits, entries = shareable(patients.traits), []
    for p, pra in enumerate(patients.pra.tolist()):
        entry = _person(file.patient_ids[p], patients.blood[p])
        if not math.isnan(pra):
            entry["cPRA"] = round(100 * pra, 10)
        if not math.isnan(chance := patients.compatibility_chance.item(p)):
            entry["compatibility_chance"] = chance
        places = {"hospital": file.hospital, "region": file.region}
        entries.append(entry | _properties(p, places, traits) | _times(p, file.stays))
    return entries


def _person(name: str, blood: int) -> dict[str, Any]:
    return {"id": name, "bloodtype": BLOOD[blood]} if blood >= 0 else {"id": name}


def _properties(
    i: int, places: Mapping[str, tuple[str, ...] | None], traits: Mapping[str, Trait]
) -> dict[str, Any]:
    """Those of her places and traits that are known."""
    values = {place: names[i] for place, names in places.items() if names}
    values |= {name: trait.values.item(i) for name, trait in traits.items()}
    known = {k: v for k, v in values.items() if (v if isinstance(v, str) else not math.isnan(v))}
    return {"properties": known} if known else {}


def _times(i: int, stays: Stays | None) -> dict[str, Any]:
    if not stays or stays.arrival[i] == NEVER:
        return {}
    return {
        "arrival": int(stays.arrival[i]) - 1,
        "departure": int(stays.departure[i]),
        "temporary_departures": [period - 1 for period in stays.away[i]],
    }
