"""Registries as other programs export them. Where one is refused, the advice is followed."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import graftsim
from graftsim import InputError, read_pool
from graftsim.formats.registries.crossmatch import notes_on_own_draws

HEAD = "id,blood,pra,donor1_blood"
RIVALS = ("K1,A,0,B", "K2,A,0,B", "K3,B,0,A")
"""K1 and K2 compete for the one swap with K3."""


def rivals(header, *cells, separator=","):
    rows = zip((HEAD, *RIVALS), (header, *cells), strict=True)
    return "\n".join(f"{row.replace(',', separator)}{separator}{cell}" for row, cell in rows)


def trait(path, name):
    return graftsim.Pool.of(read_pool(path).cohort).traits[name].tolist()


@pytest.mark.parametrize(
    ("heading", "stays", "goes"),
    [
        ("IncludeInMatchRun", "TRUE", "FALSE"),
        ("is_active", "1.0", "0.0"),
        ("In pool?", "Y", "n"),
        ("Exclude", "", "x"),
        ("On hold", "NA", "yes"),
        ("deceased", "0", "1"),
        ("Status", "Active", "Temporarily inactive"),
        ("Waitlist status", "Active", "Inactive - medical"),
        ("Active", "active", "inactive"),
        ("Alive", "1", "0"),
        ("ACTV_FLG", "Y", "N"),
        ("withdrawn___1", "Unchecked", "Checked"),
        ("dead", ".00", "1.00"),
        ("status", "1. Active", "3. Died"),
        ("Status", "STATUS_ACTIVE", "STATUS_INACTIVE"),
        ("CAN_DEATH_DT", ".", "03/14/2021"),
        ("Status", "aktiv", "verstorben"),
        ("Patient status", "waiting", "DECEASED"),
        ("Vital status", "alive", "dead"),
        ("state", "listed", "transplanted"),
        ("Date of death", "", "2021-03-04"),
        ("Removal reason", "", "too sick"),
        ("Outcome date", "", "2021-03-04"),
    ],
)
def test_those_who_take_no_part_are_left_out(write, heading, stays, goes):
    file = read_pool(write(rivals(heading, goes, stays, stays)))
    assert file.patient_ids == ("K2", "K3") and "left out" in file.notes[0]
    assert not file.cohort.patients.traits


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("status", ("1A", "1B", "2")),
        ("state", ("NY", "TX", "CA")),
        ("state", ("TX", "TX", "TX")),
        ("previous transplant", ("yes", "no", "no")),
        ("Hepatitis B", ("inactive", "active", "active")),
        ("On deceased donor list", ("yes", "no", "no")),
        ("Excluded (trait)", ("yes", "no", "no")),
        ("type", ("adult", "adult", "child")),
    ],
)
def test_other_columns_leave_nobody_out(write, heading, cells):
    file = read_pool(write(rivals(heading, *cells)))
    assert len(file.patient_ids) == 3 and len(file.cohort.patients.traits) == 1


def test_a_donor_who_has_withdrawn_gives_nothing(write):
    table = rivals("donor2_blood,Donor 1 status", "O,withdrawn", ",active", ",active")
    assert read_pool(write(table)).donor_ids == ("K1/2", "K2/1", "K3/1")


@pytest.mark.parametrize(
    ("heading", "pair", "row"),
    [
        ("NDD", "0", "AB,0,O,1"),
        ("Altruistic donor?", "", "AB,NA,O,Yes"),
        ("is_altruist", "False", "O,,,True"),
        ("donor_type", "DONOR", ",,O,NON_DIRECTED"),
        ("Pair type", "incompatible", "NA,NA,O,bridge donor"),
        ("role", "pair", ",,O,altruistic donor"),
    ],
)
def test_a_non_directed_donor_has_no_patient(write, heading, pair, row):
    file = read_pool(write(rivals(heading, pair, pair, pair) + f"\nN1,{row}"))
    (single,) = file.cohort.single_donors
    assert len(file.patient_ids) == 3
    assert (file.donor_ids[single], file.cohort.donors.blood[single]) == ("N1", 0)


@pytest.mark.parametrize(
    "table",
    [
        "id,blood,donor_id,donor_blood\nK1,A,D1,B\nK2,B,D3,A\nK1,A,D2,B\nK3,B,D4,A",
        "id,blood,donor_blood\nK1,A,B\nK1,,AB\nK2,B,A\nK3,B,A",
        ",Pair ID,Recipient ID,blood,donor_id,donor_blood\n0,1,K1,A,7,B\n1,2,K1,A,8,B\n"
        "2,3,K2,B,9,A\n3,4,K3,B,10,A",
    ],
)
def test_a_patient_with_a_row_per_donor_needs_one_kidney(write, table):
    result = graftsim.match(write(table))
    assert result.transplants == 2 and len(result.file.cohort.donors_of[0]) == 2


@pytest.mark.parametrize(
    ("heading", "cells", "separator", "values"),
    [
        ("age", ("18 months", "6 years", "4"), ",", [1.5, 6, 4]),
        ("age", ("18 mo", "6 mo", "2y 6mo"), ",", [1.5, 0.5, 2.5]),
        ("x (days)", ("2 weeks", "3", "1 yr"), ",", [14, 3, 365.25]),
        ("x", ("6 months", "1 year", "18 months"), ",", [6, 12, 18]),
        ("x;y", ("1.250;70,5", "1,250;1", "1.250,5;1"), ";", [1250, 1.25, 1250.5]),
        ("x;y", ("1.250;70,5", "340;1", "NA;1"), ";", [1250, 340, np.nan]),
        ("x,y", ('"1,250",70.5', "1.250,1", '"1,250,000",1'), ",", [1250, 1.25, 1250000]),
        ("x,y", ('1.250,"2,30"', "3,1", "4,1"), ",", [1.25, 3, 4]),
        ("x", ("yes", "Y", "No"), ",", ["yes", "yes", "No"]),
    ],
)
def test_numbers_keep_their_meaning(write, heading, cells, separator, values):
    path = write(rivals(heading, *cells, separator=separator))
    np.testing.assert_equal(trait(path, "age" if heading == "age" else "x"), values)


def test_lung_donors_in_a_row_each(write):
    file = read_pool(write("id,blood,weight,donor_blood,donor_weight\nL1,A,50,O,70\nL1,A,50,B,60"))
    assert (file.market, file.cohort.donors.size.tolist()) == ("lung", [70, 60])


def test_a_pra_at_the_end_of_the_scale(write):
    table = "id,blood,pra,donor1_blood\nK1,A,>99,B\nK2,B,<1%,A\nK3,B,≥ 98 %,A"
    assert read_pool(write(table)).cohort.patients.pra == pytest.approx([0.995, 0.005, 0.99])


@pytest.mark.parametrize(
    ("cell", "day"),
    [
        ("平成26年3月20日", date(2014, 3, 20)),
        ("令和元年5月7日", date(2019, 5, 7)),
        ("R2.3.4", date(2020, 3, 4)),
        ("Ｈ３０／１２／１", date(2018, 12, 1)),  # noqa: RUF001
        ("民國110年3月4日", date(2021, 3, 4)),
        ("2021년 3월 4일", date(2021, 3, 4)),
        ("09MAR2021:10:30:00.000", date(2021, 3, 9)),
        ("09MAR21:00:00:00", date(2021, 3, 9)),
        ("09mar2021", date(2021, 3, 9)),
        ("11/23/68", date(1968, 11, 23)),
        ("20210309.0", date(2021, 3, 9)),
    ],
)
def test_dates(write, cell, day):
    assert f"from {day}" in read_pool(write(rivals("arrival", cell, cell, cell))).notes[0]


@pytest.mark.parametrize(
    "table",
    [
        rivals("visits", 3, 4, 5) + "\nGrand Total:,,,,12",
        rivals("visits", 3, 4, 5) + "\n,,0,,12",
        rivals("visits", 3, 4, 5) + "\n(3 rows)",
        rivals("visits", 3, 4, 5) + "\nNA,NA,NA,-,-",
        rivals("visits", 3, 4, 5).replace("visits\n", "visits\n,,%,,(days)\n"),
    ],
)
def test_totals_and_units_are_nobody(write, table):
    assert trait(write(table), "visits") == [3, 4, 5]


def test_a_row_of_units_counts(write, refusal):
    lungs = "id,blood,weight,donor1_blood,donor1_weight,donor2_blood,donor2_weight\n"
    assert "Convert it to kg" in refusal(lungs + ",,lb,,kg,,kg\n1,A,150,O,70,O,70")


TYPED = "id,blood,unacceptable,donor1_blood,donor1_hla\nK1,A,{},B,DR15 DR17\nK2,B,,A,DR4 DR12"


@pytest.mark.parametrize(
    ("cell", "transplants"),
    [("\"['DR11', 'DR12']\"", 0), ("[]", 2), ('"c(""DR11"", ""DR13"")"', 2), ("DR13-DR14", 2)],
)
def test_lists_of_antibodies(write, cell, transplants):
    assert graftsim.match(write(TYPED.format(cell))).transplants == transplants


DATED = rivals("arrival", "21/09/01", "22/02/01", "22/06/01")
BY_DONOR = "id,blood,donor1_blood\nK1,A,B\nK1,A,AB\nK3,B,A"
ADVICE = {
    "a doubtful flag": (
        rivals("Medically eligible", "no", "yes", "yes"),
        "head it 'include'",
        ("Medically eligible", "include"),
        ["K2", "K3"],
    ),
    "a doubtful flag that is a trait": (
        rivals("Active lifestyle,score", "no,1", "yes,0", "yes,0"),
        "with '(trait)'",
        ("lifestyle", "lifestyle (trait)"),
        ["K1", "K3"],
    ),
    "doubtful words": (
        rivals("Situación", "deceased", "active", "active"),
        "head it 'outcome'",
        ("Situación", "outcome"),
        ["K2", "K3"],
    ),
    "a doubtful flag the other way round": (
        rivals("Consent withdrawn", "yes", "no", "no"),
        "or else 'exclude'",
        ("Consent withdrawn", "exclude"),
        ["K2", "K3"],
    ),
    "a status with further words": (
        rivals("status", "suspended until May", "active", "active"),
        "until May=KIND",
        {"outcomes": {"suspended until May": "inactive"}},
        ["K2", "K3"],
    ),
    "a patient under two pairs' ids": (
        "id,MRN,blood,donor_blood\n1,K1,A,B\n2,K1,A,AB\n3,K3,B,A",
        "head it 'patient id'",
        ("MRN", "patient id"),
        ["K1", "K3"],
    ),
    "a donor of two patients": (
        "id,blood,donor_id,donor_blood\nK1,A,D1,B\nK2,A,D1,B\nK3,B,D2,A",
        "keep her in one place",
        ("K2,A,D1,B", "K2,A,,"),
        ["K1", "K3"],
    ),
    "a patient who has died in one of her rows": (
        "id,blood,donor_id,donor_blood,dead\nK1,A,a,B,no\nK1,A,b,B,yes\nK3,B,c,A,no",
        "make the rows agree",
        ("B,no", "B,yes"),
        [],
    ),
    "an altruist twice": (
        "id,type,blood,donor_blood\nK1,pair,A,AB\nN1,altruist,,O\nN1,altruist,,O",
        "keep her in one place",
        ("O\nN1,altruist,,O", "O"),
        ["K1"],
    ),
    "a status in codes": (
        rivals("END_STAT", 4999, 4010, 4010),
        "4010=KIND",
        {"outcomes": {"4010": "waiting", "4999": "inactive"}},
        ["K2", "K3"],
    ),
    "a filter": (rivals("filter_$", 0, 1, 1), "'include'", ("filter_$", "include"), ["K2", "K3"]),
    "a type in codes": (
        rivals("Type", "AD", "PAIR", "PAIR"),
        "with 'altruist'",
        ("B,AD", "B,altruist"),
        ["K2", "K3"],
    ),
    "a dummy's id": (
        f"{HEAD}\nK1,A,0,AB\nNDD1,AB,0,O",
        "Add a column 'NDD'",
        ("blood\nK1,A,0,AB\nNDD1,AB,0,O", "blood,NDD\nK1,A,0,AB,no\nNDD1,AB,0,O,yes"),
        ["K1"],
    ),
    "an empty flag": (rivals("active", "", 1, 1), "yes or no", ("B,\n", "B,no\n"), ["K2", "K3"]),
    "an empty outcome": (
        rivals("score,outcome", "1,", "0,waiting", "0,waiting"),
        "Write 'waiting'",
        ("1,\n", "1,waiting\n"),
        ["K1", "K3"],
    ),
    "an unknown outcome": (
        rivals("outcome", "RIP", "", ""),
        '--outcome "RIP=KIND"',
        {"outcomes": {"rip": "died"}},
        ["K2", "K3"],
    ),
    "a doubtful altruist": (
        rivals("source", "altruist", "pair", "pair"),
        "head the column 'type'",
        ("source", "type"),
        ["K2", "K3"],
    ),
    "a donor without a patient": (
        f"{HEAD},role\nK1,A,0,AB,\nN1,,,O,",
        "write 'donor' in a column 'role'",
        ("O,", "O,donor"),
        ["K1"],
    ),
    "a dummy patient": (
        f"{HEAD},role\nK1,A,0,AB,\nN1,AB,,O,donor",
        "Keep only hers",
        ("N1,AB", "N1,"),
        ["K1"],
    ),
    "a row per person": (
        f"{HEAD},role,partner\nK1,A,0,,,\nD1,B,,,donor,K1\nK3,B,0,A,,",
        "in her row",
        ("0,,,\nD1,B,,,donor,K1", "0,B,,"),
        ["K1", "K3"],
    ),
    "a row per donor": (
        BY_DONOR,
        "her own 'donor_id'",
        (BY_DONOR, "id,blood,donor1_blood,donor_id\nK1,A,B,a\nK1,A,AB,b\nK3,B,A,d"),
        ["K1", "K3"],
    ),
    "a row twice": (
        f"{HEAD}\nK1,A,0,B\nK1,A,0,B\nK3,B,0,A",
        "remove it",
        ("B\nK1,A,0,B", "B"),
        ["K1", "K3"],
    ),
    "a donor's column without her name": (
        "id,blood,donor_blood,relation\nK1,A,B,son\nK1,A,B,wife\nK3,B,A,son",
        "start that heading with 'donor'",
        ("relation", "donor relation"),
        ["K1", "K3"],
    ),
    "two-digit years": (
        DATED,
        "--date-order year-first",
        {"date_order": "year-first"},
        ["K1", "K3"],
    ),
    "a year of no era": (
        rivals("arrival", "26年3月20日", "2016-01-01", "2016-01-01"),
        "like 2024-03-31",
        ("26年3月20日", "2014-03-20"),
        ["K1", "K3"],
    ),
    "a far future": (
        rivals("arrival", "2068-01-01", "2016-01-01", "2016-01-01"),
        "Correct its year",
        ("2068", "1968"),
        ["K1", "K3"],
    ),
    "years": (rivals("arrival", 1994, 1993, 1993), "periods from 1", ("199", ""), ["K2", "K3"]),
    "R's days": (rivals("arrival", 19002, 19001, 19001), "day numbers", ("1900", ""), ["K2", "K3"]),
    "a range": (TYPED.format("DR11 - DR13"), "List every", (" - ", " DR12 "), []),
    "a short range": (TYPED.format("DR11..13"), "range", ("..", " 12 "), []),
    "NA for antibodies": (TYPED.format("NA"), "Write 'none'", ("NA", "none"), ["K1", "K2"]),
    "thousands": (
        rivals("score", "1.250", 340, 1, separator=";"),
        "leave out the mark",
        ("1.250", "1250"),
        ["K1", "K3"],
    ),
    "decimals": (
        rivals("score", '"1,250"', 340, 1),
        "Add a 0",
        ("1,250", "1,2500"),
        ["K2", "K3"],
    ),
    "no unit": (
        rivals("score", "5 years", 90, 1),
        "one in the heading",
        ("score", "score (days)"),
        ["K1", "K3"],
    ),
    "a look-alike": (
        "id,blood,unacceptable,DSA,donor1_blood,donor1_hla\nK1,A,,DR12,B,DR15\nK2,B,A1,,A,DR12",
        "to 'unacceptable'",
        ("DSA", "unacceptable"),
        [],
    ),
    "types without antibodies": (
        "id,blood,donor1_blood,donor1_hla\nK1,A,B,A1\nK2,B,A,A2",
        "Add it",
        ("hla\n", "hla,unacceptable\n"),
        ["K1", "K2"],
    ),
    "a bare antigen": (TYPED.format("12"), "with its locus", ("A,12", "A,DR12"), []),
    "a missing type": (
        TYPED.format("DR1").replace("DR4 DR12", ""),
        "is missing",
        ("B,,A,", "B,,A,DR1"),
        [],
    ),
    "fractions": (f"{HEAD}\nK1,A,1,B\nK2,B,0,A", "--pra-unit", {"pra_unit": "fraction"}, []),
    "an empty PRA": (f"{HEAD}\nK1,A,NA,B\nK2,B,0,A", "with 0", ("NA", "0"), ["K1", "K2"]),
    "a blood type": (f"{HEAD}\nK1,II,0,B\nK2,B,0,A", "O, A, B or AB", ("II", "A"), ["K1", "K2"]),
    "a heading": (
        "id,gruppe,donor_blood\nK1,A,B\nK2,B,A",
        "rename one",
        ("gruppe", "blood"),
        ["K1", "K2"],
    ),
    "a heading twice": (
        rivals("ABO", "A", "A", "B").replace("K2,A,0,B,A\n", ""),
        "rename one",
        ("ABO", "x"),
        ["K1", "K3"],
    ),
    "a comma": (
        f"{HEAD},x\nK1,A,0,B,1,5\nK2,B,0,A,2",
        "Put quotes",
        ("1,5", '"1,5"'),
        ["K1", "K2"],
    ),
    "an open quote": (f'{HEAD}\n"K1,A,0,B\nK2,B,0,A', "remove the mark", ('"', ""), ["K1", "K2"]),
    "an error value": (
        f"{HEAD}\nK1,A,#REF!,B\nK2,B,0,A",
        "Put in the value",
        ("#REF!", "0"),
        ["K1", "K2"],
    ),
    "two units": (rivals("score", "70 kg", "100 lb", 1), "Convert", ("100 lb", "45"), ["K1", "K3"]),
}


@pytest.mark.parametrize(("table", "advice", "remedy", "served"), ADVICE.values(), ids=ADVICE)
def test_advice_works_when_followed(write, table, advice, remedy, served):
    def transplanted(text, **options):
        if "score" in text or "arrival" in text:
            options["priority"] = "score" if "score" in text else "longest-waiting"
        result = graftsim.match(write(text), **options)
        return [p for p in result.file.patient_ids if p not in result.to_dict()["unmatched"]]

    with pytest.raises(InputError) as refusal:
        transplanted(table)
    assert advice in str(refusal.value) and " faults:" not in str(refusal.value)
    if isinstance(remedy, dict):
        assert transplanted(table, **remedy) == served
    else:
        assert transplanted(table.replace(*remedy)) == served


def test_one_cause_gives_one_message(refusal):
    message = refusal("\n".join([HEAD, *(f"K{i},{i % 4 + 1},0,A" for i in range(800))]))
    assert "\n" not in message and "799 more" in message


def test_chances_after_the_arcs(write, refusal):
    arcs = "3 3\n0 1 1\n1 2 1\n2 0 1\n"
    assert "Remove those lines" in refusal(arcs + "0.1 0.2 0.3\n" * 800, "pool.input")
    assert graftsim.match(write(arcs, "pool.input")).transplants == 3


@pytest.mark.parametrize(
    ("donor", "word"),
    [
        ('"sources": [1]', "'matches'"),
        ('"matches": [], "partner_recipient": 1', "partner_recipient"),
        ('"sources": [1], "matches": [], "isActive": false', "takes part"),
    ],
)
def test_json_of_another_tool(refusal, donor, word):
    assert word in refusal(
        f'{{"donors": [{{"id": 1, {donor}}}], "recipients": [{{"id": 1}}]}}', "a.json"
    )


def test_a_frame_is_read_as_its_file(write, same_pool):
    table = rivals(
        "donor2_id,donor2_blood,arrival,urgent",
        *(["7,O,2021-03-04,True"] + [",,2021-05-04,False"] * 2),
    )
    path = write(table)
    frame = pd.read_csv(path, parse_dates=["arrival"])
    for given in (frame, frame.set_index("id"), frame.convert_dtypes()):
        same_pool(read_pool(path), read_pool(given))
    assert (
        graftsim.match(frame, priority="urgent").to_dict()
        == graftsim.match(path, priority="urgent").to_dict()
    )
    with pytest.raises(InputError, match="the DataFrame, row 3, column 'blood'"):
        read_pool(frame.assign(blood=["A", "Q", "B"]))
    with pytest.raises(InputError, match="DataFrame"):
        read_pool([1, 2])


def test_pairs_that_are_drawn_compatible_are_counted(write):
    table = "\n".join([f"{HEAD},crossmatch", "S,A,0,A,", *(f"K{i},A,50,A," for i in range(40))])
    result = graftsim.match(write(table))
    assert notes_on_own_draws(result.file)[0].startswith(f"{result.direct - 1} of the 41")
    assert not notes_on_own_draws(read_pool(write(table.replace("50,A,", "50,A,positive"))))


@pytest.mark.slow
def test_a_frame_supplies_a_scenarios_people(write):
    path = write(rivals("urgent", "yes", "no", "no"))

    def runs(people):
        arrivals = {"resample": people, "per_period": 4}
        scenario = graftsim.Scenario(market="kidney", arrivals=arrivals, policies=["two-way"])
        return graftsim.run(scenario, replications=3, jobs=1).runs

    pd.testing.assert_frame_equal(runs(pd.read_csv(path)), runs(path))
