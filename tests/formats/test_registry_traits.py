"""A registry's further columns as traits, and what is kept out of results."""

import json
from math import nan

import numpy as np
import pytest

from graftsim.errors import InputError
from graftsim.formats.exchange_tools.kep_out import write_pool
from graftsim.formats.pools import read_pool
from graftsim.matching.pool import Pool

REGISTRY = """\
id,role,blood,Age (y),urgent,sex,Name,donor1_blood,Donor age,donor2_blood,donor2_age,donor2_smoker
P1,,A,34,1,F,Alpha,B,40,O,61,yes
P2,,B,,0,M,Beta,A,52 years,,,
P3,,B,"70,5",0,f,Gamma,A,n/a,B,33,No
N1,donor,O,45,,M,Delta,,,,,
N2,donor,O,,,,Epsilon,,28,,,
"""


@pytest.fixture
def with_column(write):
    def read(heading, cells):
        rows = [f'P{i},A,B,"{cell}"' for i, cell in enumerate(cells)]
        return read_pool(write("\n".join([f"id,blood,donor1_blood,{heading}", *rows])))

    return read


def test_columns_become_traits_of_their_people(write):
    file = read_pool(write(REGISTRY), market="kidney")
    patients, donors = file.cohort.patients.traits, file.cohort.donors.traits
    assert (set(patients), set(donors)) == ({"age", "urgent", "sex"}, {"age", "sex", "smoker"})
    np.testing.assert_equal(patients["age"].values, [34, nan, 70.5])
    np.testing.assert_equal(donors["age"].values, [40, 61, 52, nan, 33, 45, 28])
    assert [patients[name].levels for name in ("age", "urgent", "sex")] == [(), (0, 1), ("F", "M")]
    assert donors["smoker"].values.tolist() == ["", "yes", "", "", "No", "", ""]
    assert file.warnings == (
        "These columns are traits, and exclude no graft: Age (y), urgent, Donor age, donor2_age, "
        "donor2_smoker.",
        "These columns were not used: Name.",
    )


def test_exports_keep_traits(write, tmp_path):
    file = read_pool(write(REGISTRY), market="kidney")
    write_pool(file, tmp_path / "pool.json")
    back = read_pool(tmp_path / "pool.json")
    for side in ("patients", "donors"):
        ours, theirs = getattr(file.cohort, side).traits, getattr(back.cohort, side).traits
        assert list(ours) == list(theirs)
        for name in ours:
            np.testing.assert_equal(vars(ours[name]), vars(theirs[name]))


def test_other_tools_properties_are_judged_like_columns(write):
    people = {f"R{i}": {"properties": {"Age": 30 + i, "surname": "Alpha"}} for i in (1, 2)}
    document = {"data": {"D": {"sources": ["R1"], "matches": []}}, "recipients": people}
    file = read_pool(write(json.dumps(document), "pool.json"))
    assert {n: t.values.tolist() for n, t in file.cohort.patients.traits.items()} == {
        "age": [31, 32]
    }
    assert "surname" in file.warnings[0]


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        *[
            (heading, ["alpha", "beta"] * 10)
            for heading in ("PatientName", "Remarks", "donor_name", "Donor 2", "備考", "Seen by")
        ],
        *[(heading, ["7171", "8282"] * 3) for heading in ("Hospital No.", "Year of birth")],
        ("MRN", ["7171", "7172", "7173", "7174", "7175", "7176"]),
        ("x", ["Alpha", "Beta"]),
        ("x", ["Alpha", "Alpha", "Beta", "Beta"]),
        ("x", ["Alpha Beta", "Gamma Delta"] * 20),
        ("x", ["fine"] * 20 + ["ring daughter"]),
        ("diagnosis", ["IgA"] * 9 + ["see the letter of Alpha"]),
        ("status", ["Dr Alpha", "Dr Beta"] * 5),
        ("x", ["1961-04-02", "1975-11-30"] * 5),
        ("x", ["19610402", "19751130"]),
        ("x", ["alpha@example.org"] * 9),
        ("x", [f"code{i // 3}" for i in range(3000)]),
    ],
)
def test_free_text_and_identifiers_are_left_out(with_column, heading, cells, tmp_path):
    file = with_column(heading, cells)
    traits = [*file.cohort.patients.traits.values(), *file.cohort.donors.traits.values()]
    assert all(trait.private and not trait.levels for trait in traits)
    assert file.warnings[-1].endswith(f": {heading}.")
    write_pool(file, tmp_path / "pool.json")
    assert cells[-1] not in (tmp_path / "pool.json").read_text() + " ".join(file.warnings)


@pytest.mark.parametrize(
    ("heading", "cells", "levels"),
    [
        ("x", ["High", "low"], ("High", "low")),
        ("x", ["Gold", "Silver"] * 4, ("Gold", "Silver")),
        ("x", ["1A", "2", "3"] * 2, ("1A", "2", "3")),
        ("x", ["1", "2", "3"] * 2, (1, 2, 3)),
        ("x", ["31", "52", "47"], ()),
        ("diagnosis", ["IgA Nephropathy", "Diabetes"] * 2, ("Diabetes", "IgA Nephropathy")),
    ],
)
def test_levels(with_column, heading, cells, levels):
    trait = with_column(heading, cells).cohort.patients.traits[heading]
    assert (trait.levels, trait.private) == (levels, False)


def test_text_among_numbers_is_an_error_only_on_use(with_column):
    file = with_column("age", ["34", "ask Alpha", "51"])
    assert "row 3, column 'age'" in file.warnings[1]
    assert "Alpha" not in " ".join(file.warnings)
    with pytest.raises(InputError, match="row 3, column 'age': 'ask Alpha' is not a number"):
        Pool.of(file.cohort).traits["age"]


def test_a_name_of_the_results_is_changed(with_column):
    file = with_column("Wait", ["3", "14"])
    assert file.cohort.patients.traits["registry_wait"].values.tolist() == [3, 14]
    assert "registry_wait" in file.warnings[1]


def test_bodies_are_in_kg_and_cm(with_column):
    heights = with_column("height", ["1.72", "165 cm"]).cohort.patients.traits["height"]
    assert heights.values.tolist() == [172, 165]
    assert "kg" in with_column("Donor weight (lb)", ["150"]).cohort.donors.traits["weight"].fault


def test_policies_can_count_mismatches(write):
    header = "id,blood,hla,unacceptable,donor1_blood,donor1_hla\n"
    pool = Pool.of(read_pool(write(header + "P,A,B62 B7 DR4,,B,B*15:01 B*39:01 DRB1*04")).cohort)
    assert (pool.traits["hla_b"][0], pool.donor_traits["hla_b"][0]) == ("B7 B62", "B39 B62")
    assert pool.traits["hla_dr"][0] == pool.donor_traits["hla_dr"][0] == "DR4"
    assert all(trait.private for trait in pool.cohort.donors.traits.values())
    assert "row 2, column 'hla'" in read_pool(write(header + "P,A,see file,,B,B7")).warnings[0]
