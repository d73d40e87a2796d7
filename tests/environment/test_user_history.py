"""What `initial`, `resample` and `replay` take from a file with outcomes."""

from datetime import date
from itertools import permutations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import graftsim
from graftsim import InputError, Pool, Scenario
from graftsim.matching.history import CAUSES, NEVER

HISTORIES = Path(__file__).parents[1] / "data" / "histories"
HISTORY = str(Path(__file__).parents[2] / "examples" / "histories" / "history.csv")
ROWS = pd.read_csv(HISTORY, parse_dates=["Registration date", "Outcome date"])
QUARTERLY = [{"name": "two-three-way", "every": 13}]
RATES = {"died": 0.04, "withdrew": 0.10, "transplanted_elsewhere": 0.22}


def scenario(arrivals, **keys):
    usual = {"market": "kidney", "period_days": 7, "policies": QUARTERLY}
    return Scenario(**usual | keys, arrivals=arrivals)


def population(arrivals, **keys):
    return scenario(arrivals, **keys).points[0].population


def week_of(days):
    return ((days - pd.Timestamp("2019-01-07")).dt.days // 7 + 1).to_numpy()


def test_a_replay_keeps_the_departures_that_were_seen_and_draws_the_others_later():
    people = population({"replay": HISTORY})
    assert people.settings.periods == 312
    assert people.settings.departures.per_year == pytest.approx(
        {"died": 0.0444, "withdrew": 0.1020, "transplanted_elsewhere": 0.2321}, abs=6e-5
    )
    last_seen = week_of(ROWS["Outcome date"].fillna(pd.Timestamp("2024-12-29")))
    words = dict(zip(["Died", "Withdrawn", "Deceased-donor transplant"], range(3), strict=True))
    cause = ROWS["Outcome"].map(words).to_numpy()
    seen = ~np.isnan(cause)
    one, other = people.history(1), people.history(2)
    assert (one.patients.arrival == week_of(ROWS["Registration date"])).all()
    assert (one.patients.departure[seen] == last_seen[seen]).all()
    assert (one.causes[seen] == cause[seen]).all()
    further = (one.patients.departure - last_seen)[~seen]
    assert further.min() >= 0
    assert further.mean() == pytest.approx(365.25 / 7 / 0.3785, rel=4 / np.sqrt(len(further)))
    assert (one.patients.departure != other.patients.departure)[~seen].mean() > 0.9


def test_a_drawn_departure_goes_by_the_wait_that_was_seen():
    departures = {"per_year": RATES, "relative_by_years": {0: 0, 1: 1000}}
    history = population({"replay": HISTORY}, departures=departures).history(1)
    matched = (ROWS["Outcome"] == "Transplanted (exchange)").to_numpy()
    stays, last_seen = history.patients, week_of(ROWS["Outcome date"][matched])
    expected = np.maximum(stays.arrival[matched] + 52, last_seen)
    assert np.isin(stays.departure[matched] - expected, (0, 1)).all()


def test_a_replay_in_which_nobody_else_leaves_says_so():
    people = population({"replay": HISTORY}, departures={"rate": 0})
    assert (people.history(1).patients.departure == NEVER).sum() == 333 + 137
    assert any("never leave" in note for note in people.notes)


def test_a_replayed_departure_without_an_outcome_gets_a_note():
    notes = population({"replay": str(HISTORIES / "history_true_departures.csv")}).notes
    assert any("would have left without an exchange" in note for note in notes)


@pytest.mark.slow
def test_a_replay_agrees_with_one_on_the_true_departures():
    def transplants(path):
        keys = {"periods": 312, "surgery": {"crossmatch_failure": 0.15}, "summaries_only": True}
        study = scenario({"replay": str(path)}, **keys)
        results = graftsim.run(study, replications=20, jobs=1)
        return results.summary("transplants", "all")["mean"].item()

    truth = transplants(HISTORIES / "history_true_departures.csv")
    assert transplants(HISTORY) == pytest.approx(truth, rel=0.03)


def test_the_initial_pool_is_those_who_wait_with_their_waits_behind_them():
    arrivals = {"initial": HISTORY, "resample": HISTORY, "per_year": 5000}
    history = population(arrivals, periods=26).history(1)
    waiting = ROWS[ROWS["Outcome"] == "Still waiting"]
    assert history.patient_ids[:137] == list(waiting["id"])
    assert (history.waited[:137] == 313 - week_of(waiting["Registration date"])).all()
    assert not history.waited[137:].any()
    registered = history.cohort.patients.traits["registered"].values
    assert list(registered) == ["before"] * 137 + ["since"] * (len(registered) - 137)
    # Newcomers are like all who came, a seventh of them with a PRA of 99.
    assert (history.cohort.patients.pra[137:] == 0.99).mean() == pytest.approx(0.14, abs=0.06)


def test_todays_list_enters_when_the_records_end():
    arrivals = {"initial": HISTORY, "resample": HISTORY, "per_period": 2, "until": "2024-11-03"}
    people = population(arrivals, periods=26, start=date(2024, 9, 30))
    arrival = people.history(1).patients.arrival
    assert (people.today, arrival.min(), arrival.max()) == (6, 6, 26)
    with pytest.raises(InputError, match="Start later, or add periods"):
        population(arrivals, periods=26, start=date(2020, 1, 1))


def exchanges_left(tried_size, failure):
    """The swaps and the three-way exchanges on today's list, in a few replications."""
    arrivals = {"initial": HISTORY, "tried_size": tried_size}
    people = population(arrivals, periods=13, surgery={"crossmatch_failure": failure})
    suits = [Pool.of(people.history(number).cohort).suits.astype(float) for number in range(1, 9)]
    return np.sum([[np.trace(each @ each), np.trace(each @ each @ each)] for each in suits], axis=0)


def test_those_who_were_in_the_last_run_keep_only_exchanges_that_it_could_have_missed(tmp_path):
    path = tmp_path / "three.csv"
    path.write_text(
        "id,blood,pra,donor1_blood,arrival,outcome,outcome_date\n"
        "done,A,50,B,2020-01-01,exchange,2020-06-01\n"
        "a,A,10,B,2020-02-01,waiting,\nb,B,20,A,2020-02-01,waiting,\n"
        "new,B,20,A,2020-07-01,waiting,\n"
    )

    def swaps(**arrivals):
        people = population({"initial": str(path)} | arrivals, periods=13)
        suits = np.array([Pool.of(people.history(n).cohort).suits for n in range(1, 101)])
        return (suits & suits.transpose(0, 2, 1))[:, 0, 1:].mean(axis=0)

    assert swaps(tried_size=0) == pytest.approx([0.72, 0.72], abs=0.15)
    assert swaps() == pytest.approx([0, 0.72], abs=0.15)
    assert swaps()[0] == 0


def test_more_exchanges_are_left_after_a_narrower_run_or_more_failures():
    fresh, after_swaps, usual = (exchanges_left(size, 0) for size in (0, 2, 3))
    assert fresh[1] > after_swaps[1] > usual[1]
    assert fresh[0] > after_swaps[0]
    assert fresh[1] > exchanges_left(3, 0.5)[1] > usual[1]


def test_tissue_types_decide_between_todays_list_and_newcomers(tmp_path):
    path = tmp_path / "typed.csv"
    path.write_text(
        "id,blood,unacceptable,donor1_blood,donor1_hla,arrival,outcome,outcome_date\n"
        "gone,A,A2,B,A1 A3,2020-01-01,died,2020-06-01\n"
        "here,B,A1,A,A11 A24,2020-02-01,waiting,\n"
    )
    arrivals = {"initial": str(path), "resample": str(path), "per_period": 1}
    history = population(arrivals, periods=30).history(1)
    suits = Pool.of(history.cohort).suits
    names = [name.partition("#")[0] for name in history.patient_ids]
    assert set(names) == {"gone", "here"}
    for giver, taker in permutations(range(len(names)), 2):
        assert suits[giver, taker] == ((names[giver], names[taker]) == ("here", "gone"))


def test_a_forecasts_lung_newcomers_differ_in_size_but_not_from_their_own_donors(tmp_path):
    path = tmp_path / "lungs.csv"
    path.write_text(
        "id,blood,weight,donor1_blood,donor1_weight,donor2_blood,donor2_weight,arrival,outcome,"
        "outcome_date\na,O,60,O,59,O,90,2020-01-01,waiting,\n"
        "b,O,60,O,59,O,90,2020-01-01,died,2020-03-01\n"
    )
    arrivals = {"initial": str(path), "resample": str(path), "per_period": 10}
    cohort = population(arrivals, market="lung", periods=20).history(1).cohort
    sizes = cohort.patients.size
    assert sizes[0] == 60
    assert np.log(sizes[1:]).std() == pytest.approx(0.05, rel=0.25)
    assert np.allclose(cohort.donors.size.reshape(-1, 2) / sizes[:, None], [59 / 60, 1.5])


def test_causes_add_up_to_departures():
    results = graftsim.run(scenario({"replay": HISTORY}, periods=104), replications=1, jobs=1)
    totals = results.summary(group="all").set_index("metric")["mean"]
    assert totals[list(CAUSES)].sum() == totals["departed"] > 0
