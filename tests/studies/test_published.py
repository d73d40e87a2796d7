"""Reproducing the published tables: what is counted, the statistics, and resuming."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import rustworkx

import graftsim
from graftsim.analysis.matching_rates import rates_and_deviations
from graftsim.matching.markets import Kind
from graftsim.studies.published.catalogue import TABLES
from graftsim.studies.published.cells import Cell, cells_of
from graftsim.studies.published.counting import (
    cleared_once,
    through_agents,
    two_way_with_bounds,
)
from graftsim.studies.published.experiments import experiments
from graftsim.studies.published.reproducing import compared
from tests.oracles import objection

KIDNEY = ["kidney-1993-2002", "kidney-1995-2016"]


def test_every_published_cell_has_one_experiment():
    rows = [row for table in TABLES for row in experiments(table, 1)]
    assert [cell for row in rows for cell in row.cells] == [c for t in TABLES for c in cells_of(t)]
    assert sum(len(row.cells) for row in rows) == 299
    for row in rows:
        assert len(set(row.readings)) == len(row.cells)
        assert {cell.replications for cell in row.cells} == {row.scenario.replications}
        kind = row.scenario.points[0].population.history(1).cohort.patients.kind
        hospitals = 3 if row.cells[0].table == "toulis-parkes" else 1
        assert (kind != Kind.COMPATIBLE).sum() == hospitals * row.cells[0].n


def test_the_dynamic_liver_kidney_mix_is_exact_and_spread_evenly():
    mixes = [(1070, 70, 860), (1036, 144, 820)]
    for row, mix in zip(experiments("slk-dynamic", 1), mixes, strict=True):
        history = row.scenario.points[0].population.history(1)
        for kind, count in zip((Kind.KIDNEY, Kind.SLK, Kind.LIVER), mix, strict=True):
            arrivals = Counter(history.patients.arrival[history.cohort.patients.kind == kind])
            assert arrivals.total() == count
            assert all(abs(arrivals[period] - count / 20) <= 1 for period in range(1, 21))


@pytest.mark.slow
@pytest.mark.parametrize("table", ["lung-static", "liver-static", "slk-static", *KIDNEY])
def test_a_pool_cleared_directly_equals_the_one_period_simulation(table):
    count = two_way_with_bounds if table in KIDNEY else cleared_once
    for row in list(experiments(table, 7))[:3]:
        point = row.scenario.points[0]
        readings = [reading.place for reading in row.readings if "bound" not in reading.metric]
        for replication in range(1, 5):
            drawn = point, point.population.history(replication), replication
            quick, simulated = count(*drawn), through_agents(*drawn)
            assert [quick[r] for r in readings] == [simulated[r] for r in readings]


def blossom(cohort, members, needy):
    """The two-way optimum among donors, who stand for their pairs, and who has any exchange."""
    owner = cohort.donors.patient

    def gives(donor, other):
        return owner[other] < 0 or not objection(cohort, donor, owner[other])

    graph = rustworkx.PyGraph()
    graph.add_nodes_from(range(len(owner)))
    for a in members:
        for b in members:
            if a < b and max(owner[a], owner[b]) >= 0 and gives(a, b) and gives(b, a):
                graph.add_edge(a, b, len({a, b} & needy))
    pairs = rustworkx.max_weight_matching(graph, weight_fn=int)
    return sum(len(set(pair) & needy) for pair in pairs), [m for m in members if graph.degree(m)]


@pytest.mark.parametrize("table", KIDNEY)
def test_the_kidney_bounds_follow_their_definitions(table):
    point = next(experiments(table, 3)).scenario.points[0]
    for replication in range(1, 16):
        history = point.population.history(replication)
        cohort = history.cohort
        no_crossmatch = replace(
            cohort, patients=replace(cohort.patients, pra=0 * cohort.patients.pra)
        )
        kind = np.append(cohort.patients.kind, -1)[cohort.donors.patient]
        needy = set(np.flatnonzero(kind == Kind.INCOMPATIBLE).tolist())
        expected = []
        for joining in ([], [Kind.COMPATIBLE], [Kind.COMPATIBLE, -1]):
            members = np.flatnonzero(np.isin(kind, [Kind.INCOMPATIBLE, *joining])).tolist()
            optimum, able = blossom(cohort, members, needy)
            expected += [optimum, *(blossom(no_crossmatch, m, needy)[0] for m in (members, able))]
        assert list(two_way_with_bounds(point, history, replication).values()) == expected


@pytest.mark.parametrize(
    ("mean", "z", "verdict"),
    [
        (100, 0, "agrees"),
        (85, -3, "agrees"),
        (116, 3.2, "marginal"),
        (120, 4, "marginal"),
        (79, -4.2, "differs"),
    ],
)
def test_z_and_the_verdict(mean, z, verdict):
    """The standard errors are 30 / 10 and 8 / 2, which together make 5."""
    row = compared(Cell("t", 1, "v", "m", 100, 30, 100, ""), mean, 8, 4)
    assert (row["z"], row["verdict"]) == (pytest.approx(z), verdict)


def test_rates_and_deviations_of_the_published_means_are_those_of_the_thesis():
    cells = [compared(c, c.mean, c.sd, 10) for table in KIDNEY for c in cells_of(table)]
    first = rates_and_deviations(pd.DataFrame(cells))[:9]
    rates = [0.35997, 0.51355, 0.78362, 0.49778, 0.63513, 0.87676, 0.38805, 0.56313, 0.83856]
    deviations = [0.2768, 0.1914, 0.1062, 0.0724, 0.088, 0.0655]
    for prefix in ("", "published_"):
        assert first[f"{prefix}rate"].tolist() == pytest.approx(rates, abs=1e-5)
        assert first[f"{prefix}deviation"][3:].tolist() == pytest.approx(deviations, abs=1e-4)


def test_a_dynamic_table_is_what_a_users_scenario_gives():
    cells = graftsim.reproduce("lung-dynamic", replications=6, seed=5, jobs=1).summary()
    scenario = graftsim.Scenario(
        market="lung",
        periods=20,
        arrivals={"per_period": 10},
        policies=["two-way", "two-three-way"],
    )
    runs = graftsim.run(scenario, replications=6, seed=5, jobs=1).runs.set_index("policy")
    counts = [runs["direct"]["two-way"], *(runs["exchange"][p] for p in runs.index.unique())]
    assert cells["mean"].tolist() == pytest.approx([count.mean() for count in counts])
    assert cells["sd"].tolist() == pytest.approx([count.std() for count in counts])


@pytest.mark.parametrize(
    ("table", "replications"),
    [
        ("lung-static", 60),
        ("lung-static-us", 60),
        ("lung-dynamic", 25),
        ("liver-static", 15),
        ("liver-dynamic", 12),
        ("slk-static", 12),
        *((table, 50) for table in KIDNEY),
    ],
)
@pytest.mark.slow
def test_a_shortened_reproduction_agrees_with_the_paper(table, replications):
    """Small samples of rare events understate their spread, so the published one stands in."""
    cells = graftsim.reproduce(table, replications=replications, jobs=1).summary()
    error = cells["published_sd"] * np.sqrt(1 / replications + 1 / 500)
    assert ((cells["mean"] - cells["published_mean"]).abs() <= 4 * error).all()


@pytest.mark.slow
def test_toulis_and_parkes_agree_and_our_spread_stands_for_theirs():
    cells = graftsim.reproduce("toulis-parkes", replications=30, jobs=1).summary()
    assert len(cells) == 25 and cells["published_sd"].isna().all()
    error = cells["sd"] * np.sqrt(1 / 30 + 1 / 1000)
    assert cells["z"].tolist() == pytest.approx((cells["mean"] - cells["published_mean"]) / error)
    assert cells["z"].abs().max() < 4
    withholder, other, total = cells["mean"].to_numpy().reshape(5, 5)[:, 2:].T
    assert withholder + 2 * other == pytest.approx(total) and (withholder > other).all()


@pytest.mark.slow
def test_an_interrupted_and_extended_study_equals_one_made_at_once(tmp_path, monkeypatch):
    monkeypatch.setattr("graftsim.studies.reporting.write_report", lambda *a, **k: None)
    tables, starts = ["kidney-1995-2016", "lung-dynamic"], []

    def interrupt(done, wanted):
        if done > wanted / 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        graftsim.reproduce(tables, out=tmp_path, replications=4, jobs=1, progress=interrupt)
    resumed = graftsim.reproduce(
        tables[::-1], out=tmp_path, replications=7, jobs=1, progress=lambda *p: starts.append(p)
    )
    assert 16 < starts[0][0] <= 32 and starts[0][1] == 8 * 7
    whole = graftsim.reproduce(tables, replications=7, jobs=2)
    pd.testing.assert_frame_equal(resumed.summary(), whole.summary(), check_exact=True)
