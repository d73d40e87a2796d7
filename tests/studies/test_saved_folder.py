"""tests/data/format-1 was written by graftsim 0.1.0. It must always open: never write it again."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import graftsim

SAVED = Path(__file__).parents[1] / "data" / "format-1"


def test_its_tables_are_those_of_its_csv_files():
    results = graftsim.load(SAVED)
    assert (results.policies, results.swept) == (["direct-only", "regional"], ["geography.regions"])
    tables = {"summary": results.summary()}
    tables |= {
        n: getattr(results, n) for n in ("comparisons", "runs", "waits", "timeline", "sizes")
    }
    for name, table in tables.items():
        saved = pd.read_csv(SAVED / f"{name}.csv")
        pd.testing.assert_frame_equal(table[list(saved)], saved, check_dtype=False)


def test_its_large_tables_and_comparisons_agree():
    results = graftsim.load(SAVED)
    served = results.patients.query("outcome == 'transplanted'")
    assert len(results.patients) == 2 * 2 * 3 * 20
    assert len(served) == results.grafts["patient"].count() == results.periods["transplants"].sum()
    gains = results.compare("direct-only", "transplants", "all")["difference"]
    assert gains.tolist() == pytest.approx((served.groupby("point").size() / 3).tolist())


@pytest.mark.slow
def test_its_scenario_loads_and_its_report_is_built(tmp_path, cli):
    assert len(graftsim.Scenario.load(SAVED / "scenario.toml").points) == 2
    copy = shutil.copytree(SAVED, tmp_path / "copy")
    assert cli("report", copy).status == 0
    assert "regional" in (copy / "report.html").read_text("utf-8")
