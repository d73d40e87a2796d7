"""Residency tables as other programs export them, and as DataFrames."""

import pandas as pd
import pytest

from graftsim import InputError
from graftsim.formats.residency import market_from, read_market
from graftsim.matching.assignment import deferred_acceptance

DOCTORS = "id,preferences\nAda,North;South\nBen,North;South\nCy,South\n"
HOSPITALS = "id,capacity,region,ranking\nNorth,1,Coast,Ben;Ada\nSouth,1,Coast,Ada;Cy;Ben\n"
MATCHING = {"Ada": "South", "Ben": "North", "Cy": None}


@pytest.fixture
def market(write, tmp_path):
    def read(doctors=DOCTORS, hospitals=HOSPITALS):
        write(doctors, "doctors.csv"), write(hospitals, "hospitals.csv")
        return read_market(tmp_path)[0]

    return read


@pytest.mark.parametrize(
    "spelling",
    [
        "\"['North', 'South']\"",
        "['North' 'South']",
        '"[""North"",""South""]"',
        '"c(""North"", ""South"")"',
        '"{North,South}"',
        "NORTH;south",
    ],
)
def test_lists(market, spelling):
    assert (
        deferred_acceptance(market(DOCTORS.replace("North;South", spelling))).matching == MATCHING
    )


def test_empty_marks_totals_and_regions_in_another_case(market):
    doctors = "id,choice1,choice2\nAda,North,South\nBen,North,NaN\nCy,South,NA\n"
    read = market(doctors, HOSPITALS.replace("1,Coast,Ada", "1,coast,Ada") + "Total,2,,")
    assert deferred_acceptance(read).matching == MATCHING and len(read.quotas.regions) == 1


def test_names_that_differ_only_in_case_stay_apart_where_both_exist(market):
    hospitals = "id,capacity\nNorth,1\nNORTH,1\n"
    assert (
        deferred_acceptance(market("id,preferences\nAda,NORTH", hospitals)).matching["Ada"]
        == "NORTH"
    )
    with pytest.raises(InputError, match="'north'"):
        market("id,preferences\nAda,north", hospitals)


def test_couples_are_not_modelled(market):
    doctors = "id,preferences,partner\nAda,North;South,Ben\nBen,North;South,Ada\nCy,South,\n"
    with pytest.raises(InputError, match="couples are not modelled") as refusal:
        market(doctors)
    assert " faults:" not in str(refusal.value)
    assert deferred_acceptance(market()).matching == MATCHING
    with pytest.raises(InputError, match="couples are not modelled"):
        market_from({"doctors": {}, "hospitals": {}, "couples": []})


def test_frames(write):
    lists = [["North", "South"], ("North", "South"), ["South"]]
    doctors = pd.DataFrame({"preferences": lists}, index=pd.Index(MATCHING, name="id"))
    hospitals = write(HOSPITALS, "posts.csv")
    for tables in ({"hospitals": hospitals}, {"hospitals": pd.read_csv(hospitals)}):
        tables["doctors"] = doctors
        for given in (read_market(tables)[0], market_from(tables)):
            assert deferred_acceptance(given).matching == MATCHING
    with pytest.raises(InputError, match="several tables"):
        read_market(doctors)


@pytest.mark.parametrize(
    ("right", "wrong", "advice", "remedy"),
    [
        ("preferences", "prefrences", "Did you mean 'preferences'", "preferences"),
        ("preferences", "Worst first ranking", "says 'rank'", "rank"),
        ("preferences", "wishes", "Head it 'ranking'", "ranking"),
        ("Cy,South", "Cy,Suoth", "Did you mean 'South'", "Cy,South"),
        ("Cy,South", "Cy,South\nCy,South", "Remove or rename one", "Cy,South"),
    ],
)
def test_advice_works_when_followed(market, right, wrong, advice, remedy):
    with pytest.raises(InputError, match=advice):
        market(DOCTORS.replace(right, wrong))
    assert deferred_acceptance(market(DOCTORS.replace(right, remedy))).matching == MATCHING
