import csv
import json
import random

import pytest

from graftsim.errors import InputError
from graftsim.formats.residency.reading import market_from, read_market
from graftsim.matching.assignment import deferred_acceptance
from tests.formats.workbook_writers import FORMATS, Page, save

DOCTORS = "id,preferences\nAnn,North;South\nBo,North;South\n"
HOSPITALS = "id,capacity\nNorth,1\nSouth,1\nWest,1\n"


@pytest.fixture
def read(tmp_path):
    def market(doctors=DOCTORS, hospitals=HOSPITALS, seed=1):
        (tmp_path / "doctors.csv").write_text(doctors, encoding="utf-8")
        (tmp_path / "hospitals.csv").write_text(hospitals, encoding="utf-8")
        found, notes = read_market(tmp_path, seed=seed)
        return found, " ".join(notes)

    return market


def places(*headings):
    return lambda lists, _: [list(headings), *lists]


def grid(heading, rank=str):
    def rows(lists, names):
        ranks = [[rank(row.index(n) + 1) if n in row else "" for n in names] for row in lists]
        return [[heading.format(name) for name in names], *ranks]

    return rows


LAYOUTS = {
    "words": places("First choice", "Second Choice", "third preference"),
    "ordinals": places("1st choice", "2nd choice", "3rd"),
    "numbers": places("1", "2", "3"),
    "rank and numbers": places("Rank", "2", "3"),
    "brackets": places("Choice (1)", "Rank them [2nd choice]", "Choice #3"),
    "questions": places("4. Which is your first choice?", "Choice 2 (if any)", "Rank 3"),
    "japanese": places("第1希望", "第2希望", "第3希望"),
    "to the right": places("Rank"),
    "on from the last": places("choice1", "choice2"),
    "repeated": places("Preferences", "Preferences", "Preferences"),
    "one cell": lambda lists, _: [["Rank them, best first"], *([" > ".join(x)] for x in lists)],
    "grid": grid("{}"),
    "form grid": grid("Rank them (1 = best) [{}]", lambda n: ("1st", "2nd", "3rd")[n - 1]),
    "survey grid": grid("Your order - {}", lambda n: 2 * n - 1),
}


@pytest.mark.parametrize("suffix", ["csv", *FORMATS])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_holds_the_same_market(tmp_path, layout, suffix):
    rng = random.Random(layout)
    doctors, hospitals = ["Ann", "Bo", "Cy Li", "Di"], ["North", "Mercy, Leeds", "West", "East"]
    wishes = [rng.sample(hospitals, length) for length in (3, 1, 2, 3)]
    rankings = [rng.sample(doctors, length) for length in (2, 3, 3, 1)]
    starts = {
        "doctors": [["Name"], *([name] for name in doctors)],
        "hospitals": [["Hospital", "Capacity"], *([name, 1] for name in hospitals)],
    }
    lists = LAYOUTS[layout](wishes, hospitals), LAYOUTS[layout](rankings, doctors)
    sheets = {
        side: [start + rest for start, rest in zip(starts[side], ends, strict=True)]
        for side, ends in zip(starts, lists, strict=True)
    }
    if suffix == "csv":
        for side, rows in sheets.items():
            with (tmp_path / f"{side}.csv").open("w", newline="", encoding="utf-8") as file:
                csv.writer(file).writerows(rows)
    market, _ = read_market(
        tmp_path if suffix == "csv" else save(tmp_path / f"m.{suffix}", **sheets)
    )
    entries = [{"capacity": 1, "ranking": ranking} for ranking in rankings]
    expected = market_from(
        {
            "doctors": dict(zip(doctors, wishes, strict=True)),
            "hospitals": dict(zip(hospitals, entries, strict=True)),
        }
    )
    assert (market.choices, market.standing) == (expected.choices, expected.standing)
    assert (market.unreturned, market.lotteries) == (expected.unreturned, [])


@pytest.mark.parametrize(
    "doctors",
    [
        "id,Rank,1,2\nAnn,,West,North\n",
        "id,Second choice,First choice,Notes,References\nAnn,North,West,South,two\n",
        "id,1st,2nd,3rd\nAnn,West,North,N/A\n",
        "id,North,South,West\nAnn,2,-,1\n",
        "id,NORTH,west\nAnn,2.0,1E+00\n",
        "id,Rank,\n,1,2\nAnn,West,North\n",
        "Your name,Rank the hospitals,,\nOpen-Ended Response,North,South,West\nAnn,2,,1\n",
        'Q1,Q2_1,Q2_2\nName,Rank - North,Rank - West\n"{""ImportId"":""Q1""}",a,b\nAnn,2,1\n',
    ],
)
def test_headers_of_surveys(read, doctors):
    assert read(doctors)[0].choices == [[2, 0]]


@pytest.mark.parametrize("suffix", FORMATS)
def test_merged_headings(tmp_path, suffix):
    doctors = Page([["id", "Choices"], ["Ann", "South", "North"]], merged=[(1, 2, 1, 3)])
    rows = [["id", "capacity", "Rank"], ["", "", 1, 2], ["North", 1, "Ann"], ["South", 1, "Ann"]]
    hospitals = Page(rows, merged=[(1, 1, 2, 1), (1, 2, 2, 2), (1, 3, 1, 4)])
    market, _ = read_market(save(tmp_path / f"m.{suffix}", doctors=doctors, hospitals=hospitals))
    assert (market.choices, market.standing) == ([[1, 0]], [[0, 0]])


@pytest.mark.slow
@pytest.mark.parametrize(
    "doctors",
    [
        "id,North,South,West\nAnn,2,2,1\n",
        "id,North,South,West\nAnn,2.5,2.5,1\n",
        "id,preferences\nAnn,West; South = North\n",
        'id,1st choice,2nd choice\nAnn,West,"North, South"\n',
    ],
)
def test_ties_are_broken_by_a_fair_seeded_lottery(read, doctors):
    drawn = [read(doctors, seed=seed)[0].choices[0] for seed in range(100)]
    assert drawn.count([2, 0, 1]) + drawn.count([2, 1, 0]) == 100
    assert abs(drawn.count([2, 0, 1]) - 50) < 4 * 5
    market, notes = read("id,preferences\nAnn,West > North = South\n", seed=7)
    assert market.choices == [drawn[7]]
    first, second = (market.quotas.hospitals[h] for h in drawn[7][1:])
    assert "--seed 7" in notes and f"Ann takes {first} before {second}" in notes


def test_a_hospital_that_ties_everyone_draws_as_one_without_a_ranking(read):
    for seed in range(20):
        tied, _ = read(hospitals="id,capacity,Ann,Bo\nNorth,1,1,1\nSouth,1,1,1\n", seed=seed)
        unranked, _ = read(seed=seed)
        assert deferred_acceptance(tied).matching == deferred_acceptance(unranked).matching


@pytest.mark.parametrize(
    ("columns", "cells", "message"),
    [
        ("Wunschliste", "Bo; Ann", "'Wunschliste' looks like ranking data"),
        ("A,B", "bo,ann", "'A' looks like"),
        ("Order", "Bo Ann", "'Order' looks like"),
        ("Order", "#REF!", "'Order' looks like"),
        ("Dr Ann,Dr Bo", "2,1", "'Dr Ann' looks like"),
        ("Ann,Bob", "2,1", "'Bob' looks like.*mean 'Bo'"),
        ("Preferred applicants", "Dr Who", "'Preferred applicants' looks like"),
        ("Rank", "1", "'Rank' looks like"),
        ("rank1,Reserve", "Bo,Ann", "'Reserve' looks like"),
        ("rank1,,", "Bo,,Ann", r"5 \(no heading\) looks like"),
        ("rank1,First choice", "Bo,Ann", "stand for the same thing"),
        ("rank1,rank1", "Bo,Ann", "several columns stand for place 1"),
        ("rank1", "Bo; Ann", "may be a list or a tie"),
        ("rank1,ranking", "Bo,Ann", "two sets of columns"),
        ("rank1,rank2", "#N/A,Ann", "row 2, column 'rank1': '#N/A'"),
        ("ranking", "Bo,#N/A", r"row 2, column 4 \(no heading\): '#N/A'"),
        ("ranking", "none", "may mean no ranking"),
        ("ranking,city", "Bo,Ann,Leeds", "'Leeds' stands beyond"),
        ("Ann,Bo", "0,x", "'0' is not a rank.*\n.*'x' is not a rank"),
        ("Ann,Bo", "85,90", "look like scores"),
        ("Score [Ann],Score [Bo]", "1,2", "may not put the best first"),
        *[
            (heading, "Bo; Ann", "may not put the best first")
            for heading in (
                "Ranking (worst first)",
                "Ranking (worst to best)",
                "Rank from least to most preferred",
                "Least preferred",
            )
        ],
        ("Rank (5 = best) [Ann],Rank (5 = best) [Bo]", "1,2", "may not put the best first"),
        ("Higher is better [Ann],Higher is better [Bo]", "1,2", "may not put the best first"),
        ("Do not rank", "Bo", "who are not wanted"),
        ("Those we prefer not to hire", "Bo", "who are not wanted"),
    ],
)
def test_a_ranking_is_never_dropped_or_guessed(read, columns, cells, message):
    with pytest.raises(InputError, match=message):
        read(hospitals=f"id,capacity,{columns}\nNorth,1,{cells}\nSouth,1\n")


@pytest.mark.parametrize(
    "heading",
    [
        "Rank from most to least preferred",
        "Rank at least two",
        "Ranking (worst last)",
        "Choices (do not repeat any)",
    ],
)
def test_headings_that_put_the_best_first(read, heading):
    assert read(f"id,{heading}\nAnn,South;North\n")[0].choices == [[1, 0]]
    scale = "Rank (1 = most preferred; 5 = least preferred)"
    assert read(f"id,{scale} [North],{scale} [South]\nAnn,2,1\n")[0].choices == [[1, 0]]


NAMED = "id,name,preferences\nD1,Ann Lee,North\nD2,Bo Chan,North\n"


@pytest.mark.parametrize(
    ("columns", "cells"),
    [
        ("Applicants", "Chan; Lee"),
        ("Applicants", '"Chan, Bo; Lee, Ann"'),
        ("Order", "2;1"),
        ("A,B", "Bo Chan,Ann Lee"),
        ("Dr Lee,Dr Chan", "80,90"),
    ],
)
def test_doctors_by_other_names_do_not_bring_a_lottery(read, columns, cells):
    with pytest.raises(InputError, match="looks like ranking data"):
        read(NAMED, f"id,capacity,{columns}\nNorth,1,{cells}\nSouth,1\n")


@pytest.mark.parametrize("heading", ["Position at North", "North score", "Merit order"])
def test_rankings_among_the_doctors_do_not_bring_a_lottery(read, heading):
    with pytest.raises(InputError, match="looks like the hospitals' ranking"):
        read(f"id,preferences,{heading}\nAnn,North,2\nBo,North,1\n")


def test_what_is_no_ranking_leaves_the_lottery(read, tmp_path):
    (tmp_path / "result.csv").write_text("doctor,hospital,region,choice\nD1,North,all,1\nD2,,,\n")
    (tmp_path / "broken.xlsx").write_bytes(b"PK\x03\x04")
    doctors = NAMED.replace("preferences", "km to North,preferences").replace(",North", ",7,North")
    market, _ = read(doctors, "id,capacity,Contact\nNorth,1,Dr Lee\nSouth,1,Dr Wu\n")
    assert market.lotteries == [0, 1]


def test_numbers_as_names(read):
    hospitals = "id,capacity\n1,1\n2,1\n3,1\n"
    for doctors in (
        "id,Choice [1],rank_2,year\nAnn,3,1,2\n",
        "id,rank of [1],rank of [3]\nAnn,2,1\n",
    ):
        assert read(doctors, hospitals)[0].choices == [[2, 0]]
    with pytest.raises(InputError, match="may be places or hospitals"):
        read("id,1,2,3\nAnn,2,3,1\n", hospitals)
    with pytest.raises(InputError, match="'Hospital 1' is not a rank"):
        read("id,Hospital 1\nAnn,Hospital 1\n", "id,capacity\nHospital 1,1\n")
    assert read("id,101,102\nAnn,2,1\n", "id,capacity\n101,1\n102,1\n")[0].choices == [[1, 0]]


def test_rankings_in_a_table_of_their_own_stop_the_run(read, tmp_path):
    (tmp_path / "hospital rankings.csv").write_text("id,ranking\nNorth,Bo;Ann\n")
    with pytest.raises(InputError, match=r"'hospital rankings\.csv' looks like ranking data"):
        read()
    (tmp_path / "hospital rankings.csv").rename(tmp_path / "selection.csv")
    with pytest.raises(InputError, match=r"selection\.csv, all rows: they name doctors and hosp"):
        read()


def test_every_note_is_printed_and_in_the_json(cli, read, tmp_path):
    read("id,Email,North,South\nAnn,a@example.org,1,1\nBo,,,\n")
    _, out, err = cli("assign", tmp_path, "--json")
    notes = json.loads(out)["notes"]
    assert "".join(err.split()) == "".join("".join(f"note: {note}" for note in notes).split())
    topics = ("regions.csv", "ranks them: West", "'Email'", "by lot", "none: Bo", "draws lots")
    assert all(topic in note for topic, note in zip(topics, notes, strict=True))
