"""Where a scenario's people come from, and which of its keys can go together."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from graftsim.environment.populations import user_pools
from graftsim.environment.populations.calibrated import Calibrated
from graftsim.environment.populations.user_places import Addresses
from graftsim.environment.populations.user_pools import AddedDonors, Initial, Replayed, Resampled
from graftsim.environment.settings.market import Arrivals, Settings
from graftsim.environment.settings.schema import parse
from graftsim.errors import InputError
from graftsim.formats.pool_file import PoolFile

Source = Calibrated | Initial | Replayed | Resampled

_MIX = ("compatible_pairs", "single_patients", "slk_share", "mix")
_RULED_OUT = {
    "replay": ("resample", "initial", "per_period", "process", "single_donors", *_MIX),
    "resample": _MIX,
}
_FROM_FILE = {"replay": Replayed, "initial": Initial, "resample": Resampled}


def pools_of(settings: Settings, folder: Path, files: dict[str, Path]) -> dict[str, PoolFile]:
    """The users' pools, by the key of `[arrivals]` that names each."""
    given = {
        key: value
        for key, value in settings.arrivals
        if value != Arrivals.model_fields[key].default
    }
    named = {key: given[key] for key in _FROM_FILE if isinstance(given.get(key), str)}
    for key in named.keys() & _RULED_OUT.keys():
        clashing = [f"arrivals.{other}" for other in _RULED_OUT[key] if given.get(other)]
        clashing += ["population"] * bool(settings.population)
        clashing += ["geography.populations"] * bool(settings.geography.populations)
        if clashing:
            raise InputError(
                f"arrivals.{key} takes its people from the file, so {' and '.join(clashing)} "
                "cannot apply. Remove one or the other."
            )
    drawn = not named or (list(named) == ["initial"] and settings.arrivals.per_period > 0)
    if settings.geography.allocation == "exact" and not drawn:
        raise InputError(
            'geography.allocation = "exact" deals out arrivals from a calibration, and these come '
            "from a file. Remove the key."
        )
    for key in user_pools.READING_KEYS:
        if key in given and not named:
            raise InputError(f"arrivals.{key} says how to read a pool file, but none is named.")
    return {key: user_pools.load(name, settings, folder, files) for key, name in named.items()}


def supplied_by(pools: Mapping[str, PoolFile], settings: Settings) -> dict[str, Any]:
    """The values that the files supply where the scenario is silent, by dotted key."""
    supplied: dict[str, Any] = {}
    if "replay" in pools and "periods" not in settings.model_fields_set:
        arrival, departure = user_pools.times_of(pools["replay"], settings)
        supplied["periods"] = int(arrival.max(initial=1, where=arrival <= departure))
    for file in [file for file in pools.values() if file.patient_ids][:1]:
        geography = Addresses(file).geography(settings.geography)
        supplied |= {f"geography.{key}": value for key, value in geography.items()}
    return supplied


def completed(settings: Settings, supplied: Mapping[str, Any]) -> Settings:
    """The settings with those values in, checked again."""
    if not supplied:
        return settings
    keys = settings.model_dump(exclude_unset=True)
    for dotted, value in supplied.items():
        table, _, key = dotted.rpartition(".")
        (keys.setdefault(table, {}) if table else keys)[key] = value
    return parse(type(settings), keys)


def sources_of(
    pools: Mapping[str, PoolFile],
    settings: Settings,
    folder: Path,
    files: dict[str, Path],
    notes: list[str],
    calibrations: dict[str, Any],
) -> list[Source]:
    sources: list[Any] = [
        _FROM_FILE[key](file, settings, notes) for key, file in pools.items() if file.patient_ids
    ]
    drawn = not pools or (list(pools) == ["initial"] and settings.arrivals.per_period > 0)
    if drawn:
        sources.append(Calibrated(settings, folder, files, notes))
    if "initial" in pools and not pools["initial"].patient_ids:
        # Last, so that everyone else keeps her number.
        sources.append(AddedDonors(pools["initial"], settings, notes))
    for key, file in pools.items():
        name = f"arrivals.{key}: {getattr(settings.arrivals, key)}"
        cohort = file.cohort
        typed = min(cohort.patients.blood.min(initial=0), cohort.donors.blood.min(initial=0)) >= 0
        if settings.compatibility == "blood" and not typed:
            raise InputError(f'{name} lacks blood types, which compatibility = "blood" needs.')
        if not drawn and all(other is file for other in pools.values()):
            continue
        lacking = ["blood types"] * (not typed)
        if settings.compatibility != "blood":
            lacking += ["sizes"] * (not cohort.by_size)
            lacking += ["PRA"] * bool(not cohort.by_blood and np.isnan(cohort.patients.pra).any())
        if lacking:
            raise InputError(
                f"{name} lacks {' and '.join(lacking)}, so it cannot say whom its people suit "
                "among the later arrivals. Add them, or give the same file as arrivals.resample."
            )
        if cohort.listed is not None:
            notes.append(
                "Crossmatches between the file's people and others are drawn from the PRA."
            )
    return sources
