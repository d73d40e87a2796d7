"""People from a calibration beside a user's resampled own: other kinds, and neighbours."""

from pathlib import Path
from typing import Any

import numpy as np

from graftsim.environment.populations.calibrated import Calibrated
from graftsim.environment.populations.groups import Group, Streams
from graftsim.environment.settings.market import Settings
from graftsim.formats.pool_file import PoolFile
from graftsim.matching.arrays import Bools
from graftsim.matching.history import Stays
from graftsim.matching.markets import Kind

_KINDS = {"compatible_pairs": Kind.COMPATIBLE, "single_patients": Kind.SINGLE}


def added_keys(file: PoolFile, settings: Settings) -> list[str]:
    """The ratios of `[arrivals]` whose people come from the calibration, and not from the file."""
    keys = [*_KINDS] if len(file.cohort.single_donors) else [*_KINDS, "single_donors"]
    return [key for key in keys if getattr(settings.arrivals, key)]


class Company:
    """Everyone is drawn as if there were no file, and those whom the file supplies are dropped."""

    def __init__(
        self,
        file: PoolFile,
        settings: Settings,
        folder: Path,
        files: dict[str, Path],
        notes: list[str],
        calibrations: dict[str, Any],
    ) -> None:
        keys, geography = added_keys(file, settings), settings.geography
        if not keys:  # Nobody is kept from the file's own regions, so any calibration serves them.
            population = next(iter(geography.populations.values()))
            settings = settings.model_copy(update={"population": population})
        heard = notes if geography.populations else []
        self._all = Calibrated(settings, folder, files, heard, calibrations)
        self._defaults = {"population": self._all.defaults()["population"]} if keys else {}
        self._kinds = [kind for key, kind in _KINDS.items() if key in keys]
        self._donors = "single_donors" in keys
        places = geography.places
        self._abroad = np.isin(places.regions, list(geography.populations))[places.region_of]

        abroad, arrivals = geography.hospital_shares[self._abroad].sum(), settings.arrivals
        pairs = arrivals.initial_count + arrivals.per_period * settings.periods
        added = pairs * sum(getattr(arrivals, key) for key in keys)
        self.size = float(abroad * self._all.size + (1 - abroad) * added)
        self.kinds = self._all.kinds if abroad else set(self._kinds)
        self.has_single_donors = self._donors or bool(abroad and self._all.has_single_donors)
        self.highest_pra = self._all.highest_pra
        named = settings.population or self._defaults.get("population")
        notes += [
            f"Those of arrivals.{key} are drawn from the population '{named}', and not from "
            "the file."
            for key in keys
        ]

    def defaults(self) -> dict[str, Any]:
        return self._defaults

    def draw(self, streams: Streams) -> Group:
        everyone = self._all.draw(lambda purpose: streams(f"{purpose} beside a file"))
        cohort = everyone.cohort
        of_added_kind = np.isin(cohort.patients.kind, self._kinds)
        patients = self._abroad[everyone.patients.hospital] | of_added_kind
        donors = self._abroad[everyone.single_donors.hospital] | self._donors
        return Group(
            cohort.take(np.flatnonzero(patients), cohort.single_donors[donors]),
            _among(everyone.patients, patients),
            _among(everyone.single_donors, donors),
        )


def _among(stays: Stays, kept: Bools) -> Stays:
    return Stays(stays.arrival[kept], stays.departure[kept], stays.hospital[kept])
