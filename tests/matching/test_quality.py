"""The donor index against Massie et al. (2016), from a registry's own columns."""

import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from graftsim import InputError, read_pool
from graftsim.matching import quality

CASES = json.loads((Path(__file__).parents[1] / "data" / "lkdpi.json").read_text())["cases"]
FIRST = np.array([0])
TYPE = "B7 B8 DR1 DR4"


@pytest.fixture
def cohort_of(tmp_path):
    def read(*rows):
        rows = [{"id": i, "blood": "A", "donor_blood": "A"} | row for i, row in enumerate(rows)]
        lines = [rows[0], *(row.values() for row in rows)]
        (tmp_path / "pool.csv").write_text("\n".join(",".join(map(str, each)) for each in lines))
        return read_pool(tmp_path / "pool.csv").cohort

    return read


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_the_worked_cases(cohort_of, case):
    given = case["inputs"]
    b = ["B7 B8", "B7 B44", "B44 B35"][given["hla_b_mismatches"]]
    dr = ["DR1", "DR1 DR7", "DR7 DR11"][given["hla_dr_mismatches"]]
    row = {name: given[name] for name in given if name.startswith("donor") and "kg" not in name}
    row |= {
        "donor_blood": "B" if given["abo_incompatible"] else "O",
        "Donor weight (kg)": given["donor_kg"],
        "donor_relationship": "wife" if given["unrelated"] else "Brother",
        "donor_hla": f"{b} {dr}",
        "sex": "M" if given["patient_male"] else "F",
        "weight": given["patient_kg"],
        "hla": TYPE,
        "unacceptable": "",
    }
    cohort = cohort_of(row)
    assert quality.donor_index(cohort, FIRST, FIRST) == pytest.approx([case["lkdpi"]])
    years = 14.78 * math.exp(-0.01239 * case["lkdpi"])
    assert quality.graft_years(cohort, FIRST, FIRST) == pytest.approx([years])
    assert not quality.assumed_terms(cohort)


def test_unknown_terms_are_the_reference_donors_and_are_named(cohort_of):
    cohort = cohort_of({"donor_age": ""}, {"donor_age": 60})
    both = np.arange(2)
    assert quality.donor_index(cohort, both, both) == pytest.approx([13.314, 13.314 + 18.5])
    assert quality.graft_years(cohort, FIRST, FIRST) == pytest.approx([quality.REFERENCE_YEARS])
    terms = quality.assumed_terms(cohort)
    assert len(terms) == 9 and "1 of the donors" in terms[0] and "eGFR" in terms[1]


def test_kinship_and_mismatches_count_together_or_not_at_all(cohort_of):
    typed, related = {"hla": TYPE, "donor_hla": TYPE, "unacceptable": ""}, {"donor_related": "yes"}
    both = np.arange(2)

    def index(*rows):
        return quality.donor_index(cohort_of(*rows), both[:, None], both)

    assert index(typed, typed) == pytest.approx(np.full((2, 2), 13.314))
    assert index(related, related) == pytest.approx(np.full((2, 2), 13.314))
    stranger = 13.314 - 2 * 8.57 - 2 * 8.26
    expected = np.array([[stranger + 10.61, 13.314], [stranger, 13.314]])
    assert index(typed | related, typed | {"donor_related": ""}) == pytest.approx(expected)


def test_stated_years_bear_only_the_blood_barrier(cohort_of):
    cohort = replace(
        cohort_of({"donor_age": 70}, {"donor_blood": "B", "donor_age": 30}), graft_years=10
    )
    years = quality.graft_years(cohort, np.arange(2), np.arange(2))
    assert years == pytest.approx([10, 10 * math.exp(-0.01239 * 27.3)])


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ({"donor_weight": 170}, "pounds"),
        ({"weight": 175}, "pounds"),
        ({"Donor weight (lb)": 110}, "kg"),
        ({"donor_egfr": 0.9}, "creatinine"),
        ({"Donor eGFR (µmol/L)": 80}, "mL/min"),
        ({"donor_sbp": 16}, "mmHg"),
        ({"donor_sbp": "120/80"}, "as numbers"),
        ({"donor_sex": 1}, "M or F"),
    ],
)
def test_impossible_units_are_refused(cohort_of, row, cause):
    with pytest.raises(InputError, match=cause):
        quality.check_units(cohort_of(row))
