"""The most transplants that a planner who knew a replication's whole history could arrange."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from graftsim.environment.outlook import calendar_of
from graftsim.environment.settings.market import Settings
from graftsim.matching.arrays import Bools, Floats
from graftsim.matching.cohort import Cohort
from graftsim.matching.compatibility import chances
from graftsim.matching.cooperation.joint_pool import as_options
from graftsim.matching.exchange import Limits
from graftsim.matching.failure import FailureChance, failing_by_chance
from graftsim.matching.foresight.plan import plan
from graftsim.matching.foresight.presence import Presence
from graftsim.matching.history import History
from graftsim.matching.optimiser import optimise
from graftsim.matching.optimiser.engine import highs
from graftsim.matching.optimiser.engine.branch_and_bound import NOISE, attempt
from graftsim.matching.optimiser.engine.program import Matrix
from graftsim.matching.pool import Pool
from graftsim.policies.programme import Round

MAX_ROWS = 1_500
"""A programme with more rows in use gets its LP bound, and no search."""
MAX_OPEN_COLUMNS = 20_000
MAX_NODES = 200
SHORT_CHAINS = (2, 3)


class Ceiling(NamedTuple):
    patients: int
    reached: bool
    """Whether some matchings are known to serve that many. If not, it is only a bound."""


class Best(NamedTuple):
    """Counts of the patients who arrive after a given period."""

    arrivals: int
    direct: int
    """Those whom their own donors can serve."""
    others: Ceiling


def best_in_hindsight(
    settings: Settings,
    history: History,
    ceiling: Round,
    bounded: Sequence[Sequence[Round]],
    after: int,
) -> Best:
    """The best under the ceiling's rules, allowing for the rounds of each policy below it."""
    failure, limits = settings.surgery.failure, ceiling.declares.limits
    failing = bool(failure or history.failing)
    intervals = {
        min(round_.every for round_ in rounds if region in round_.regions)
        for rounds in bounded
        for region in ceiling.regions
    }
    calendar = replace(
        calendar_of(settings, ceiling.every, ceiling.declares.compatible_pairs),
        intervals=tuple(sorted(intervals)),
        rebooking=failing or settings.surgery.delay > 0,
        second_choice=ceiling.second_choice,
        fallback_patience=settings.second_choice.patience,
        lingering=any(round_.second_choice == "never" for rounds in bounded for round_ in rounds),
    )
    presence = Presence(history, calendar)
    measured = history.patients.arrival > after
    counted = measured & ~presence.direct

    def pools() -> Iterator[tuple[Pool, Bools]]:
        for pool, new in presence.pools():
            yield _without_failures(pool, history, failure) if failing else pool, new

    if len(calendar.runs) == len(presence.routes.in_match_run) == 1:
        others = Ceiling(0, True)
        for pool, _ in pools():
            others = _one_run(pool, counted, limits)
    else:
        others = _over_all_runs(history.cohort, pools, counted, limits)
    return Best(int(measured.sum()), int((measured & presence.direct).sum()), others)


def _one_run(pool: Pool, counted: Bools, limits: Limits) -> Ceiling:
    size, chain = as_options(limits)
    best = optimise(pool, max_size=size, max_chain=chain, weights=counted[pool.patients])
    return Ceiling(int((best.bound or 0) + 1e-6), best.optimal)


def _without_failures(pool: Pool, history: History, failure: FailureChance) -> Pool:
    """The pool with every graft barred whose last-minute crossmatch would fail."""
    cohort, (rows, columns) = pool.cohort, failing_by_chance(pool, failure)
    barred = set(zip(pool.donors[rows].tolist(), pool.patients[columns].tolist(), strict=True))
    barred |= {(d, p) for d, p in history.failing if cohort.donors.patient[d] != p}
    return replace(pool, barred=barred)


def _over_all_runs(
    cohort: Cohort,
    pools: Callable[[], Iterable[tuple[Pool, Bools]]],
    counted: Bools,
    limits: Limits,
) -> Ceiling:
    """The most of the counted patients whom the pools' exchanges and chains could serve."""
    noise = chances(cohort.patients.key, 0) * (NOISE / (len(counted) + 1))

    def within(limits: Limits) -> Ceiling:
        return _solve(plan(cohort, pools(), limits), counted.astype(np.float64), noise)

    most = within(limits)
    if limits.chain <= SHORT_CHAINS[0] or not len(cohort.single_donors):
        return most
    if most.reached and (limits.chain < math.inf or limits.size == math.inf):
        return most
    # Chains of any length may have closed into large exchanges. Short ones often do as well.
    floors = (within(limits._replace(chain=n)) for n in SHORT_CHAINS if n < limits.chain)
    return most._replace(reached=Ceiling(most.patients, True) in floors)


def _solve(matrix: Matrix, weights: Floats, noise: Floats) -> Ceiling:
    gain, noise = matrix.column_totals(weights), matrix.column_totals(noise)
    if not gain.any():
        return Ceiling(0, True)
    matrix = matrix.after(np.zeros(len(gain)), np.ones(len(gain), np.bool_))[0]
    if len(matrix.limit) <= MAX_ROWS:
        found = attempt(matrix, gain, noise, MAX_OPEN_COLUMNS, MAX_NODES)
        if found.bound < math.inf:
            return Ceiling(int(found.bound), found.optimal)
    # Weak duality holds for any prices, so the bound does not rest on the solver's accuracy.
    bound = min(matrix.bound(gain, highs.duals(matrix, gain))[0], weights.sum())
    return Ceiling(math.floor(bound + 1e-6), False)
