"""`graftsim match` by criteria and under failure, against the worked cases of the objectives."""

import csv
import json
from pathlib import Path

import pytest

CASES = Path(__file__).parents[1] / "data/objectives"
POOL = CASES / "random_60.json"
EXPECTED = {
    column: value
    for name in ("expected.csv", "expected_more.csv")
    for row in csv.DictReader((CASES / name).read_text("utf-8").splitlines())
    if row["file"] == POOL.name
    for column, value in row.items()
}


@pytest.mark.slow
def test_each_criterion_is_printed_and_is_in_the_json(cli):
    found = json.loads(cli("match", POOL, "--policy", "uk", "--json").out)["criteria"]
    columns = ["effective_two_ways", "patients", "three_ways", "back_arcs", "score"]
    assert list(found.values()) == pytest.approx([float(EXPECTED[name]) for name in columns])
    printed = cli("match", POOL, "--criteria", ",".join(found)).out
    assert all(name in printed for name in found)
    assert EXPECTED["score"][:6] in printed


def test_any_policy_has_expected_transplants_and_failure_aware_the_most(cli):
    def expected(policy):
        outcome = cli(
            "match", POOL, "--policy", policy, "--max-chain", 3, "--failure", 0.7, "--json"
        )
        return json.loads(outcome.out)["expected"]

    assert expected("failure-aware") == pytest.approx(float(EXPECTED["expected_f0.7"]))
    assert 0 < expected("two-way") < expected("failure-aware")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--criteria", "transplant"], "transplants"),
        (["--criteria", "transplants,transplants"], "twice"),
        (["--criteria", "expected"], "failure"),
        (["--criteria", "back-arcs", "--max-size", "unlimited"], "max_size"),
        (["--recourse"], "Add --failure"),
    ],
)
def test_what_cannot_be_done_is_refused(cli, flags, message):
    status, _, error = cli("match", POOL, *flags)
    assert status == 2
    assert message in error
