"""Invented files, as laboratories, surveys and programs keep them. `expected.csv` explains each."""

import csv
import json
from pathlib import Path

import pytest

from graftsim import read_pool

DATA = Path(__file__).parents[1] / "data"
FOLDERS = (DATA / "field", DATA / "exports")
CASES = [
    case | {"path": folder / case["file"]}
    for folder in FOLDERS
    for case in csv.DictReader((folder / "expected.csv").read_text("utf-8").splitlines())
]
ASKED = ("short_year_first.csv", "range_of_antibodies.csv", "arcs_then_chances.input")
"""These can be read in two ways, or hold something that would be passed over."""


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["file"])
def test_each_file_has_its_outcome(cli, case, tmp_path):
    """Where a refusal would also be safe, the file must still be read, unless it is ambiguous."""
    path, places = case["path"], {"FILE": case["path"], "out": tmp_path / "out"}
    status, out, err = cli(*(places.get(word, word) for word in case["arguments"].split()))
    expected = case["expected"].split("|")[-1 if path.name in ASKED else 0]
    if expected.startswith("refused:"):
        assert status == 2 and expected.removeprefix("refused:") in " ".join(err.split())
        return
    assert status == 0
    printed = json.loads(out)
    if expected == "a PRA of 95% for P1":
        assert read_pool(path).cohort.patients.pra == pytest.approx([0.95, 0.5])
        return
    name, value = expected.split("=")
    assert printed[name] == json.loads(value)
    if path.suffix == ".csv" and path.parent.name == "field":
        assert "K3" in printed["unmatched"]
    assert not printed.get("lotteries")


def test_every_file_has_a_case():
    stems = {path.stem for folder in FOLDERS for path in folder.iterdir()}
    assert stems == {"expected", *(case["path"].stem for case in CASES)}
