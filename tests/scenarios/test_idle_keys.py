"""A key that changes nothing is named in the notes, and one that works is not."""

from pathlib import Path

import pytest

from graftsim import Scenario
from graftsim.scenarios.catalogue import scenario_files

REGISTRY = str(Path(__file__).parents[2] / "examples" / "registries" / "kidney_registry.csv")
KIDNEY = {"market": "kidney", "arrivals": {"per_period": 10}, "policies": ["two-way"]}
RESIDENCY = KIDNEY | {"market": "residency", "residency": {"capacity": 3}, "policies": ["plain-da"]}
FILE_ALONE = {"arrivals.initial": REGISTRY, "arrivals.per_period": 0}
BOTH_REGIONS = {"1": "us-1993-2002", "2": "us-1993-2002"}
DESENSITISED = {"second_choice.blood_incompatible": 0.5}
EACH_ITS_OWN = {"name": "regional", "by_region": {"1": "two-way"}}


def idle_notes(study):
    return [note for point in study.points for note in point.notes if "has no effect" in note]


def metrics(study):
    return [measures.metrics for *_, measures in study.points[0].replicate(1)]


@pytest.mark.parametrize(
    ("market", "setting", "key", "value"),
    [
        (KIDNEY, FILE_ALONE, "arrivals.single_donors", 0.5),
        (KIDNEY, FILE_ALONE, "arrivals.compatible_pairs", 0.5),
        (KIDNEY, FILE_ALONE, "population", "us-1995-2016"),
        (KIDNEY, FILE_ALONE, "arrivals.process", "poisson"),
        (KIDNEY, FILE_ALONE, "arrivals.period_days", 7),
        (KIDNEY, FILE_ALONE, "policies.0.scores", True),
        (
            KIDNEY,
            {"geography": {"regions": 2, "populations": BOTH_REGIONS}},
            "population",
            "us-1995-2016",
        ),
        (KIDNEY, {}, "departures.by_kind.single", 0.5),
        (KIDNEY, {}, "departures.by_kind.compatible", 0.5),
        (KIDNEY, {"departures.by_kind.incompatible": 0.1}, "departures.rate", 0.5),
        (KIDNEY, {"arrivals.single_donors": 0}, "chains.patience", 3),
        (KIDNEY, {"arrivals.single_donors": 0}, "policies.0.max_chain", 3),
        (KIDNEY, {"arrivals.compatible_pairs": 0}, "policies.0.compatible_pairs", True),
        (KIDNEY, {"policies.0.compatible_pairs": True}, "compatible_pairs.patience", 2),
        (KIDNEY, {"departures.rate": 0.2}, "departures.notice", 1),
        (
            KIDNEY,
            DESENSITISED | {"policies.0.second_choice": "own-donor"},
            "second_choice.patience",
            2,
        ),
        (
            KIDNEY,
            DESENSITISED | {"policies.0.second_choice": "exchange"},
            "second_choice.patience",
            2,
        ),
        (KIDNEY, {"second_choice.blood_incompatible": 0}, "second_choice.blood_incompatible", 0.5),
        (KIDNEY, {"periods": 1}, "policies.0.priority", "longest-waiting"),
        (KIDNEY, {"policies": [EACH_ITS_OWN]}, "policies.0.within", "direct-only"),
        (RESIDENCY, {"geography.regions": 2}, "residency.urban", ["1"]),
        (RESIDENCY, {}, "arrivals.sheet", "doctors"),
        (RESIDENCY, {"geography.hospitals": 3}, "residency.home_pull", 2),
    ],
)
def test_an_idle_key_is_named(market, setting, key, value):
    without = Scenario(periods=4, **market).with_changes(setting)
    study = without.with_changes({key: value})
    assert repr(metrics(study)) == repr(metrics(without))
    name = key.removeprefix("policies.0.")
    assert any(f"{name} has no effect where" in note for note in idle_notes(study))


@pytest.mark.parametrize("name", scenario_files())
def test_no_built_in_scenario_has_one_even_with_its_defaults_written_out(name, tmp_path):
    study = Scenario.load(name)
    study.save(tmp_path / "saved.toml")
    assert idle_notes(study) == idle_notes(Scenario.load(tmp_path / "saved.toml")) == []
