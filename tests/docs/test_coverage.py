"""Whatever a user can write or will read has a place in the manual."""

import re
from pathlib import Path
from typing import get_args

import pytest

import graftsim
from graftsim.environment.populations.calibration_files import read_calibration
from graftsim.environment.populations.catalogue import calibration_files
from graftsim.environment.settings.market import Settings
from graftsim.environment.settings.schema import Table
from graftsim.policies import catalogue
from graftsim.scenarios.catalogue import scenario_files
from graftsim.scenarios.scenario import STUDY_KEYS

ROOT = Path(__file__).parents[2]
DOCS = {path.stem: path.read_text("utf-8") for path in ROOT.glob("docs/reference/*.md")}
EVERYTHING = "\n".join(path.read_text("utf-8") for path in ROOT.glob("docs/**/*.md"))


def missing(names, text):
    quoted = " ".join(re.findall("`([^`\n]+)`", text))
    return sorted(set(names) - set(re.findall(r"[\w-]+", quoted)))


def tables_in(annotation):
    found = [annotation, *get_args(annotation)]
    return [each for each in found if isinstance(each, type) and issubclass(each, Table)]


def test_every_scenario_key_is_documented_under_its_table():
    sections = dict(re.findall(r"^## (.*?)\n(.*?)(?=^## |\Z)", DOCS["scenarios"], re.M | re.S))
    assert not missing(STUDY_KEYS, sections["The study"])
    for key, field in Settings.model_fields.items():
        if tables := tables_in(field.annotation):
            assert not missing(tables[0].model_fields, sections[f"`[{key}]`"])
        else:
            assert not missing([key], sections["The study"])


@pytest.mark.parametrize("name", calibration_files())
def test_every_calibration_and_its_keys_are_documented(name):
    def keys(table):
        for key, field in table.model_fields.items():
            yield key
            for inner in tables_in(field.annotation):
                yield from keys(inner)

    form = type(read_calibration(calibration_files()[name]))
    assert not missing({name, *keys(form)} - {"O", "A", "B", "AB"}, DOCS["models"])


def test_every_policy_and_option_is_documented():
    entries = [entry for entry in catalogue.policies().values() if entry.built_in]
    assert not missing([entry.name for entry in entries], DOCS["policies"])
    assert not missing([option for entry in entries for option in entry.parameters], EVERYTHING)


@pytest.mark.slow
@pytest.mark.parametrize("name", scenario_files())
def test_every_metric_and_column_is_documented(name):
    scenario = graftsim.Scenario.load(name, {"replications": 1})
    last = {key: values[-1] for key, values in scenario.sweep.items()}
    results = graftsim.run(scenario.with_changes(last), jobs=1)
    tables = ("comparisons", "waits", "timeline", "patients", "grafts", "periods")
    columns = [column for table in tables for column in getattr(results, table)]
    assert not missing([*results.summary()["metric"], *columns], EVERYTHING)
