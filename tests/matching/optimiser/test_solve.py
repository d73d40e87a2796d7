"""`optimise` against brute force on small pools of every market."""

import time
from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
from scipy.stats import chisquare

from graftsim.errors import InputError, TooLargeError
from graftsim.matching.exchange import Limits
from graftsim.matching.markets import Kind
from graftsim.matching.optimiser import in_some_exchange, membership, optimise
from graftsim.matching.optimiser.engine.branch_and_bound import Search
from graftsim.matching.optimiser.formulations import listing
from graftsim.matching.optimiser.graph import Graph
from graftsim.matching.pool import Pool
from graftsim.matching.verify import verify
from tests.matching.cooperation.test_game import listed_pool
from tests.oracles import STAGES, all_exchanges, brute_force, random_pool

SIZES = [2, 3, 4, 5, "unlimited"]
CHAINS = [0, 1, 2, 4, "unlimited"]


def pools(stage, count, seed, most=7):
    rng = np.random.default_rng([seed, list(STAGES).index(stage)])
    for _ in range(count):
        yield random_pool(stage, rng.integers(most - 2, most + 1), rng), rng


def checked(pool, max_size, max_chain=None, **options):
    matching = optimise(pool, max_size=max_size, max_chain=max_chain, **options)
    verify(matching, pool, Limits.of(max_size, max_chain))
    assert matching.optimal
    assert all(e.kind != "direct" and e.patients for e in matching)
    return matching


def grafts_of(matching):
    return [(d, p) for exchange in matching for d, p in exchange.grafts if p is not None]


def by_patient(*levels):
    return lambda grafts: np.array(levels)[:, list({p for _, p in grafts})].sum(axis=1)


def with_scores(pool, rng):
    scores = rng.integers(-2, 30, (len(pool.cohort.donors), len(pool))) / 4
    return replace(pool, cohort=replace(pool.cohort, scores=scores))


@pytest.mark.slow
@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("stage", STAGES)
def test_most_transplants_with_fewest_compatible_pairs(stage, size):
    total = 0
    for pool, _ in pools(stage, 20, SIZES.index(size)):
        value = by_patient(1 - pool.compatible, -1 * pool.compatible)
        best, matching = brute_force(pool, size, value=value), checked(pool, size)
        assert tuple(value(grafts_of(matching))) == best
        assert matching.bound == best[0]
        total += best[0]
    assert total > 20


@pytest.mark.slow
@pytest.mark.parametrize("chain", CHAINS)
@pytest.mark.parametrize("size", [2, 3, "unlimited"])
def test_cycles_with_chains(size, chain):
    for pool, rng in pools("kidney", 25, 10 + CHAINS.index(chain)):
        if rng.random() < 0.5:
            pool = pool.only(pool.kind != Kind.SINGLE)
        assert checked(pool, size, chain).bound == brute_force(pool, size, chain)


@pytest.mark.parametrize(("n", "count"), [(2, 2), (3, 5)])
def test_every_shape_of_lung_exchange_is_found_when_it_is_the_only_one(n, count):
    pool, shapes = random_pool("lung", n, np.random.default_rng(0)), set()
    for takers in set(permutations([*range(n)] * 2)):
        listed = np.equal.outer(takers, range(n))
        only = replace(
            pool, cohort=replace(pool.cohort, by_blood=False, by_size=False, listed=listed)
        )
        matching = checked(only, n)
        assert matching.bound == brute_force(only, n)
        if matching.bound == n:
            assert sorted(grafts_of(matching)) == list(enumerate(takers))
            links = [(d // 2, p) for d, p in enumerate(takers)]
            shapes.add((sum(a == b for a, b in links), len(set(links))))
    assert len(shapes) == count  # Ergin, Sönmez and Ünver 2017


@pytest.mark.slow
@pytest.mark.parametrize("size", [2, 3, "unlimited"])
@pytest.mark.parametrize("stage", STAGES)
def test_weights_replace_the_count(stage, size):
    for pool, rng in pools(stage, 12, 20, most=6):
        weights = rng.choice([-0.7, 0, 0, 1, 1.0001, 2.5], len(pool)) * 10.0 ** rng.integers(-3, 4)
        weights = np.abs(weights) if rng.random() < 0.4 else weights
        best = brute_force(pool, size, value=by_patient(weights))
        matching = checked(pool, size, weights=weights)
        assert weights[matching.patients].sum() == pytest.approx(best) == matching.bound


@pytest.mark.slow
@pytest.mark.parametrize("size", [2, 3, "unlimited"])
@pytest.mark.parametrize("stage", STAGES)
@pytest.mark.parametrize("priority", ["random", "longest-waiting", "hard-to-match"])
def test_priority_and_scores_are_exact_later_levels(stage, size, priority):
    for pool, rng in pools(stage, 8, 30, most=6):
        pool, counted = with_scores(pool, rng), 1 - pool.compatible
        scored = priority == "random" or rng.random() < 0.4
        wish = {"longest-waiting": pool.wait, "hard-to-match": -pool.suits.sum(axis=0)}
        levels = by_patient(counted, wish.get(priority, 0) * counted, counted - 1)

        def value(grafts, levels=levels, scores=pool.cohort.scores * scored):
            return [*levels(grafts), sum(scores[graft] for graft in grafts)]

        chain = CHAINS[rng.integers(len(CHAINS))]
        matching = checked(pool, size, chain, priority=priority, scores=scored)
        exchanges = all_exchanges(pool, size, chain, pool.cohort.scores)
        best = brute_force(pool, value=value, exchanges=exchanges)
        assert tuple(value(grafts_of(matching))) == best


@pytest.mark.parametrize("size", [2, 3, "unlimited"])
@pytest.mark.parametrize("stage", STAGES)
def test_no_graft_outside_those_allowed_is_used(stage, size):
    for pool, rng in pools(stage, 6, 35, most=6):
        listed = rng.random((len(pool.cohort.donors), len(pool))) < 0.7
        narrower = replace(pool, cohort=replace(pool.cohort, listed=listed))
        matching = checked(pool, size, allowed=listed[pool.donors])
        assert all(listed[graft] for graft in grafts_of(matching))
        assert matching.bound == brute_force(narrower, size)


@pytest.mark.parametrize(
    ("method", "size", "chain"),
    [
        ("enumeration", 3, 0),
        ("blossom", 2, 1),
        ("assignment", "unlimited", "unlimited"),
        ("column-generation", 4, 3),
        ("relaxed-limits", 4, 5),
        ("relaxed-limits", 2, "unlimited"),
        ("cycle-formulation", 2, 1),
        ("flow-formulation", "unlimited", "unlimited"),
    ],
)
def test_each_method_may_be_asked_for(method, size, chain):
    for pool, _ in pools("kidney", 10, 40):
        pool = pool.only(pool.kind != Kind.SINGLE)
        matching = checked(pool, size, chain, method=method)
        assert (matching.method, matching.bound) == (method, brute_force(pool, size, chain))


@pytest.mark.parametrize(
    ("stage", "patients", "options", "method"),
    [
        ("lung", 12, {"max_size": 3}, "enumeration"),
        ("liver-one-donor", 90, {"max_size": 2}, "blossom"),
        ("liver-one-donor", 30, {}, "assignment"),
        ("lung", 30, {}, "flow-formulation"),
        ("kidney", 60, {"max_size": 3}, "cycle-formulation"),
        ("kidney", 30, {"max_size": 3, "max_chain": 9}, "relaxed-limits"),
        ("liver-one-donor", 200, {"max_size": 5}, "column-generation"),
        ("kidney", 9, {"max_size": 3, "criteria": ["exchanges"]}, "whole-exchanges"),
    ],
)
def test_the_method_is_recorded(stage, patients, options, method):
    pool = random_pool(stage, patients, np.random.default_rng(1))
    assert optimise(pool, **options).method == method


@pytest.mark.slow
@pytest.mark.parametrize("size", [2, 3, "unlimited"])
@pytest.mark.parametrize("stage", STAGES)
def test_the_search_agrees_with_highs_on_larger_pools(stage, size, monkeypatch):
    method = "flow-formulation" if size == "unlimited" else "cycle-formulation"
    for pool, _ in pools(stage, 2, 50, most=18):
        ours = checked(pool, size, 2, priority="longest-waiting", method=method)
        with monkeypatch.context() as patch:
            patch.setattr(Search, "run", lambda self: self)
            theirs = checked(pool, size, 2, priority="longest-waiting", method=method)
        waits = pool.wait * ~pool.compatible
        assert ours.bound == theirs.bound
        assert waits[ours.patients].sum() == waits[theirs.patients].sum()


@pytest.mark.parametrize("size", [2, 3, "unlimited"])
def test_ties_go_to_the_greater_tie_break(size):
    rng, decided = np.random.default_rng(2), 0
    for _ in range(30):
        pool = random_pool("liver-one-donor", 5, rng)
        value = by_patient(np.ones(5), pool.tie_break)
        best = brute_force(pool, size, value=value)
        decided += np.allclose(value(grafts_of(checked(pool, size))), best)
    # A dive proves the count alone, so with three-way exchange a tie may go the other way.
    assert decided >= (27 if size == 3 else 30)


def test_chance_and_not_the_order_of_the_file_decides_what_a_priority_leaves_tied():
    """Any two of five can swap, and the first has priority. Each other is left out as often."""
    rng = np.random.default_rng(3)
    pool, left_out = listed_pool(~np.eye(5, dtype=bool), rng), np.zeros(5)
    for lottery in range(200):
        drawn = replace(pool, lottery=lottery)
        matching = checked(drawn, 2, priority=np.eye(5)[0], method="cycle-formulation")
        left_out += ~np.isin(range(5), matching.patients)
    assert left_out[0] == 0
    assert chisquare(left_out[1:]).pvalue > 0.001


@pytest.mark.parametrize("size", [3, 4, "unlimited"])
@pytest.mark.parametrize("stage", STAGES)
def test_a_passed_deadline_gives_a_feasible_matching_and_a_true_bound(stage, size):
    for pool, _ in pools(stage, 3, 60, most=16):
        hurried = optimise(replace(pool, deadline=time.monotonic()), max_size=size)
        verify(hurried, pool, Limits.of(size))
        value, best = (~pool.compatible[hurried.patients]).sum(), checked(pool, size).bound
        assert value <= best <= hurried.bound <= len(pool)
        assert value == best or not hurried.optimal
        assert value > 0 or size != 3


@pytest.mark.slow
@pytest.mark.parametrize("size", [2, 3, 4, "unlimited"])
@pytest.mark.parametrize("stage", STAGES)
def test_who_is_in_some_exchange(stage, size, monkeypatch):
    for pool, rng in pools(stage, 10, 70, most=6):
        monkeypatch.setattr(membership, "_LARGEST_LISTED", rng.choice([2, 6]))
        chain = CHAINS[rng.integers(len(CHAINS))]
        members = {p for grafts in all_exchanges(pool, size, chain) for _, p in grafts}
        found, undecided = in_some_exchange(pool, max_size=size, max_chain=chain)
        assert not undecided.any()
        assert set(np.flatnonzero(found)) == members


@pytest.mark.parametrize("size", [2, 3])
@pytest.mark.parametrize("stage", ["lung", "kidney"])
def test_what_earlier_runs_left_in_memory_changes_no_optimum(stage, size):
    """People come, go and return, grafts are barred for a while, and other calls come between."""
    rng, memory = np.random.default_rng(size), {}
    everyone = random_pool(stage, 40, rng)
    everyone, present = everyone.only(~everyone.compatible), np.zeros(40, bool)
    for _ in range(40):
        present ^= rng.random(40) < 0.15
        pool = everyone.only(present[everyone.patients])
        donors, places = (rng.random(pool.suits.shape) < 0.1).nonzero()
        barred = zip(pool.donors[donors].tolist(), pool.patients[places].tolist(), strict=True)
        pool = replace(pool, barred=set(barred))
        remembering = replace(pool, memory=memory)
        optimise(remembering, max_size=size, weights=rng.normal(size=len(pool)))
        optimise(remembering, max_size=size, allowed=rng.random(pool.suits.shape) < 0.5)
        matching = checked(remembering, size)
        assert matching.bound == checked(pool, size).bound
        present[matching.patients] = rng.random() < 0.3
    assert memory


@pytest.mark.parametrize("size", SIZES)
def test_empty_pools(size):
    everyone = random_pool("kidney", 3, np.random.default_rng(0), single_donors=2)
    for pool in (everyone.only(np.zeros(3, bool)), Pool(everyone.cohort, np.arange(1))):
        assert checked(pool, size).exchanges == ()
        assert not in_some_exchange(pool, max_size=size).found.any()


@pytest.mark.parametrize("limit", ["MAX_EXCHANGES", "MAX_STEPS"])
def test_a_list_past_its_limit_is_refused(limit, monkeypatch):
    monkeypatch.setattr(listing, limit, 100)
    with pytest.raises(TooLargeError, match=r"up to 3 patients.* 100\b.*Lower max_size"):
        listing.list_exchanges(Graph(random_pool("lung", 40, np.random.default_rng(0))), 3)


@pytest.mark.slow
def test_a_list_far_past_its_limit_is_refused_from_a_sample(monkeypatch):
    grow, listed = listing._grow, []
    monkeypatch.setattr(listing, "_grow", lambda *a: listed.append(grow(*a)) or listed[-1])
    pool = random_pool("liver-one-donor", 2000, np.random.default_rng(0))
    with pytest.raises(TooLargeError, match="15,000,000 exchanges"):
        listing.list_exchanges(Graph(pool), 3)
    assert sum(len(part[0]) for part in listed) < listing.MAX_EXCHANGES


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_size": 1}, "max_size = 1"),
        ({"max_size": "3"}, "max_size = '3'"),
        ({"max_chain": -1}, "max_chain = -1"),
        ({"weights": [1, 2]}, "4 numbers"),
        ({"weights": [1, 2, 3, np.nan]}, "NaN or infinite for 1 of"),
        ({"allowed": [True] * 4}, r"allowed must be .* \(8, 4\)"),
        ({"allowed": np.full((8, 4), np.nan)}, "allowed must be True or False"),
        ({"method": "blosom"}, "Did you mean 'blossom'"),
        ({"method": "assignment"}, "cannot solve .* flow-formulation"),
        ({"priority": "longest"}, "longest-waiting"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        optimise(random_pool("lung", 4, np.random.default_rng(0)), **options)
