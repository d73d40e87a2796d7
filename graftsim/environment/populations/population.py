"""Drawing a replication's history: who arrives when and where, falls ill and leaves."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from graftsim.environment.populations.departures import DepartureChances, trait_with_levels
from graftsim.environment.populations.distributions import choose
from graftsim.environment.populations.groups import Group, Past, Streams, joined
from graftsim.environment.populations.sources import (
    completed,
    pools_of,
    sources_of,
    supplied_by,
    todays_list,
)
from graftsim.environment.populations.user_forecast import TodaysList, today_of
from graftsim.environment.populations.user_pools import AddedDonors
from graftsim.environment.populations.user_replay import Replayed
from graftsim.environment.settings.market import SecondChoice, Settings
from graftsim.environment.streams import failures_before_success, stream
from graftsim.errors import InputError, TooLargeError
from graftsim.matching.arrays import Ints
from graftsim.matching.cohort import HIGH_CPRA, Cohort, Patients
from graftsim.matching.history import NEVER, History, Stays
from graftsim.matching.markets import MARKETS
from graftsim.matching.second_choice import offered, requiring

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
        self.is_forecast = todays_list(pools) is not None
        """Whether the initial pool is those of a history who still wait."""
        self.replays_history = "replay" in pools and pools["replay"].records is not None
        """Whether `[departures]` holds for everyone in a replay, as the file's own rates."""
        notes: list[str] = []
        self._settle(completed(settings, self._supplied), notes)
        if rates := self._supplied.get("departures.per_year"):
            listed = ", ".join(f"{cause} = {rate:.3g}" for cause, rate in rates.items())
            notes.append(f"departures.per_year is the file's events over years at risk: {listed}.")
        self.notes = list(dict.fromkeys(notes))
        """Assumptions made about the user's data, to be shown with the results."""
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
        if settings.second_choice != SecondChoice() or settings.compatible_pairs.require:
            self.notes += self._with_options(self.sample)[1]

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
        other._settle(settings, [])
        return other

    def lasting(self, periods: int) -> "Population":
        """The same market over so many periods, in the first of which its people start to come."""
        changes = {"periods": periods, "start": None}
        return self.with_settings(self.settings.model_copy(update=changes))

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
        arrivals = self.settings.arrivals.model_copy(update={"initial": 0})
        return rest.with_settings(self.settings.model_copy(update={"arrivals": arrivals}))

    def history(self, replication: int) -> History:
        """The replication's people and their fates. No policy has any part in them."""
        return self.draw(partial(stream, self.settings.seed, replication))

    def draw(self, streams: Streams) -> History:
        groups = [source.draw(streams) for source in self._sources]
        if self.today > 1:
            groups = [group.later(self.today - 1) for group in groups]
        people = joined(groups + [draw(streams) for draw in self._added])
        cohort, failing = people.cohort, people.failing
        if self.settings.compatibility == "blood":
            cohort, failing = cohort.blood_only(), frozenset()
        if isinstance(first := self._sources[0], TodaysList):
            cohort = first.among(cohort, streams)
        cohort = self._with_options(cohort)[0]
        past = people.past or Past.unknown(len(cohort.patients))
        stays = self._with_departures(streams, cohort.patients, people.patients, past)
        patient_ids, donor_ids = people.ids or (None, None)
        return History(
            self.market,
            cohort,
            self.places,
            stays,
            people.single_donors,
            people.spells if len(people.spells) else self._spells(streams, stays),
            patient_ids,
            donor_ids,
            failing,
            self.settings.departures.notice,
            self._causes(streams, past),
            past.waited,
        )

    def _settle(self, settings: Settings, notes: list[str]) -> None:
        """Take these settings, and make the sources of people for them."""
        self.settings, self.places = settings, settings.geography.places
        records = todays_list(self.pools)
        self.today = today_of(records, settings) if records else 1
        """The first period in which anyone arrives."""
        if self.today > 1:
            settings = settings.model_copy(update={"periods": settings.periods - self.today + 1})
        self._sources = sources_of(
            self.pools, settings, self._folder, self.files, notes, self._calibrations
        )
        self.size = sum(source.size for source in self._sources)
        """How many patients and single donors to expect in a replication."""

    def _with_options(self, cohort: Cohort) -> tuple[Cohort, list[str]]:
        """With the grafts that the scenario opens to people or that they require, and notes."""
        settings, require = self.settings, self.settings.compatible_pairs.require
        if settings.outcomes:
            cohort = replace(cohort, graft_years=settings.outcomes.fixed_graft_years)
        choice = settings.second_choice
        cohort, notes = offered(
            cohort, settings.market, choice.blood_incompatible, choice.right_lobe
        )
        if require:
            cohort, more = requiring(cohort, require.younger_by, require.more_graft_years)
            notes += more
        return cohort, notes

    def _causes(self, streams: Streams, past: Past) -> Ints | None:
        shares = self.settings.departures.cause_shares
        if shares is None:
            return None
        drawn = choose(streams("causes"), shares, len(past.cause))
        return np.where(past.cause >= 0, past.cause, drawn)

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
            self.departure_chances(self.history(1))

    def _with_departures(
        self, streams: Streams, patients: Patients, stays: Stays, past: Past
    ) -> Stays:
        """One that a history saw is kept. Any other comes after the last that was seen of her."""
        if not any(self.settings.departures.chances):
            return stays
        chances = DepartureChances.of(self.settings, patients, self.places, stays.hospital)
        waits = chances.waits(streams("departures"), past.waited + past.seen)
        leaves = (waits < NEVER) & (past.cause < 0)
        drawn = np.where(leaves, stays.arrival + waits - past.waited, NEVER)
        return replace(stays, departure=np.minimum(stays.departure, drawn))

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
