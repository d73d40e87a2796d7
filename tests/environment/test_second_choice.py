"""Pairs with a fallback in a programme that runs over time."""

import numpy as np
import pytest

from benchmarks.second_choice import beside_the_reference
from graftsim import Scenario

FRICTIONS = {
    "periods": 9,
    "departures": {"rate": 0.2, "notice": 1},
    "unavailability": {"rate": 0.2},
    "surgery": {"delay": 1, "crossmatch_failure": 0.2, "recourse": True},
    "geography": {"regions": 2},
}
KIDNEY = {"market": "kidney", "arrivals": {"per_period": 8, "single_donors": 0.1}}
MARKETS = {
    "kidney": (KIDNEY | {"chains": {"bridge_donors": True}}, "blood_incompatible"),
    "several donors": (KIDNEY | {"population": "uk-2022"}, "blood_incompatible"),
    "one donor": (
        {"market": "liver", "population": "korea-one-donor", "arrivals": {"per_period": 10}},
        "right_lobe",
    ),
    "two donors": ({"market": "liver", "arrivals": {"per_period": 10}}, "right_lobe"),
}
POLICIES = ["two-three-way", "last-chance", "hospital-first", "cooperative", "failure-aware"]


def simulated(market, policies, share=0.6, patience=1):
    keys, key = MARKETS[market]
    choices = {key: share, "patience": patience}
    (point,) = Scenario(**keys, **FRICTIONS, second_choice=choices, policies=policies).points
    history = point.population.history(1)
    return history, [point.simulate(history, policy, 1) for policy in point.policies]


def is_second(cohort, donors, patients):
    if cohort.donors.size.any():
        return cohort.donors.size[donors] < cohort.patients.size[patients]
    return cohort.donors.blood[donors] & ~cohort.patients.blood[patients] != 0


def with_a_fallback(cohort):
    """Those whom an own donor can serve as a second choice, and none as a first."""
    d, p = cohort.donors, cohort.patients
    own = np.flatnonzero(d.patient >= 0)
    owner = d.patient[own]
    fits = d.blood[own] & ~p.blood[owner] == 0
    if d.size.any():
        second = fits & d.willing[own] & (d.right_lobe[own] >= p.size[owner])
        first = np.bincount(owner, fits * d.size[own])[owner] >= p.size[owner]
    else:
        second, first = p.desensitisable[owner] & ~d.conflict[own], fits & ~d.conflict[own]
    return np.setdiff1d(owner[second], owner[first])


@pytest.mark.parametrize("option", ["own-donor", "exchange"])
@pytest.mark.parametrize("market", MARKETS)
def test_nobody_ends_worse_than_her_fallback_or_waits_longer_than_she_would(market, option):
    policies = [{"name": name, "second_choice": option, "every": 3} for name in POLICIES]
    history, records = simulated(market, policies)
    cohort = history.cohort
    pairs = with_a_fallback(cohort)
    assert len(pairs) > 3
    for record in records:
        assert (record.array("patients", "outcome")[pairs] == 0).all()
        at_once = option == "own-donor" and market != "two donors"
        assert record.array("patients", "wait")[pairs].max() <= (0 if at_once else 2)

        donor, patient, stage, marked = (
            record.array("grafts", key) for key in ("donor", "patient", "stage", "second_choice")
        )
        two_lobes = np.char.startswith(record.coded("grafts", "stage").names, "two-donor")[stage]
        second = is_second(cohort, donor, patient) & (patient >= 0) & ~two_lobes
        assert marked.tolist() == second.tolist()
        assert record.array("periods", "second_choice_grafts").sum() == second.sum()
        assert np.flatnonzero(record.array("patients", "second_choice")).tolist() == sorted(
            patient[second]
        )
        owner = cohort.donors.patient[donor]
        exchanged = second & (owner != patient)
        bearer = owner if history.market.name == "liver" else patient
        assert not np.isin(bearer[exchanged], pairs).any()
        assert option == "exchange" or not exchanged.any()


@pytest.mark.slow
@pytest.mark.parametrize("market", MARKETS)
def test_never_and_a_share_of_nought_change_nothing(market):
    def grafts(records):
        return [
            [record.array("grafts", key).tolist() for key in ("period", "donor", "patient")]
            for record in records
        ]

    keys, _ = MARKETS[market]
    (plain,) = Scenario(**keys, **FRICTIONS, policies=POLICIES).points
    before = grafts(record for _, record, _ in plain.replicate(1))
    offering = [{"name": name, "second_choice": "exchange"} for name in POLICIES]
    assert grafts(simulated(market, offering, share=0)[1]) == before
    assert grafts(simulated(market, [*POLICIES, offering[0] | {"label": "x"}])[1])[:-1] == before


@pytest.mark.slow
@pytest.mark.parametrize("market", ["kidney", "liver"])
def test_single_pools_agree_with_an_independent_implementation(market):
    assert [figure for figure in beside_the_reference(market, 150) if not figure.met] == []
