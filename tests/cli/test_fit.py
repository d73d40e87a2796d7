"""`graftsim fit`, and the scenarios that it writes."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import graftsim
from graftsim import InputError
from graftsim.cli.app import main
from graftsim.matching.history import CAUSES
from graftsim.matching.markets import BLOOD

HISTORY = Path(__file__).parents[2] / "examples" / "histories" / "history.csv"
AS_KEPT = Path(__file__).parents[1] / "data" / "histories" / "history_as_kept.xlsx"
ROWS = pd.read_csv(HISTORY, keep_default_na=False)
EXCHANGE = ROWS["Outcome"] == "Transplanted (exchange)"
QUICKLY = {"replications": 49, "jobs": 1}
TRUE_FAILURE = {"surgery.crossmatch_failure": 0.15}


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fit")
    with pytest.raises(SystemExit) as stop:
        main(["fit", str(HISTORY), "--out", str(folder), "--replications", "49", "--jobs", "1"])
    assert not stop.value.code
    return graftsim.load(folder)


@pytest.mark.slow
def test_the_estimates_are_those_behind_the_sample(fitted):
    rows = pd.read_csv(fitted.folder / "estimates.csv", index_col="input")
    assert list(rows) == ["estimate", "ci_low", "ci_high"]
    rates = rows["estimate"][[f"departures.per_year.{cause}" for cause in CAUSES]]
    assert list(rates) == pytest.approx([0.0444, 0.1020, 0.2321], abs=6e-5)
    assert rows["estimate"]["arrivals.per_year"] == pytest.approx(700 / (2184 / 365.25))
    assert rows["ci_low"].iloc[-1] < 0.15 < rows["ci_high"].iloc[-1] < 0.35
    assert fitted.passed


@pytest.mark.slow
def test_the_back_test_counts_what_the_file_holds_and_marks_what_was_fitted(fitted):
    rows = pd.read_csv(fitted.folder / "backtest.csv", index_col=["measure", "group"]).sort_index()
    assert list(rows) == ["observed", "low", "high", "inside", "fitted"]
    late = ROWS["Outcome date"] > "2023-01-01"
    expected = {
        ("transplants", "all"): (333, True),
        ("transplants", "blood=O"): ((EXCHANGE & (ROWS["blood"] == "O")).sum(), False),
        ("transplants", "pra=95-100"): ((EXCHANGE & (ROWS["cpra"] >= 95)).sum(), False),
        ("died", "all"): (27, True),
        ("waiting", "on=2024-12-29"): (137, True),
        ("forecast_transplants", "all"): ((EXCHANGE & late).sum(), False),
        ("forecast_arrivals", "all"): ((ROWS["Registration date"] > "2023-01-01").sum(), False),
    }
    assert {key: tuple(rows.loc[key, ["observed", "fitted"]]) for key in expected} == expected


@pytest.mark.slow
def test_the_folder_points_to_the_records_and_names_nobody(fitted):
    for path in fitted.folder.glob("*.*"):
        text = path.read_text("utf-8")
        assert not [name for name in ROWS["id"] if f" {name}" in text or f'"{name}' in text]
    keys = tomllib.loads((fitted.folder / "forecast.toml").read_text("utf-8"))
    assert keys["arrivals"]["initial"] == keys["arrivals"]["resample"] == str(HISTORY)
    assert set(keys["uncertain"]) == set(keys["sources"]) == set(fitted.estimates["input"])


@pytest.mark.slow
def test_the_replay_does_not_exaggerate_the_gain_from_monthly_runs(fitted):
    results = graftsim.run(fitted.replay, replications=50, jobs=1)
    assert 0 < results.compare(metric="transplants", group="all")["difference"].item() < 15


@pytest.mark.slow
def test_a_forecast_gives_the_range_of_single_replications(fitted, tmp_path):
    scenario = fitted.forecast.with_changes({"periods": 52})
    results = graftsim.run(scenario, replications=79, jobs=1, out=tmp_path)
    ranges = results.ranges.set_index(["policy", "group", "series", "period"])
    got = results.patients.query("policy == 'as-run' and outcome == 'transplanted'")
    counts = pd.crosstab(got["replication"], got["registered"]).reindex(range(1, 80), fill_value=0)
    totals = results.runs.query("policy == 'as-run'")["transplants"]
    for group, each in (("all", totals), ("registered=before", counts["before"])):
        expected = np.sort(each)[[1, 39, 77]]
        assert list(ranges.loc["as-run", group, "transplants", 52]) == list(expected)
    assert "137 patients on today" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.slow
def test_a_programmes_own_workbook_fits_as_it_stands():
    before = AS_KEPT.read_bytes()
    found = graftsim.fit(AS_KEPT, changes=TRUE_FAILURE, **QUICKLY)
    estimates = found.estimates.set_index("input")["estimate"]
    assert estimates["arrivals.single_donors"] == 30 / 600
    assert "surgery.crossmatch_failure" not in estimates
    assert any("Arrivals rose" in note for note in found.manifest["notes"])
    assert found.passed
    assert AS_KEPT.read_bytes() == before


@pytest.mark.slow
def test_a_hidden_barrier_is_found_and_named():
    rows = ROWS.copy()
    barred = EXCHANGE & (rows["blood"] == "B") & (rows.index % 3 > 0)
    rows.loc[barred, "Outcome"] = "Withdrawn"
    rows.loc[barred, "Outcome date"] = "2024-12-29"
    found = graftsim.fit(rows, **QUICKLY)
    assert not found.passed
    assert "does not fit" in found.findings[0]
    assert any("blood type B" in finding for finding in found.findings)


@pytest.mark.slow
def test_a_total_that_no_chance_of_failure_gives_is_not_met_in_silence():
    found = graftsim.fit(HISTORY, policy="direct-only", until="2020-12-31", **QUICKLY)
    assert not found.passed
    assert "no chance fits" in found.findings[1]
    assert found.estimates["ci_low"].isna().iloc[-1]


@pytest.mark.slow
def test_a_lung_programme_of_swaps_is_told_from_one_with_larger_exchanges():
    keys = {"market": "lung", "period_days": 7, "periods": 208, "arrivals": {"per_year": 150}}
    keys["departures"] = {"per_year": {"died": 0.5, "withdrew": 0.1}}
    scenario = graftsim.Scenario(**keys, policies=[{"name": "two-way", "every": 8}])
    patients = graftsim.run(scenario, replications=1, jobs=1).patients
    cohort = scenario.points[0].population.history(1).cohort
    rows = pd.DataFrame({"id": patients.index, "blood": patients["blood"]})
    rows["weight"] = cohort.patients.size
    for number, donors in enumerate(cohort.donor_table.T, 1):
        rows[f"donor{number}_blood"] = np.array(BLOOD)[cohort.donors.blood[donors]]
        rows[f"donor{number}_weight"] = cohort.donors.size[donors]
    for column, periods in (("arrival", "arrival"), ("outcome_date", "period")):
        days = pd.to_timedelta(7 * patients[periods].astype(float), "D")
        rows[column] = pd.Timestamp("2020-01-01") + days
    rows["outcome"] = patients["cause"].astype(object).fillna(patients["route"].astype(object))
    rows = rows.fillna({"outcome": "waiting"}).query("outcome != 'direct'")

    wrong = graftsim.fit(rows, **QUICKLY)
    assert not wrong.passed
    assert any("--policy two-way" in finding for finding in wrong.findings)
    assert graftsim.fit(rows, policy="two-way", **QUICKLY).passed


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rows", "options", "words"),
    [
        (ROWS.iloc[:, :6], {}, "is no history"),
        (ROWS, {"until": "2019-05-01"}, "7 patients with an exchange"),
        (ROWS[EXCHANGE], {}, "0 departures in"),
        (ROWS, {"run_days": 0}, "--run-days 0"),
        (ROWS, {"run_days": 2000}, "lower --run-days"),
        (ROWS, {"replications": 10}, "at least 39"),
        (ROWS, {"changes": {"periods": 10}}, "--until"),
        (ROWS, {"changes": {"policies.0.every": 4}}, "--run-days"),
        (ROWS, {"changes": {"departures": {"rate": 0.1}}}, "departures.per_year"),
        (ROWS, {"untill": "2020-01-01"}, "'until'"),
        (ROWS.replace("Died", "Transplanted"), {}, "--outcome"),
        (ROWS.replace("2020-08-02", "2018-08-02"), {}, "before"),
        (ROWS.replace("2020-08-02", "2098-08-02"), {}, "future"),
    ],
)
def test_refusals(rows, options, words):
    with pytest.raises(InputError, match=words):
        graftsim.fit(rows, **options)
