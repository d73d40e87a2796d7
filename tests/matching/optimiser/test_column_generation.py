"""Column generation on pools small enough for brute force, and searches that are cut short."""

from dataclasses import replace
from itertools import count, pairwise

import numpy as np
import pytest

from graftsim.errors import TooLargeError
from graftsim.matching.clock import NO_CLOCK, Clock, Progress, watching
from graftsim.matching.exchange import Limits
from graftsim.matching.markets import Kind
from graftsim.matching.optimiser import optimise
from graftsim.matching.optimiser.grafts import split
from graftsim.matching.optimiser.graph import Graph
from graftsim.matching.optimiser.methods.assignment import assign, assignment_prices
from graftsim.matching.optimiser.methods.column_generation import search
from graftsim.matching.optimiser.methods.column_generation.master import Pricing
from graftsim.matching.verify import verify
from tests.matching.cooperation.test_game import listed_pool
from tests.matching.optimiser.test_larger_pools import by_scipy, thinned
from tests.matching.optimiser.test_solve import by_patient, checked, grafts_of, pools, with_scores
from tests.oracles import STAGES, all_exchanges, brute_force, random_pool

GENERATED = {"method": "column-generation"}


def by_place(grafts, pool):
    return [(pool.donors.tolist().index(donor), patient) for donor, patient in grafts]


@pytest.fixture(params=["dives", "no dives", "in parts"])
def priced(request, monkeypatch):
    """Without dives, every matching has to come from the narrowed programme."""
    if request.param == "no dives":
        monkeypatch.setattr(search, "dive", lambda pricing, *_: pricing.no_columns)
        monkeypatch.setattr(search, "search_neighbourhoods", lambda _, matching, *rest: matching)
    if request.param == "in parts":
        monkeypatch.setattr(search, "LARGE_POOL", 0)
        monkeypatch.setattr(search, "LARGEST_PART", 6)


@pytest.mark.slow
@pytest.mark.parametrize("stage", STAGES)
def test_every_level_is_exact(stage, priced):
    for pool, rng in pools(stage, 10, 80, most=6):
        pool, counted = with_scores(pool, rng), 1 - pool.compatible
        size, chain, scored = int(rng.integers(3, 5)), int(rng.integers(5)), rng.random() < 0.4
        levels = by_patient(counted, pool.wait * counted, counted - 1)

        def value(grafts, levels=levels, scores=pool.cohort.scores * scored):
            return [*levels(grafts), sum(scores[graft] for graft in grafts)]

        matching = checked(
            pool, size, chain, priority="longest-waiting", scores=scored, **GENERATED
        )
        exchanges = all_exchanges(pool, size, chain, pool.cohort.scores)
        assert tuple(value(grafts_of(matching))) == brute_force(
            pool, value=value, exchanges=exchanges
        )


@pytest.mark.slow
@pytest.mark.parametrize("stage", ["kidney", "lung"])
def test_weights_of_either_sign(stage, priced):
    for pool, rng in pools(stage, 12, 81, most=6):
        weights = rng.choice([-0.7, 0, 1, 1.0001, 2.5], len(pool))
        best = brute_force(pool, 4, value=by_patient(weights))
        assert checked(pool, 4, weights=weights, **GENERATED).bound == pytest.approx(best)


@pytest.mark.slow
@pytest.mark.parametrize(("size", "chain"), [(2, 6), (3, 4), (5, 2)])
def test_sparse_pools_with_long_cycles_or_chains(size, chain, priced):
    rng = np.random.default_rng([size, chain])
    for _ in range(6):
        pool = thinned(random_pool("kidney", 14, rng, single_donors=2), rng, 0.45)
        assert checked(pool, size, chain, **GENERATED).bound == by_scipy(
            pool, all_exchanges(pool, size, chain)
        )


@pytest.mark.parametrize("stage", ["kidney", "lung"])
def test_narrowing_keeps_all_that_loses_no_more_than_the_bound_can_spare(stage):
    rng = np.random.default_rng(7)
    for _ in range(10):
        pool = random_pool(stage, 7, rng)
        graph, starts = Graph(pool), pool.single_donors.tolist()
        pricing = Pricing(graph, rng.integers(1, 9, 7) * 1.0, 4, 3 if starts else None)
        root = pricing.relax(pricing.no_columns, NO_CLOCK)
        narrowed = pricing.worth_keeping(root, root.bound - 3, 10**6, NO_CLOCK)
        kept, profit = (
            {frozenset(row) - {-1} for row in narrowed.exchanges},
            pricing.gain - root.prices,
        )
        for grafts in all_exchanges(pool, 4, 3):
            first = [7 + starts.index(d) for d, _ in grafts if d in starts]
            people = first + list(dict.fromkeys(p for _, p in grafts))
            # Four may also fall into two swaps, which need no column of their own.
            two_swaps = stage == "kidney" and len(split(graph, by_place(grafts, pool))[0]) > 1
            if two_swaps or profit[people].sum() < -3:
                continue
            if first:
                assert all(narrowed.usable[i][u, v] for i, (u, v) in enumerate(pairwise(people)))
            else:
                assert frozenset(people) in kept


@pytest.mark.slow
@pytest.mark.parametrize(
    ("chain", "method"), [(5, "column-generation"), (3, "cycle-formulation"), (8, "relaxed-limits")]
)
def test_an_interrupted_search_returns_the_best_that_any_stage_had_found(
    chain, method, monkeypatch
):
    rng = np.random.default_rng(8)
    pool = thinned(random_pool("kidney", 90, rng, single_donors=3), rng, 0.15)
    pool = pool.only(pool.kind == Kind.INCOMPATIBLE)
    best, swaps = checked(pool, 3, chain).bound, checked(pool, 2, 1).bound
    values = set()
    for looks in (0, 1, 2, 3, 5, 8, 13, 21, 34, 55, 89, 10**6):
        looked, progress = count(), Progress()
        run_out = property(lambda _, looked=looked, looks=looks: next(looked) >= looks)
        monkeypatch.setattr(Clock, "has_run_out", run_out)
        with watching(progress):
            matching = optimise(
                replace(pool, deadline=1e18), max_size=3, max_chain=chain, method=method
            )
        verify(matching, pool, Limits.of(3, chain))
        values.add(value := len(matching.patients))
        assert max(swaps, progress.best) <= value <= best <= min(matching.bound, progress.bound)
        assert value == best or not matching.optimal
    assert min(values) < max(values) == best


def test_what_cannot_be_proved_is_refused_unless_time_is_limited(monkeypatch):
    monkeypatch.setattr(search, "ROUNDS", ())
    # Five stand in a ring of swaps. The LP takes half of each swap, but only two can be made.
    ring = np.roll(np.eye(5, dtype=bool), 1, axis=1)
    pool = listed_pool(ring | ring.T, np.random.default_rng(0))
    with pytest.raises(TooLargeError, match=r"too many exchanges to prove.*--time-limit"):
        optimise(pool, max_size=3, **GENERATED)
    matching = optimise(replace(pool, deadline=1e18), max_size=3, **GENERATED)
    assert (len(matching.patients), matching.optimal, matching.bound) == (4, False, 5)


def test_the_prices_of_an_assignment_add_up_to_the_best_matching_without_limits():
    for pool, rng in pools("kidney", 14, 60, most=6):
        graph, chains = Graph(pool), rng.random() < 0.5
        gain = rng.integers(0, 4, len(pool)).astype(float)
        prices = assignment_prices(graph, gain, *assign(graph, gain, chains), chains)
        exchanges = all_exchanges(pool, len(pool), len(pool) * chains)
        assert prices.min() >= 0
        assert prices.sum() == brute_force(pool, value=by_patient(gain), exchanges=exchanges)
