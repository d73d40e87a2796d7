"""Traits that a scenario or a calibration gives to people."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import graftsim
from graftsim.policies import catalogue

EXAMPLES = Path(__file__).parents[2] / "examples"
URGENT = {"levels": [0, 1], "shares": [0.8, 0.2]}
TRAITS = {
    "patient": {"age": {"mean": 48, "sd": 13}, "urgent": URGENT},
    "donor": {"age": {"median": 45, "log_sd": 0.2}},
}


@pytest.fixture(autouse=True)
def own_catalogue(monkeypatch):
    monkeypatch.setattr(catalogue, "_entries", dict(catalogue.policies()))


def scenario(market="kidney", **keys):
    usual = {"periods": 4, "arrivals": {"per_period": 12}, "departures": {"rate": 0.1}}
    policies = ["slk-integrated" if market == "liver-kidney" else "two-way"]
    return graftsim.Scenario(**{"market": market, "policies": policies} | usual | keys)


def run(scenario, replications=2):
    return graftsim.run(scenario, replications=replications, jobs=1)


@pytest.mark.slow
@pytest.mark.parametrize("market", ["kidney", "lung", "liver", "liver-kidney"])
def test_a_trait_adds_columns_and_groups_and_changes_nothing_else(market):
    plain, rich = run(scenario(market)), run(scenario(market, traits=TRAITS))
    pd.testing.assert_frame_equal(rich.patients.drop(columns=["age", "urgent"]), plain.patients)
    pd.testing.assert_frame_equal(rich.grafts.drop(columns="donor_age"), plain.grafts)
    urgent = rich.patients.query("urgent == 1 and outcome == 'transplanted'")
    assert rich.summary("transplants", "urgent=1")["mean"].item() == len(urgent) / 2
    assert not [group for group in rich.summary()["group"] if group.startswith("age")]


def test_traits_have_the_distributions_asked_for_and_are_independent():
    crowd = {"arrivals": {"per_period": 5000, "compatible_pairs": 0}, "periods": 1}
    cohort = scenario(traits=TRAITS, **crowd).points[0].population.history(1).cohort
    age, urgent = (cohort.patients.traits[name].values for name in ("age", "urgent"))
    assert stats.kstest(age, stats.truncnorm(-3, 3, 48, 13).cdf).pvalue > 1e-3
    logs = np.log(cohort.donors.traits["age"].values)
    assert stats.kstest(logs, stats.truncnorm(-3, 3, np.log(45), 0.2).cdf).pvalue > 1e-3
    assert stats.binomtest(int(urgent.sum()), len(urgent), 0.2).pvalue > 1e-3
    own_donors_age = logs[cohort.donor_table[:, 0]]
    for other in (urgent, cohort.patients.pra, cohort.patients.blood, own_donors_age):
        assert stats.pearsonr(age, other).pvalue > 1e-3

    alone = scenario(traits={"patient": {"urgent": URGENT}}, **crowd)
    assert (alone.points[0].population.sample.patients.traits["urgent"].values == urgent).all()


def test_policies_agents_and_tables_see_the_same_values():
    seen = {}

    @graftsim.policy("watch")
    def watch(pool, rng):
        seen.update(zip(pool.patients.tolist(), pool.traits["age"], strict=True))
        assert len(pool.donor_traits["age"]) == len(pool.donors)
        return graftsim.Matching()

    study = scenario(traits=TRAITS, policies=["watch"])
    ages = run(study, 1).patients.set_index("patient")["age"]
    assert len(seen) > 30
    assert seen == ages[list(seen)].to_dict()
    model = study.model()
    model.run_model()
    assert {n: patient.traits["age"] for n, patient in model.patients.items()} == ages.to_dict()


def test_a_scenarios_trait_replaces_its_calibrations(tmp_path):
    calibration = (EXAMPLES / "calibration" / "mostly_o.toml").read_text("utf-8")
    traits = "\n[traits.patient]\nage = { mean = 70, sd = 0 }\nfrail = { mean = 2, sd = 0 }\n"
    (tmp_path / "old.toml").write_text(calibration + traits, "utf-8")
    study = graftsim.Scenario.load(EXAMPLES / "calibration" / "scenario.toml")
    changes = {"population": tmp_path / "old.toml", "traits.patient.age": {"mean": 30, "sd": 0}}
    patients = run(study.with_changes(changes), 1).patients
    assert set(patients["age"]) == {30}
    assert set(patients["frail"]) == {2}


def test_a_sweep_may_add_a_trait_at_one_point():
    sweep = {"traits.patient": [{"age": {"mean": 40, "sd": 0}}, {"urgent": URGENT}]}
    known = run(scenario(sweep=sweep)).patients.groupby("point")[["age", "urgent"]].count() > 0
    assert known.to_numpy().tolist() == [[True, False], [False, True]]


@pytest.mark.slow
def test_the_report_says_who_gains_and_who_loses(tmp_path):
    graftsim.load_plugin(EXAMPLES / "favour_young.py")
    assert len((EXAMPLES / "favour_young.py").read_text("utf-8").splitlines()) < 10
    results = graftsim.run(EXAMPLES / "favour_young.toml", replications=20, jobs=1, out=tmp_path)
    gains = results.compare(metric="transplants").set_index("group")
    assert gains.loc["age=under 40", "ci_low"] > 0 > gains.loc["age=40 to 59", "ci_high"]
    opening = (tmp_path / "report.html").read_text("utf-8").partition("<figure")[0]
    assert "under 40" in opening
    assert "40 to 59" in opening


@pytest.mark.slow
def test_names_and_levels_stay_text_in_every_page_and_table(tmp_path):
    name, levels = "<b>$x_1$&", ["<script>a()</script>", "=1+1", r"\input{x}|%"]
    traits = {"patient": {name: {"levels": levels, "shares": [0.4, 0.3, 0.3]}}}
    study = scenario(traits=traits, policies=["direct-only", "two-way"])
    results = graftsim.run(study, replications=3, jobs=1, out=tmp_path)
    results.report(tables=["tex"], csv=True)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "&lt;script&gt;a()" in page
    assert "<script>a()" not in page
    assert "<b>$x" not in page
    assert not [f for f in tmp_path.glob("exports/*.tex") if r"\input{x}" in f.read_text("utf-8")]
    assert "'=1+1" in set(pd.read_csv(tmp_path / "exports" / "patients.csv")[name])
    assert set(graftsim.load(tmp_path).patients[name]) == set(levels)


@pytest.mark.parametrize(
    ("traits", "message"),
    [
        ({"blood": URGENT}, "column or group 'blood' of their own. Rename"),
        ({"a.b": URGENT}, "cannot name a trait"),
        ({"age": {"mean": "old", "sd": 1}}, "traits.patient.age.mean = 'old'"),
        ({"age": {"mean": 40}}, "give either mean and sd"),
        ({"age": {"levels": [1, "old"], "shares": [0.5, 0.5]}}, "all numbers, or all names"),
        ({"age": {"levels": [1, 2], "shares": [1]}}, "a share for each level"),
        ({"zip": {"levels": list(range(4000)), "shares": [1 / 4000] * 4000}}, "the limit is 50"),
    ],
)
def test_a_bad_trait_is_refused_in_a_short_message(traits, message):
    with pytest.raises(graftsim.InputError, match=message) as refusal:
        scenario(traits={"patient": traits})
    assert len(str(refusal.value)) < 300


@pytest.mark.parametrize(
    ("asking", "message"),
    [
        ('pool.traits["agee"]', "no trait 'agee'. Did you mean 'age'?"),
        ("pool.age", "For a trait, write pool.traits['age']"),
    ],
)
def test_a_missing_trait_is_explained_once(asking, message, tmp_path, cli):
    plugin = f"import graftsim\n@graftsim.policy('mine')\ndef mine(pool, rng):\n    {asking}\n"
    (tmp_path / "mine.py").write_text(plugin)
    scenario(traits=TRAITS).save(tmp_path / "s.toml")
    options = ["--plugin", tmp_path / "mine.py", "--set", "policies=['mine']", "--jobs", 1]
    done = cli("run", tmp_path / "s.toml", "--out", tmp_path / "out", *options)
    assert done.status
    assert done.err.count(message) == 1
    assert "Traceback" not in done.err


def test_hospitals_are_groups_unless_there_are_very_many():
    results = run(scenario(geography={"regions": ["n", "s"], "hospitals": 2}))
    arrivals = results.summary("arrivals").set_index("group")["mean"]
    for hospital, count in results.patients["hospital"].value_counts().items():
        assert arrivals[f"hospital={hospital}"] == count / 2

    many = run(scenario(geography={"hospitals": 3000}))
    assert not many.summary()["group"].str.startswith("hospital").any()
    assert "3,000 hospitals are too many" in " ".join(many.manifest["notes"])
