"""The words of a report, for made-up replications whose meaning is plain."""

import re
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import graftsim
from graftsim.analysis.report import tables
from graftsim.analysis.report.runs import findings_of
from graftsim.analysis.report.view import Study
from graftsim.analysis.summary import contrast, summarise
from graftsim.analysis.words import setting
from graftsim.studies.results import view_of


def study(*points, key="departures.rate", noise=1.0, count=30, seed=0, market="lung", **question):
    """A point gives each policy's transplants, or its figures by metric or by group and metric."""
    rng, described, runs = np.random.default_rng(seed), [], []
    found = {"summary": [], "comparisons": [], "contrasts": []}
    for number, policies in enumerate(points):
        values = {key: number + 2} if points[1:] else {}
        ceilings = [policy for policy in policies if policy == "ceiling"]
        described.append(
            {"values": values, "periods": 1, "measured_periods": 1, "market": market}
            | {"policies": list(policies), "ceilings": ceilings, "period_days": 30}
        )
        cells = [(policy, *cell) for policy, own in policies.items() for cell in figures(own)]
        rows = pd.DataFrame(cells * count, columns=["policy", "group", "metric", "value"])
        rows["replication"] = rows.index // len(cells)
        noisy = rows["metric"].isin(["transplants", "mean_wait_all", "shortfall", "placements"])
        rows["value"] += noisy * rng.normal(0, noise, len(rows))
        runs.append(rows)
        parts = summarise([rows], [pair[::-1] for pair in combinations(policies, 2)])
        if number:
            changes = contrast([rows], runs[:1], {policy: policy for policy in policies})
            parts = (*parts, changes.assign(baseline=setting(described[0]["values"])))
        for name, table in zip(found, parts, strict=False):
            found[name].append(table.assign(**values))
    found = {name: pd.concat(parts) for name, parts in found.items() if parts}
    manifest = {"market": market, "points": described, "question": question, "replications": count}
    return Study(manifest, found)


def figures(own):
    own = own if isinstance(own, dict) else {"transplants": own}
    own = {key if isinstance(key, tuple) else ("all", key): x for key, x in own.items()}
    own |= {(group, "arrivals"): 100 for group, _ in [("all", ""), *own]}
    return [(*key, float(value)) for key, value in own.items()]


def words(*points, **how):
    return ["".join(sentence) for sentence in findings_of(study(*points, **how))]


def numbers(text):
    found = re.findall(r"(?<![\w-])[+−]?\d[\d,]*\.?\d*", text.replace("95% interval", ""))
    return [float(each.replace("−", "-").replace(",", "")) for each in found]


@pytest.mark.parametrize(
    ("counts", "how", "headline"),
    [
        ({"a": 10, "b": 30, "c": 20}, {}, r"b transplants (19|20)\.\d more patients than a "),
        ({"a": 30, "b": 10, "c": 25}, {}, r"a transplants [45]\.\d more patients than c "),
        ({"a": 30, "b": 30, "c": 25}, {}, r"[ab] transplants [45]\.\d more patients than c "),
        ({"a": 10, "b": 10}, {}, "There is no clear difference in transplants"),
        ({"a": 10, "b": 10, "c": 10}, {}, "There is no clear difference .* the 3 policies"),
        ({"a": 10, "b": 10}, {"noise": 0}, "a and b do not differ in transplants in any of these"),
        ({"a": 10, "b": 11}, {"noise": 0, "count": 1}, r"b transplants 1\.0 more .* one replic"),
        ({"a": 0, "b": 0}, {"noise": 0}, "No policy transplants any"),
        ({"a": 12}, {}, r"a transplants 1[12]\.\d patients \(95% .* of the 100 "),
        ({"a": 10, "b": 30, "c": 20}, {"compare": ["b", "c"]}, "c transplants .* fewer .* than b"),
    ],
)
def test_the_headline_says_what_the_figures_support(counts, how, headline):
    assert re.match(headline, words(counts, **how)[0])


def test_a_picked_winner_has_a_wider_interval_than_a_named_one():
    counts = {"a": 10, "b": 30, "c": 20, "d": 15}
    row = study(counts, noise=5).tables["comparisons"].query("metric == 'transplants'").iloc[0]
    for how, comparisons in (({}, 6), ({"compare": ["a", "b"]}, 1)):
        half = stats.t.ppf(1 - 0.025 / comparisons, 29) * row.sd / 30**0.5
        expected = [row.difference, row.difference - half, row.difference + half]
        said = numbers(words(counts, noise=5, **how)[0])
        assert said == pytest.approx(expected, abs=0.5 if half >= 3 else 0.05)


@pytest.mark.slow
@pytest.mark.parametrize("points", [1, 3])
def test_equal_policies_and_groups_seldom_get_a_claim(points):
    equal = {"transplants": 50, ("blood=O", "transplants"): 20, ("blood=A", "transplants"): 30}
    policies = dict.fromkeys("abcd", equal)
    said = [" ".join(words(*[policies] * points, count=8, seed=seed)) for seed in range(60)]
    assert sum(bool(re.search(r"\d (more|fewer) | lose ", text)) for text in said) <= 8


def test_the_question_decides_the_metric_the_group_and_the_direction():
    def policy(transplants, wait):
        return {"transplants": transplants, ("pra=80-100", "mean_wait_all"): wait}

    policies = {"a": policy(50, 20), "b": policy(40, 14)}
    said = words(policies, metric="mean_wait_all", group="pra=80-100", noise=0.1)
    assert re.match(r"Among .* PRA of 80% or more, .* [56]\.\d+ months shorter under b ", said[0])
    assert re.match(
        r"Counting all patients, b transplants (9|10)\.\d+ fewer patients than a", said[2]
    )


def test_every_group_that_loses_is_named_under_any_policy():
    def policy(*counts):
        groups = ("blood=O", "blood=A", "blood=B", "pra=0-19", "cpra=0-94", "cpra=95-100")
        cells = {(group, "transplants"): n for group, n in zip(groups, counts, strict=True)}
        return {"transplants": sum(counts[:3])} | cells

    policies = {
        "a": policy(50, 50, 50, 50, 125, 25),
        "best": policy(70, 70, 70, 90, 185, 25),
        "other": policy(45, 60, 50, 60, 135, 20),
    }
    (losers,) = [sentence for sentence in words(policies, noise=0.3) if " lose " in sentence]
    assert re.match(r"Under other rather than a, .* 95% or more lose [45]\.\d+ transplants", losers)
    assert re.search(r"a change of −(19|20)\.?\d*%", losers)
    assert "blood type O" in losers and "blood type B" not in losers


def test_a_residency_study_is_judged_by_its_floors_and_gives_the_price():
    def policy(shortfall, placements, over_cap):
        return {"shortfall": shortfall, "placements": placements, "over_cap": over_cap}

    said = words({"a": policy(9, 100, 25), "b": policy(2, 90, 0)}, market="residency", noise=0)
    assert said[0].startswith("b leaves 7 fewer posts unfilled below the floors than a")
    assert "average month" in said[1]
    assert "b places 10 fewer doctors than a" in said[2]
    assert [text[:2] for text in said if "caps by 25 doctors" in text] == ["a "]


def test_second_choice_grafts_stand_beside_the_transplants_with_who_bears_them():
    policies = {
        p: {"transplants": n, "second_choice_grafts": n - 10} for p, n in (("a", 10), ("b", 30))
    }
    (said,) = [text for text in words(policies, market="liver") if "second-choice" in text]
    assert "right lobes" in said and "donor" in said and numbers(said) == [0, 20]


@pytest.mark.parametrize("order", [("ceiling", "a", "b"), ("a", "b", "ceiling")])
def test_a_ceiling_is_never_the_winner(order):
    counts = {"a": 10, "b": 30, "ceiling": 40}
    policies = {p: {"transplants": counts[p], "share_of_hindsight": counts[p] / 40} for p in order}
    said = words(policies, noise=0)
    assert said[0].startswith("b transplants 20 more patients than a")
    assert said[-1].startswith("ceiling is a ceiling") and "b reaches 75% " in said[-1]
    point = study(policies).points[0]
    assert not tables.level(point, "ceiling", "share_of_hindsight").known
    assert "ceiling" not in " ".join(words(policies, policies, noise=0)[:-1])


@pytest.mark.parametrize(
    ("others", "claim"),
    [
        ((13, 17), r"b transplants [67]\.\d+ more patients than a .* both settings, down to [23]"),
        ((7, 3), r"b transplants [67]\.\d+ fewer patients than a .* both settings"),
        ((7, 17), r"depends .* [67]\.\d+ more .* round: [23]\.\d+ fewer"),
        ((10, 10), "In none of the 2 settings"),
    ],
)
def test_a_sweep_is_summed_up_by_its_whole_range(others, claim):
    points = ({"a": 10, "b": count} for count in others)
    said = words(*points, key="geography.regions", noise=0.3, seed=1)
    assert re.search(claim, " ".join(said[:2])) and "geography" not in " ".join(said)


def test_a_swept_option_is_reported_under_the_policy_that_has_it():
    said = words({"a": 10, "b": 12}, {"a": 10, "b": 20}, key="policies.b.max_size", noise=0)
    assert re.match("With up to 3 patients .* rather than 2, b transplants 8 more", said[0])


def test_only_the_headline_says_whom_a_bonus_is_for():
    key = "policies.b.bonus.cpra=95-100"
    said = words({"a": 10, "b": 12}, {"a": 10, "b": 20}, key=key, noise=0)
    assert "a bonus of 3 for patients with a PRA of 95% or more" in said[0]
    assert "a bonus of 3" in said[1] and "PRA" not in " ".join(said[1:])


def test_a_policy_that_holds_nothing_back_is_never_said_to():
    """With two yearly runs, the second can stand out from the first by chance alone."""
    policies = ["two-way", {"name": "two-way", "label": "yearly", "every": 12}]
    keys = {"market": "lung", "periods": 24, "policies": policies, "departures": {"rate": 0.1}}
    scenario = graftsim.Scenario(**keys, arrivals={"per_period": 4})
    found = view_of(graftsim.run(scenario, replications=3, jobs=1))
    timeline = found.tables["timeline"]
    timeline.loc[(timeline["policy"] == "two-way") & (timeline["period"] == 24), "mean"] += 500
    assert "release" not in "".join(map("".join, findings_of(found)))


@pytest.mark.slow
@pytest.mark.parametrize("warm_up", [0, 4])
def test_a_last_release_is_told_apart_unless_the_programme_goes_on(warm_up):
    policies = ["direct-only", "two-three-way", "last-chance"]
    scenario = graftsim.Scenario(
        market="lung",
        periods=12,
        warm_up=warm_up,
        arrivals={"per_period": 15},
        departures={"rate": 0.03, "notice": 1},
        policies=policies,
    )
    results = graftsim.run(scenario, replications=6, jobs=1)
    said = [text for each in findings_of(view_of(results)) if "release" in (text := "".join(each))]
    assert len(said) == (0 if warm_up else 1)
    for text in said:
        served = results.patients.query("outcome == 'transplanted'")
        counts = pd.crosstab(served["period"] == 12, served["policy"]) / 6
        lead = counts["last-chance"] - counts["two-three-way"]
        assert text.startswith("last-chance") and "two-three-way" in text
        assert numbers(text) == pytest.approx([lead[True], -lead[False]], abs=0.5)
