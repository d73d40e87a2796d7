"""The policies `ranked`, `uk` and `failure-aware`, on one pool and in simulations."""

from pathlib import Path

import numpy as np
import pytest

import graftsim
from graftsim import InputError, Pool
from graftsim.clearing.stages import clear
from graftsim.formats.pools import read_pool
from graftsim.matching.markets import MARKETS
from graftsim.matching.optimiser import expected_transplants
from graftsim.policies.options import build
from graftsim.scenarios.point import Point

ROOT = Path(__file__).parents[2]
CASES = ROOT / "tests" / "data" / "objectives"
LUNGS = ROOT / "examples" / "registries" / "lung_registry.csv"
UK = ["effective-two-ways", "transplants", "three-ways", "back-arcs", "uk-score"]
DRAWS = 400


def cleared(path, table):
    file = read_pool(path)
    policy, rng = build(table, file.market), np.random.default_rng(0)
    return clear(Pool.of(file.cohort), MARKETS[file.market], policy, table["name"], rng)


def transplants(keys, replications):
    point = Point.of(keys, Path())
    runs = [point.replicate(replication) for replication in range(replications)]
    return np.array([[m.metrics["all", "transplants"] for _, _, m in run] for run in runs])


@pytest.mark.parametrize("table", [{"name": "uk"}, {"name": "ranked", "criteria": UK}])
def test_the_uk_gives_up_a_transplant_for_an_effective_two_way(table):
    _, _, matching = cleared(CASES / "01_effective_beats_size.json", table)[1]
    assert matching.criteria == pytest.approx(dict(zip(UK, [1, 2, 0, 0, 8.098], strict=True)))
    assert len(matching.patients) == 2


@pytest.mark.parametrize("recourse", [False, True])
@pytest.mark.parametrize(
    ("market", "path"), [("kidney", CASES / "random_60.json"), ("lung", LUNGS)]
)
@pytest.mark.slow
def test_simulated_transplants_agree_with_the_value_that_was_optimised(market, path, recourse):
    table = {"name": "failure-aware", "failure": 0.2, "recourse": recourse}
    table |= {"max_chain": 3} if market == "kidney" else {}
    stages = cleared(path, table)
    planned = len(stages[0][2].patients) + stages[1][2].criteria["expected"]
    again = [expected_transplants(m, p, 0.2, recourse=recourse, max_size=3) for _, p, m in stages]
    assert sum(again) == pytest.approx(planned)

    keys = {"market": market, "periods": 1, "arrivals": {"initial": str(path), "per_period": 0}}
    keys |= {"surgery": {"crossmatch_failure": 0.2, "recourse": recourse}, "policies": [table]}
    counts = transplants(keys, DRAWS)
    assert counts.mean() == pytest.approx(planned, abs=3 * counts.std() / DRAWS**0.5)


def test_without_failures_the_most_expected_are_the_most_transplants_within_regions():
    inner = [
        {"name": "two-three-way"},
        {"name": "failure-aware", "failure": {"0": 0, "50": 0}, "recourse": False},
        {"name": "ranked", "criteria": ["transplants", "wait", "identical-blood", "sensitised"]},
        {"name": "uk"},
    ]
    policies = [{"name": "regional", "within": each, "label": each["name"]} for each in inner]
    keys = {"market": "kidney", "periods": 1, "geography": {"regions": ["a", "b"]}}
    keys |= {"arrivals": {"per_period": 80, "single_donors": 0, "single_patients": 0}}
    most, expected, ranked, uk = transplants(keys | {"policies": policies}, 5).T
    assert most.tolist() == expected.tolist() == ranked.tolist()
    assert (uk <= most).all()


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"name": "ranked"}, "needs the option 'criteria'"),
        ({"name": "ranked", "criteria": ["wiat"]}, "Did you mean 'wait'"),
        ({"name": "ranked", "criteria": ["wait"], "recourse": True}, "only to the criterion"),
        ({"name": "uk", "max_size": 4}, "no option 'max_size'"),
        ({"name": "failure-aware", "failure": {"50": 0.3}}, "no chance from PRA 0"),
        ({"name": "failure-aware", "max_chain": "unlimited"}, "cannot be solved exactly"),
    ],
)
def test_bad_options_are_refused_before_any_pool_is_seen(table, message):
    with pytest.raises(InputError, match=message):
        build(table, "kidney")


def test_a_pool_on_its_own_needs_a_chance_of_failure():
    with pytest.raises(InputError, match=r"failure-aware.*failure = 0\.3"):
        cleared(CASES / "random_60.json", {"name": "failure-aware"})


def years_at(age):
    """The curve of Li et al. (2019) at the reference donor's index, but for her age."""
    return 14.78 * np.exp(-0.01239 * (13.314 + 1.85 * max(age - 50, 0)))


def test_graft_years_chooses_the_kidney_that_lasts_and_names_what_it_assumes(tmp_path):
    rows = "id,blood,pra,donor1_blood,donor1_age\na,A,0,B,55\nold,B,0,A,70\nyoung,B,0,A,30\n"
    (tmp_path / "pool.csv").write_text(rows)
    for seed in range(4):
        criteria = ["transplants", "graft-years"]
        result = graftsim.match(tmp_path / "pool.csv", "ranked", criteria=criteria, seed=seed)
        assert result.to_dict()["unmatched"] == ["old"]
    assert result.criteria["graft-years"] == pytest.approx(years_at(55) + years_at(30))
    assert any("eGFR" in note and "predicts nobody" in note for note in result.notes)


def test_a_compatible_pair_counts_for_the_graft_years_that_it_gains_or_loses(tmp_path):
    rows = "id,blood,pra,donor1_blood,donor1_crossmatch,donor1_age\n"
    (tmp_path / "pool.csv").write_text(f"{rows}helper,A,0,O,negative,40\nneedy,O,0,A,negative,65\n")
    options = {"criteria": ["graft-years"], "compatible_pairs": True}
    result = graftsim.match(tmp_path / "pool.csv", "ranked", **options)
    assert result.criteria["graft-years"] == pytest.approx(years_at(65))


def test_graft_years_are_for_kidneys():
    with pytest.raises(InputError, match="only for kidneys"):
        graftsim.match(LUNGS, "ranked", criteria=["graft-years"])
