from collections import Counter
from itertools import product

import numpy as np
import pytest

from graftsim.errors import InputError
from graftsim.matching.optimiser import optimise
from graftsim.matching.theory import dual_donor
from graftsim.matching.theory.dual_donor_maxima import indicator, long_run, maxima
from graftsim.matching.theory.exact import dual_donor_optimum, indivisible_groups
from graftsim.matching.theory.triples import (
    DIRECT,
    MATCHABLE,
    OOA,
    OOB,
    TYPES,
    mirrored,
    triple_counts,
    with_sizes,
)
from tests.matching.theory.pools import cases, lung_pool, multisets, sequential

CASES = cases("dual_donor")
ESSENTIAL = MATCHABLE[:6]
ALGORITHMS = {2: dual_donor.two_way, 3: dual_donor.three_way, "unlimited": dual_donor.unrestricted}


def padded(counts):
    """The counts with enough O patients for the long-run assumption."""
    enough = counts["A-O-B"] + counts["B-O-A"] + 1
    return counts + Counter({OOA: enough, OOB: enough})


def optimum(pool, max_size):
    return len(optimise(pool, max_size=max_size).patients)


def assert_optimal(counts):
    pool = lung_pool(counts)
    for maximum in maxima(counts):
        best = optimum(pool, maximum.max_size)
        matching = sequential(pool, maximum.max_size)
        assert (len(matching.patients), maximum.value) == (best, best), (counts, maximum.max_size)
        assert matching.optimal and maximum.guaranteed


@pytest.mark.parametrize("mirror", [False, True])
@pytest.mark.parametrize("name", CASES)
def test_cases(name, mirror):
    case = CASES[name]
    counts = triple_counts(case["pool"])
    counts = mirrored(counts) if mirror else counts
    holds = case["long_run_assumption_holds"]
    assert long_run(counts).holds == holds
    assert indicator(counts) == case["theorem_4_indicator"]
    formulas = {maximum.max_size: maximum.value for maximum in maxima(counts)}
    for key, best in case["optimum"].items():
        size = "unlimited" if key == "unrestricted" else int(key.removeprefix("max_size_"))
        assert dual_donor_optimum(counts, size) == best
        if size in (4, 5):
            continue
        matching = sequential(lung_pool(counts), size)
        assert matching.bound == best
        assert matching.optimal == (len(matching.patients) == best)
        if holds or size == 2:
            assert len(matching.patients) == formulas.get(size, best) == best


@pytest.mark.parametrize(
    ("name", "size"), [("scarce_three_way", 3), ("scarce_unrestricted", "unlimited")]
)
def test_scarce_o_patients_cost_a_transplant(name, size):
    matching = sequential(lung_pool(CASES[name]["pool"]), size)
    assert (len(matching.patients), matching.bound, matching.optimal) == (2, 3, False)


@pytest.mark.slow
def test_every_small_pool_matches_the_general_optimiser():
    for types in multisets(ESSENTIAL, 4):
        assert_optimal(padded(Counter(types)))


@pytest.mark.parametrize("seed", range(4))
def test_large_pools_match_the_general_optimiser(seed):
    rng = np.random.default_rng(seed)
    counts = Counter({name: int(rng.integers(2)) for name in TYPES if name not in DIRECT})
    counts.update({name: int(rng.integers(10)) for name in ESSENTIAL})
    assert_optimal(padded(counts))


@pytest.mark.slow
def test_algorithms_reach_the_formulas_and_the_integer_optimum():
    rng = np.random.default_rng(0)
    huge = (rng.integers(0, 10 ** rng.integers(1, 7, 6)).tolist() for _ in range(40))
    for numbers in (*product(range(3), repeat=6), *huge):
        counts = padded(Counter(dict(zip(ESSENTIAL, numbers, strict=True))))
        for maximum in maxima(counts):
            plan = ALGORITHMS[maximum.max_size](counts)
            used = Counter()
            for group, times in plan.items():
                used.update({name: times * group.count(name) for name in group})
            assert used <= counts
            assert used.total() == maximum.value == dual_donor_optimum(counts, maximum.max_size)


@pytest.mark.parametrize("seed", range(25))
def test_without_the_assumption_the_gap_is_exact(seed):
    rng = np.random.default_rng(seed)
    counts = Counter(rng.choice([*MATCHABLE, "A-O-B", "B-O-A"], 12).tolist())
    pool = lung_pool(counts, seed)
    for maximum in maxima(counts):
        best, matching = optimum(pool, maximum.max_size), sequential(pool, maximum.max_size)
        assert len(matching.patients) <= matching.bound == best <= maximum.value


@pytest.mark.parametrize("seed", range(40))
def test_long_run_assumption_against_every_subset(seed):
    rng = np.random.default_rng(seed)
    counts = Counter(rng.choice([*ESSENTIAL, *["A-O-B", "B-O-A", OOA, OOB] * 3], 11).tolist())
    exhausted = False
    for numbers in product(*(range(n + 1) for n in counts.values())):
        group = Counter(dict(zip(counts, numbers, strict=True)))
        patients, donors = ("".join(t[part] for t in group.elements()) for part in (0, slice(1, 5)))
        if all(donors.count(blood) <= 2 * patients.count(blood) for blood in "AB"):
            exhausted |= group[OOA] == counts[OOA] or group[OOB] == counts[OOB]
    assert long_run(counts).holds == (not exhausted)


def test_the_largest_indivisible_exchange_has_nine_triples():
    sizes = Counter(map(len, indivisible_groups()))
    assert (sizes[2], max(sizes)) == (7, 9)


def test_bottlenecks():
    two, _, unlimited = maxima(triple_counts({"A-A-B": 5, "B-A-A": 1}))
    assert [(term.name, term.value) for term in two.bottleneck] == [("N2", 0)]
    assert [(term.name, term.value) for term in unlimited.bottleneck] == [("mA", 2), ("mB", 1)]


@pytest.mark.parametrize("name", ["example_1_long_run", "three_way_mirror", "unrestricted_skip"])
def test_two_blood_types_and_two_sizes(name):
    written = {with_sizes(key): count for key, count in CASES[name]["pool"].items()}
    assert triple_counts(written) == triple_counts(CASES[name]["pool"])
    pool = lung_pool(written)
    for size in ALGORITHMS:
        assert len(sequential(pool, size).patients) == optimum(pool, size)
    assert len(sequential(pool, "unlimited").patients) == CASES[name]["optimum"]["unrestricted"]


def test_either_donor_may_be_written_first():
    assert triple_counts({"a-b-0": "1", "A - O - B": 2.0}) == {"A-O-B": 3}


@pytest.mark.parametrize(
    ("counts", "message"),
    [
        ({"A-O-B": -1}, "'A-O-B' is -1"),
        ({"A-O-B": 1.5}, "'A-O-B' is 1.5"),
        ({"A-O-B": True}, "'A-O-B' is True"),
        ({"A-O-B": float("nan")}, "'A-O-B' is nan"),
        ({"A-O-B": 10**400}, "'A-O-B' is 1000"),
        ({"A-O-C": 1}, "unknown type 'A-O-C'"),
        ({"AOB": 1}, "unknown type 'AOB'"),
        ({"Al-Ol-Os": 1, "A-O-B": 1}, "unknown type 'A-O-B'"),
    ],
)
def test_bad_counts_are_refused_by_name(counts, message):
    with pytest.raises(InputError, match=message):
        triple_counts(counts)
