"""How the hospitals and regions in a user's file become places of the scenario."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.random import Generator

from graftsim.environment.populations.distributions import choose
from graftsim.environment.settings.geography import Geography
from graftsim.environment.settings.market import Settings
from graftsim.errors import InputError, suggest
from graftsim.formats.faults import some
from graftsim.formats.pool_file import PoolFile
from graftsim.matching.arrays import Ints

_UNKNOWN = "unknown"
_SHARES_APART = 0.02


class Addresses:
    """Where a file's patients, and then its single donors, are registered."""

    def __init__(self, file: PoolFile) -> None:
        singles = file.cohort.single_donors.tolist()
        self.regions = _column(file.region, file.donor_region, singles)
        self.hospitals = _column(file.hospital, file.donor_hospital, singles)
        self.donors_only = not file.patient_ids
        if self.regions and self.hospitals:
            self._reconcile()

    def _reconcile(self) -> None:
        """Fill in regions that a hospital implies, and tell apart namesakes in two regions."""
        pairs = list(zip(self.hospitals, self.regions, strict=True))
        homes: dict[str, set[str]] = defaultdict(set)
        for hospital, region in pairs:
            homes[hospital] |= {region} - {_UNKNOWN}
        homes[_UNKNOWN] |= {_UNKNOWN}
        self.regions = [min(homes[h]) if len(homes[h]) == 1 else r for h, r in pairs]
        self.hospitals = [f"{h} ({r})" if len(homes[h]) > 1 else h for h, r in pairs]

    def geography(self, given: Geography, abroad: Collection[str]) -> dict[str, Any]:
        """The keys of `[geography]` that the file supplies where the scenario is silent.

        None of its people is in a region `abroad`.
        """
        supplied: dict[str, Any] = {}
        regions = [region for region in given.region_shares if region not in abroad]
        if self.regions and "regions" not in given.model_fields_set:
            supplied["regions"] = _shares(self.regions)
            regions = list(supplied["regions"])
        if not self.hospitals or "hospitals" in given.model_fields_set:
            return supplied
        if len(regions) == 1:
            supplied["hospitals"] = {regions[0]: _shares(self.hospitals)}
        elif (homes := _positions(self.regions, regions)) is not None:
            supplied["hospitals"] = {
                regions[home]: _shares([self.hospitals[i] for i in np.flatnonzero(homes == home)])
                for home in np.unique(homes).tolist()
            }
        return supplied


def regions_abroad(settings: Settings) -> Collection[str]:
    """The regions whose people are drawn from a calibration beside a resampled file."""
    return settings.geography.populations if settings.arrivals.resample else ()


class Placement:
    """Each row's hospital: the file's own, or else one drawn within her region or from all."""

    def __init__(self, addresses: Addresses, settings: Settings, notes: list[str]) -> None:
        self._geography = geography = settings.geography
        places = geography.places
        abroad = np.isin(places.regions, list(regions_abroad(settings)))
        self.shares = np.where(abroad[places.region_of], 0, geography.hospital_shares)
        """Of all arrivals, those who come to each hospital and are the file's to supply."""
        self._hospital = _positions(addresses.hospitals, places.hospitals)
        self._region = _positions(addresses.regions, places.regions)
        count = geography.regions
        redivided = isinstance(count, int) and count != len(set(addresses.regions))
        if redivided and not addresses.donors_only:
            self._region = None
        elif addresses.regions and self._region is None and isinstance(geography.regions, dict):
            stray = next(r for r in addresses.regions if _positions([r], places.regions) is None)
            raise InputError(
                f"geography.regions lacks the file's region '{stray}'. "
                f"{suggest(stray, places.regions)}"
            )
        homes = self._region
        if homes is None and self._hospital is not None:
            homes = places.region_of[self._hospital]
        if abroad.all() or (homes is not None and abroad[homes].any()):
            raise InputError(
                "geography.populations gives a calibration to a region of the file's own people. "
                "Name only the neighbours there, and add them to geography.regions."
            )
        for kind, names, used in (
            ("regions", addresses.regions, self._region),
            ("hospitals", addresses.hospitals, self._hospital),
        ):
            if names and used is None:
                notes.append(f"The scenario's {kind} replace those of the file.")

    def notes_on_shares(self) -> Iterator[str]:
        """Where the file places everyone who arrives, the scenario's shares decide nothing."""
        places = self._geography.places
        by_region = np.bincount(places.region_of, self.shares)
        for key, names, shares, homes in (
            ("regions", places.regions, by_region, self._region),
            ("hospitals", places.hospitals, self.shares, self._hospital),
        ):
            if homes is None:
                continue
            found = np.bincount(homes, minlength=len(names)) / len(homes)
            if empty := [names[i] for i in np.flatnonzero((found == 0) & (shares > 0))]:
                yield (
                    f"Nobody arrives in {some(empty)}, as the file puts everyone elsewhere, "
                    f"whatever geography.{key} says. To draw a neighbour's people beside "
                    "arrivals.resample, give its region a calibration in geography.populations."
                )
                return
            if abs(found - shares / shares.sum()).max() > _SHARES_APART:
                yield f"The file places its people, so the shares of geography.{key} do not apply."
                return

    def hospitals(self, rows: Ints, rng: Generator) -> Ints:
        if self._hospital is not None:
            return self._hospital[rows]
        shares = self.shares
        if self._region is None:
            return choose(rng, shares, len(rows))
        hospitals = np.empty(len(rows), np.int64)
        for region in np.unique(self._region[rows]).tolist():
            here = self._region[rows] == region
            local = np.flatnonzero(self._geography.places.region_of == region)
            hospitals[here] = local[choose(rng, shares[local], int(here.sum()))]
        return hospitals


def _column(
    patients: Sequence[str] | None, donors: Sequence[str] | None, singles: list[int]
) -> list[str]:
    if patients is None or donors is None:
        return []
    return [name or _UNKNOWN for name in (*patients, *(donors[donor] for donor in singles))]


def _shares(names: Sequence[str]) -> dict[str, float]:
    return {name: count / len(names) for name, count in sorted(Counter(names).items())}


def _positions(names: Sequence[str], known: Sequence[str]) -> Ints | None:
    """Where each name stands among the known, in any letter case; None unless all do."""
    position = {name.casefold(): i for i, name in enumerate(known)}
    position |= {name: i for i, name in enumerate(known)}
    found = [position.get(name, position.get(name.casefold(), -1)) for name in names]
    return np.array(found, np.int64) if found and min(found) >= 0 else None
