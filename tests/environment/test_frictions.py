"""Kidney markets small enough to work out by hand, a rule at a time."""

from collections import Counter

import numpy as np
import pytest

from graftsim import Scenario
from graftsim.environment.model import MarketModel
from graftsim.environment.organ_market import OrganMarket
from graftsim.environment.outlook import Forecast
from graftsim.environment.populations.population import Population
from graftsim.environment.settings.market import Settings
from graftsim.environment.settings.schema import parse
from graftsim.matching.cohort import Cohort, Donors, Patients
from graftsim.matching.history import NEVER, History, Places, Stays
from graftsim.matching.markets import MARKETS, Kind, Organ
from graftsim.policies.options import resolve_scheduled


def forecast(settings):
    """A population to go with a history written out by hand. No policy here looks at it."""
    arrivals = settings.arrivals.model_copy(update={"per_period": 1})
    return Forecast(Population(settings.model_copy(update={"arrivals": arrivals})))


def story(arcs, *, arrive=None, leave=None, away=(), failing="", policy=None, seed=0, **keys):
    """The grafts, as "ab" for a kidney from a's donor to patient b, with their periods.

    `n` is a single donor, `h` is in a compatible pair, and `-` is the waiting list.
    """
    arrive, leave = arrive or {}, leave or {}
    names = sorted(set(arcs) - set(" n"))
    givers = names + ["n"] * ("n" in arcs)
    listed = np.array([[d + p in f"{arcs} hh".split() for p in names] for d in givers])
    rng = np.random.default_rng(seed)
    kinds = [Kind.COMPATIBLE if name == "h" else Kind.INCOMPATIBLE for name in names]
    owners = [-1 if name == "n" else i for i, name in enumerate(givers)]
    cohort = Cohort(
        Patients.of(rng, blood=[0] * len(names), kind=kinds, pra=0),
        Donors.of(rng, blood=[0] * len(givers), patient=owners, organ=Organ.KIDNEY),
        listed=listed,
    )

    def stays(who):
        columns = [(arrive.get(name, 1), leave.get(name, NEVER), 0) for name in who]
        return Stays(*np.array(columns, np.int64).reshape(-1, 3).T)

    settings = parse(Settings, {"market": "kidney", "periods": 6} | keys)
    history = History(
        MARKETS["kidney"],
        cohort,
        Places(),
        stays(names),
        stays(givers[len(names) :]),
        np.array([(names.index(p), a, b) for p, a, b in away], np.int64).reshape(-1, 3),
        failing=frozenset((givers.index(d), names.index(p)) for d, p in failing.split()),
        notice=settings.departures.notice,
    )
    table = resolve_scheduled({"name": "two-three-way"} | (policy or {}), "kidney")
    model = MarketModel(OrganMarket, settings, history, table, rng, forecast(settings))
    model.run_model()
    model.release()
    record = model.record()
    rows = zip(
        *(record.array("grafts", key) for key in ("donor", "patient", "period")), strict=True
    )
    grafts = {givers[d] + [*names, "-"][p]: period for d, p, period in rows}
    return grafts | {name: count for name, count in record.counts.items() if count}


def test_runs_are_held_in_periods_divisible_by_every():
    assert story("ab ba", policy={"every": 4}) == {"ab": 4, "ba": 4}


def test_a_patient_takes_part_in_the_run_of_the_period_in_which_she_leaves():
    assert story("ab ba", arrive={"b": 3}, leave={"a": 3}) == {"ab": 3, "ba": 3}
    assert story("ab ba", arrive={"b": 4}, leave={"a": 3}) == {}


def test_an_unavailable_patient_is_passed_over_until_her_spell_ends():
    assert story("ab ba", arrive={"b": 2}, away=[("a", 2, 4)]) == {"ab": 5, "ba": 5}


def test_booked_patients_are_not_offered_a_better_exchange():
    grafts = story("ab ba ac cd da", arrive={"c": 2, "d": 2}, surgery={"delay": 2})
    assert grafts == {"ab": 3, "ba": 3}


def test_a_departure_before_surgery_frees_the_others():
    grafts = story("ab ba bc cb", arrive={"c": 2}, leave={"a": 1}, surgery={"delay": 1})
    assert grafts == {"bc": 4, "cb": 4, "failed_exchanges": 1}


def test_a_spell_on_the_day_of_surgery_calls_it_off():
    grafts = story("ab ba", away=[("a", 2, 2)], surgery={"delay": 1})
    assert grafts == {"ab": 4, "ba": 4, "failed_exchanges": 1}


FAILED_ONCE = {"failed_exchanges": 1, "failed_crossmatches": 1}


def test_a_failed_cycle_returns_to_the_pool_and_its_graft_is_never_offered_again():
    assert story("ab bc ca ba", failing="bc") == {"ab": 2, "ba": 2} | FAILED_ONCE


def test_with_recourse_the_largest_surviving_part_goes_ahead_at_once():
    surgery = {"recourse": True}
    assert story("ab bc ca ba", failing="bc", surgery=surgery) == {"ab": 1, "ba": 1} | FAILED_ONCE


def test_the_grafts_of_a_recourse_are_tested_too():
    grafts = story("ab bc ca ba", failing="bc ba", surgery={"recourse": True})
    assert grafts == {"failed_exchanges": 1, "failed_crossmatches": 2}


@pytest.mark.slow
@pytest.mark.parametrize(("retest", "chance"), [(False, 0.6**2), (True, 0.6**3)])
def test_a_graft_that_passed_in_an_exchange_that_was_called_off(retest, chance):
    """On the first day a is away, so only `ab` is tested. The swap is then booked again."""
    surgery = {"delay": 1, "crossmatch_failure": 0.4, "retest": retest}
    stories = [story("ab ba", away=[("a", 2, 2)], surgery=surgery, seed=s) for s in range(400)]
    assert np.mean(["ab" in grafts for grafts in stories]) == pytest.approx(chance, abs=0.07)


def test_a_chain_runs_up_to_the_failure():
    grafts = story("na ab bc", failing="bc", policy={"max_chain": 3})
    assert grafts == {"na": 1, "ab": 1, "b-": 1} | FAILED_ONCE


def test_a_single_donor_whose_first_graft_fails_joins_one_more_run():
    assert story("na", failing="na") == {"n-": 2} | FAILED_ONCE


@pytest.mark.parametrize(
    ("patience", "every", "grafts"),
    [
        (0, 1, {"n-": 1}),
        (1, 1, {"n-": 2}),
        (2, 1, {"na": 3, "a-": 3}),
        (0, 2, {"n-": 2}),
        (0, 3, {"na": 3, "a-": 3}),
    ],
)
def test_a_single_donor_stays_for_the_next_run_or_her_patience(patience, every, grafts):
    chains, policy = {"patience": patience}, {"every": every}
    assert story("na", arrive={"a": 3}, chains=chains, policy=policy) == grafts


@pytest.mark.parametrize(
    ("chains", "grafts"),
    [
        ({}, {"na": 1, "a-": 1}),
        ({"bridge_donors": True}, {"na": 1, "ab": 4}),
        ({"bridge_donors": True, "bridge_patience": 2}, {"na": 1, "a-": 3}),
        ({"bridge_donors": True, "renege": 1}, {"na": 1, "reneged": 1}),
    ],
)
def test_a_bridge_donor_carries_the_chain_into_later_periods(chains, grafts):
    assert story("na ab", arrive={"b": 4}, chains=chains) == grafts


HELPING = {"compatible_pairs": True}


@pytest.mark.parametrize(
    ("keys", "grafts"),
    [
        ({}, {"hh": 1}),
        ({"policy": HELPING}, {"ha": 1, "ah": 1}),
        ({"policy": HELPING, "arrive": {"a": 2}, "compatible_pairs": {"patience": 3}}, {"hh": 1}),
        ({"policy": HELPING | {"every": 3}, "compatible_pairs": {"patience": 1}}, {"hh": 1}),
        (
            {"policy": HELPING | {"every": 3}, "compatible_pairs": {"patience": 2}}
            | {"leave": {"h": 1}},
            {"ha": 3, "ah": 3},
        ),
        ({"policy": HELPING, "failing": "ha"}, {"hh": 1} | FAILED_ONCE),
        (
            {"policy": HELPING, "surgery": {"delay": 2}, "leave": {"a": 2, "h": 1}},
            {"hh": 3, "failed_exchanges": 1},
        ),
        ({"policy": HELPING, "surgery": {"delay": 2}, "arrive": {"h": 5}}, {"hh": 5}),
    ],
)
def test_a_compatible_pair_helps_in_one_run_and_never_loses_its_transplant(keys, grafts):
    assert story("ha ah", **keys) == grafts


def test_longest_waiting_decides_between_equal_matchings():
    policy = {"priority": "longest-waiting"}
    assert story("ac ca bc cb", arrive={"b": 2, "c": 3}, policy=policy) == {"ac": 3, "ca": 3}
    assert story("ac ca bc cb", arrive={"a": 2, "c": 3}, policy=policy) == {"bc": 3, "cb": 3}


def drawn(market="kidney", **keys):
    return Scenario(market=market, policies=["direct-only"], **keys).model().history


def test_fractional_rates_round_the_running_total_up():
    arrivals = {"per_period": 5, "single_donors": 0.05, "compatible_pairs": 0.1}
    history = drawn(periods=12, arrivals=arrivals)
    assert history.single_donors.arrival.tolist() == [1, 5, 9]
    helpers = history.patients.arrival[history.cohort.patients.kind == Kind.COMPATIBLE]
    assert helpers.tolist() == [1, 3, 5, 7, 9, 11]
    arrival = drawn("lung", periods=10, arrivals={"per_period": 0.3, "initial": 2}).patients.arrival
    assert arrival.tolist() == [1, 1, 1, 4, 7]


def test_the_calibration_gives_the_ratios_of_the_thesis():
    history = drawn(arrivals={"per_period": 100})
    assert Counter(history.cohort.patients.kind) == {Kind.INCOMPATIBLE: 100, Kind.COMPATIBLE: 23}
    assert len(history.single_donors.arrival) == 40


def test_poisson_arrivals_have_their_mean_as_variance():
    history = drawn("lung", periods=4000, arrivals={"per_period": 2.5, "process": "poisson"})
    counts = np.bincount(history.patients.arrival, minlength=4001)[1:]
    assert counts.mean() == pytest.approx(2.5, abs=0.1)
    assert counts.var() == pytest.approx(2.5, abs=0.25)


def test_departures_are_geometric_by_kind():
    departures = {"rate": 0.25, "by_kind": {"slk": 1, "liver": 0}}
    history = drawn("liver-kidney", arrivals={"per_period": 20_000}, departures=departures)
    kind, leaves = history.cohort.patients.kind, history.patients.departure
    assert set(leaves[kind == Kind.SLK]) == {1}
    assert set(leaves[kind == Kind.LIVER]) == {NEVER}
    shares = np.bincount(leaves[kind == Kind.KIDNEY])[1:4] / (kind == Kind.KIDNEY).sum()
    assert shares == pytest.approx(0.25 * 0.75 ** np.arange(3), abs=0.017)


def test_spells_settle_at_the_share_of_a_two_state_chain():
    unavailability = {"rate": 0.1, "mean_duration": 4}
    history = drawn("lung", periods=50, arrivals={"initial": 10_000}, unavailability=unavailability)
    _, first, last = history.spells.T
    assert ((first <= 50) & (last >= 50)).sum() / 10_000 == pytest.approx(0.1 / 0.35, abs=0.018)


def test_crossmatches_fail_at_the_given_rate():
    model = Scenario(
        market="kidney",
        periods=300,
        arrivals={"per_period": 6, "single_donors": 0, "compatible_pairs": 0},
        departures={"rate": 0.3},
        surgery={"crossmatch_failure": 0.3},
        policies=["two-way"],
    ).model()
    model.run_model()
    record = model.record()
    tested = 2 * record.counts["failed_exchanges"] + len(record.array("grafts", "donor"))
    error = (0.21 / tested) ** 0.5
    assert tested > 500
    assert record.counts["failed_crossmatches"] / tested == pytest.approx(0.3, abs=4 * error)
