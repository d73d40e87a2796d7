"""A patient's potential: the transplants that her presence in the pool is expected to add.

Potentials are due to Dickerson, Procaccia and Sandholm (2012). Here they are regressed on the
prices that patients have in the hindsight LP of simulated markets.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from graftsim.matching.arrays import Floats, Ints
from graftsim.matching.cohort import Cohort
from graftsim.matching.compatibility import blood_suits, chances
from graftsim.matching.exchange import Limits
from graftsim.matching.foresight.network import Network
from graftsim.matching.foresight.plan import plan
from graftsim.matching.foresight.presence import Calendar, Presence
from graftsim.matching.history import NEVER, History, Stays
from graftsim.matching.optimiser.engine.simplex import Simplex

MARKET_SIZE = 400
"""About the most patients in a simulated market. Larger ones are cut up and thinned."""
MAX_COLUMNS = 60_000
"""A market with more exchanges than this is followed by smaller ones."""
MAX_MARKETS = 200
TOTAL_COLUMNS = 1_500_000
STAYS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32)
"""The lengths of stay, in match runs, at which potentials are told apart."""
_RUNS = 20
_MOST_PAUSES = 100


class Potentials:
    def __init__(
        self,
        histories: Iterator[History],
        calendar: Calendar,
        limits: Limits,
        share: float = 1,
        by_stay: bool = False,
    ) -> None:
        """Learn from as many of these histories as it takes. `share` of their people will come.

        With `by_stay`, a potential depends on the number of runs for which the patient stays.
        """
        self._by_stay, self._longest_stay = by_stay, 1.0
        self._second_choices = calendar.second_choice != "never"
        limits = Limits(min(limits.size, 3), min(limits.chain, 2))
        prices: list[Floats] = []
        features, columns, size = [], 0, MARKET_SIZE
        markets: Iterator[tuple[History, Calendar]] = iter(())
        while len(prices) < MAX_MARKETS and columns < TOTAL_COLUMNS:
            if (market := next(markets, None)) is None:
                markets = _markets(next(histories), calendar, size, share)
                continue
            patients, price, width = _priced(*market, limits)
            stay = _periods_in_runs(*market)[patients] / calendar.every
            self._longest_stay = stay.max(initial=self._longest_stay)
            features.append(self._features(self._traits(market[0].cohort)[patients], stay))
            prices.append(price)
            columns += width
            if width > MAX_COLUMNS:
                markets, size = iter(()), len(market[0].cohort.patients) * 3 // 4
        self._network, targets = None, np.concatenate(prices)
        if targets.any():
            self._network = Network.fit(np.vstack(features), targets, np.random.default_rng(0))

    def of(self, cohort: Cohort) -> Floats:
        """[patient, stay]: potentials, which depend on nobody but her and her donors.

        There is a column for each of `STAYS`, or without `by_stay` one for all.
        """
        stays = np.minimum(STAYS if self._by_stay else (1,), self._longest_stay)
        if self._network is None:
            return np.zeros((len(cohort.patients), len(stays)))
        rows = self._traits(cohort)
        values = [self._network.predict(self._features(rows, np.full(len(rows), s))) for s in stays]
        return np.maximum(np.column_stack(values), 0)

    def _traits(self, cohort: Cohort) -> Floats:
        if not (self._second_choices and cohort.has_second_choices):
            return traits(cohort)
        donors = cohort.donors
        lobes = np.append(np.nan_to_num(donors.right_lobe * donors.willing), 0)[cohort.donor_table]
        return np.column_stack([traits(cohort), cohort.patients.desensitisable, lobes.max(axis=1)])

    def _features(self, traits: Floats, stay: Floats) -> Floats:
        return np.column_stack([traits, np.log(stay)]) if self._by_stay else traits


def traits(cohort: Cohort) -> Floats:
    """A row for each patient, on her and two of her donors. NaN stands for unknown."""
    patients, donors = cohort.patients, cohort.donors
    table = np.pad(cohort.donor_table, ((0, 0), (0, 1)), constant_values=-1)
    blood, size = np.append(donors.blood, -1)[table], np.append(donors.size, 0)[table]
    fits = (blood >= 0) & blood_suits(blood, patients.blood[:, None])
    large = (size > 0) & (size >= patients.size[:, None])
    # Donors have no order of their own, so the most useful come first.
    order = np.lexsort((blood, -size, ~(fits & large), table < 0))[:, :2]
    blood, size, fits, large = (np.take_along_axis(a, order, 1) for a in (blood, size, fits, large))
    bloods = np.column_stack([patients.blood, blood])
    sizes = np.column_stack([patients.size, size])
    return np.column_stack(
        [
            *(
                np.where(bloods >= 0, mark, np.nan)
                for mark in (bloods & 1, bloods >> 1, bloods == 0)
            ),
            np.where(sizes > 0, sizes, np.nan),
            *(fits, large, fits & large, patients.positive_chance, (table >= 0).sum(axis=1)),
        ]
    )


def _periods_in_runs(history: History, calendar: Calendar) -> Ints:
    """The runs that each patient stays for, times the periods between runs."""
    stays, every = history.patients, calendar.every
    runs = np.minimum(stays.departure, calendar.periods) // every - (stays.arrival - 1) // every
    return np.asarray(np.maximum(runs, 1) * every)


def _priced(history: History, calendar: Calendar, limits: Limits) -> tuple[Ints, Floats, int]:
    """The patients who need an exchange and met a run, their prices, and the size of the LP."""
    presence, cohort = Presence(history, calendar), history.cohort
    pools = list(presence.pools())
    pooled = np.zeros(len(cohort.patients), np.bool_)
    for pool, _ in pools:
        pooled[pool.patients] = True
    patients, matrix = np.flatnonzero(pooled & ~presence.direct), plan(cohort, pools, limits)
    if not len(matrix.most):
        return patients, np.zeros(len(patients)), 0
    counted = np.where(presence.direct, 0.0, 1.0)
    gain = matrix.column_totals(counted + 1e-3 * chances(cohort.patients.key, 0))
    lp = Simplex(matrix, gain, 1e-9)
    for _ in range(_MOST_PAUSES):
        if lp.failed or (lp.improve() and not lp.price()[1]):
            break
    return patients, np.maximum(lp.duals[patients], 0), len(gain)


def _markets(
    history: History, calendar: Calendar, size: int, share: float
) -> Iterator[tuple[History, Calendar]]:
    """The history's people, dealt by arrival and by chance into markets of about this size."""
    stays, periods = history.patients, calendar.periods
    stay = np.median(stays.departure - stays.arrival) if len(stays.arrival) else NEVER
    span = min(periods, round(size * periods / max(share * len(stays.arrival), 1)))
    # Runs may be further apart than they are, as long as few patients miss them.
    every = max(calendar.every, int(min(span / _RUNS, (stay + 2) / 6)))
    span = min(max(span, 8 * every), 2 * _RUNS * every, periods)
    calendar = replace(calendar, periods=span, every=every)
    for start in range(0, periods - span + 1, span):
        patients, donors = (
            np.flatnonzero((people.arrival > start) & (people.arrival <= start + span))
            for people in (stays, history.single_donors)
        )
        parts = max(round(len(patients) / size), round(1 / share))
        keys = history.cohort.patients.key[patients]
        for part in range(parts):
            some, singles = patients[keys % parts == part], donors[part::parts]
            yield part_of(history, some, singles, start), calendar


def part_of(history: History, patients: Ints, single_donors: Ints, earlier: int = 0) -> History:
    """These people's arrivals and departures alone, so many periods earlier."""

    def moved(stays: Stays, rows: Ints) -> Stays:
        departure = np.where(stays.departure == NEVER, NEVER, stays.departure - earlier)
        return Stays(stays.arrival[rows] - earlier, departure[rows], stays.hospital[rows])

    cohort = history.cohort.take(patients, history.cohort.single_donors[single_donors])
    stays = moved(history.patients, patients), moved(history.single_donors, single_donors)
    return History(history.market, cohort, history.places, *stays)
