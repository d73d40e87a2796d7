"""Each region has the ratios of its own calibration, and the results say whose they are."""

from pathlib import Path

import numpy as np
import pytest

import graftsim
from graftsim import Scenario
from graftsim.matching.markets import Kind

DATA = Path(graftsim.__file__).parent / "environment" / "populations" / "data"


def two_regions(folder, market, calibration, edits, **arrivals):
    """The north, with 75% of arrivals, has the calibration as it is, and the south as edited."""
    text = (DATA / f"{calibration}.toml").read_text("utf-8")
    for old, new in edits.items():
        assert old in text
        text = text.replace(old, new)
    (folder / "south.toml").write_text(text, "utf-8")
    geography = {
        "regions": {"north": 0.75, "south": 0.25},
        "populations": {"south": str(folder / "south.toml")},
    }
    arrivals = {"per_period": 40_000} | arrivals
    return Scenario(market=market, arrivals=arrivals, geography=geography, policies=["two-way"])


def counts(study):
    """By kind of patient, and for single donors: how many come to the north and to the south."""
    history = study.points[0].population.history(1)
    hospital, kinds = history.patients.hospital, history.cohort.patients.kind
    found = {kind: np.bincount(hospital[kinds == kind], minlength=2).tolist() for kind in Kind}
    return found | {"donors": np.bincount(history.single_donors.hospital, minlength=2).tolist()}


def about(*expected):
    return [pytest.approx(count, abs=4 * np.sqrt(count)) for count in expected]


KIDNEY = "kidney", "us-1993-2002", {"ratio = 0.3983": "ratio = 0", "ratio = 0.2277": "ratio = 1"}
SLK = "liver-kidney", "korea", {"slk_share = ": "slk_share = 0.5 # "}


@pytest.mark.slow
@pytest.mark.parametrize("process", ["fixed", "poisson"])
def test_single_donors_and_compatible_pairs_come_at_each_regions_ratio(tmp_path, process):
    found = counts(two_regions(tmp_path, *KIDNEY, process=process))
    assert found[Kind.INCOMPATIBLE] == about(30_000, 10_000)
    assert found[Kind.COMPATIBLE] == about(0.2277 * 30_000, 10_000)
    assert found["donors"] == about(0.3983 * 30_000, 0)


def test_a_ratio_in_the_scenario_holds_for_every_region(tmp_path):
    found = counts(two_regions(tmp_path, *KIDNEY, single_donors=0.1))
    assert found["donors"] == about(3_000, 1_000)


def test_each_region_has_its_own_mix_and_keeps_its_share_of_arrivals(tmp_path):
    edits = SLK[2] | {"kidney_per_liver = ": "kidney_per_liver = 3 # "}
    study = two_regions(tmp_path, *SLK[:2], edits)
    found = counts(study)
    usual = counts(study.with_changes({"geography.populations": None}))
    for kind, part in {Kind.KIDNEY: 2.5, Kind.SLK: 0.5, Kind.LIVER: 0.5}.items():
        assert found[kind] == about(0.75 * sum(usual[kind]), 10_000 * part / 3.5)


@pytest.mark.parametrize("case", [KIDNEY, SLK])
def test_the_saved_scenario_draws_the_same_people(tmp_path, case):
    study = two_regions(tmp_path, *case, per_period=500)
    study.save(tmp_path / "saved.toml")
    assert counts(Scenario.load(tmp_path / "saved.toml")) == counts(study)


@pytest.mark.parametrize("population", ["us-1993-2002", "us-1995-2016"])
def test_a_note_says_that_the_default_single_donors_are_counts_of_deceased(tmp_path, population):
    def noted(study):
        return any("deceased donors" in note for note in study.points[0].notes)

    study = Scenario(
        market="kidney", population=population, arrivals={"per_period": 9}, policies=["two-way"]
    )
    study.save(tmp_path / "saved.toml")
    assert noted(study) and noted(Scenario.load(tmp_path / "saved.toml"))
    for ratio in (0, 0.05):
        assert not noted(study.with_changes({"arrivals.single_donors": ratio}))
