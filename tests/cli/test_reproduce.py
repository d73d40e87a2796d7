import csv
import re

import pytest

import graftsim

COLUMNS = "table,n,variant,measure,published_mean,published_sd,mean,sd,replications,z,verdict"
QUICKLY = ("--replications", 2, "--jobs", 1)


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
def test_all_tables_are_written_and_printed(cli, tmp_path):
    status, out, err = cli("reproduce", "all", *QUICKLY)
    assert status == 0
    assert "results" in err and "report.html" in err
    lines = (tmp_path / "results/all/reproduction.csv").read_text().splitlines()
    rows = list(csv.DictReader(lines))
    assert (lines[0], len(rows)) == (COLUMNS, 299)
    assert len(graftsim.load("results/all").summary()) == 299

    out, _, hospitals = out.partition("toulis-parkes:")
    assert "prints no standard deviations" in hospitals and "nan" not in hospitals
    assert "prints no standard deviations" in (tmp_path / "results/all/report.html").read_text(
        "utf-8"
    )
    rows = [row for row in rows if row["published_sd"]]

    # Each printed cell stands above its own simulated figure and verdict.
    printed = []
    for block in re.findall(r"^.* published  .*\n.* simulated  .*\n.* z  .*$", out, re.MULTILINE):
        published, simulated, verdicts = block.splitlines()
        figures = [re.findall(r"([\d.]+) \(([\d.]+)\)", line) for line in (published, simulated)]
        tests = re.findall(r"([-+][\d.]+) (\w+)", verdicts)
        printed += [(*a, *b, *c) for a, b, c in zip(*figures, tests, strict=True)]
    numbers = ("published_mean", "published_sd", "mean", "sd")
    assert printed == [
        (*(f"{float(row[key]):.2f}" for key in numbers), f"{float(row['z']):+.1f}", row["verdict"])
        for row in rows
    ]

    dynamic = out[out.index("slk-dynamic:") : out.index("kidney-1993-2002:")]
    assert re.findall(r"\[1\] (\d+\.\d+)", dynamic) == [
        "5.59",
        "312.92",
        "18.25",
        "284.24",
        "291.01",
    ]
    assert "do not follow from the model" in dynamic
    assert out.count("Matching rates") == out.count("Deviations") == 2
    assert "(0.3600)" in out and "(0.2768)" in out
    assert max(map(len, (out + hospitals).splitlines())) <= 110


def test_another_study_needs_force(cli, monkeypatch):
    monkeypatch.setattr("graftsim.studies.reporting.write_report", lambda *a, **k: None)
    assert cli("reproduce", "lung-dynamic", *QUICKLY, "--out", "mine").status == 0
    first = graftsim.load("mine").summary()
    for other in (["lung-dynamic", "--seed", 2], ["lung-static"]):
        status, out, err = cli("reproduce", *other, *QUICKLY, "--out", "mine")
        assert (status, out) == (2, "")
        assert "--force" in err
    assert graftsim.load("mine").summary().equals(first)
    assert cli("reproduce", *other, *QUICKLY, "--out", "mine", "--force").status == 0
    assert set(graftsim.load("mine").summary()["table"]) == {"lung-static"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["lung-statc"], "Did you mean 'lung-static'?"),
        (["all", "heart"], "no published table 'heart'"),
        (["lung-static", "--replications", 1], "from 2 up"),
        (["lung-static", "--replications", -5], "from 2 up"),
        (["lung-static", "--replications", 10**9], "the limit is"),
        (["lung-static", "--seed", -1], "seed"),
        (["lung-static", "--jobs", 0], "--jobs 0"),
        ([], "TABLE"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(cli, tmp_path, arguments, message):
    status, out, err = cli("reproduce", *arguments)
    assert (status, out) == (2, "")
    assert message in err
    assert not list(tmp_path.iterdir())
