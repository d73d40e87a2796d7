"""A sound file is spoilt in one way, and then mended as the refusal advises.

A case is what is replaced, by what, some words of the advice, and the remedy: a replacement in the
spoilt file. `UNDO` stands where following the advice gives back the sound file.
"""

import json
import lzma

import pytest

import graftsim
from graftsim import InputError, read_pool
from graftsim.formats.residency import read_market
from graftsim.formats.type_counts import read_counts
from graftsim.matching.assignment import deferred_acceptance
from tests.formats.workbook_writers import FORMATS, Page, save

UNDO = None


def arc(donor, to):
    return {
        "id": f"D{donor}",
        "paired_recipients": [f"R{donor}"],
        "outgoing_transplants": [{"recipient": to, "score": 1}],
    }


KEP = json.dumps(
    {
        "schema": 2,
        "donors": [arc(1, "R2"), arc(2, "R1")],
        "recipients": [{"id": "R1", "cPRA": 5, "arrival": 0}, {"id": "R2", "arrival": 1}],
    }
)
YAML = """data:
  1: {sources: [1], matches: [{recipient: 2, score: 1}]}
  2: {sources: [2], matches: [{recipient: 1, score: 3}]}
"""
XML = "<data>{}{}</data>".format(
    *(
        f'<entry donor_id="{a}"><sources><source>{a}</source></sources><matches><match>'
        f"<recipient>{b}</recipient><score>1</score></match></matches></entry>"
        for a, b in ("12", "21")
    )
)
WMD = "2,2\n1,Pair 1\n2,Pair 2\n0,1,1\n1,0,1\n"
NEW_WMD = "# NUMBER ALTERNATIVES: 2\n# NUMBER EDGES: 2\n1,2,1\n2,1,1\n"
KIDNEYS = "id,blood,pra,donor1_blood,arrival\nK1,A,0,B,1\nK2,B,0,A,2\n"
TYPED = "id,blood,unacceptable,donor_blood,Donor HLA-A,Donor HLA-B\nK1,A,A3,B,1,7\nK2,B,,A,2,8\n"
LUNGS = (
    "id,blood,weight,donor1_blood,donor1_weight,donor2_blood,donor2_weight\n"
    "L1,A,50,A,70,B,70\nL2,B,50,B,70,A,70\n"
)
LIVERS = "id,blood,height,weight,donor1_blood,donor1_graft\nL1,A,170,70,B,600\nL2,B,160,60,A,600\n"
MIXED = (
    "id,needs,blood,donor1_blood,donor1_organ,donor2_blood,donor2_organ\n"
    "S1,both,A,A,liver,B,kidney\nK1,kidney,B,A,kidney,,\n"
)
POOLS = {
    ("pool.json", KEP): [
        ('"paired_recipients": ["R1"], ', "", "'paired_recipients' is missing", UNDO),
        ('["R1"]', '["R1", "R2"]', "Name one", ('"R1", "R2"', '"R1"')),
        ('"recipient": "R2"', '"recipient": "R9"', "Correct the id", ("R9", "R2")),
        ('"D2"', '"D1"', "an id of her own", ('}]}, {"id": "D1"', '}]}, {"id": "D3"')),
        ('"id": "D2"', '"id": 2.5', "a name or a whole number", ("2.5", "2")),
        ('"cPRA": 5', '"cPRA": 500', "from 0 to 100", ("500", "50")),
        ('"cPRA": 5', '"cPRA": 5, "cpra": 6', "Remove one", ('"cPRA": 5, ', "")),
        ('"cPRA": 5', '"cPRA": 5, "cPRA": 6', "given twice", ('"cPRA": 5, ', "")),
        ('"cPRA": 5', '"active": false', "or else that key", ('"active": false, ', "")),
        ('"cPRA": 5', '"bloodtype": "C"', "O, A, B or AB", ('"C"', '"O"')),
        ('"arrival": 1', '"arrival": 1.5', "whole number of periods", ("1.5", "2")),
        (
            '"id": "D1"',
            '"id": "D1", "sorces": []',
            "Did you mean 'sources'",
            ('"sorces": []', '"sources": ["R1"]'),
        ),
        (
            '"R2", "score": 1}',
            '"R2", "score": 1}, {"recipient": "R2", "score": 2}',
            "Remove one",
            ('{"recipient": "R2", "score": 1}, ', ""),
        ),
        (
            '"schema": 2',
            '"schema": 2, "failing_transplants": [{"donor": "D1", "recipient": "R1"}]',
            "Correct the ids",
            ('"donor": "D1"', '"donor": "D2"'),
        ),
        ('"arrival": 1}', '"arrival": 1},', "a comma too many", UNDO),
        ('{"schema"', '// mine\n{"schema"', "no comments", UNDO),
        ('{"schema"', '```\n{"schema"', "Remove the code fence", UNDO),
        ('"schema"', "“schema”", "straight quotes", UNDO),
    ],
    ("pool.yaml", YAML): [
        ("score: 3", "score: !python/int 3", "never run. Remove it", UNDO),
        ("score: 3", "score: *high", "no anchor", ("score: 1", "score: &high 1")),
        ("score: 3", "score: 3, score: 4", "repeated", ("score: 3, ", "")),
        ("data:", "a: 1\n---\ndata:", "exactly one", ("a: 1\n", "")),
        ("3}]}", "3}]", "valid YAML", UNDO),
    ],
    ("pool.xml", XML): [
        ("<data>", '<!DOCTYPE data [<!ENTITY a "1">]><data>', "Remove its DOCTYPE", UNDO),
        ("</data>", "", "not valid XML", UNDO),
    ],
    ("pool.wmd", WMD): [
        ("2,2\n", "pool\n", "numbers of vertices and arcs", UNDO),
        ("2,2\n", "2,3\n", "correct the number", UNDO),
        ("2,Pair 2", "Pair 2", "as in '2,Pair 2'", UNDO),
        ("1,0,1", "1,0", "its source, its target and its weight", ("\n1,0", "\n1,0,5")),
        ("1,0,1", "2,0,1", "Sources run from 0 to 1", UNDO),
    ],
    ("pool.wmd", NEW_WMD): [
        ("EDGES: 2", "EDGES: two", "a whole number", ("two", "2")),
        ("# NUMBER ALTERNATIVES: 2\n", "", "NUMBER ALTERNATIVES: n", UNDO),
    ],
    ("pool.csv", KIDNEYS): [
        ("K1,A", ",A", "Fill it in", ("\n,A", "\nX,A")),
        ("A,2", "A,2.4", "Round it", ("2.4", "2")),
        ("A,2", "A,2021-01-01", "one or the other", UNDO),
        ("A,0", "A,101", "from 0 to 100", ("101", "0")),
        ("A,0", "A,about 0", "the number alone", ("about ", "")),
        ("A,2\n", "A,2\nK3,A,0,B,1,x\n", "beyond the last column", (",x", "")),
    ],
    ("pool.csv", TYPED): [
        ("Donor HLA-B", "HLA-B", "'patient' or 'donor'", UNDO),
        (",2,8", ",2.3,8", "with its locus", ("2.3", "A2 A30")),
    ],
    ("pool.csv", LUNGS): [
        (",weight,", ",weight (lb),", "Convert it to kg", ("(lb)", "(kg)")),
        (",weight,", ",mass,", "Add it, in kg", UNDO),
        ("A,70\n", ",\n", "needs two donors", UNDO),
    ],
    ("pool.csv", LIVERS): [
        ("170,70", "1.7,70", "Give them in cm", UNDO),
        (
            "170,70",
            "60,6",
            "'min_graft'",
            ("graft\nL1,A,60,6,B,600", "graft,min_graft\nL1,A,60,6,B,600,100"),
        ),
        ("A,600\n", "A,600\nL3,A,170,70,,\n", "or remove the row", UNDO),
        (
            "graft\nL1,A,170,70,B,600",
            "graft,crossmatch\nL1,A,170,70,B,600,pos",
            "Remove the column",
            UNDO,
        ),
    ],
    ("pool.csv", MIXED): [
        ("A,liver,B", "A,kidney,B", "which is which", UNDO),
        ("A,kidney,,", "A,liver,,", "Correct one of the two", UNDO),
        ("kidney,,\n", "kidney,,\nL1,lung,A,A,,,\n", "Remove the row", UNDO),
        ("K1,kidney", "K1,renal", "Choose from: kidney", ("renal", "kidney")),
    ],
}
DOCTORS = "id,preferences\nAda,North;South\nBen,North;South\n"
GRID = "id,North,South\nAda,1,2\nBen,1,2\n"
PLACES = "id,choice 1,choice 2\nAda,North,South\nBen,North,South\n"
HOSPITALS = "id,capacity,ranking\nNorth,1,Ben;Ada\nSouth,1,Ada;Ben\n"
MARKET = json.dumps(
    {
        "doctors": {"Ada": ["North", "South"], "Ben": ["North"]},
        "hospitals": {
            "North": {"capacity": 1, "ranking": ["Ben", "Ada"]},
            "South": {"capacity": 1},
        },
    }
)
MARKETS = {
    ("doctors.csv", DOCTORS): [
        ("preferences", "Do not rank", "says 'ranking'", ("Do not rank", "ranking")),
        ("preferences", "preferences,choices", "Remove one", ("preferences,", "")),
    ],
    ("doctors.csv", GRID): [
        ("Ada,1,2", "Ada,90,40", "1 for the best", UNDO),
        ("Ada,1,2", "Ada,top,2", "Give 1 for the best", UNDO),
        ("North,South", "North,South,Rank [South]", "Remove one", UNDO),
    ],
    ("doctors.csv", PLACES): [
        ("Ada,North,South", "Ada,North>South,", "its own cell", UNDO),
        (
            "choice 2\nAda,North,South",
            "choice 2,preferences\nAda,North,South,North",
            "Keep one",
            (",South,North", ",South,"),
        ),
    ],
    ("hospitals.csv", HOSPITALS): [
        ("Ada;Ben", "none", "empty for a lottery", ("none", "")),
        ("ranking\n", "ranking,flor\n", "Did you mean 'floor'", ("flor", "floor")),
        (
            "ranking\nNorth,1,Ben;Ada",
            "ranking,met\nNorth,1,Ben;Ada,Ada",
            "with 'note'",
            ("met", "note: met"),
        ),
        ("capacity", "posts", "rename one", UNDO),
    ],
    ("market.json", MARKET): [
        ('["North"]', '"North"', "Give names, best first", UNDO),
        ('["North"]', '[["North", "South"]]', "Give one name", UNDO),
        ('"Ben": [', '"Ada ": [], "Ben": [', "Remove one", UNDO),
        ('"ranking"', '"rankings"', "Did you mean 'ranking'", UNDO),
        ('{"capacity": 1}', "{}", "no 'capacity'. Add it", UNDO),
        ('{"capacity": 1}', "1", "Give an object", UNDO),
    ],
}


def cases(files):
    return [
        pytest.param(*file, *case, id=f"{file[0]}: {case[2]}")
        for file, listed in files.items()
        for case in listed
    ]


def follow(read, sound, right, wrong, advice, remedy):
    assert sound.count(right) == 1
    spoilt = sound.replace(right, wrong)
    with pytest.raises(InputError, match=advice):
        read(spoilt)
    return read(sound if remedy is UNDO else spoilt.replace(*remedy))


@pytest.mark.parametrize(("name", "sound", "right", "wrong", "advice", "remedy"), cases(POOLS))
def test_pools(write, name, sound, right, wrong, advice, remedy):
    def transplants(text):
        return graftsim.match(write(text, name)).transplants

    assert follow(transplants, sound, right, wrong, advice, remedy) == 2


@pytest.mark.parametrize(("name", "sound", "right", "wrong", "advice", "remedy"), cases(MARKETS))
def test_markets(write, tmp_path, name, sound, right, wrong, advice, remedy):
    def matching(text):
        write(DOCTORS, "doctors.csv"), write(HOSPITALS, "hospitals.csv")
        path = write(text, name)
        return deferred_acceptance(read_market(path if "json" in name else tmp_path)[0]).matching

    assert follow(matching, sound, right, wrong, advice, remedy) == {"Ada": "South", "Ben": "North"}


def test_counts(write):
    def total(text):
        return read_counts(write(text)).counts.total()

    sound = "type,count\nA-O-B,2\nB-O-A,1\nTotal,3\n"
    assert follow(total, sound, "A-O-B,2", "A-O-B,1\nA-O-B,1", "one count", UNDO) == 3


@pytest.mark.parametrize("suffix", FORMATS)
def test_workbooks(tmp_path, suffix):
    path, rows = tmp_path / f"book.{suffix}", [line.split(",") for line in KIDNEYS.split()]
    for sheets, advice, sheet in [
        ({"old": rows[:2], "new": rows}, "Choose one with --sheet", "new"),
        ({"cover": [["Registry"]], "data": Page(rows, hidden=True)}, "--sheet data", "data"),
        ({"pairs": rows, "HLA": [["id", "hla"], ["K1", "A2"]]}, "out with --sheet pairs", "pairs"),
    ]:
        save(path, **sheets)
        with pytest.raises(InputError, match=advice):
            read_pool(path)
        assert graftsim.match(path, sheet=sheet).transplants == 2


@pytest.mark.parametrize(
    ("name", "spoilt", "advice", "sound"),
    [
        ("pool.xlsx", b"PK\x03\x04 cut short", "as .xlsx or CSV", KIDNEYS.encode()),
        ("pool.csv", bytes(range(9)) * 50, "as UTF-8", KIDNEYS.encode()),
        (
            "pool.json.xz",
            lzma.compress(KEP.encode())[:-9],
            "Copy it again",
            lzma.compress(KEP.encode()),
        ),
    ],
    ids=["workbook", "binary", "packed"],
)
def test_damaged_files(write, refusal, name, spoilt, advice, sound):
    assert advice in refusal(spoilt, name)
    assert graftsim.match(write(sound, name)).transplants == 2
