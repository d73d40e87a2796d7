"""Running from Python: the same patients for every policy, and what a folder will accept."""

import json

import pandas as pd
import pytest

import graftsim
from graftsim import InputError, Scenario
from graftsim.environment.populations.catalogue import calibration_files
from graftsim.studies.running import study_of
from graftsim.studies.study import conduct

SMALL = {"periods": 4, "arrivals.per_period": 8, "replications": 3}


@pytest.fixture(autouse=True)
def _no_report(monkeypatch):
    monkeypatch.setattr("graftsim.studies.reporting.write_report", lambda *a, **k: [])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["lung", "liver", "kidney", "liver-kidney"])
def test_adding_a_policy_leaves_the_others_unchanged(name):
    frictions = {"departures.rate": 0.1, "surgery.crossmatch_failure": 0.2, "geography.regions": 2}
    scenario = Scenario.load(name, SMALL | frictions)
    alone = graftsim.run(scenario.with_policies("two-three-way"))
    among = graftsim.run(scenario.with_policies("regional", "two-way", "two-three-way"))
    for table in ("patients", "grafts", "periods", "runs", "waits", "_summary"):
        theirs = getattr(among, table).query("policy == 'two-three-way'").reset_index(drop=True)
        pd.testing.assert_frame_equal(getattr(alone, table), theirs)
    people = among.patients.groupby(["replication", "patient"])
    assert (people[["blood", "kind", "arrival", "hospital"]].nunique() == 1).all(axis=None)


def test_the_seed_and_the_replication_decide_the_people():
    one, other = (graftsim.run(Scenario.load("lung", SMALL), seed=seed) for seed in (1, 2))
    draws = [tuple(b) for r in (one, other) for _, b in r.patients.groupby("replication")["blood"]]
    assert len(set(draws)) == 6


def test_a_model_stepped_by_hand_does_what_the_run_does():
    scenario = Scenario.load("kidney", SMALL)
    model = scenario.model("first-degree", replication=2)
    while model.running:
        model.step()
    rows = graftsim.run(scenario).patients.query("policy == 'first-degree' and replication == 2")
    assert [model.patients[p].state for p in rows["patient"]] == rows["outcome"].tolist()
    assert set(model.agents_by_type[type(model.patients[0])]) == set(model.patients.values())
    assert len(model.agents) == len(model.patients) + len(model.donors) + 3  # and the organisers


def test_summaries_only_keeps_the_same_summaries_and_no_patients(tmp_path):
    whole = graftsim.run(Scenario.load("lung", SMALL), out=tmp_path / "whole")
    lean = Scenario.load("lung", SMALL | {"summaries_only": True})
    results = graftsim.run(lean, out=tmp_path / "lean")
    assert not list(results.folder.glob("*.parquet"))
    for path in whole.folder.glob("*.csv"):
        assert (results.folder / path.name).read_text() == path.read_text()
    with pytest.raises(InputError, match="not kept"):
        _ = results.patients


def test_a_changed_data_file_is_a_different_study(tmp_path):
    text, mine, out = (
        calibration_files()["japan"].read_text(),
        tmp_path / "mine.toml",
        tmp_path / "out",
    )
    mine.write_text(text)
    changes = SMALL | {"population": mine}
    before = graftsim.run(Scenario.load("lung", changes), out=out).summary()
    mine.write_text(text.replace("52.9", "40"))
    with pytest.raises(InputError, match="a different study"):
        graftsim.run(Scenario.load("lung", changes), out=out)
    assert graftsim.load(out).summary().equals(before)
    (out / "notes.txt").write_text("mine")
    after = graftsim.run(Scenario.load("lung", changes), out=out, force=True).summary()
    assert not after.equals(before)
    assert (out / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize("name", ["scenario.toml", "summary.csv", "manifest.json"])
def test_not_even_force_replaces_files_that_graftsim_did_not_write(tmp_path, name):
    (tmp_path / name).write_text("{}")
    with pytest.raises(InputError, match="graftsim did not write it"):
        graftsim.run(Scenario.load("lung", SMALL), out=tmp_path, force=True)
    assert (tmp_path / name).read_text() == "{}"


def test_a_folder_from_a_newer_version_says_so(tmp_path):
    scenario = Scenario.load("lung", SMALL)
    manifest = graftsim.run(scenario, out=tmp_path).manifest
    (tmp_path / "manifest.json").write_text(json.dumps(manifest | {"format": 2}))
    with pytest.raises(InputError, match=r"from a newer graftsim.*Upgrade"):
        graftsim.load(tmp_path)
    with pytest.raises(InputError, match="from a newer graftsim"):
        graftsim.run(scenario, out=tmp_path)


def test_a_market_in_which_nobody_is_measured_still_has_its_tables():
    changes = SMALL | {"arrivals": {"initial": 5}, "warm_up": 2}
    results = graftsim.run(Scenario.load("lung", changes), replications=1)
    assert results.summary("arrivals")["mean"].tolist() == [0, 0, 0]
    assert results.waits.empty


def test_a_name_that_only_some_studies_write_is_otherwise_the_users(tmp_path):
    plain = graftsim.Scenario.load("lung", {"periods": 2, "replications": 3})
    choosing = plain.with_changes({"question.keep": 0.9})
    for name in ("forecast.toml", "options.csv"):
        (tmp_path / name).write_text("mine")
    for force in (False, True):
        conduct(study_of(plain), tmp_path, force=force)
    with pytest.raises(InputError, match=r"options\.csv is in the way"):
        conduct(study_of(choosing), tmp_path, force=True)
    assert (tmp_path / "forecast.toml").read_text() == (tmp_path / "options.csv").read_text()

    (tmp_path / "options.csv").unlink()
    for scenario, has_options in ((choosing, True), (plain, False)):
        conduct(study_of(scenario), tmp_path)
        assert (tmp_path / "options.csv").exists() == has_options
