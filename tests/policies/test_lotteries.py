"""Policies share their lotteries, and runs that follow one another do not."""

from itertools import combinations
from pathlib import Path

import numpy as np
import pytest

import graftsim
from graftsim import Matching, Scenario
from graftsim.policies import catalogue

HOME_FIRST = {"name": "hospital-first", "within": "watcher"}
PROGRAMMES = {
    "hospital, nation": HOME_FIRST,
    "region, nation": {"name": "regional", "within": "watcher", "national_every": 1},
    "hospital, region, hospital, nation": {
        "name": "regional",
        "within": HOME_FIRST,
        "national_every": 1,
    },
    "hospital, hospital, nation": HOME_FIRST | {"within": HOME_FIRST, "national": "watcher"},
    "region, coalition, nation": {
        "name": "regional",
        "within": "watcher",
        "national_every": 1,
        "national": {
            "name": "regional",
            "within": "watcher",
            "coalitions": [[1, 2]],
            "national_every": 1,
        },
    },
}


@pytest.fixture
def draws_under(monkeypatch):
    """The patients' lottery numbers, a row for each run that they meet; and each run's draw."""
    monkeypatch.setattr(catalogue, "_entries", dict(catalogue.policies()))
    seen = []

    @graftsim.policy("watcher")
    def watcher(pool, rng):
        seen.append((pool.patients, pool.tie_break, rng.random()))
        return Matching()

    def draws(policy, geography):
        seen.clear()
        arrivals = {"initial": 900, "compatible_pairs": 0, "single_donors": 0}
        study = Scenario(market="kidney", arrivals=arrivals, geography=geography, policies=[policy])
        study.model().run_model()
        patients, numbers = (np.concatenate([run[i] for run in seen]) for i in (0, 1))
        by_patient = numbers[np.argsort(patients, kind="stable")].reshape(900, -1)
        return by_patient.T, [run[2] for run in seen]

    return draws


@pytest.mark.parametrize("hospitals", [1, 2])
@pytest.mark.parametrize("runs", PROGRAMMES)
def test_each_run_has_its_own_lottery_and_the_nation_keeps_its(runs, hospitals, draws_under):
    geography = {"regions": 3, "hospitals": hospitals}
    (national,), (national_draw,) = draws_under("watcher", geography)
    lotteries, draws = draws_under(PROGRAMMES[runs], geography)
    assert len(lotteries) == len(runs.split(", "))
    for one, other in combinations(lotteries, 2):
        assert abs(np.corrcoef(one, other)[0, 1]) < 4 / np.sqrt(900)
    assert len(set(draws)) == len(draws)
    assert (lotteries[-1].tolist(), draws[-1]) == (national.tolist(), national_draw)


@pytest.mark.slow
def test_a_regions_gain_from_matching_at_home_first_is_that_of_an_independent_simulation():
    point = Scenario.load(Path(__file__).parents[1] / "data" / "lottery_bias.toml").points[0]
    gains = []
    for replication in range(1, 301):
        runs = point.replicate(replication)
        shared, withheld = (measures.metrics["region=1", "transplants"] for *_, measures in runs)
        gains.append(withheld - shared)
    assert np.mean(gains) == pytest.approx(2.18, abs=4 * 1.69 / np.sqrt(len(gains)))
