"""An exported file against the simulation that it came from."""

import json
from pathlib import Path

import pytest

import graftsim

SIMULATED = {
    "arrivals": {"per_period": 6, "single_donors": 0.15},
    "departures": {"rate": 0.15},
    "unavailability": {"rate": 0.15, "mean_duration": 2},
}
REPLAYED = {"arrivals": {"replay": "pool.json"}}


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def scenario(keys, *more_policies, seed=1):
    policies = ["two-three-way", *more_policies]
    made = graftsim.Scenario(
        market="kidney", periods=10, replications=1, seed=seed, policies=policies, **keys
    )
    made.save("scenario.toml")
    return made


def exported(cli, *options):
    assert cli("export", "scenario.toml", "pool.json", *options).status == 0
    return json.loads(Path("pool.json").read_text())


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_replayed_history_has_the_same_people_and_ceiling(cli, seed):
    original = graftsim.run(scenario(SIMULATED, "hindsight", seed=seed), jobs=1)
    exported(cli)
    replayed = graftsim.run(scenario(REPLAYED, "hindsight", seed=99), jobs=1)
    traits = ["arrival", "kind", "blood", "pra"]
    assert replayed.patients[traits].values.tolist() == original.patients[traits].values.tolist()
    before, after = (
        results.summary("transplants", "all").set_index("policy")["mean"]["hindsight"]
        for results in (original, replayed)
    )
    assert before == after > 0


def test_each_simulated_graft_is_possible_in_the_file(cli):
    keys = SIMULATED | {"surgery": {"crossmatch_failure": 0.3}}
    grafts = graftsim.run(scenario(keys), jobs=1).grafts.dropna(subset="patient")
    grafts = grafts[grafts["kind"] != "direct"]
    file = exported(cli)
    failing = {(arc["donor"], arc["recipient"]) for arc in file["failing_transplants"]}
    assert failing and len(grafts) > 10
    for graft in grafts.itertuples():
        donor, patient = file["donors"][graft.donor], file["recipients"][int(graft.patient)]
        assert patient["id"] in [arc["recipient"] for arc in donor["outgoing_transplants"]]
        assert (donor["id"], patient["id"]) not in failing
        day = graft.period - 1  # The file counts from 0, and a departure is the first day gone.
        donors_own = [p for p in file["recipients"] if p["id"] in donor["paired_recipients"]]
        for person in (patient, *(donors_own or [donor])):
            assert person["arrival"] <= day < person["departure"]
            assert day not in person["temporary_departures"]


@pytest.mark.slow
@pytest.mark.parametrize("period", [1, 4, 9])
def test_the_pool_of_a_period_clears_as_the_simulation_did(cli, period):
    periods = graftsim.run(scenario(SIMULATED), jobs=1).periods.set_index("period")
    exported(cli, "--period", period)
    matched = json.loads(cli("match", "pool.json", "--policy", "two-three-way", "--json").out)
    assert matched["transplants"] == periods["exchange"][period] > 0


def test_no_file_is_replaced_unasked_and_never_the_replayed_one(cli):
    scenario(SIMULATED)
    before = exported(cli)
    assert "add --force" in cli("export", "scenario.toml", "pool.json").err
    scenario(REPLAYED)
    status, _, err = cli("export", "scenario.toml", "pool.json", "--period=3", "--force")
    assert status == 2 and "is read as the scenario's data" in err
    assert json.loads(Path("pool.json").read_text()) == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["lung"], "is a lung scenario"),
        (["frictions"], "Choose one value with --set"),
        (["kidney", "--period=9999"], "is not one of the periods"),
        (["kidney", "--policy=two-way"], "Add --period"),
    ],
)
def test_what_cannot_be_exported_is_refused(cli, arguments, message):
    status, _, err = cli("export", arguments[0], "pool.json", *arguments[1:])
    assert status == 2 and message in err and not Path("pool.json").exists()
