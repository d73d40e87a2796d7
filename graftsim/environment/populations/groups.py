"""People from one source, and how those from several become one history."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from graftsim.environment.populations.distributions import choose
from graftsim.environment.settings.market import Settings
from graftsim.environment.streams import arrival_periods
from graftsim.formats.pool_file import check_size
from graftsim.matching.arrays import Bools, Floats, Ints
from graftsim.matching.cohort import Cohort
from graftsim.matching.compatibility import suit_matrix
from graftsim.matching.history import Stays
from graftsim.matching.markets import EXCHANGE

Streams = Callable[[str], Generator]

_GOLDEN_RATIO = (5**0.5 - 1) / 2


class Past(NamedTuple):
    """What a history knows of each patient's wait."""

    waited: Ints
    """The periods that she has behind her on arrival."""
    seen: Ints
    """The periods after her arrival through which she is known to stay."""
    cause: Ints
    """The position in `CAUSES` of a departure that was seen, or -1."""

    @classmethod
    def unknown(cls, n: int) -> "Past":
        return cls(np.zeros(n, np.int64), np.zeros(n, np.int64), np.full(n, -1))


@dataclass(frozen=True, eq=False)
class Group:
    cohort: Cohort
    patients: Stays
    single_donors: Stays
    ids: tuple[list[str], list[str]] | None = None
    """The patients' and the donors', if they come from a file."""
    drawn: Bools | None = None
    """By row of `cohort.listed`: patients whose crossmatches come from the PRA all the same."""
    spells: Ints = field(default_factory=lambda: np.empty((0, 3), np.int64))
    failing: frozenset[tuple[int, int]] = frozenset()
    past: Past | None = None

    def later(self, periods: int) -> "Group":
        """The same people, who have no departures yet, arriving so many periods later."""
        patients, donors = (
            replace(stays, arrival=stays.arrival + periods)
            for stays in (self.patients, self.single_donors)
        )
        return replace(self, patients=patients, single_donors=donors)


def arrivals_of(settings: Settings, streams: Streams, who: str, ratio: float) -> Ints:
    """The arrival periods of people who come at this ratio to the main stream."""
    if not ratio:
        return np.empty(0, np.int64)
    arrivals = settings.arrivals
    return arrival_periods(
        streams(f"arrivals of {who}"),
        arrivals.process,
        ratio * arrivals.per_period,
        ratio * arrivals.initial_count,
        settings.periods,
    )


def hospitals_of(shares: Floats, streams: Streams, purpose: str, n: int) -> Ints:
    """The hospitals of n arrivals, in proportion to the shares."""
    if len(shares) == 1:
        return np.zeros(n, np.int64)
    return choose(streams(purpose), shares, n)


def dealt_hospitals(shares: Floats, streams: Streams, purpose: str, arrival: Ints) -> Ints:
    """Hospitals for these arrivals, each with its share of every period's, rounded up or down.

    A period's people stand evenly spaced along the shares laid end to end, so a region gets its
    share as well. The line shifts by the golden ratio in each period, which evens out the rounding.
    """
    if not len(arrival):
        return np.zeros(0, np.int64)
    rng = streams(purpose)
    order = np.lexsort((rng.random(len(arrival)), arrival))
    periods, first, counts = np.unique(arrival[order], return_index=True, return_counts=True)
    shift = (rng.random() + _GOLDEN_RATIO * np.arange(len(periods))) % 1
    spot = (np.arange(len(arrival)) + np.repeat(shift - first, counts)) / np.repeat(counts, counts)
    hospitals = np.empty(len(arrival), np.int64)
    hospitals[order] = np.searchsorted(np.cumsum(shares)[:-1], spot * shares.sum(), side="right")
    return hospitals


def joined(groups: Sequence[Group]) -> Group:
    """One group after another. Only a replay has spells and failing arcs, and it comes first."""
    if len(groups) == 1:
        return replace(groups[0], cohort=_with_one_rule(groups[0].cohort, groups))
    cohort = _with_one_rule(Cohort.join([group.cohort for group in groups]), groups)
    patient_ids: list[str] = []
    donor_ids: list[str] = []
    for group in groups:
        patients, donors = group.ids or _numbered(group.cohort)
        patient_ids += patients
        donor_ids += donors
    pasts = [group.past or Past.unknown(len(group.cohort.patients)) for group in groups]
    return Group(
        cohort,
        _one_after_another([group.patients for group in groups]),
        _one_after_another([group.single_donors for group in groups]),
        (_distinct(patient_ids), _distinct(donor_ids)),
        spells=groups[0].spells,
        failing=groups[0].failing,
        past=Past(*map(np.concatenate, zip(*pasts, strict=True))),
    )


def _with_one_rule(cohort: Cohort, groups: Sequence[Group]) -> Cohort:
    """A file decides between its own people. Every other crossmatch is drawn from the PRA."""
    first = groups[0].cohort
    one_file = all(group.cohort.listed is first.listed for group in groups)
    if one_file and (first.listed is None or groups[0].drawn is None):
        return replace(cohort, by_pra=True) if first.listed is None else cohort
    n, m = len(cohort.patients), len(cohort.donors)
    check_size("A replication with people from a file", m, n)
    # Where the blood rule holds for all, it stays out of the list, so that it can be lifted.
    by_blood = all(group.cohort.by_blood for group in groups)
    by_pra = replace(cohort, by_blood=not by_blood, by_size=False, by_pra=True, listed=None)
    listed = suit_matrix(by_pra, EXCHANGE, np.arange(m), np.arange(n))
    for group in groups:
        source = group.cohort
        if source.listed is None:
            continue
        same = [other.cohort.listed is source.listed for other in groups]
        givers = np.repeat(same, [len(other.cohort.donors) for other in groups]).nonzero()[0]
        takers = np.repeat(same, [len(other.cohort.patients) for other in groups]).nonzero()[0]
        if group.drawn is not None:
            takers = takers[~group.drawn[cohort.patients.row[takers]]]
        within = replace(source, patients=cohort.patients, donors=cohort.donors, by_size=False)
        within = replace(within, by_blood=source.by_blood and not by_blood)
        listed[np.ix_(givers, takers)] = suit_matrix(within, EXCHANGE, givers, takers)
    return replace(
        cohort,
        patients=replace(cohort.patients, row=np.arange(n)),
        donors=replace(cohort.donors, row=np.arange(m)),
        by_blood=by_blood,
        by_pra=False,
        listed=listed,
        scores=None,
    )


def _one_after_another(stays: Sequence[Stays]) -> Stays:
    columns = zip(*((s.arrival, s.departure, s.hospital) for s in stays), strict=True)
    return Stays(*map(np.concatenate, columns))


def _numbered(cohort: Cohort) -> tuple[list[str], list[str]]:
    patients = [f"new#{patient + 1}" for patient in range(len(cohort.patients))]
    return patients, [f"new donor#{donor + 1}" for donor in range(len(cohort.donors))]


def _distinct(ids: list[str]) -> list[str]:
    """A user's id may happen to look like one that we made up."""
    seen: dict[str, None] = {}
    for name in ids:
        while name in seen:
            name += "#"
        seen[name] = None
    return list(seen)
