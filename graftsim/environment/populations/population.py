"""Drawing a replication's history: who arrives when and where, falls ill and leaves."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from graftsim.environment.populations.departures import (
    DepartureChances,
    drawn_causes,
    trait_with_levels,
)
from graftsim.environment.populations.groups import Group, Streams, joined
from graftsim.environment.populations.sources import (
    Source,
    completed,
    pools_of,
    sources_of,
    supplied_by,
)
from graftsim.environment.populations.user_pools import AddedDonors, Replayed
from graftsim.environment.settings.market import Settings
from graftsim.environment.streams import failures_before_success, stream
from graftsim.errors import InputError, TooLargeError
from graftsim.matching.arrays import Ints
from graftsim.matching.cohort import HIGH_CPRA, Cohort, Patients
from graftsim.matching.history import NEVER, History, Stays
from graftsim.matching.markets import MARKETS

MAX_PEOPLE = 500_000
"""The most patients and single donors expected in one replication."""


class Population:
    """An organ market's settings with their files read, ready to draw any replication."""

    def __init__(self, settings: Settings, folder: Path = Path()) -> None:
        self.market = MARKETS[settings.market]
        self.files: dict[str, Path] = {}
        """The user's files that were read, by the name that the scenario gives them."""
        self.pools = pools = pools_of(settings, folder, self.files)
        """The users' people, by the key of `[arrivals]` that names their file."""
        self._folder = folder
        self._calibrations: dict[str, Any] = {}
        self._added: list[Callable[[Streams], Group]] = []
        self._supplied = supplied_by(pools, settings)
        self.settings = completed(settings, self._supplied)
        """With the periods and the places that a pool file supplies."""
        self.places = self.settings.geography.places
        notes: list[str] = []
        self._sources = self._sources_for(self.settings, notes)
        self.notes = list(dict.fromkeys(notes))
        """Assumptions made about the user's data, to be shown with the results."""
        self.size = sum(source.size for source in self._sources)
        """How many patients and single donors to expect in a replication."""
        check_size(self.size)
        self.kinds = {kind for source in self._sources for kind in source.kinds}
        """The kinds of patient who may arrive."""
        self.has_single_donors = any(source.has_single_donors for source in self._sources)
        cohorts = [file.cohort for file in pools.values()]
        one_file = len(cohorts) == len(self._sources) and len(set(cohorts)) == 1
        self.has_scores = one_file and cohorts[0].scores is not None
        """A file's scores are dropped when its people meet others."""
        self.has_high_cpra = any(source.highest_pra >= HIGH_CPRA for source in self._sources)
        """Whether anyone may have a cPRA of 95 or more."""
        self.has_own_departures = any(
            isinstance(source, Replayed) and source.has_departures for source in self._sources
        )
        """Whether a replayed file says when its patients leave."""
        self._check_traits_apply(cohorts)
        self._check_departures(cohorts)

    @cached_property
    def sample(self) -> Cohort:
        """The people of one replication. Every other has the same traits, with the same levels."""
        return self.history(1).cohort

    def defaults(self) -> dict[str, Any]:
        """The values that the calibration and the files supply, by dotted scenario key."""
        found = {key: value for s in self._sources for key, value in s.defaults().items()}
        return found | self._supplied

    def with_settings(self, settings: Settings) -> "Population":
        """The same under completed settings that differ in numbers alone. No file is read."""
        other = copy(self)
        other.__dict__.pop("sample", None)
        other.settings, other.places = settings, settings.geography.places
        other._sources = self._sources_for(settings, [])
        other.size = sum(source.size for source in other._sources)
        return other

    def lasting(self, periods: int) -> "Population":
        """The same market over so many periods."""
        return self.with_settings(self.settings.model_copy(update={"periods": periods}))

    def with_added(self, draw: Callable[[Streams], Group]) -> "Population":
        """The same with some more people, who come last so that nobody else's draws move."""
        other = self.with_settings(self.settings)
        other._added = [*self._added, draw]
        return other

    def departure_chances(self, history: History) -> DepartureChances:
        patients, hospital = history.cohort.patients, history.patients.hospital
        return DepartureChances.of(self.settings, patients, self.places, hospital)

    def without_added_donors(self) -> "Population":
        """What draws the same people, but for an initial file that holds only donors."""
        rest = copy(self)
        rest._added = []
        if not isinstance(self._sources[-1], AddedDonors):
            return rest
        rest.pools = {key: file for key, file in self.pools.items() if key != "initial"}
        rest._sources = self._sources[:-1]
        arrivals = self.settings.arrivals.model_copy(update={"initial": 0})
        rest.settings = self.settings.model_copy(update={"arrivals": arrivals})
        return rest

    def history(self, replication: int) -> History:
        """The replication's people and their fates. No policy has any part in them."""
        return self.draw(partial(stream, self.settings.seed, replication))

    def draw(self, streams: Streams) -> History:
        people = joined(
            [draw(streams) for draw in (*(s.draw for s in self._sources), *self._added)]
        )
        if self.settings.compatibility == "blood":
            people = replace(people, cohort=people.cohort.blood_only(), failing=frozenset())
        stays = people.patients
        drawn = self._departures(streams, people.cohort.patients, stays)
        stays = replace(stays, departure=np.minimum(stays.departure, drawn))
        patient_ids, donor_ids = people.ids or (None, None)
        return History(
            self.market,
            people.cohort,
            self.places,
            stays,
            people.single_donors,
            people.spells if len(people.spells) else self._spells(streams, stays),
            patient_ids,
            donor_ids,
            people.failing,
            self.settings.departures.notice,
            self._causes(streams, len(stays.arrival)),
        )

    def _sources_for(self, settings: Settings, notes: list[str]) -> list[Source]:
        return sources_of(self.pools, settings, self._folder, self.files, notes, self._calibrations)

    def _causes(self, streams: Streams, n: int) -> Ints | None:
        departures = self.settings.departures
        return drawn_causes(departures, streams("causes"), n) if departures.per_year else None

    def _check_traits_apply(self, from_files: list[Cohort]) -> None:
        if len(from_files) < len(self._sources):
            return
        for side, names in self.settings.traits:
            people = [getattr(cohort, f"{side}s") for cohort in from_files]
            for name in names:
                if all(name in each.traits for each in people if len(each)):
                    raise InputError(
                        f"traits.{side}.{name} cannot apply, as everyone has hers from the file. "
                        "Remove the key or the column."
                    )

    def _check_departures(self, from_files: list[Cohort]) -> None:
        """Drawing a replication checks the names. It may miss some rows of a resampled file."""
        departures = self.settings.departures
        for name in departures.by_trait:
            for cohort in from_files:
                if name in cohort.patients.traits and len(cohort.patients):
                    trait_with_levels(name, cohort.patients.traits)
        if departures.by_trait or departures.by_region or departures.relative_by_pra:
            _ = self.sample

    def _departures(self, streams: Streams, patients: Patients, stays: Stays) -> Ints:
        departures = self.settings.departures
        chances = DepartureChances.of(self.settings, patients, self.places, stays.hospital)
        if not any(departures.chances):
            return np.full(len(patients), NEVER)
        waits = chances.waits(streams("departures"), np.zeros_like(stays.arrival))
        return np.asarray(np.minimum(stays.arrival + waits, NEVER))

    def _spells(self, streams: Streams, stays: Stays) -> Ints:
        """Spells of unavailability. Each follows at least one available period."""
        unavailability = self.settings.unavailability
        spells = [np.empty((0, 3), np.int64)]
        if not unavailability.rate:
            return spells[0]
        rng = streams("unavailability")
        patients, available = np.arange(len(stays.arrival)), stays.arrival
        while n := len(patients):
            first = available + 1 + failures_before_success(rng, np.full(n, unavailability.rate))
            last = first + failures_before_success(
                rng, np.full(n, 1 / unavailability.mean_duration)
            )
            happens = first <= np.minimum(stays.departure[patients], self.settings.periods)
            spells.append(np.column_stack([patients, first, last])[happens])
            patients, available = patients[happens], last[happens] + 1
        return np.concatenate(spells)


def check_size(people: float) -> None:
    if not people:
        raise InputError("nobody arrives. Set arrivals.per_period, such as per_period = 10.")
    if people > MAX_PEOPLE:
        raise TooLargeError(
            f"about {people:,.0f} people would arrive in each replication, and the limit is "
            f"{MAX_PEOPLE:,}. Lower arrivals.per_period or periods, and add replications instead."
        )
