"""What a scenario says about itself: its question, its periods, its sources and its changes."""

import pytest

from graftsim import InputError, Scenario
from graftsim.scenarios.catalogue import scenario_files
from graftsim.studies.running import study_of

KEYS = {
    "description": "Ours",
    "market": "kidney",
    "periods": 4,
    "period_days": 91.3125,
    "arrivals": {"per_year": 40},
    "departures": {"rate": 0.1, "by_kind": {"incompatible": 0.2}},
    "sources": {"arrivals.per_year": "Our registry", "departures": "An audit"},
    "policies": ["two-way", "two-three-way"],
}


def sources(scenario):
    return {row["key"]: row["source"] for row in scenario.inputs}


def test_arrivals_per_year_are_divided_among_the_periods(tmp_path):
    Scenario(**KEYS).save(tmp_path / "saved.toml")
    for changes, expected in (({}, 10), ({"period_days": 365.25}, 40)):
        point = Scenario.load(tmp_path / "saved.toml", changes).points[0]
        assert point.settings.arrivals.per_period == expected


@pytest.mark.parametrize(
    ("keys", "key", "message"),
    [
        ({"period_days": None}, "period_days", "arrivals.per_year needs the length"),
        ({"period_days": 0}, "period_days", "period_days = 0"),
        ({"arrivals": {"per_year": 4, "per_period": 1}}, "arrivals.per_year", "in place of"),
        ({"arrivals": {"per_year": 4, "period_days": 7}}, "arrivals.period_days", "differs"),
        ({"arrivals": {"per_year": 1e9}}, "arrivals.per_period", "the limit is"),
        ({"warm_up": 4}, "warm_up", "leaves none"),
        ({"start": "31/01/2025"}, "start", "2025-01-31"),
        ({"chains": {"patience": 10**20}}, "chains.patience", "less than or equal"),
        ({"question": {"metric": "transplant"}}, "question.metric", "Did you mean 'transplants'"),
        ({"question": {"metric": "died"}}, "question.metric", "does not measure it"),
        ({"question": {"metric": "arrivals"}}, "question.metric", "cannot be ranked"),
        ({"question": {"group": "blood=0"}}, "question.group", "no such group"),
        ({"question": {"metric": "mean_queue", "group": "blood=O"}}, "question.group", "for that"),
        ({"question": {"keep": 98}}, "question.keep", '"98%"'),
        ({"question": {"keep": 0.9}, "policies": ["two-way"]}, "question.keep", "only one"),
        ({"question": {"compare": ["two-way", "tow"]}}, "question.compare", "labelled 'tow'"),
        ({"sources": {"arrivals.per_yaer": "Us"}}, "sources.arrivals.per_yaer", "Did you mean"),
        ({"sources": {"arrivals.per_year": 3}}, "sources.arrivals.per_year", "in quotes"),
    ],
)
def test_a_refusal_says_which_key_it_is_about(keys, key, message):
    with pytest.raises(InputError, match=message) as refusal:
        Scenario(**KEYS | keys)
    assert refusal.value.key == key


def test_a_question_lapses_with_a_note_where_a_change_takes_its_group_away():
    asked = Scenario(**KEYS, question={"group": "pra=80-100", "metric": "share_transplanted"})
    manifest = study_of(asked.with_changes({"market": "lung", "departures": None})).manifest
    assert manifest["question"]["group"] == "all"
    assert manifest["question"]["metric"] == "share_transplanted"
    assert any("pra=80-100" in note for note in manifest["notes"])


def test_an_input_has_its_own_source_or_its_tables_or_its_calibrations():
    found = sources(Scenario(**KEYS, surgery={"delay": 1}))
    assert found["arrivals.per_year"] == "Our registry"
    assert found["departures.by_kind.incompatible"] == "An audit"
    assert found["population"] == found["arrivals.single_donors"] is not None
    assert found["surgery.delay"] is None


def test_a_change_is_named_and_takes_the_description_and_its_source_with_it():
    scenario = Scenario(**KEYS).with_changes(
        {"departures.rate": 0.3, "arrivals.single_donors": 0.1}
    )
    assert {"key": "departures.rate", "old": 0.1, "new": 0.3} in scenario.changes
    assert len(scenario.changes) == 2
    assert scenario.description == ""
    found = sources(scenario)
    assert found["departures.rate"] is found["arrivals.single_donors"] is None
    assert found["departures.by_kind.incompatible"] == "An audit"


def test_more_replications_or_another_seed_are_no_change():
    scenario = Scenario(**KEYS).with_changes({"seed": 5, "replications": 7})
    assert (scenario.description, scenario.changes) == ("Ours", [])


def test_an_edited_copy_of_a_built_in_scenario_knows_where_it_came_from(tmp_path):
    copy = tmp_path / "mine.toml"
    copy.write_text(scenario_files()["lung"].read_text().replace('= "japan"', '= "us"'))
    Scenario.load(copy).save(saved := tmp_path / "saved.toml")
    for scenario in (Scenario.load(copy), Scenario.load(saved)):
        assert (scenario.based_on, scenario.description) == ("lung", "")
        assert scenario.changes == [{"key": "population", "old": "japan", "new": "us"}]
