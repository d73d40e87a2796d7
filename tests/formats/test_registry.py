import csv
import math
import re
from pathlib import Path

import pytest
from openpyxl import Workbook

from graftsim.formats.pools import read_pool
from graftsim.matching.history import NEVER
from graftsim.matching.markets import Kind, Organ
from graftsim.matching.pool import Pool

EXAMPLES = Path(__file__).parents[2] / "examples" / "registries"
LIVER = "id,blood,height,weight,donor1_blood,donor1_graft,donor2_blood,donor2_graft\n"


def pairs(header, *cells):
    """A kidney table of A patients with O donors, with these further columns."""
    rows = [f"P{i},A,O,{cell}" for i, cell in enumerate(cells, 1)]
    return "\n".join([f"id,blood,donor1_blood,{header}", *rows])


@pytest.mark.parametrize("name", ["kidney", "lung", "liver", "liver_kidney"])
def test_untidy_tables_equal_clean_ones(name, write, same_pool, tmp_path):
    clean = read_pool(EXAMPLES / f"{name}_registry.csv")
    assert clean.market == name.replace("_", "-")
    head, *rows = csv.reader((EXAMPLES / f"{name}_registry.csv").read_text().splitlines())
    spelling = {"O": "0 neg", "A": "a+", "B": " B Rh- ", "AB": "AB pos", "both": "Both"}
    untidy = [["Registry export"], [], [*(h.replace("_", " ").title() for h in head), "担当"]]
    untidy += [[*(spelling.get(c, c.replace(".", ",")) for c in row), "山田"] for row in rows]
    content = "\r\n\r\n".join(";".join(row) for row in untidy)
    same_pool(clean, read_pool(write(content, encoding="cp932")))
    same_pool(clean, read_pool(write(content.replace(";", "\t"), "pool.txt", "utf-16")))
    book = Workbook()
    for row in [head, *rows]:
        book.active.append([float(c) if re.fullmatch(r"[\d.]+", c) else c or None for c in row])
    book.save(tmp_path / "pool.xlsx")
    same_pool(clean, read_pool(tmp_path / "pool.xlsx"))


def test_a_bare_crossmatch_column_is_the_first_donors(write, arcs):
    pool = read_pool(write(pairs("PRA (%),Crossmatch", "0,positive", "0,negative")))
    assert arcs(pool) == {("P1/1", "P2"), ("P2/1", "P1"), ("P2/1", "P2")}


def test_every_fault_is_listed(refusal):
    rows = ["1,C,170,70,O,400,A,400", "2,A,170,heavy,O,400,A,", "1,A,170,70,O,400", "4"]
    message = refusal(LIVER + "\n".join(rows))
    for place in ["2, column 'blood'", "3, column 'weight'", "3, column 'donor2_graft'"]:
        assert f"row {place}" in message
    for place in ["4, column 'id'", "5, column 'blood'"]:
        assert f"row {place}" in message


def test_liver_sizes(write, refusal):
    volume = 893.485 * math.sqrt(1.7 * 70) / 6 - 439.169
    cohort = read_pool(write(LIVER + "1,A,170,70,O,400,A,455")).cohort
    assert [*cohort.patients.size, *cohort.donors.size] == pytest.approx([0.4 * volume, 400, 455])
    metres = LIVER + "1,A,1.70,70,O,400,A,455"
    assert "--height-unit m" in refusal(metres)
    assert read_pool(write(metres), height_unit="m").cohort.patients.size == cohort.patients.size
    assert "Convert it to kg" in refusal(metres.replace("weight", "weight (lb)"))
    assert "min_graft" in refusal(LIVER + "1,A,60,6,O,400,A,455")
    bodies = "id,blood,min_graft" + "".join(
        f",donor{i}_{field}" for i in (1, 2) for field in ("blood", "height", "weight")
    )
    bodies += "\n1,A,150,O,170,70,O,170,70"
    assert "--market lung or --market liver" in refusal(bodies)
    file = read_pool(write(bodies), market="liver")
    assert file.cohort.donors.size == pytest.approx([0.347 * volume] * 2)
    assert (file.cohort.patients.size, "34.7%" in file.notes[0]) == (150, True)


def test_antigens(write, arcs):
    cells = ["a2; B44,HLA-A*01:01 B8", "none,A2 B7", "A9,A24 B7", "A*01,A23 B44"]
    file = read_pool(write(pairs("unacceptable,donor1_hla", *cells)))
    everything = {(f"P{d}/1", f"P{p}") for d in range(1, 5) for p in range(1, 5)}
    assert everything - arcs(file) == {
        *[("P2/1", "P1"), ("P4/1", "P1"), ("P3/1", "P3"), ("P4/1", "P3"), ("P1/1", "P4")]
    }
    assert file.cohort.patients.kind.tolist().count(Kind.COMPATIBLE) == 3
    assert file.cohort.patients.pra.tolist() == [0.5, 0, 0.5, 0.25]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (pairs("unacceptable,donor1_hla", "A2,A1", ","), "row 3, column 'donor1_hla'"),
        (pairs("unacceptable,donor1_hla", "A2 44,A1"), "'44' in 'A2 44' is not an HLA antigen"),
        (pairs("unacceptable,donor1_hla", "n/a,A1"), "or no test"),
        (pairs("unaceptable,donor1_hla", "A2,A1"), "column 'unacceptable': it is missing"),
        (pairs("unacceptable", "A2"), "column 'donor1_hla': it is missing"),
        (pairs("pra", "0.45", "1"), "--pra-unit fraction or --pra-unit percent"),
        (pairs("pra", "45", "101"), "row 3, column 'pra'"),
        (pairs("pra", "45", ""), "row 3, column 'pra'"),
        (pairs("donor1_id", "D", "D"), "'D' is also the id in row 2"),
        (pairs("arrival", "01/02/2024", "03/04/2024"), "--date-order day-first or"),
        (pairs("arrival", "24/03/05", "24/04/11"), "--date-order year-first"),
        (pairs("arrival", "13/02/2024", "14/02/2024", "02/13/2024"), "row 4, column 'arrival'"),
        (pairs("arrival", "45356"), "day number"),
        (pairs("arrival", "0"), "out of range"),
        (pairs("arrival", "1", "2", "2024-01-01"), "a date among periods"),
        (pairs("arrival,departure", "5,4"), "before the arrival"),
        (pairs("needs", "both"), "one kidney donor and one liver donor"),
        (pairs("PRA class I", "45"), "rename 'PRA class I'"),
        (pairs("role", "", "donor"), "row 3, column 'donor1_blood'"),
        (pairs("role"), "no patients"),
    ],
)
def test_refusals(refusal, content, message):
    assert message in refusal(content)


def test_pra_units(write):
    for cells, unit, pra in [
        (["45%", "1 %"], None, [0.45, 0.01]),
        (["45", "1"], None, [0.45, 0.01]),
        (["0.45", "1"], "fraction", [0.45, 1]),
        (["0.5", "1"], "percent", [0.005, 0.01]),
    ]:
        file = read_pool(write(pairs("cPRA", *cells)), pra_unit=unit)
        assert file.cohort.patients.pra.tolist() == pra


def test_crossmatches_are_drawn_from_the_seed_and_the_ids(write, arcs):
    head, *rows = pairs("pra", *["30"] * 100).split("\n")
    file = read_pool(path := write("\n".join([head, *rows])), seed=5)
    assert "drawn at random from the PRA" in file.notes[0]
    assert Pool.of(file.cohort).suits.mean() == pytest.approx(0.7, abs=4 * math.sqrt(0.21e-4))
    assert arcs(file) != arcs(read_pool(path, seed=6))
    assert arcs(file) == arcs(read_pool(write("\n".join([head, *rows[::-1]])), seed=5))


def test_roles_alternatives_and_places(write):
    file = read_pool(
        write(
            "id,role,blood,donor1_blood,donor1_id,donor1_crossmatch,donor2_blood,pra,region\n"
            "01,,A,B,Ann,,O,0,North\n02,,A,A,,positive,,0,north\n"
            "03,Donor,O,,,,,,South\n04,patient,B,,,,,0,South\n"
        )
    )
    assert file.donor_ids == ("Ann", "01/2", "02/1", "03")
    assert file.cohort.donors.patient.tolist() == [0, 0, 1, -1]
    assert file.cohort.patients.kind.tolist() == [Kind.COMPATIBLE, Kind.INCOMPATIBLE, Kind.SINGLE]
    assert (file.region, file.donor_region[3]) == (("North", "North", "South"), "South")


def test_liver_kidney_donors_give_what_the_table_says():
    path = EXAMPLES / "liver_kidney_registry.csv"
    rows, cohort = list(csv.DictReader(path.read_text().splitlines())), read_pool(path).cohort
    stated = [organ for row in rows for i in (1, 2) if (organ := row[f"donor{i}_organ"])]
    assert [Organ(organ).name.lower() for organ in cohort.donors.organ] == stated


@pytest.mark.parametrize(
    "dates",
    [
        ("2024-02-01", "2024-03-14"),
        ("01/02/2024", "14/03/2024"),
        ("2/1/24", "3/14/24 9:30 AM"),
        ("1.2.2024", "14.3.2024"),
        ("01-Feb-24", "14-Mar-24"),
        ('"February 1st, 2024"', "Thu 14 March 2024"),
        ("20240201", "2024-03-14T23:10:00Z"),
        ("2024年2月1日", "2024. 3. 14."),
    ],
)
def test_date_spellings(write, dates):
    path = write(pairs("arrival,departure", ",".join(dates), dates[1]))
    stays = read_pool(path, period_days=7).stays
    assert (stays.arrival.tolist(), stays.departure.tolist()) == ([1, 7], [7, NEVER])


def test_the_option_settles_dates(write):
    path = write(pairs("arrival", "01/02/2024", "01/03/2024"))
    for order, days in [("day-first", 29), ("month-first", 1)]:
        assert read_pool(path, date_order=order, period_days=1).stays.arrival[1] == 1 + days


def test_an_empty_column_of_antigens_is_pointed_out(write):
    header = "unacceptable,donor1_hla"
    assert "is empty" in read_pool(write(pairs(header, ",A1", ",A2"))).notes[0]
    assert not read_pool(write(pairs(header, "A2,A1", ",A2"))).notes


@pytest.mark.parametrize("more", ["", ",donor1_blood"])
def test_donors_alone_are_read_only_where_they_join_others(more, write, refusal):
    table = f"id,blood,role{more}\nN1,O,donor\nN2,A,altruist"
    file = read_pool(write(table), needs_patients=False)
    assert (file.patient_ids, file.donor_ids) == ((), ("N1", "N2"))
    assert file.cohort.donors.blood[file.cohort.single_donors].tolist() == [0, 1]
    assert ("no patients" if more else "donor1_blood") in refusal(table)
    assert "donor1_blood" in refusal("id,blood,role\nP1,O,patient", needs_patients=False)


def test_one_donor_livers_and_right_lobes(write):
    volume = 893.485 * math.sqrt(1.7 * 70) / 6 - 439.169
    table = (
        "id,blood,min_graft,donor_blood,donor_left_lobe,donor_right_lobe,donor_height,donor_weight"
    )
    rows = [
        "1,A,500,O,400,800,,",
        "2,A,500,O,300,800,,",
        "3,A,500,O,400,,170,70",
        "4,A,500,O,400,,,",
    ]
    file = read_pool(write("\n".join([table, *rows])))
    expected = pytest.approx([800, 0, volume - 400, math.nan], nan_ok=True)
    assert file.market == "liver" and file.cohort.donors.right_lobe == expected
