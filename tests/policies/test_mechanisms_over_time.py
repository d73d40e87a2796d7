"""`sequential` and `core` in whole simulations."""

from pathlib import Path

import numpy as np
import pytest

from graftsim.clearing.stages import clear
from graftsim.errors import InputError
from graftsim.matching.markets import MARKETS, Kind
from graftsim.matching.pool import Pool
from graftsim.policies.core import Core
from graftsim.policies.options import build
from graftsim.scenarios.point import Point

KIDNEY = {"market": "kidney", "arrivals": {"per_period": 10, "single_patients": 0.3}}


def replicate(keys, *policies, replication=0):
    point = Point.of(keys | {"policies": list(policies)}, Path())
    return [(record, measures.metrics) for _, record, measures in point.replicate(replication)]


@pytest.mark.parametrize(
    ("keys", "options"),
    [
        ({"market": "lung", "arrivals": {"per_period": 60}}, {"max_size": 3}),
        (KIDNEY, {"max_size": 2, "compatible_pairs": True}),
        (KIDNEY, {"max_size": 3}),
    ],
)
def test_the_gap_is_what_the_optimiser_would_add(keys, options):
    policies = [{"name": name, **options} for name in ("sequential", "static-optimal")]
    gaps = []
    for replication in range(8):
        runs = replicate(keys | {"compatibility": "blood"}, *policies, replication=replication)
        (_, ours), (_, best) = runs
        gaps.append(ours["all", "optimality_gap"])
        assert ours["all", "transplants"] + gaps[-1] == best["all", "transplants"]
    assert any(gaps)


def test_sequential_needs_the_blood_switch():
    with pytest.raises(InputError, match='compatibility = "blood"'):
        replicate(KIDNEY, {"name": "sequential"})


@pytest.mark.parametrize(
    "more",
    [
        {},
        {"surgery": {"delay": 1}, "departures": {"rate": 0.1}, "geography": {"regions": 2}},
        {"chains": {"patience": 2, "bridge_donors": True}, "compatible_pairs": {"patience": 1}},
    ],
)
@pytest.mark.slow
def test_every_policy_faces_the_same_single_patients(more):
    runs = replicate(
        KIDNEY | {"periods": 10, "compatibility": "blood"} | more,
        {"name": "sequential", "compatible_pairs": True},
        {"name": "core", "compatible_pairs": True, "every": 2},
        {"name": "core", "label": "list", "list_share": 0.5, "deterministic": False},
    )
    for _, metrics in runs:
        assert metrics["kind=single", "arrivals"] == 30
        assert metrics["kind=single", "transplants"] > 0
        assert metrics["kind=compatible", "departed"] == 0


def test_patients_left_on_the_list_come_back():
    ((record, _),) = replicate(KIDNEY | {"periods": 12}, {"name": "core", "list_share": 1.0})
    served_later = (record.array("patients", "route") >= 0) & (record.array("patients", "wait") > 0)
    kinds = record.coded("patients", "kind")
    assert {kinds.names[code] for code in kinds.codes[served_later]} == {"incompatible", "single"}


@pytest.mark.parametrize("replication", range(5))
def test_a_one_off_clearing_equals_one_period(replication):
    table = {"name": "core", "list_share": 0.7}
    point = Point.of(KIDNEY | {"compatibility": "blood", "policies": [table]}, Path())
    cohort = point.population.history(replication).cohort
    ((_, record, _),) = point.replicate(replication)
    stages = clear(
        Pool.of(cohort), MARKETS["kidney"], Core(list_share=0.7), "core", np.random.default_rng(0)
    )
    cleared = {(d, -1 if p is None else p) for *_, m in stages for e in m for d, p in e.grafts}
    grafts = (record.array("grafts", column).tolist() for column in ("donor", "patient"))
    assert cleared == set(zip(*grafts, strict=True))
    assert (cohort.patients.kind == Kind.SINGLE).any() and stages[1][2].released


@pytest.mark.parametrize("option", ["own-donor", "exchange"])
@pytest.mark.parametrize(
    "keys",
    [
        {"market": "kidney", "second_choice": {"blood_incompatible": 0.5}},
        {"market": "liver", "second_choice": {"right_lobe": 0.7}},
        {"market": "liver", "second_choice": {"right_lobe": 0.7}, "population": "korea-one-donor"},
    ],
)
def test_with_second_choices_too_a_one_off_clearing_equals_one_period(keys, option):
    table, market = {"name": "two-three-way", "second_choice": option}, keys["market"]
    point = Point.of(
        keys | {"periods": 1, "arrivals": {"per_period": 40}, "policies": [table]}, Path()
    )
    for replication in range(3):
        pool, rng = Pool.of(point.population.history(replication).cohort), np.random.default_rng(0)
        ((_, record, _),) = point.replicate(replication)
        stages = clear(pool, MARKETS[market], build(table, market), "two-three-way", rng, option)
        cleared = {(d, -1 if p is None else p) for *_, m in stages for e in m for d, p in e.grafts}
        grafts = (record.array("grafts", column).tolist() for column in ("donor", "patient"))
        assert cleared == set(zip(*grafts, strict=True))
        assert record.array("grafts", "second_choice").any()
