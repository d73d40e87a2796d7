"""Pools too large to try everything, against other people's solvers."""

from dataclasses import replace

import numpy as np
import pytest
import rustworkx
from scipy.optimize import LinearConstraint, milp

from graftsim.matching.exchange import Limits
from graftsim.matching.markets import Kind
from graftsim.matching.optimiser import in_some_slk_exchange, optimise, optimise_slk, two_way_counts
from graftsim.matching.optimiser.engine import branch_and_bound, highs, lexicographic, simplex
from graftsim.matching.optimiser.engine.program import IntegerProgram
from graftsim.matching.optimiser.methods.blossom import adjacency, best_mates
from graftsim.matching.optimiser.methods.enumeration import best_packing
from graftsim.matching.pool import Pool
from graftsim.matching.verify import verify
from tests.oracles import STAGES, all_exchanges, brute_force, random_pool, slk_exchanges


def packed(sets, weights):
    """The best packing of these sets of people, by scipy."""
    a = np.zeros((len(weights), len(sets) + 1))
    for j, members in enumerate(sets):
        a[list(members), j] = 1
    rule = LinearConstraint(a, ub=1)
    best = milp(-weights @ a, constraints=rule, integrality=1, options={"mip_rel_gap": 0})
    return round(-best.fun)


def by_scipy(pool, exchanges):
    n, starts = len(pool), pool.single_donors.tolist()
    sets = {
        frozenset([p for _, p in grafts] + [n + starts.index(d) for d, _ in grafts if d in starts])
        for grafts in exchanges
    }
    return packed(sets, np.append(1.0 - pool.compatible, np.zeros(len(starts))))


def thinned(pool, rng, share):
    listed = rng.random((len(pool.cohort.donors), len(pool))) < share
    return replace(pool, cohort=replace(pool.cohort, listed=listed))


@pytest.mark.slow
@pytest.mark.parametrize("stage", STAGES)
def test_exchanges_of_three_past_one_word_of_patients(stage, monkeypatch):
    rng = np.random.default_rng(list(STAGES).index(stage))
    pool = thinned(random_pool(stage, 34, rng), rng, 0.35)
    best = by_scipy(pool, all_exchanges(pool, 3))
    for few in (branch_and_bound.FEW_FRACTIONS, 0):
        monkeypatch.setattr(branch_and_bound, "FEW_FRACTIONS", few)
        matching = optimise(pool, max_size=3, method="cycle-formulation")
        verify(matching, pool, Limits.of(3))
        assert (matching.optimal, matching.bound) == (True, best)


@pytest.mark.slow
@pytest.mark.parametrize(("size", "chain"), [(2, "unlimited"), (3, "unlimited"), (2, 6), (4, 5)])
def test_long_chains_in_sparse_pools(size, chain):
    rng = np.random.default_rng(size)
    for _ in range(8):
        pool = thinned(random_pool("kidney", 13, rng, single_donors=1), rng, 0.5)
        matching = optimise(pool, max_size=size, max_chain=chain, method="relaxed-limits")
        verify(matching, pool, Limits.of(size, chain))
        assert matching.bound == by_scipy(pool, all_exchanges(pool, size, chain))


@pytest.mark.slow
@pytest.mark.parametrize("integrated", [False, True])
def test_the_liver_kidney_regimes(integrated):
    rng, shapes = np.random.default_rng(3), set()
    for n in [8] * 60 + [34]:
        pool = random_pool("liver-kidney", n, rng)
        exchanges = list(slk_exchanges(pool, integrated))
        matching = optimise_slk(pool, integrated=integrated)
        verify(matching, pool, Limits(2 + integrated))
        allowed = {frozenset(p for _, p in grafts) for grafts in exchanges}
        assert {frozenset(exchange.patients) for exchange in matching} <= allowed
        assert len(matching.patients) == matching.bound == by_scipy(pool, exchanges)
        found = in_some_slk_exchange(pool, integrated=integrated)
        assert set(np.flatnonzero(found)) == set().union(*allowed)
        shapes |= {tuple(sorted(pool.kind[exchange.patients])) for exchange in matching}
    k, s, v = Kind.KIDNEY, Kind.SLK, Kind.LIVER
    assert shapes == {(k, k), (s, s), (v, v), *[(k, s), (s, v), (k, s, v)] * integrated}


@pytest.mark.parametrize("integrated", [False, True])
def test_the_regimes_need_to_list_only_the_swaps_of_newcomers(integrated):
    everyone, memory = random_pool("liver-kidney", 60, np.random.default_rng(8)), {}
    present = np.zeros(60, bool)
    for first in range(0, 60, 6):
        present[first : first + 6] = True
        pool = everyone.only(present)
        matching = optimise_slk(replace(pool, memory=memory), integrated=integrated)
        assert matching.bound == optimise_slk(pool, integrated=integrated).bound
        present[matching.patients] = False
    assert memory and not present.all()


def test_blossoms_with_weights_of_either_sign():
    rng = np.random.default_rng(4)
    for trial in range(300):
        n = int(rng.integers(2, 90))
        ends = np.argwhere(np.triu(rng.random((n, n)) < rng.choice([1.5, 3, 8]) / n, 1))
        weights = rng.integers(-6 * (trial % 2), 10, n)
        graph = rustworkx.PyGraph()
        graph.add_nodes_from(range(n))
        graph.add_edges_from([(u, v, int(weights[u] + weights[v])) for u, v in ends.tolist()])
        theirs = rustworkx.max_weight_matching(graph, weight_fn=int)
        mate = best_mates(adjacency(np.ascontiguousarray(ends), n), weights[None] * 1.0)
        covered = np.flatnonzero(mate >= 0)
        assert all(mate[mate[v]] == v and graph.has_edge(v, mate[v]) for v in covered)
        assert weights[covered].sum() == sum(weights[u] + weights[v] for u, v in theirs)


@pytest.mark.slow
@pytest.mark.parametrize("inverse", [simplex.MAX_INVERSE, 200])
def test_packings_with_a_gap_above_the_optimum(inverse, monkeypatch):
    monkeypatch.setattr(simplex, "MAX_INVERSE", inverse)
    rng = np.random.default_rng(5)
    for trial in range(14):
        n = int(rng.integers(10, 40))
        sets = np.array([rng.choice(n, 3, replace=False) for _ in range(2 * n)], np.int32)
        sets[rng.random(len(sets)) < rng.choice([0, 0.9]), 2] = -1
        weights = rng.integers(1, 1000 if trial % 2 else 2, n) * 1.0
        matrix = IntegerProgram(n, sets).matrix()
        gain = matrix.column_totals(weights)
        x, optimal, bound = lexicographic.maximise(matrix, [gain], 0 * gain)
        members = sets[x > 0][sets[x > 0] >= 0]
        assert len(set(members)) == len(members)
        assert optimal
        assert weights[members].sum() == bound == packed([s[s >= 0] for s in sets], weights)


def test_enumeration_finds_the_best_packing_with_gains_of_either_sign():
    rng = np.random.default_rng(7)
    for _ in range(25):
        n = int(rng.integers(5, 13))
        sets = np.array([rng.choice(n, 3, replace=False) for _ in range(3 * n)], np.int32)
        sets[rng.random(len(sets)) < 0.3, 2] = -1
        weights = rng.integers(-3, 20, n) * 1.0
        chosen, steps = best_packing(sets, weights, 10**9)
        members = chosen[chosen >= 0]
        assert steps >= 0 and len(set(members)) == len(members)
        assert weights[members].sum() == packed([s[s >= 0] for s in sets], weights)


def test_a_parity_cut_proves_an_odd_clique_without_highs(monkeypatch):
    monkeypatch.delattr(highs, "maximise")
    pairs = np.argwhere(np.triu(np.ones((21, 21)), 1)).astype(np.int32, order="C")
    gain = np.full(len(pairs), 2.0)
    assert lexicographic.maximise(IntegerProgram(21, pairs).matrix(), [gain], 0 * gain)[1:] == (
        True,
        20,
    )


def test_the_nine_counts_of_the_kidney_tables():
    rng = np.random.default_rng(6)
    for _ in range(25):
        drawn = random_pool("kidney", 9, rng).cohort
        one_donor = np.flatnonzero([len(donors) == 1 for donors in drawn.donors_of])
        cohort = drawn.take(one_donor, drawn.single_donors)
        for degree, row in enumerate(two_way_counts(cohort)):
            patients = np.flatnonzero((cohort.patients.kind == Kind.INCOMPATIBLE) | (degree > 0))
            pool = Pool(cohort, patients, cohort.single_donors[: 2 * (degree == 2)])
            grafts = [graft for grafts in all_exchanges(pool, 2) for graft in grafts]
            members = {p for _, p in grafts}
            blood = replace(pool, cohort=cohort.blood_only())
            starts = np.intersect1d(pool.single_donors, [d for d, _ in grafts]).astype(np.int64)
            able = Pool(blood.cohort, np.array(sorted(members), np.int64), starts)
            assert row.tolist() == [brute_force(each, 2) for each in (pool, blood, able)]
