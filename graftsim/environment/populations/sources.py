"""Where a scenario's people come from, and which of its keys can go together."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from graftsim.environment.populations import user_pools
from graftsim.environment.populations.calibrated import Calibrated
from graftsim.environment.populations.user_company import Company, added_keys
from graftsim.environment.populations.user_forecast import TodaysList
from graftsim.environment.populations.user_places import Addresses, regions_abroad
from graftsim.environment.populations.user_pools import AddedDonors, Initial, Resampled
from graftsim.environment.populations.user_replay import Replayed, supplied_by_replay
from graftsim.environment.settings.market import Arrivals, Settings
from graftsim.environment.settings.schema import parse
from graftsim.errors import InputError
from graftsim.formats.pool_file import PoolFile, Records, Take

Source = Calibrated | Company | Initial | Replayed | Resampled

_MIX = ("slk_share", "mix")
_RATIOS = ("compatible_pairs", "single_patients", "single_donors")
_RULED_OUT = {
    "replay": ("resample", "initial", "per_period", "process", *_RATIOS, *_MIX),
    "resample": _MIX,
}
_TAKES: dict[str, Take] = {"replay": "history", "initial": "waiting", "resample": "everyone"}


def pools_of(settings: Settings, folder: Path, files: dict[str, Path]) -> dict[str, PoolFile]:
    """The users' pools, by the key of `[arrivals]` that names each."""
    given = {
        key: value
        for key, value in settings.arrivals
        if value != Arrivals.model_fields[key].default
    }
    named = {key: given[key] for key in _TAKES if isinstance(given.get(key), str)}
    for key in named.keys() & _RULED_OUT.keys():
        clashing = [f"arrivals.{other}" for other in _RULED_OUT[key] if given.get(other)]
        if settings.population and not any(given.get(ratio) for ratio in _RATIOS):
            clashing.append("population")
        if settings.geography.populations and key == "replay":
            clashing.append("geography.populations")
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
    pools = {
        key: user_pools.load(name, _TAKES[key], settings, folder, files)
        for key, name in named.items()
    }
    if _is_one_file(settings) and pools["initial"].donor_ids == pools["resample"].donor_ids:
        pools["resample"] = pools["initial"]
    _check_keys_apply(pools, settings)
    return pools


def todays_list(pools: Mapping[str, PoolFile]) -> Records | None:
    """The records of the initial pool, if it is those of a history who still wait."""
    initial = pools.get("initial")
    return initial.records if initial and initial.patient_ids else None


def _is_one_file(settings: Settings) -> bool:
    return settings.arrivals.initial == settings.arrivals.resample


def _check_keys_apply(pools: Mapping[str, PoolFile], settings: Settings) -> None:
    resampled = pools.get("resample")
    if resampled and settings.population and not added_keys(resampled, settings):
        raise InputError(
            "arrivals.resample takes its people from the file, so population cannot apply. "
            "Remove one or the other."
        )
    if settings.arrivals.tried_size is not None and not todays_list(pools):
        raise InputError(
            "arrivals.tried_size applies only where arrivals.initial names a file with outcomes "
            "and their dates. Remove the key."
        )


def supplied_by(pools: Mapping[str, PoolFile], settings: Settings) -> dict[str, Any]:
    """The values that the files supply where the scenario is silent, by dotted key."""
    supplied = supplied_by_replay(pools["replay"], settings) if "replay" in pools else {}
    files = [pools["resample"]] if _is_one_file(settings) else pools.values()
    for file in [file for file in files if file.patient_ids][:1]:
        geography = Addresses(file).geography(settings.geography, regions_abroad(settings))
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
    """`calibrations` keeps those that were read, so that a second call needs no file."""
    sources: list[Source] = []
    resampled = pools.get("resample")
    if "replay" in pools:
        sources.append(Replayed(pools["replay"], settings, notes))
    if "initial" in pools and pools["initial"].patient_ids:
        whole = resampled if _is_one_file(settings) else None
        kind = TodaysList if todays_list(pools) else Initial
        sources.append(kind(pools["initial"], settings, notes, whole))
    if resampled:
        sources.append(Resampled(resampled, settings, notes, bool(todays_list(pools))))
    drawn = not pools or (list(pools) == ["initial"] and settings.arrivals.per_period > 0)
    if drawn:
        sources.append(Calibrated(settings, folder, files, notes, calibrations))
    elif resampled and (added_keys(resampled, settings) or regions_abroad(settings)):
        sources.append(Company(resampled, settings, folder, files, notes, calibrations))
        drawn = True
    if "initial" in pools and not pools["initial"].patient_ids:
        # Last, so that everyone else keeps her number.
        sources.append(AddedDonors(pools["initial"], settings, notes))
    _check_files_can_meet(pools, settings, drawn, notes)
    return sources


def _check_files_can_meet(
    pools: Mapping[str, PoolFile], settings: Settings, drawn: bool, notes: list[str]
) -> None:
    """With each other's people, and with any who are `drawn` from a calibration."""
    for key, file in pools.items():
        name = f"arrivals.{key}: {getattr(settings.arrivals, key)}"
        cohort = file.cohort
        typed = min(cohort.patients.blood.min(initial=0), cohort.donors.blood.min(initial=0)) >= 0
        if settings.compatibility == "blood" and not typed:
            raise InputError(f'{name} lacks blood types, which compatibility = "blood" needs.')
        if not drawn and (len(pools) == 1 or _is_one_file(settings)):
            continue
        lacking = ["blood types"] * (not typed)
        if settings.compatibility != "blood":
            lacking += ["sizes"] * (not cohort.by_size)
            lacking += ["PRA"] * bool(not cohort.by_blood and np.isnan(cohort.patients.pra).any())
        if lacking:
            raise InputError(
                f"{name} lacks {' and '.join(lacking)}, so it cannot say whom its people suit "
                "among the other arrivals. Add them, or take all from one file: the same as "
                "arrivals.initial and arrivals.resample."
            )
        if cohort.listed is not None:
            notes.append(
                "Crossmatches between the file's people and others are drawn from the PRA."
            )
