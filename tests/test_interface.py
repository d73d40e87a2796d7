"""The names at the package root, used as a notebook would use them."""

import subprocess
import sys
from collections import Counter
from pathlib import Path

import pandas as pd
import pytest

import graftsim

KEYS = {"market": "kidney", "periods": 5, "arrivals": {"per_period": 4}, "policies": ["two-way"]}


def test_every_exported_name_exists_and_is_documented():
    manual = (Path(__file__).parents[1] / "docs/reference/python.md").read_text("utf-8")
    for owner in (graftsim, graftsim.plots):
        for name in owner.__all__:
            assert getattr(owner, name) is not None
            assert f"`{name}" in manual
    assert (Path(graftsim.__file__).parent / "py.typed").exists()


def test_importing_the_package_loads_no_library():
    code = "import sys, graftsim; assert not {'numpy', 'pandas', 'mesa'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.slow
def test_a_scenario_built_in_code_survives_a_file_and_its_results_a_folder(tmp_path):
    scenario = graftsim.Scenario(**KEYS, replications=3)
    scenario.save(tmp_path / "mine.toml")
    results = graftsim.run(scenario, jobs=1)
    results.save(tmp_path / "out")
    assert (tmp_path / "out" / "report.html").exists()
    for other in (graftsim.load(tmp_path / "out"), graftsim.run(tmp_path / "mine.toml", jobs=1)):
        pd.testing.assert_frame_equal(other.summary(), results.summary())
        pd.testing.assert_frame_equal(other.patients, results.patients)


def test_stepping_a_model_shows_the_agents_of_that_replication():
    scenario = graftsim.Scenario(**KEYS, departures={"rate": 0.2})
    patients = graftsim.run(scenario, replications=2, jobs=1).patients.query("replication == 2")
    model = scenario.model("two-way", replication=2)
    for period in range(1, 6):
        model.step()
        arrived = patients[patients["arrival"] <= period]
        states = arrived["outcome"].where(arrived["period"] <= period, "waiting")
        assert model.period == period
        assert Counter(patient.state for patient in model.patients.values()) == Counter(states)
    assert not model.running
    assert set(model.patients.values()) < set(model.agents)


def test_mistakes_in_code_get_the_same_messages_as_in_files():
    with pytest.raises(graftsim.InputError, match="Did you mean 'periods'"):
        graftsim.Scenario(**KEYS, period=3)
    two = graftsim.Scenario(**KEYS | {"policies": ["direct-only", "two-way"]})
    results = graftsim.run(two, replications=1)
    with pytest.raises(graftsim.InputError, match="Did you mean 'two-way'"):
        results.compare("twoway")
    with pytest.raises(graftsim.InputError, match="cannot be paired"):
        results.compare(metric="median_wait")
    with pytest.raises(graftsim.InputError, match="not one name"):
        results.summary(["transplants", "departed"])
