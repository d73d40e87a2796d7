"""Registries with outcomes and their dates."""

from collections import Counter
from datetime import date
from pathlib import Path

import pytest

from graftsim import InputError, read_pool
from graftsim.formats.registries.outcome_words import meaning_of
from graftsim.matching.history import NEVER
from graftsim.matching.markets import Kind

SAMPLES = Path(__file__).parents[1] / "data" / "histories"
HISTORY = """Pair ID,Blood group,cPRA,Donor blood group,Date registered,Outcome,Outcome date
K1,A,0,A,2020-01-01,Died on list,2020-03-01
K2,A,0,B,2020-02-01,Transplanted (exchange),2021-02-01
K3,B,0,A,2020-06-01,Still waiting,
K4,O,0,A,2021-01-01,Withdrawn,2021-06-30
"""


def history(write, table=HISTORY, **options):
    return read_pool(write(table), take="history", **options)


def test_each_use_takes_its_own_people(write):
    waiting = read_pool(write(HISTORY))
    assert waiting.patient_ids == ("K3",) and waiting.records.last_day == date(2021, 6, 30)
    assert waiting.records.last_exchange == date(2021, 2, 1)
    assert len(read_pool(write(HISTORY), take="everyone").patient_ids) == 4
    whole = history(write, period_days=1)
    assert whole.records.outcome.tolist() == ["died", "exchange", "waiting", "withdrew"]
    assert (whole.records.end - whole.records.arrival).astype(int).tolist() == [60, 366, 394, 180]
    assert whole.stays.departure.tolist() == [61, NEVER, NEVER, 547]


def test_a_history_as_it_stood_on_an_earlier_day(write):
    records = history(write, until="2020-12-31").records
    assert records.outcome.tolist() == ["died", "waiting", "waiting"]
    assert (records.end[1], records.last_exchange) == (date(2020, 12, 31), None)
    assert read_pool(write(HISTORY), until=date(2020, 12, 31)).patient_ids == ("K2", "K3")


def test_pairs_are_incompatible_unless_the_file_says_otherwise(write):
    assert history(write).cohort.patients.kind[0] == Kind.INCOMPATIBLE
    for heading, cell in [("crossmatch", "negative"), ("type", "compatible pair")]:
        table = HISTORY.replace("date\n", f"date,{heading}\n").replace("03-01", f"03-01,{cell}")
        assert history(write, table).cohort.patients.kind[0] == Kind.COMPATIBLE


@pytest.mark.parametrize(
    ("columns", "cells"),
    [
        ("Status,Removal reason,Removal date", "Removed,Deceased,2020-03-01"),
        ("Status,Status date", "dead,2020-03-01"),
        ("Date of death,Withdrawal date", "2020-03-01,"),
        ("outcome,departure", "died,2020-03-01"),
        ("Active,Outcome code,Date of outcome", "no,3,2020-03-01"),
    ],
)
def test_layouts(write, columns, cells):
    table = f"id,blood,donor_blood,Listing date,{columns}\nK1,A,B,2020-01-01,{cells}"
    records = history(write, table, outcomes={"3": "died"}).records
    assert (records.outcome[0], records.end[0]) == ("died", date(2020, 3, 1))


def test_a_death_after_a_transplant_does_not_end_the_wait(write):
    table = HISTORY.replace("date\n", "date,Date of death\n").replace(
        "21-02-01", "21-02-01,2021-05-01"
    )
    records = history(write, table).records
    assert (records.outcome[1], records.end[1]) == ("exchange", date(2021, 2, 1))


@pytest.mark.parametrize(
    ("words", "outcome"),
    [
        ("KPD transplant|Transplanted via exchange|swap|paired donation", "exchange"),
        ("Deceased-donor transplant|transplanted otherwise|DDKT", "transplanted_elsewhere"),
        ("Transplant outside the programme|transplanted_elsewhere", "transplanted_elsewhere"),
        ("deceased|Died while waiting|Removed - died", "died"),
        ("Withdrawn|donor withdrew|too sick|lost to follow-up", "withdrew"),
        ("Active|on the waiting list|not yet transplanted|Awaiting match", "waiting"),
        ("transplanted|Living donor transplant|removed|matched|donor died", None),
        ("not withdrawn|exchange cancelled|died after transplant|2", None),
    ],
)
def test_words_are_known_or_never_guessed(words, outcome):
    for word in words.split("|"):
        meaning = meaning_of(word) or ()
        assert meaning == {outcome} if outcome else len(meaning) != 1


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("2020-03-01", "2019-03-01", "row 2, column 'Outcome date'.*before the arrival"),
        ("2021-06-30", "2121-06-30", "row 5, column 'Outcome date'.*in the future"),
        ("2021-06-30", "", "row 5, column 'Outcome date'.*date of her outcome"),
        ("Withdrawn", "Gone fishing", "'Gone fishing' may mean"),
        ("Withdrawn", "Suspended", "'Suspended' may mean withdrew or waiting"),
        ("Transplanted (exchange)", "Transplanted", "may mean exchange or transplanted_elsewhere"),
        ("Date registered", "Seen", "the date on which each person arrived"),
        ("Outcome date", "Seen", "'outcome_date': it is missing"),
    ],
)
def test_faults(write, right, wrong, message):
    with pytest.raises(InputError, match=message) as refusal:
        history(write, HISTORY.replace(right, wrong))
    assert " faults:" not in str(refusal.value)


def test_the_user_says_what_a_word_means(write):
    table = HISTORY.replace("Transplanted (exchange)", "Transplanted")
    assert (
        history(write, table, outcomes={"transplanted": "exchange"}).records.outcome[1]
        == "exchange"
    )
    assert read_pool(write(table)).patient_ids == ("K3",)
    with pytest.raises(InputError, match="Did you mean 'exchange'"):
        history(write, table, outcomes={"transplanted": "exchanged"})


def test_a_history_as_a_programme_keeps_it():
    file = read_pool(SAMPLES / "history_as_kept.xlsx", take="history")
    outcomes = Counter(file.records.outcome[:600].tolist())
    assert (len(file.patient_ids), len(file.cohort.single_donors)) == (600, 30)
    assert (outcomes["exchange"], outcomes["died"]) == (305, 23)


def test_codes_are_asked_about_once_and_any_answer_settles_them(write):
    table = HISTORY.replace("Died on list", "3").replace("Withdrawn", "7")
    with pytest.raises(InputError, match="'3', '7' may mean") as refusal:
        history(write, table)
    assert " faults:" not in str(refusal.value)
    answered = history(write, table, outcomes={"3": "died", "7": "inactive"})
    assert answered.records.outcome.tolist() == ["died", "exchange", "waiting"]


def test_periods_serve_where_every_departure_was_seen(write):
    table = "id,blood,donor_blood,arrival,departure,status\nK1,A,B,1,3,died\nK2,B,A,2,,active"
    assert history(write, table).stays.departure.tolist() == [3, NEVER]
    with pytest.raises(InputError, match="needs the date"):
        history(write, table.replace("died", "exchange"))
