"""The list of metrics, against the tables of patients and against the manual."""

from pathlib import Path

import pandas as pd
import pytest

import graftsim
from graftsim.analysis.metrics import METRICS

KEYS = {"market": "kidney", "periods": 6, "arrivals": {"per_period": 12}, "policies": ["two-way"]}


def test_every_metric_is_in_the_manual():
    manual = (Path(__file__).parents[2] / "docs/reference/results.md").read_text("utf-8")
    assert [name for name in METRICS if f"`{name}`" not in manual] == []


def test_crossed_groups_and_causes_agree_with_the_table_of_patients():
    scenario = graftsim.Scenario(
        **KEYS,
        period_days=91,
        departures={"per_year": {"died": 0.3, "withdrew": 0.5}},
        crossed_groups=[["blood", "pra"]],
    )
    results = graftsim.run(scenario, replications=2, jobs=1)
    patients = results.patients
    band = pd.cut(patients["pra"], [-1, 0.199, 0.799, 1], labels=["0-19", "20-79", "80-100"])
    groups = "blood=" + patients["blood"].astype(str) + " & pra=" + band.astype(str)
    for metric, column, word in (
        ("transplants", "outcome", "transplanted"),
        ("died", "cause", "died"),
    ):
        expected = (patients[column] == word).fillna(False).groupby(groups).sum() / 2
        found = results.summary(metric).set_index("group")["mean"].filter(like=" & ")
        assert found.to_dict() == expected.to_dict() and expected.sum() > 0


@pytest.mark.parametrize(
    ("traits", "message"),
    [(["blood", "pr"], "Did you mean 'pra'"), (["blood", "blood"], "Name it once")],
)
def test_traits_that_cannot_be_crossed_are_refused(traits, message):
    with pytest.raises(graftsim.InputError, match=message):
        graftsim.run(graftsim.Scenario(**KEYS, crossed_groups=[traits]), replications=1, jobs=1)


def test_second_choice_grafts_are_counted_for_who_receives_and_who_gives():
    scenario = graftsim.Scenario(
        market="liver",
        population="korea-one-donor",
        arrivals={"per_period": 80},
        second_choice={"right_lobe": 1},
        policies=[{"name": "two-way", "second_choice": "exchange"}],
    )
    results = graftsim.run(scenario, replications=1, jobs=1)
    grafts = results.grafts.query("second_choice == 1")
    groups = "blood=" + results.patients.set_index("patient")["blood"].astype(str)
    for metric, whose in (("second_choice_grafts", "patient"), ("right_lobes_given", "donor_of")):
        expected = {"all": len(grafts), **groups[grafts[whose]].value_counts()}
        found = results.summary(metric).query("mean > 0").set_index("group")["mean"]
        assert found.to_dict() == expected
