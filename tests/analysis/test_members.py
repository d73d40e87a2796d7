"""Results by member, against the large tables and the Shapley value's closed form for two."""

import re

import pytest

import graftsim

KEYS = {
    "market": "kidney",
    "replications": 5,
    "arrivals": {"per_period": 20, "compatible_pairs": 0, "single_donors": 0.1},
    "geography": {"regions": {"north": 0.7, "south": 0.3}},
}


def means(results, metric, group):
    return results.summary(metric, group).set_index("policy")["mean"]


def test_in_one_pool_each_of_two_members_is_due_its_own_value_and_half_the_surplus():
    policies = [{"name": "cooperative"}, {"name": "regional"}]
    results = graftsim.run(graftsim.Scenario(**KEYS, periods=1, policies=policies), jobs=1)
    patients = results.patients.assign(served=results.patients["outcome"] == "transplanted")
    served = patients.groupby(["policy", "replication", "region"])["served"].sum().unstack()
    together, alone = served.loc["cooperative"], served.loc["regional"]
    due = alone.add((together - alone).sum(axis=1) / 2, axis=0)

    expected = {"fair_share": due, "joint_transplants": together, "credit": due - together}
    for metric, table in expected.items():
        for region in table:
            found = means(results, metric, f"region={region}")["cooperative"]
            assert found == pytest.approx(table[region].mean())
    deviation = ((due - together).abs().sum(axis=1) / together.sum(axis=1)).mean()
    assert deviation > 0
    found = means(results, "total_relative_deviation", "all").dropna()
    assert found.to_dict() == pytest.approx({"cooperative": deviation})


@pytest.mark.slow
def test_the_series_and_the_report_agree_with_the_metrics_after_a_warm_up(tmp_path):
    policy = {"name": "cooperative", "max_size": 2, "by_member": {"south": "withhold"}}
    scenario = graftsim.Scenario(**KEYS, periods=5, warm_up=2, policies=[policy])
    results = graftsim.run(scenario, out=tmp_path / "out", jobs=1)
    series = results.members.query("member == 'south'").pivot(index="period", columns="series")
    running = series["mean"]
    south = {
        metric: means(results, metric, "region=south").item()
        for metric in ("fair_share", "joint_transplants", "credit", "transplants_performed")
    }
    for metric in ("fair_share", "joint_transplants"):
        assert south[metric] == pytest.approx(running[metric][5] - running[metric][2], abs=1e-5)
    owed = running["fair_share"] - running["joint_transplants"]
    assert running["credit"].tolist() == pytest.approx(owed.tolist(), abs=1e-5)
    assert south["credit"] == pytest.approx(owed[5], abs=1e-5)
    assert south["joint_transplants"] < south["transplants_performed"]

    page = re.sub("<.*?>", " ", (tmp_path / "out" / "report.html").read_text("utf-8"))
    assert "Credit of region south over time" in page
    shown = re.search(r"south +cooperative +([\d.]+) ±", page)[1]
    assert float(shown) == pytest.approx(south["transplants_performed"], abs=0.5)


def test_results_without_shares_say_so():
    scenario = graftsim.Scenario(**KEYS, periods=1, policies=["two-way"])
    with pytest.raises(graftsim.InputError, match="no fair shares"):
        _ = graftsim.run(scenario, jobs=1).members
