"""The transplants that `failure-aware` expects are those that the simulation carries out."""

from dataclasses import replace

import numpy as np
import pytest

import graftsim
from graftsim.matching.compatibility import suit_matrix
from graftsim.matching.markets import EXCHANGE

BY_PRA = {"0": 0.05, "25": 0.2, "50": 0.35, "75": 0.5}
DRAWS = 300


def with_new_failures(history, rng):
    """The same people and suitable grafts. Other keys give other last-minute crossmatches."""
    cohort = history.cohort
    donors, patients = np.arange(len(cohort.donors)), np.arange(len(cohort.patients))
    cohort = replace(
        cohort,
        listed=suit_matrix(cohort, EXCHANGE, donors, patients),
        by_pra=False,
        patients=replace(cohort.patients, row=patients),
        donors=replace(
            cohort.donors, row=donors, key=rng.integers(2**63, size=len(donors), dtype=np.uint64)
        ),
    )
    return replace(history, cohort=cohort)


@pytest.mark.parametrize("recourse", [False, True])
@pytest.mark.parametrize(
    ("market", "arrivals", "failure"),
    [
        ("kidney", {"per_period": 14, "single_donors": 0.15, "compatible_pairs": 0}, 0.3),
        ("kidney", {"per_period": 14, "single_donors": 0.15, "compatible_pairs": 0}, BY_PRA),
        ("lung", {"per_period": 45}, 0.1),
    ],
)
@pytest.mark.slow
def test_over_many_draws_of_one_pools_failures(market, arrivals, failure, recourse):
    surgery = {"crossmatch_failure": failure, "recourse": recourse}
    scenario = graftsim.Scenario(
        market=market, arrivals=arrivals, surgery=surgery, policies=["failure-aware"]
    )
    point, rng = scenario.points[0], np.random.default_rng(5)
    history = point.population.history(1)

    pool = point.model(history, point.policies[0], 1).pool_in(1)
    terms = {"max_size": 3, "failure": failure, "recourse": recourse}
    plan = graftsim.optimise(pool, criteria=["expected"], **terms)
    assert max(len(exchange.patients) for exchange in plan) > 1

    counts = []
    for _ in range(DRAWS):
        model = point.model(with_new_failures(history, rng), point.policies[0], 1)
        model.run_model()
        model.release()
        counts.append(sum(model.patients[p].state == "transplanted" for p in pool.patients))
    error = np.std(counts, ddof=1) / DRAWS**0.5
    assert np.mean(counts) == pytest.approx(plan.criteria["expected"], abs=4 * error)
    assert np.mean(counts) < len(plan.patients) - 4 * error


def test_crossmatches_fail_at_the_rate_of_the_patients_band():
    scenario = graftsim.Scenario(
        market="kidney",
        arrivals={"per_period": 150, "single_donors": 0, "compatible_pairs": 0},
        surgery={"crossmatch_failure": {0: 0, 50: "100%"}},
        policies=["two-way"],
    )
    results = graftsim.run(scenario, replications=3, jobs=1)
    served = results.patients.query("outcome == 'transplanted'")
    assert set(served["pra"]) == {0.05, 0.45}
    assert results.runs["failed_crossmatches"].min() > 0


@pytest.mark.parametrize(
    ("market", "failure", "message"),
    [
        ("lung", BY_PRA, "surgery.crossmatch_failure: .* goes by PRA.* one chance for all"),
        ("kidney", {"25": 0.2}, "no chance from PRA 0"),
        ("kidney", {"0": 0.1, "0.5": 0.2}, "in per cent"),
        ("kidney", {"0": 5}, 'surgery.crossmatch_failure.0 = 5: .* write "5%"'),
        ("kidney", 30, 'surgery.crossmatch_failure = 30: .* write "30%"'),
    ],
)
def test_impossible_chances_are_refused_before_any_work(market, failure, message):
    with pytest.raises(graftsim.InputError, match=message):
        graftsim.Scenario(
            market=market,
            arrivals={"per_period": 5},
            surgery={"crossmatch_failure": failure},
            policies=["two-way"],
        )


@pytest.mark.parametrize("policy", [{"name": "uk"}, {"name": "failure-aware"}])
@pytest.mark.slow
def test_one_region_is_the_nation(policy, tmp_path):
    scenario = graftsim.Scenario(
        market="kidney",
        periods=3,
        arrivals={"per_period": 12},
        surgery={"crossmatch_failure": BY_PRA, "recourse": True},
        policies=[policy, {"name": "regional", "within": policy}],
    )
    scenario.save(tmp_path / "saved.toml")
    runs = graftsim.run(tmp_path / "saved.toml", replications=3, jobs=1).runs
    alone, within = (rows["transplants"].tolist() for _, rows in runs.groupby("policy"))
    assert alone == within
