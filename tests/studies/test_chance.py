"""One patient's chance, in markets simple enough to have a closed form."""

import math

import pandas as pd
import pytest

import graftsim
from graftsim import InputError, Scenario
from graftsim.analysis.chances import clear_gains
from graftsim.studies.chance import chance

REPLICATIONS = 400
ONLY = {"jobs": 1, "replications": REPLICATIONS}


@pytest.fixture
def market(tmp_path):
    """Half of the arrivals are never matched. The others wait for an A patient with a B donor."""
    file = tmp_path / "pairs.csv"
    file.write_text("id,blood,pra,donor1_blood,urgent\nK1,A,100,O,no\nK2,B,0,A,yes")
    arrivals = {"resample": file, "per_period": 0.2, "process": "poisson"}
    return Scenario(market="kidney", period_days=91.31, arrivals=arrivals, policies=["two-way"])


def within_error(found, exact):
    return abs(found - exact) < 4 * math.sqrt(exact * (1 - exact) / REPLICATIONS)


@pytest.mark.slow
def test_she_is_transplanted_once_a_partner_has_come(market):
    table = chance(market, "A", cpra=0, donor_blood="B", **ONLY).chances
    assert table["years"].tolist() == [1, 2, 3]
    for row in table.itertuples():
        # She arrives in the second quarter, so partners have one more in which to come.
        assert within_error(row.chance, 1 - math.exp(-0.1 * (4 * row.years + 1)))
        assert row.ci_low < row.chance < row.ci_high


@pytest.mark.slow
def test_she_leaves_at_the_scenarios_rate(market):
    leaving = market.with_changes({"departures.rate": 0.1})
    for row in chance(leaving, "A", cpra=100, **ONLY).chances.itertuples():
        assert row.chance == 0 < row.ci_high < 0.01
        assert within_error(row.departed, 1 - 0.9 ** (4 * row.years))


@pytest.mark.slow
def test_she_arrives_at_any_time_between_runs(market):
    """With a partner always there, a run every two years comes within a year half of the time."""
    changes = {
        "arrivals.per_period": 8,
        "policies": [{"name": "two-way", "every": 8}],
        "periods": 8,
    }
    rare = market.with_changes(changes)
    table = chance(rare, "A", cpra=0, donor_blood="B", years=[1, 2], **ONLY).chances
    assert within_error(table["chance"][0], 0.5) and table["chance"][1] == 1


@pytest.mark.slow
def test_the_command_writes_a_folder_that_resumes(market, cli, tmp_path):
    market.save(tmp_path / "market.toml")
    command = ["chance", tmp_path / "market.toml", "--blood", "A", "--trait", "urgent=Yes"]
    command += ["--jobs", "1", "--out", tmp_path / "out", "--replications"]
    status, out, _ = cli(*command, "4")
    assert status == 0 and "not for a consultation" in out and "O 100%" in out
    assert "4 of the 6" in cli(*command, "6")[2]
    assert len(graftsim.load(tmp_path / "out").chances) == 3
    assert {"chances.csv", "report.html"} <= {path.name for path in (tmp_path / "out").iterdir()}


def test_a_difference_needs_more_than_luck():
    def followed(gained, lost):
        outcomes = [("waiting", "transplanted")] * gained + [("transplanted", "departed")] * lost
        rows = [
            {"replication": number, "policy": policy, "outcome": outcome, "wait": 0}
            for number, pair in enumerate(outcomes)
            for policy, outcome in zip("ab", pair, strict=True)
        ]
        return pd.DataFrame(rows)

    assert list(clear_gains(followed(6, 0), "a", [4])) == [("b", 4, 1)]  # 2 in 64 by luck
    assert not list(clear_gains(followed(5, 0), "a", [4]))
    assert not list(clear_gains(followed(6, 0), "a", [4, 8]))
    assert not list(clear_gains(followed(30, 25), "a", [4]))


@pytest.mark.parametrize(
    ("changes", "description", "cause"),
    [
        ({"period_days": None}, {}, "period_days"),
        ({"sweep": {"departures.rate": [0.1, 0.2]}}, {}, "sweeps"),
        ({}, {"blood": "C"}, "not a blood type"),
        ({}, {"blood": "O"}, "no pair like hers"),
        ({}, {"cpra": 0.98}, "percentage"),
        ({}, {"years": [0.1]}, "a period or more"),
        ({}, {"traits": {"urgnt": "yes"}}, "urgent"),
        ({}, {"traits": {"urgent": "maybe"}}, "no, yes"),
    ],
)
def test_refusals(market, changes, description, cause):
    with pytest.raises(InputError, match=cause):
        chance(market.with_changes(changes), **{"blood": "A", **description})
