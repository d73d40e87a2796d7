"""Whatever the market, the policy and the frictions, the tables must tell a possible story."""

import numpy as np
import pytest

from graftsim import Scenario
from graftsim.analysis.follow_up import FollowUp
from graftsim.analysis.organ_metrics import measure
from graftsim.matching.compatibility import chance
from graftsim.matching.failure import CROSSMATCH_SALT
from graftsim.matching.markets import Kind
from tests.oracles import objection

MARKETS = ("kidney", "lung", "kidney", "liver", "kidney", "liver-kidney")
PERIODS = 9


def random_scenario(market, rng):
    def pick(*options):
        return options[rng.integers(len(options))]

    names = ["two-way", "two-three-way"] + ["slk-integrated"] * (market == "liver-kidney")
    inner = {"name": pick(*names), "priority": pick("random", "longest-waiting", "hard-to-match")}
    keys = {
        "market": market,
        "periods": PERIODS,
        "seed": int(rng.integers(10**6)),
        "arrivals": {
            "per_period": pick(3, 4.5),
            "process": pick("fixed", "poisson"),
            "initial": pick(0, 12),
        },
        "departures": {"rate": pick(0, 0.05, 0.2)},
        "unavailability": {"rate": pick(0, 0.2), "mean_duration": pick(1, 2.5)},
        "surgery": {
            "delay": pick(0, 1, 2),
            "crossmatch_failure": pick(0, 0.3),
            "recourse": pick(False, True),
        },
        "geography": {"regions": 2, "hospitals": pick(1, 2)},
    }
    if market == "kidney":
        inner |= {"compatible_pairs": pick(False, True), "max_chain": pick(0, 1, 3, 3)}
        keys["arrivals"] |= {"single_donors": 0.3, "single_patients": pick(0, 0.3)}
        keys["departures"]["by_kind"] = pick({}, {"compatible": 1})
        keys["chains"] = {"patience": pick(0, 2), "bridge_donors": pick(False, True)}
        keys["chains"] |= {"renege": pick(0, 0.3), "bridge_patience": pick(None, 1)}
        keys["compatible_pairs"] = {"patience": pick(0, 2) * inner["compatible_pairs"]}
    policy = pick(
        inner,
        inner,
        {"name": "regional", "within": inner, "national_every": pick(0, 3)},
        {"name": "hospital-first", "within": inner},
    )
    return Scenario(**keys, policies=[policy | {"every": pick(1, 1, 2, 3)}])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(120))
def test_every_patient_and_donor_is_accounted_for(seed):
    model = random_scenario(MARKETS[seed % 6], np.random.default_rng(seed)).model()
    model.run_model()
    record = model.record()
    check_patients(model, record)
    check_grafts(model, record)
    check_totals(model, record)
    check_compatible_pairs(model, record)


def check_patients(model, record):
    stays, spells = model.history.patients, model.history.spells.tolist()
    patient, outcome, end, wait = (
        record.array("patients", key) for key in ("patient", "outcome", "period", "wait")
    )
    helper = record.array("patients", "kind") == Kind.COMPATIBLE
    assert patient.tolist() == list(range(len(stays.arrival)))
    for p in patient.tolist():
        if outcome[p] == 0:
            assert wait[p] == end[p] - stays.arrival[p] >= 0
            assert helper[p] or end[p] <= stays.departure[p]
            assert helper[p] or not any(q == p and a <= end[p] <= b for q, a, b in spells)
        else:
            assert (outcome[p] == 1) == (stays.departure[p] <= PERIODS)
            assert wait[p] == min(stays.departure[p], PERIODS) - stays.arrival[p] + 1
    assert wait.sum() == record.array("periods", "queue").sum()


def check_grafts(model, record):
    cohort, settings = model.history.cohort, model.settings
    period, exchange, stage, donor, patient = (
        record.array("grafts", key) for key in ("period", "exchange", "stage", "donor", "patient")
    )
    outcome, end = record.array("patients", "outcome"), record.array("patients", "period")
    assert len(set(donor)) == len(donor)
    assert set(patient) - {-1} == set(np.flatnonzero(outcome == 0))
    for p in set(patient) - {-1}:
        (step,), (_,), (when,) = (set(column[patient == p]) for column in (stage, exchange, period))
        needs = model.history.market.stages[step].needs(cohort.patients.kind[p])
        assert sorted(cohort.donors.organ[donor[patient == p]]) == sorted(needs)
        assert when == end[p]
    for when, d, p in zip(period.tolist(), donor.tolist(), patient.tolist(), strict=True):
        owner = cohort.donors.patient[d]
        if owner >= 0:
            assert outcome[owner] == 0
            assert end[owner] <= when if settings.chains.bridge_donors else end[owner] == when
            assert (cohort.donors.patient[donor] == owner).sum() <= (patient == owner).sum()
        if p >= 0:
            assert objection(cohort, d, p) is None
        if p not in (-1, owner):
            key = cohort.donors.key.item(d) ^ cohort.patients.key.item(p) ^ CROSSMATCH_SALT
            assert chance(key) >= settings.surgery.crossmatch_failure
            matched = when - settings.surgery.delay
            assert matched >= model.history.patients.arrival[p]
            assert any(matched % run.every == 0 for run in model.runs)


def check_totals(model, record):
    settings = model.settings
    follow_up = FollowUp(settings.periods, settings.warm_up, (1,), settings.surgery.delay)
    metrics = measure(record, settings, follow_up).metrics
    for group in {group for group, _ in metrics}:
        arrivals, transplants, departed, waiting, direct, exchange = (
            metrics[group, name]
            for name in (
                "arrivals", "transplants", "departed", "still_waiting", "direct", "exchange"
            )
        )  # fmt: skip
        assert arrivals == transplants + departed + waiting
        assert transplants == direct + exchange
    for trait in ("blood=", "region="):
        parts = [v for (g, m), v in metrics.items() if g.startswith(trait) and m == "transplants"]
        assert sum(parts) == metrics["all", "transplants"]
    served, gone, queue = (
        record.array("periods", key) for key in ("transplants", "departed", "queue")
    )
    assert queue[-1] - gone[-1] == sum(hospital.queue_length for hospital in model.hospitals)
    assert model.totals() == {"transplants": sum(served), "departed": sum(gone), "queue": queue[-1]}

    # Each single donor sets one kidney free. It is used, withdrawn, or still on offer.
    kind, outcome = record.array("patients", "kind"), record.array("patients", "outcome")
    used = metrics["all", "waiting_list"] + ((kind == Kind.SINGLE) & (outcome == 0)).sum()
    left = sum(donor.state in ("offering", "booked") for donor in model.donors.values())
    withdrawn = metrics.get(("all", "reneged"), 0)
    assert used + withdrawn + left == len(model.history.cohort.single_donors)


def check_compatible_pairs(model, record):
    helper = record.array("patients", "kind") == Kind.COMPATIBLE
    longest = model.settings.compatible_pairs.patience + model.settings.surgery.delay
    assert (record.array("patients", "outcome")[helper] == 0).all()
    assert (record.array("patients", "wait")[helper] <= longest).all()
