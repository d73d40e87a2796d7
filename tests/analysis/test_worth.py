"""The worth of transplants, against worked values and against following everyone to her death."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

import graftsim
from graftsim.analysis.report.runs import findings_of
from graftsim.errors import InputError
from graftsim.studies.results import view_of

WORKED = json.loads((Path(__file__).parents[1] / "data" / "outcomes.json").read_text())
OUTCOMES = {key: value for key, value in WORKED.items() if key not in ("about", "cases")}
CAUSES = {"died": 0.3, "withdrew": 0.1, "transplanted_elsewhere": 0.2}
PERIOD = 30.4375 / 365.25
WORTH = ["life_years_gained", "qalys_gained", "cost_saved"]


def scenario(**changes):
    keys = {
        "market": "kidney",
        "period_days": 30.4375,
        "periods": 1,
        "arrivals": {"per_period": 20, "compatible_pairs": 0, "single_donors": 0},
        "outcomes": OUTCOMES,
        "policies": ["two-way"],
    }
    return graftsim.Scenario(**keys).with_changes(
        {k.replace("__", "."): v for k, v in changes.items()}
    )


def runs(replications=3, **changes):
    return graftsim.run(scenario(**changes), replications=replications, jobs=1).runs


@pytest.mark.parametrize("case", WORKED["cases"], ids=lambda case: case["name"])
def test_the_worked_cases(case):
    rates = case["departures_per_year"]
    found = runs(
        outcomes__discount=case["discount"],
        outcomes__graft_years_elsewhere=case["graft_years_elsewhere"],
        departures={"per_year": rates},
    ).sum(numeric_only=True)
    each = found / found["transplants"]
    assert each[WORTH].tolist() == pytest.approx([case[name] for name in WORTH], rel=1e-4)
    freed = rates["transplanted_elsewhere"] / (sum(rates.values()) or 1)
    assert each["kidneys_freed"] == pytest.approx(freed)


def test_the_list_gains_from_freed_kidneys_and_from_the_gifts_of_chains():
    found = runs(arrivals__single_donors=0.2, departures={"per_year": CAUSES})
    assert found["waiting_list"].all()
    kidneys = found["transplants"] / 3 + found["waiting_list"]
    assert found["life_years_gained_by_list"].tolist() == pytest.approx((8.6 * kidneys).tolist())


def lives(rng, start, state, graft_years, count):
    """Discounted life-years, QALYs and savings from `start` on, by drawing each life to its end."""
    rate = np.log(1.03)

    def spell(begin, years):
        return np.exp(-rate * begin) * -np.expm1(-rate * years) / rate

    with_graft = rng.exponential(graft_years, count) * (state == "graft")
    outlives_it = rng.random(count) > 0.02 * graft_years if state == "graft" else state == "without"
    without = rng.exponential(1 / 0.063, count) * outlives_it
    first, second = spell(start, with_graft).mean(), spell(start + with_graft, without).mean()
    operation = 100_000 * np.exp(-rate * start) * (state == "graft")
    return (
        first * np.array([1, 0.74, -21e3]) + second * np.array([1, 0.55, -70e3]) - [0, 0, operation]
    )


def followed(history, served, warm_up, rng):
    """Everyone's whole life, if the programme performed these transplants and no others."""
    total, rate = np.zeros(3), np.log(1.03)
    for patient, period in served.items():
        # All others live the same lives either way, and she too until her transplant.
        now = (period - warm_up - 1) * PERIOD
        leaves = (history.patients.departure[patient] - warm_up - 0.5) * PERIOD
        waiting = (np.exp(-rate * now) - np.exp(-rate * leaves)) / rate * np.array([1, 0.55, -70e3])
        then = ("dead", "without", "graft")[history.causes[patient]]
        total += lives(rng, now, "graft", 12.6, 400) - waiting - lives(rng, leaves, then, 9, 400)
    return total


@pytest.mark.slow
@pytest.mark.parametrize("warm_up", [0, 6])
@pytest.mark.parametrize(
    ("departures", "policy"),
    [
        ({}, {"name": "two-three-way"}),
        ({"by_trait": {"frail": {"1": 0.3}}}, {"name": "two-way", "priority": "frail"}),
        ({"by_wait": [0, 0, 0.1, 0.3]}, {"name": "two-way", "priority": "longest-waiting"}),
        ({"notice": 3}, {"name": "last-chance"}),
    ],
    ids=["constant", "by trait", "by wait", "with notice"],
)
def test_differences_agree_with_following_every_person(departures, policy, warm_up):
    study = scenario(
        periods=12,
        warm_up=warm_up,
        arrivals__per_period=8,
        traits={"patient": {"frail": {"levels": [0, 1], "shares": [0.5, 0.5]}}},
        departures={"per_year": CAUSES} | departures,
        outcomes=OUTCOMES | {"discount": 0.03, "graft_years_elsewhere": 9},
        policies=[{"name": "two-way", "every": 6, "label": "plain"}, policy | {"label": "other"}],
    )
    results, rng = graftsim.run(study, replications=60, jobs=1), np.random.default_rng(0)
    served = results.patients.query(f"outcome == 'transplanted' and period > {warm_up}")
    truth = np.zeros((60, 2, 3))
    for (replication, label), rows in served.groupby(["replication", "policy"]):
        history = study.points[0].population.history(replication)
        periods = rows.set_index("patient")["period"]
        truth[replication - 1, int(label == "other")] = followed(history, periods, warm_up, rng)
    reported = results.runs[WORTH].to_numpy().reshape(60, 2, 3)
    for errors in (reported - truth, np.diff(reported - truth, axis=1)):
        standard_error = errors.std(axis=0) / 60**0.5
        assert (np.abs(errors.mean(axis=0)) < 3.5 * standard_error).all()
        assert (standard_error[:, 0] < 0.05 * truth[..., 0].mean()).all()


def test_a_patient_known_to_be_about_to_die_gains_her_whole_life_with_the_graft():
    found = runs(departures={"per_year": {"died": 1}, "by_wait": [1], "notice": 1})
    with_graft = 8.6 + 1 / 0.063
    each = found["life_years_gained"].sum() / found["transplants"].sum()
    assert each == pytest.approx(with_graft, abs=PERIOD)


def test_tie_rules_that_transplant_equally_many_are_worth_the_same():
    policies = [
        {"name": "two-way", "every": 6, "label": priority, "priority": priority}
        for priority in ("random", "longest-waiting")
    ]
    found = runs(periods=6, policies=policies, departures={"per_year": CAUSES})
    assert found["mean_wait_transplanted"][0] != found["mean_wait_transplanted"][1]
    assert found[WORTH][::2].to_numpy() == pytest.approx(found[WORTH][1::2].to_numpy())


@pytest.mark.slow
def test_outcomes_change_no_other_figure_and_groups_add_up():
    keys = {"periods": 6, "warm_up": 2, "departures": {"per_year": CAUSES}}
    results = graftsim.run(scenario(**keys, outcomes__graft_years="lkdpi"), replications=3, jobs=1)
    without = runs(**keys, outcomes=None)
    assert results.runs[list(without)].equals(without)
    by_group = results.summary("qalys_gained").set_index("group")["mean"]
    assert by_group.filter(like="blood=").sum() == pytest.approx(by_group["all"])
    reference = 14.78 * np.exp(-0.01239 * 13.3)
    assert results.runs["mean_graft_years"].tolist() == pytest.approx([reference] * 3, abs=0.02)
    assert any("reference donor" in note for note in results.manifest["notes"])


def test_a_dearer_policy_has_its_cost_per_qaly_and_an_equal_one_has_none():
    policies = ["direct-only", "two-way", {"name": "two-way", "label": "twin"}]
    study = scenario(policies=policies, arrivals__per_period=60)
    findings = findings_of(view_of(graftsim.run(study, replications=10, jobs=1)))
    *_, dearer, equal, caveat = map("".join, findings)
    price = re.search(r"which is ([\d,]+) .* for each QALY", dearer)[1]
    assert int(price.replace(",", "")) == pytest.approx(84600 / 7.124, rel=0.02)
    assert "for each QALY" not in equal
    assert "nobody's life" in caveat


@pytest.mark.slow
def test_a_replayed_history_is_valued_at_its_own_rates():
    history = Path(__file__).parents[2] / "examples" / "histories" / "history.csv"
    study = scenario(arrivals={"replay": str(history)}, periods=12)
    rates = study.points[0].settings.departures.per_year
    found = graftsim.run(study, replications=1, jobs=1).runs.iloc[0]
    never = 1 / 0.063
    on_leaving = rates["withdrew"] * never + rates["transplanted_elsewhere"] * (never + 8.6)
    gain = never + 8.6 - (1 + on_leaving) / sum(rates.values())
    assert found["life_years_gained"] == pytest.approx(gain * found["transplants"], rel=1e-4)
    assert found["transplants"] > 0


@pytest.mark.slow
@pytest.mark.parametrize("market", ["lung", "liver", "liver-kidney"])
def test_a_patient_of_any_organ_market_counts_once(market):
    found = runs(market=market, arrivals={"per_period": 30})
    assert found["life_years_gained"].tolist() == pytest.approx(
        (8.6 * found["transplants"]).tolist()
    )


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"departures": {"rate": 0.1}}, "without causes"),
        ({"period_days": None}, "period_days"),
        ({"outcomes__graft_years": 60}, "outlive"),
        ({"outcomes__graft_years_elsewhere": 60}, "outlive"),
        ({"outcomes__graft_years": "lkdpi", "outcomes__death_with_graft": 0.1}, "outlive"),
        ({"outcomes__graft_years": "kdpi"}, '"lkdpi"'),
        (
            {"outcomes__graft_years": "lkdpi", "market": "lung", "arrivals": {"per_period": 5}},
            "kidneys",
        ),
        ({"outcomes__death_without_graft": None}, "missing"),
        ({"outcomes__discount": 3}, "3%"),
    ],
)
def test_what_cannot_be_valued_is_refused_with_the_cause(changes, cause):
    with pytest.raises(InputError, match=cause):
        scenario(**changes)
