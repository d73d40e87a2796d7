from collections import Counter
from itertools import product

import numpy as np
import pytest

from graftsim.errors import InputError
from graftsim.matching.markets import BLOOD
from graftsim.matching.optimiser import optimise
from graftsim.matching.theory.counts import gives
from graftsim.matching.theory.exact import kidney_optimum
from graftsim.matching.theory.kidney import procedure, served, transplants
from graftsim.matching.theory.kidney_maxima import (
    as_printed,
    assumption_2,
    assumption_3,
    closed_form,
    maxima,
)
from graftsim.matching.theory.pairs import Unit, unit_counts
from tests.matching.theory.pools import cases, helped, kidney_pool, multisets, sequential

CASES = cases("kidney")
PAIRS = [Unit(*bloods) for bloods in product(BLOOD, BLOOD)]
HELPERS = [Unit(p, d, compatible=True) for p, d, _ in PAIRS if gives(d, p)]
DONORS = [Unit("", blood) for blood in BLOOD]
SINGLES = [Unit(blood, "") for blood in BLOOD]
ONE_PER_SYMBOL = [
    *(unit for unit in PAIRS if not gives(unit.donor, unit.patient)),
    Unit("A", "O", compatible=True),
    Unit("B", "O", compatible=True),
    *DONORS[:3],
]


def drawn(rng, units, most):
    counts = Counter({unit: int(rng.integers(most + 1) * (rng.random() < 0.7)) for unit in units})
    return +counts


def meeting_assumption_3(counts):
    return counts + Counter(h for h in HELPERS if counts[h._replace(compatible=False)])


def optimum(pool, max_size):
    return helped(optimise(pool, max_size=max_size), pool)


def assert_optimal(counts):
    pool = kidney_pool(counts)
    for maximum in maxima(counts):
        best, matching = optimum(pool, maximum.max_size), sequential(pool, maximum.max_size)
        assert helped(matching, pool) == best, (counts, maximum.max_size)
        assert maximum.value == transplants(counts, best)
        assert matching.optimal and maximum.guaranteed


@pytest.mark.parametrize("size", [2, 3, 4])
@pytest.mark.parametrize("name", CASES)
def test_cases(name, size):
    case, k = CASES[name], str(size)
    counts = unit_counts(case["pool"])
    pool = kidney_pool(counts)
    certain = int(pool.compatible.sum())
    paired = helped(sequential(pool, size), pool) + certain
    assert paired + case["waiting_list_patients"] == case["repaired_procedure"][k]
    assert kidney_optimum(counts, size) + certain == case["optimum_paired_patients"][k]
    assert transplants(counts, kidney_optimum(counts, size)) == case["optimum"][k]
    assert as_printed(counts, size) == case["printed_formula"][k]
    assert assumption_2(counts).holds == case["assumption_2"]
    assert assumption_3(counts).holds == case["assumption_3"]
    if case["assumption_3"]:
        assert closed_form(counts, size) == case["optimum"][k]


@pytest.mark.slow
def test_every_small_pool_matches_the_general_optimiser():
    for units in multisets(ONE_PER_SYMBOL, 3):
        assert_optimal(Counter(units))


@pytest.mark.slow
def test_the_procedures_reach_the_formulas_on_every_small_pool():
    for units in multisets(ONE_PER_SYMBOL, 4):
        counts = Counter(units)
        for size in (2, 3, 4):
            assert transplants(counts, served(procedure(counts, size))) == closed_form(counts, size)


@pytest.mark.parametrize("seed", range(6))
def test_large_pools_match_the_general_optimiser_and_four_is_enough(seed):
    rng = np.random.default_rng(seed)
    assert_optimal(meeting_assumption_3(drawn(rng, PAIRS + DONORS, 3)))


@pytest.mark.slow
@pytest.mark.parametrize("most", [3, 30, 1_000_000])
def test_counts_of_any_size_reach_the_integer_optimum(most):
    rng = np.random.default_rng(most)
    for _ in range(10):
        counts = meeting_assumption_3(drawn(rng, PAIRS + HELPERS + DONORS, most))
        for maximum in maxima(counts):
            best = kidney_optimum(counts, maximum.max_size)
            assert served(procedure(counts, maximum.max_size)) == best
            assert maximum.value == transplants(counts, best)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(20))
def test_without_the_assumptions_the_gap_is_exact(seed):
    rng = np.random.default_rng(seed)
    units = PAIRS * 2 + HELPERS + DONORS + SINGLES * (seed % 2)
    counts = Counter(units[i] for i in rng.integers(len(units), size=11))
    pool = kidney_pool(counts, seed)
    for size in (2, 3, 4, 5, "unlimited"):
        best, matching = optimum(pool, size), sequential(pool, size)
        assert helped(matching, pool) <= matching.bound == best
        assert matching.optimal == (helped(matching, pool) == best)


def test_without_assumption_3_four_is_not_enough():
    pool = {"A,A": 1, "A,B": 1, "B,B": 1, "B,AB": 1, "AB,AB": 1, "AB,O": 1, "O,O": 1, "O,A": 1}
    counts = unit_counts({"incompatible": pool})
    assert kidney_optimum(counts, 4) == optimum(kidney_pool(counts), 4) < 8
    assert kidney_optimum(counts, "unlimited") == 8


def test_single_patients_end_chains_before_the_waiting_list():
    sections = {
        "incompatible": {"A,B": 2},
        "single_donors": {"A": 2, "O": 1},
        "single_patients": {"B": 1, "AB": 1, "O": 1},
    }
    matching = sequential(kidney_pool(unit_counts(sections)), 2)
    assert len(matching.patients) == 5
    assert all(patient is not None for exchange in matching for _, patient in exchange.grafts)


def test_a_bottleneck_is_written_in_the_pools_own_labels():
    counts = unit_counts(
        {"incompatible": {"B,A": 3, "O,B": 9, "B,AB": 9}, "single_donors": {"B": 1}}
    )
    binding = {term.name: (term.formula, term.value) for term in maxima(counts)[0].bottleneck}
    # N14 is AO + BO + o + a + BX + BA once A and B have traded labels.
    assert binding["N14"] == ("(B,O) + (A,O) + o + b + (A,AB) + (A,B)", 1)


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"incompatible": {"O,A": -2}}, "'O,A' in 'incompatible' is -2"),
        ({"incompatible": {"O,C": 1}}, "unknown type 'O,C'"),
        ({"single_donors": {"A,B": 1}}, "unknown type 'A,B' in 'single_donors'"),
        ({"compatible": {"O,A": 1}}, "'O,A' cannot be compatible"),
        ({"incompatble": {}}, "Did you mean 'incompatible'"),
        ({"compatible": 3}, "'compatible' is 3"),
    ],
)
def test_bad_counts_are_refused_by_name(sections, message):
    with pytest.raises(InputError, match=message):
        unit_counts(sections)
