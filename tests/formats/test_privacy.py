"""No value of a column that is said to be left out appears in any file written."""

import re

import numpy as np
import pandas as pd
import pytest

import graftsim

HEADINGS = (
    "comorbidity",
    "occupation",
    "diagnosis",
    "donor1_note",
    "donor1_job",
    "surname",
    "code",
)


def registry(rng):
    """Each column has words of its own: few or many, and in patients' rows, donors' or both."""
    n, altruists = int(rng.integers(12, 40)), int(rng.integers(1, 5))
    is_donor = np.arange(n) < altruists
    table = pd.DataFrame({"id": range(n), "role": np.where(is_donor, "donor", "patient")})
    table["blood"] = rng.choice(["O", "A", "B"], n)
    table["donor1_blood"] = np.where(is_donor, "", rng.choice(["A", "B"], n))
    for letter, heading in zip("abcdefg", HEADINGS, strict=True):
        words = [f"zq{letter}{a}{b}" for a in "xyz" for b in "klmnopqrst"]
        if heading == "code":
            words = [str(73_500_001 + 7 * i) for i in range(30)]
        table[heading] = rng.choice(words[: rng.choice([2, 3, 30])], n)
        table.loc[rng.random(n) < rng.choice([0, 0.3]), heading] = ""
    return table


def said_to_be_left_out(notes):
    said = (re.search(r"(?:not used|leave them out): (.*)\.", note) for note in notes)
    return {heading for found in said if found for heading in found[1].split(", ")}


@pytest.mark.parametrize("seed", range(30))
def test_such_a_column_is_shared_by_neither_patients_nor_donors(seed):
    table = registry(np.random.default_rng(seed))
    file = graftsim.read_pool(table)
    traits = [*file.cohort.patients.traits.values(), *file.cohort.donors.traits.values()]
    shared = {str(value) for trait in traits if not trait.private for value in trait.values}
    for heading in said_to_be_left_out(file.warnings):
        assert shared.isdisjoint(set(table[heading]) - {""})


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "use"), list(enumerate(["initial", "resample"] * 2)))
def test_nor_does_it_reach_any_file(seed, use, cli, tmp_path):
    table, source, out = (
        registry(np.random.default_rng(seed)),
        tmp_path / "in.csv",
        tmp_path / "out",
    )
    table.to_csv(source, index=False)
    arrivals = {use: source} | ({"per_period": 20} if use == "resample" else {})
    scenario = graftsim.Scenario(
        market="kidney", periods=2, arrivals=arrivals, policies=["two-way"]
    )
    results = graftsim.run(scenario, out=out, replications=2, jobs=1)
    results.report(csv=True, tables=["md"])
    assert cli("export", out / "scenario.toml", out / "pool.json")[0] == 0
    assert cli("match", source, "--csv", out / "match.csv", "--draw", out / "match.svg")[0] == 0

    left_out = said_to_be_left_out(results.manifest["notes"])
    secrets = {value for heading in left_out for value in table[heading]} - {""}
    assert {"surname", "code"} <= left_out
    for path in filter(lambda path: path.is_file(), out.rglob("*")):
        if path.suffix == ".parquet":
            text = pd.read_parquet(path).to_csv()
        elif path.suffix == ".xlsx":
            text = "".join(sheet.to_csv() for sheet in pd.read_excel(path, None).values())
        else:
            text = path.read_text(errors="replace")
        assert not [secret for secret in secrets if secret in text], path.name
