"""`match` on typed registries, and `--why`."""

import json
from pathlib import Path

import pytest

from graftsim.clearing.match import match_pool
from graftsim.clearing.reasons import explain
from graftsim.errors import InputError
from graftsim.formats.pools import read_pool
from graftsim.formats.registries.hla import serology as hla_serology

TYPED = Path(__file__).parents[1] / "data" / "field"
EXAMPLES = Path(__file__).parents[2] / "examples" / "registries"
LACKING = TYPED / "one_donor_lacks_a_locus.csv"


def test_undecidable_grafts_are_counted_and_may_be_allowed(cli):
    strict = json.loads(cli("match", LACKING, "--json").out)
    lenient = json.loads(cli("match", LACKING, "--json", "--allow-undecidable").out)
    assert strict["undecidable"] == lenient["undecidable"] == {"grafts": 2, "donors": {"K3/1": 2}}
    assert (strict["transplants"], lenient["transplants"]) == (2, 4)
    assert "K3/1. They were not used" in " ".join(strict["notes"])
    assert "K3/1. They were allowed" in " ".join(lenient["notes"])


def test_warnings_reach_the_notes(cli, tmp_path):
    (tmp_path / "pool.csv").write_text("id,blood,donor1_blood,remarks\nP1,A,B,none")
    notes = json.loads(cli("match", tmp_path / "pool.csv", "--json").out)["notes"]
    assert "These columns were not used: remarks." in notes


@pytest.mark.parametrize(
    ("path", "donor", "patient", "words"),
    [
        (
            TYPED / "allele_of_another_antigen.csv",
            "K3/1",
            "K1",
            "B*15:03 meets the antibody to B72",
        ),
        (TYPED / "bw4_bw6_implied.csv", "K3", "K1", "B57 meets the antibody to Bw4"),
        (TYPED / "antigens_in_brackets.csv", "K3", "K1", "does not rule out DQ8"),
        (LACKING, "K3", "K1", "not fully typed for DQ, so DQ2"),
        (LACKING, "K1", "K2", "type B cannot give to a patient of type A"),
        (LACKING, "K4", "K1", "Donor K4/1 suits patient K1."),
        (EXAMPLES / "lung_registry.csv", "L01/1", "L01", "71 kg, less than the patient's 78.7 kg"),
        (EXAMPLES / "liver_registry.csv", "H02/2", "H02", "has 260.0 ml"),
    ],
)
def test_why(cli, path, donor, patient, words):
    assert words in cli("match", path, "--why", donor, patient).out


def test_why_as_json_and_with_wrong_ids(cli):
    answer = json.loads(cli("match", LACKING, "--why", "K3", "K1", "--json").out)
    assert (answer["suits"], answer["reasons"][0]["rule"]) == (False, "undecidable")
    assert "no patient 'K9'" in cli("match", LACKING, "--why", "K3", "K9").err
    assert (
        "L01/1 or L01/2" in cli("match", EXAMPLES / "lung_registry.csv", "--why", "L01", "L02").err
    )


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.csv")), ids=lambda path: path.stem)
def test_a_graft_has_reasons_exactly_if_it_does_not_suit(path):
    file = read_pool(path)
    for donor in file.donor_ids[:30]:
        for patient in file.patient_ids[:30]:
            explanation = explain(file, donor, patient)
            assert explanation.suits != bool(explanation.reasons)


def test_a_path_with_options_for_reading_and_for_the_policy():
    result = match_pool(LACKING, "static-optimal", max_size=2, allow_undecidable=True)
    assert (result.transplants, result.policy["max_size"]) == (4, 2)
    assert "suits patient K1, although" in str(result.why("K3/1", "K1"))
    with pytest.raises(InputError, match="already read"):
        match_pool(result.file, allow_undecidable=True)
    with pytest.raises(InputError, match="max_sise"):
        match_pool(LACKING, "static-optimal", max_sise=2)


def test_a_file_without_types_loads_no_hla_table():
    hla_serology._table.cache_clear()
    read_pool(EXAMPLES / "kidney_arrivals.csv")
    assert hla_serology._table.cache_info().currsize == 0
