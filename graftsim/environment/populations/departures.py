"""Each patient's chance of leaving at each wait, and the stays drawn from it."""

from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from graftsim.environment.settings.market import Settings
from graftsim.errors import InputError, must_know, suggest
from graftsim.matching.arrays import Floats, Ints
from graftsim.matching.cohort import Patients
from graftsim.matching.history import NEVER, Places
from graftsim.matching.markets import Kind
from graftsim.matching.traits import Trait, level_name

_TRUTH = {"false": "0", "true": "1"}


class DepartureChances(NamedTuple):
    """At the end of a period, a patient leaves with the higher of her own chance and her wait's."""

    own: Floats
    by_wait: Floats
    """The last repeats."""
    relative: Floats
    """What her own rate is multiplied by at each wait. The last repeats."""

    @classmethod
    def of(
        cls, settings: Settings, patients: Patients, places: Places, hospital: Ints
    ) -> "DepartureChances":
        departures, years = settings.departures, settings.period_years or 1
        by_kind = [departures.by_kind.get(kind.label, np.nan) for kind in Kind]
        by_region = _by_region(departures.by_region, places)
        given = [np.take(by_kind, patients.kind), by_region[places.region_of[hospital]]]
        for name, by_level in departures.by_trait.items():
            trait = trait_with_levels(name, patients.traits)
            given.append(_by_level(name, by_level, trait)[trait.codes])
        own = np.nan_to_num(np.fmax.reduce(given), nan=departures.base_chance(years))
        if departures.relative_by_pra:
            own = _at_times(own, _by_pra(departures.relative_by_pra, patients.pra))
        relative = np.ones(1)
        if bands := departures.relative_by_years:
            waits = np.arange(max(map(float, bands)) / years + 1)
            relative = _in_bands(bands, (waits + 0.5) * years)
        return cls(own, np.array(departures.by_wait or [0], np.float64), relative)

    @property
    def settled(self) -> int:
        """The wait from which nobody's chance changes any more."""
        return max(len(self.by_wait), len(self.relative)) - 1

    def at(self, patients: Ints, waits: Ints) -> Floats:
        """The chances of these patients, given a row of waits for each."""
        return self._at(self.own[patients, None], waits)

    def waits(self, rng: Generator, seen: Ints) -> Ints:
        """The wait at which each leaves, or NEVER, given that she was `seen` to wait so long.

        One draw each, so higher chances shorten it.
        """
        luck, waits = np.log1p(-rng.random(len(self.own))), np.empty(len(self.own))
        for own in np.unique(self.own):
            these = self.own == own
            chances = self._at(own, np.arange(self.settled + 1))
            starts = np.minimum(seen, self.settled)
            for start in np.unique(starts[these]):
                alike = these & (starts == start)
                waits[alike] = seen[alike] + _outlasted(chances[start:], luck[alike])
        return np.minimum(waits, NEVER).astype(np.int64)

    def _at(self, own: Floats, waits: Ints) -> Floats:
        if len(self.relative) > 1 or self.relative[0] != 1:
            own = _at_times(own, self.relative.take(waits, mode="clip"))
        return np.maximum(own, self.by_wait.take(waits, mode="clip"))


def _at_times(chance: Floats, factor: Floats) -> Floats:
    """The chance of an event whose rate is so many times as high."""
    return 1 - (1 - chance) ** factor


def _in_bands(bands: Mapping[str, float], values: Floats) -> Floats:
    starts, factors = np.array(sorted((float(start), f) for start, f in bands.items())).T
    return np.asarray(factors[starts.searchsorted(values, side="right") - 1])


def _by_pra(bands: Mapping[str, float], pra: Floats) -> Floats:
    if unknown := np.count_nonzero(np.isnan(pra)):
        raise InputError(
            f"departures.relative_by_pra: {unknown} of {len(pra)} patients have no PRA. Give each "
            "one, or remove the key."
        )
    return _in_bands(bands, 100 * pra + 1e-7)  # The margin keeps 0.29 in the band from 29.


def _outlasted(chances: Floats, luck: Floats) -> Floats:
    """How many periods pass before the log of the chance of staying so long falls below `luck`."""
    with np.errstate(divide="ignore", invalid="ignore"):
        *listed, repeated = np.log1p(-chances)
        staying = np.cumsum([0, *listed])
        waits = np.searchsorted(-staying[1:], -luck, side="right")
        further = (luck - staying[-1]) / repeated if repeated else np.inf
    return np.where(waits < len(listed), waits, len(listed) + further)


def trait_with_levels(name: str, traits: Mapping[str, Trait]) -> Trait:
    """The trait that `departures.by_trait` names, once every patient is seen to have a level."""
    key = f"departures.by_trait.{name}"
    if name not in traits:
        known = f"{suggest(name, traits)} " if traits else ""
        raise InputError(
            f"{key}: patients have no trait '{name}'. {known}Add it under [traits.patient] in the "
            "scenario, or as a column of the registry."
        )
    trait = traits[name]
    if trait.fault:
        raise InputError(f"{key}: {trait.fault}")
    if not trait.levels:
        raise InputError(
            f"{key}: the trait has no levels to give chances for. Give it a few, as in "
            "{ levels = [0, 1], shares = [0.8, 0.2] }, or few distinct values in the registry."
        )
    if unknown := np.count_nonzero(trait.codes < 0):
        raise InputError(
            f"{key}: the trait is unknown for {unknown} of {len(trait.codes)} patients, whose "
            "chance of leaving would be a guess. Give each a level."
        )
    return trait


def _by_level(name: str, given: Mapping[str, float], trait: Trait) -> Floats:
    """The chance at each of the trait's levels, or NaN."""
    chances = np.full(len(trait.levels), np.nan)
    for written, chance in given.items():
        level = written
        if not trait.is_text:
            with suppress(ValueError):
                level = level_name(float(_TRUTH.get(written.lower(), written)))
        if level not in trait.level_names:
            raise InputError(
                f"departures.by_trait.{name} names '{written}', which is no level of the trait. "
                f"Choose from: {', '.join(trait.level_names)}."
            )
        if not np.isnan(chances[position := trait.level_names.index(level)]):
            raise InputError(f"departures.by_trait.{name} names the level {level} twice. Keep one.")
        chances[position] = chance
    return chances


def _by_region(given: Mapping[str, float], places: Places) -> Floats:
    """The chance in each region, or NaN."""
    must_know("departures.by_region", "region", given, places.regions)
    return np.array([given.get(region, np.nan) for region in places.regions], np.float64)
