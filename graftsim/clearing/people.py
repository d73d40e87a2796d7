"""The people of a file as a pool, with what a scenario would otherwise say of them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from graftsim.errors import InputError, suggest
from graftsim.formats.pool_file import PoolFile
from graftsim.matching.cohort import Requirement
from graftsim.matching.history import Places
from graftsim.matching.homes import Homes
from graftsim.matching.pool import Pool
from graftsim.matching.second_choice import offered, requiring

OPEN_TO = {"kidney": "blood_incompatible", "liver": "right_lobe"}
"""By market, the option that says to whom a second choice is open."""
CHOICES = (*OPEN_TO.values(), "require")


def with_choices(file: PoolFile, choices: Mapping[str, Any]) -> PoolFile:
    """The file with who may have a second choice, and what compatible pairs require."""
    if not choices:
        return file
    open_to = {key: choices.get(key) for key in OPEN_TO.values()}
    cohort, notes = offered(file.cohort, file.market, **open_to)
    cohort, more = requiring(cohort, **_requirement(choices.get("require", {})))
    for key, share in open_to.items():
        if isinstance(share, float) and 0 < share < 1:
            notes.append(
                f"With {key} = {share:g}, the seed decides who may have a second choice. For real "
                "people, name a yes-or-no column instead."
            )
    return replace(file, cohort=cohort, notes=(*file.notes, *notes, *more))


def check_open_to(option: str, file: PoolFile, choices: Mapping[str, Any]) -> None:
    if option != "never" and not choices.keys() & OPEN_TO.values():
        key = OPEN_TO[file.market]
        raise InputError(
            f'second_choice = "{option}" needs to know who may have one. Give '
            f"--{key.replace('_', '-')} a yes-or-no column of the registry, or 1 for everyone."
        )


def pool_of(file: PoolFile) -> Pool:
    """Everyone at once, on the last day of a history, or else at the latest arrival."""
    pool = replace(Pool.of(file.cohort), homes=_homes(file), period_days=file.period_days)
    if records := file.records:
        days = (records.arrival[: len(pool)] - np.datetime64(records.last_day)).astype(np.int64)
        return replace(pool, period=1, arrival=1 + days, period_days=1)
    if file.stays is None:
        return pool
    latest = int(file.stays.arrival.max(initial=1, where=file.stays.departure > 0))
    return replace(pool, period=latest, arrival=np.minimum(file.stays.arrival, latest))


def _requirement(given: object) -> Mapping[str, float]:
    if not isinstance(given, Mapping):
        raise InputError(f"require = {given!r} is not possible. Write --require younger_by=10.")
    for key, value in given.items():
        if key not in Requirement._fields:
            raise InputError(f"require has no key {key!r}. {suggest(key, Requirement._fields)}")
        if type(value) not in (int, float) or not 0 <= value < np.inf:
            raise InputError(f"require.{key} = {value!r} is not possible. Give years, from 0 up.")
    return given


def _homes(file: PoolFile) -> Homes | None:
    if file.hospital is None and file.region is None:
        return None
    patients, donors = len(file.patient_ids), len(file.donor_ids)
    regions = [*(file.region or [""] * patients), *(file.donor_region or [""] * donors)]
    hospitals = [*(file.hospital or [""] * patients), *(file.donor_hospital or [""] * donors)]
    addresses = list(zip(hospitals, regions, strict=True))
    number = {address: place for place, address in enumerate(dict.fromkeys(addresses))}
    names, region_of = np.unique([region for _, region in number], return_inverse=True)
    places = Places(tuple(names.tolist()), tuple(hospital for hospital, _ in number), region_of)
    homes = np.array([number[address] for address in addresses])
    return Homes(places, homes[:patients], homes[patients:])
