"""Two theoretical models of dynamic exchange, against their exact values."""

import pytest

import graftsim
from benchmarks import known_results as known
from graftsim.policies import catalogue

LOSSES = [
    ("two-way", 2, 0.2391),
    ("two-way", 5, 0.1162),
    ("two-way", 10, 0.0628),
    ("patient", 2, 0.1811),
    ("patient", 5, 0.0388),
    ("patient", 10, 0.00344),
]


@pytest.fixture(autouse=True)
def with_patient_matching(monkeypatch):
    monkeypatch.setattr(catalogue, "_entries", dict(catalogue.policies()))
    graftsim.policy("patient")(known.patient)


@pytest.mark.parametrize(
    ("chance", "exact", "periods"), [(0.2, 17.23, 1500), (0.1, 69.22, 2500), (0.05, 277.16, 4000)]
)
@pytest.mark.slow
def test_the_greedy_wait_of_anderson_and_others(chance, exact, periods):
    assert known.exact_greedy_wait(chance) == pytest.approx(exact, abs=0.005)
    found = known.greedy_wait(chance, periods)
    assert found.mean == pytest.approx(exact, abs=4 * found.error)


@pytest.mark.parametrize(("policy", "degree", "exact"), LOSSES)
@pytest.mark.slow
def test_the_losses_of_akbarpour_and_others(policy, degree, exact):
    assert known.exact_loss(policy, degree) == pytest.approx(exact, rel=0.002)
    found = known.loss(policy, degree, periods=50, stays=30)
    assert found.mean == pytest.approx(exact, abs=4 * found.error)


@pytest.mark.parametrize("policy", ["two-way", "patient"])
@pytest.mark.slow
def test_the_losses_converge_as_periods_shorten(policy):
    """Periods matter most where swaps are many. At a degree of 2 noise hides their effect."""
    exact = known.exact_loss(policy, 10)
    long, short = (known.loss(policy, 10, periods, stays=100) for periods in (1, 10))
    assert abs(long.mean - exact) > 4 * long.error
    assert abs(short.mean - exact) < abs(long.mean - exact) / 2


@pytest.mark.slow
def test_last_chance_loses_no_more_than_patient_matching():
    found = known.loss({"name": "last-chance", "max_size": 2}, 5, periods=20, stays=30)
    assert found.mean < known.exact_loss("patient", 5) + 2 * found.error
