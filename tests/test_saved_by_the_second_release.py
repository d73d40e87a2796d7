"""The second release wrote tests/data/format-1-second-release. It must always open."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import graftsim

SAVED = Path(__file__).parent / "data" / "format-1-second-release"


def test_its_tables_are_those_of_its_csv_files():
    results = graftsim.load(SAVED)
    names = ("comparisons", "contrasts", "runs", "waits", "timeline", "sizes", "members")
    tables = {"summary": results.summary()} | {name: getattr(results, name) for name in names}
    for name, table in tables.items():
        saved = pd.read_csv(SAVED / f"{name}.csv")
        pd.testing.assert_frame_equal(table[list(saved)], saved, check_dtype=False)
    served = results.patients.query("outcome == 'transplanted'")
    assert len(served) == results.grafts["patient"].count() == results.periods["transplants"].sum()


@pytest.mark.slow
def test_its_scenario_runs_and_its_report_is_built(tmp_path, cli):
    again = graftsim.run(SAVED / "scenario.toml", jobs=1)
    people = ["point", "replication", "policy", "patient", "blood", "pra", "arrival"]
    pd.testing.assert_frame_equal(again.patients[people], graftsim.load(SAVED).patients[people])
    copy = shutil.copytree(SAVED, tmp_path / "copy")
    assert cli("report", copy, "--tables", "md").status == 0
    assert "last-chance" in (copy / "report.html").read_text("utf-8")
