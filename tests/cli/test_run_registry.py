"""Scenarios on a registry with tissue types and further columns."""

import json
from pathlib import Path

import pandas as pd
import pytest

import graftsim

LACKING = Path(__file__).parents[1] / "data" / "field" / "one_donor_lacks_a_locus.csv"


@pytest.fixture
def scenario(tmp_path):
    def write(registry, source="initial", more="", policy=""):
        (tmp_path / "pool.csv").write_text(registry)
        arrivals = "" if source == "replay" else f"per_period = {0 if source == 'initial' else 8}"
        (tmp_path / "s.toml").write_text(
            f'market = "kidney"\nperiods = 1\nreplications = 2\n'
            f'[[policies]]\nname = "two-way"\n{policy}\n'
            f'[arrivals]\n{source} = "pool.csv"\n{arrivals}\n{more}\n'
        )
        return tmp_path / "s.toml"

    return write


def transplants(folder):
    patients = graftsim.load(folder).patients
    return (patients["outcome"] == "transplanted").sum() / 2


@pytest.mark.slow
@pytest.mark.parametrize("source", ["initial", "replay"])
def test_undecidable_grafts_in_a_scenario(cli, scenario, tmp_path, source):
    header, *rows = LACKING.read_text().splitlines()
    path = scenario("\n".join([f"{header},arrival", *(f"{row},1" for row in rows)]), source)
    for allow, expected, words in (("false", 2, "not used"), ("true", 4, "allowed")):
        key, out = f"arrivals.allow_undecidable={allow}", tmp_path / allow
        status, printed, err = cli("run", path, "--set", key, "--out", out, "--jobs", 1)
        assert (status, transplants(out)) == (0, expected)
        assert f"K3/1. They were {words}" in " ".join((printed + err).split())


def test_the_key_needs_a_file_and_a_truth_value(cli, scenario):
    path = scenario(LACKING.read_text(), more='allow_undecidable = "maybe"')
    status, _, err = cli("run", path)
    assert status == 2 and "allow_undecidable" in err
    path.write_text(
        'market = "kidney"\nperiods = 1\n[[policies]]\nname = "two-way"\n'
        "[arrivals]\nper_period = 5\nallow_undecidable = true\n"
    )
    status, _, err = cli("run", path)
    assert status == 2 and "allow_undecidable" in err


def with_traits(people=120):
    rows = ["id,blood,donor1_blood,urgent,age,Wait,story,batch,Surname,donor1_story,arrival"]
    for i in range(people):
        age = "ask Secret" if i == 3 else 20 + i % 50
        rows.append(
            f"P{i},{'AB'[i % 2]},{'BA'[i % 2]},{i % 3 == 0},{age},{i % 17},Secret moved to no {i},"
            f"secret{i // 2},Secret,Secret is her aunt,1"
        )
    return "\n".join(rows)


@pytest.mark.slow
@pytest.mark.parametrize("source", ["replay", "resample"])
def test_free_text_reaches_no_result_and_no_export(cli, scenario, tmp_path, source):
    path, out = scenario(with_traits(), source), tmp_path / "out"
    assert cli("run", path, "--out", out, "--jobs", 1).status == 0
    assert cli("export", path, out / "all.json").status == 0
    assert cli("export", path, out / "one.json", "--period", 1).status == 0
    assert cli("match", tmp_path / "pool.csv", "--csv", out / "match.csv").status == 0
    for file in filter(Path.is_file, out.rglob("*")):
        is_table = file.suffix == ".parquet"
        text = pd.read_parquet(file).to_csv() if is_table else file.read_text("latin-1")
        assert "secret" not in text.lower(), file
    patients = graftsim.load(out).patients
    assert {"urgent", "registry_wait"} <= set(patients) and patients["wait"].max() <= 1
    assert not {"story", "batch", "age"} & set(patients)
    assert "urgent=True" in (out / "summary.csv").read_text()
    assert "registry_wait" in json.dumps(json.loads((out / "all.json").read_text()))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"policy": 'priority = "age"'}, "row 5, column 'age': 'ask Secret' is not a number"),
        ({"policy": 'priority = "story"'}, "story"),
        ({"policy": 'priority = "batch"'}, "batch"),
    ],
)
def test_a_trait_that_cannot_serve_is_refused_before_any_work(cli, scenario, tmp_path, keys, words):
    status, _, err = cli("run", scenario(with_traits(), **keys), "--out", tmp_path / "out")
    assert status == 2 and words in " ".join(err.split())
    assert not (tmp_path / "out").exists()
