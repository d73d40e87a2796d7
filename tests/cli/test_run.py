import csv
import re
import tomllib
from pathlib import Path

import pytest

import graftsim
from graftsim.scenarios.catalogue import scenario_files

SMALL = ("--replications=2", "--set=periods=4", "--set=arrivals.per_period=8")


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("graftsim.studies.reporting.write_report", lambda *a, **k: [])


@pytest.mark.slow
@pytest.mark.parametrize("name", scenario_files())
def test_each_built_in_scenario_runs_from_what_show_prints(cli, name):
    Path("mine.toml").write_text(text := cli("show", name).out, encoding="utf-8")
    small = SMALL if "per_period" in tomllib.loads(text).get("arrivals", {}) else SMALL[:1]
    status, out, _ = cli("run", "mine.toml", *small, "--set=periods=12", "--set=warm_up=0")
    assert status == 0
    for policy in tomllib.loads(text)["policies"]:
        assert policy.get("label", policy["name"]) in out
    assert graftsim.load("results/mine").manifest["replications"] == 2


@pytest.mark.slow
def test_the_printed_figures_are_those_of_the_files(cli):
    _, out, errors = cli("run", "lung", *SMALL, "--set", "geography.regions=['x','y']", "--out=o")
    results = graftsim.load("o")
    lines = [" ".join(line.split()) for line in out.splitlines()]
    assert lines[0].startswith("lung: ") and lines[0].endswith("2 replications, seed 1")
    for row in results.summary("transplants", "all").itertuples():
        cells = next(line.split() for line in lines if line.startswith(f"{row.policy} 32 "))
        assert float(cells[2]) == pytest.approx(row.mean, abs=0.5)
    gain = results.compare(metric="transplants", group="all").iloc[-1]
    cells = next(line.split() for line in lines if line.startswith("two-three-way direct-only "))
    assert float(cells[2]) == pytest.approx(gain.difference, abs=0.5)
    assert any(line.startswith("region policy") for line in lines)
    assert errors.startswith("The results are in o.")
    header = Path("o/summary.csv").read_text().splitlines()[0]
    assert header == "policy,group,metric,mean,sd,ci_low,ci_high,replications"
    _, again, errors = cli("run", "o/scenario.toml", "--out=o")
    assert again.partition("What becomes")[2] == out.partition("What becomes")[2] != ""
    assert errors.startswith("2 of the 2 replications are in the folder already.")


@pytest.mark.slow
def test_a_sweep_prints_each_point_and_leads_the_columns(cli):
    _, out, _ = cli("run", "lung", *SMALL, "--set", "sweep.arrivals.initial=[0, 90]")
    rows = graftsim.load("results/lung").summary("transplants", "all")
    assert list(rows)[:2] == ["arrivals.initial", "policy"]
    printed = re.findall(r"^(\d+) +direct-only +([\d.]+)", out, re.M)[:2]
    means = rows.query("policy == 'direct-only'")["mean"]
    assert [value for value, _ in printed] == ["0", "90"]
    assert [float(mean) for _, mean in printed] == pytest.approx(list(means), abs=0.5)


@pytest.mark.slow
@pytest.mark.parametrize(("swept", "words"), [(False, "by"), (True, "by up to")])
def test_the_gap_to_the_optimum_is_called_the_largest_in_a_sweep(cli, swept, words):
    Path("blood.toml").write_text(
        'market = "lung"\ncompatibility = "blood"\nreplications = 8\n'
        + '[[policies]]\nname = "sequential"\nmax_size = 3\n'
        + ("[sweep]\narrivals.per_period = [1, 60]" if swept else "[arrivals]\nper_period = 60")
    )
    out = cli("run", "blood.toml", "--out=o", "--jobs=1").out
    gap = graftsim.load("o").summary("optimality_gap", "all")["mean"].max()
    assert f"short of the optimum {words} {gap:.2f} transplants" in " ".join(out.split())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["lng"], "Did you mean 'lung'?"),
        (["absent.toml"], "absent.toml"),
        (["broken.toml"], "line 1"),
        (["lung", "--set", "periods"], "write KEY=VALUE"),
        (["lung", "--set", "periods=[1,"], "not TOML"),
        (["lung", "--set", "perods=3"], "Did you mean 'periods'?"),
        (["lung", "--set", "policies.0.name=core"], "does not fit the lung market"),
        (["lung", "--replications", "-1"], "replications = -1"),
        (["lung", "--seed", "-1"], "seed = -1"),
        (["lung", "--jobs", "0"], "--jobs 0"),
        (["lung", "--plugin", "absent.py"], "absent.py"),
        (["lung", "--out", "broken.toml"], "cannot be a results folder"),
    ],
)
def test_bad_input_gets_one_message_before_any_file_is_written(cli, arguments, message):
    Path("broken.toml").write_text("market = lung")
    status, out, errors = cli("run", *arguments)
    assert (status, out, errors.count("\n")) == (2, "", 1)
    assert message in errors
    assert list(Path().iterdir()) == [Path("broken.toml")]


def test_show_suggests_the_nearest_name(cli):
    status, _, errors = cli("show", "koreaa")
    assert (status, "Did you mean 'korea'?" in errors) == (2, True)


def test_names_stay_text(cli):
    labels = ["=1+1", "[bold]NA[/]", "007", 'a,"b"\n\x1b[2J', "東京"]
    policies = [{"name": "two-way", "label": label} for label in labels]
    changes = {"policies": policies, "geography.regions": ["@x", "../y"]}
    graftsim.Scenario.load("lung", changes).save("odd.toml")
    status, out, _ = cli("run", "odd.toml", *SMALL)
    assert status == 0
    assert "[bold]NA[/]" in out
    assert "\x1b" not in out
    results = graftsim.load("results/odd")
    for table in (results.summary(), results.runs, results.patients):
        assert table["policy"].unique().tolist() == labels
    for path in results.folder.glob("*.csv"):
        with path.open(encoding="utf-8-sig", newline="") as file:
            found = {row["policy"] for row in csv.DictReader(file)}
        assert found <= {"'=1+1", *labels[1:]}
