"""A study with a warm-up is a window on a programme that goes on."""

import numpy as np
import pytest

import graftsim
from graftsim.policies import catalogue

WINDOW, LONGER = 9, 15
KEYS = {
    "market": "kidney",
    "warm_up": 3,
    "arrivals": {"per_period": 8, "single_donors": 0.1, "compatible_pairs": 0.3},
    "departures": {"rate": 0.1, "notice": 2},
    "unavailability": {"rate": 0.05},
    "surgery": {"delay": 1, "crossmatch_failure": 0.1},
    "geography": {"regions": 2},
}


@pytest.fixture(autouse=True)
def hoarder(monkeypatch):
    monkeypatch.setattr(catalogue, "_entries", dict(catalogue.policies()))

    @graftsim.policy("hoard")
    def hoard(pool, rng):
        release = pool.runs_left % 4 == 0 or pool.runs_left < 3
        return graftsim.optimise(pool, max_size=2) if release else graftsim.Matching()


def grafts_in_window(point, history):
    record = point.simulate(history, point.policies[0], 1)
    rows = np.column_stack([record.array("grafts", key) for key in ("period", "donor", "patient")])
    return rows[rows[:, 0] <= WINDOW].tolist(), record.array("periods", "queue")[:WINDOW].tolist()


@pytest.mark.slow
@pytest.mark.parametrize(
    "policy",
    [
        "direct-only",
        "hoard",
        "last-chance",
        "uk",
        "failure-aware",
        "cooperative",
        {"name": "two-three-way", "compatible_pairs": True},
        {"name": "two-way", "compatible_pairs": True, "every": 2},
        {"name": "regional", "within": {"name": "last-chance"}, "national_every": 2},
        pytest.param("look-ahead", marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_the_window_is_the_same_periods_of_a_longer_run(policy):
    short, long = (
        graftsim.Scenario(**KEYS, periods=periods, policies=[policy]).points[0]
        for periods in (WINDOW, LONGER)
    )
    for replication in (1, 2):
        history = long.population.history(replication)
        inside = grafts_in_window(short, history)
        assert inside[0]
        assert inside == grafts_in_window(long, history)


@pytest.mark.parametrize(
    ("policy", "warm_up", "saw"), [("hoard", 0, True), ("hoard", 3, False), ("two-way", 0, False)]
)
def test_the_record_says_whether_a_policy_saw_the_end(policy, warm_up, saw):
    model = graftsim.Scenario(**KEYS | {"warm_up": warm_up}, periods=6, policies=[policy]).model()
    model.run_model()
    assert model.record().saw_the_end == saw
