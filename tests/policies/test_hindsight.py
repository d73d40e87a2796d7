from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import graftsim
from graftsim.errors import InputError, RuleError
from graftsim.hindsight import planner
from graftsim.matching.cohort import Cohort, Donors, Patients
from graftsim.matching.compatibility import own_grafts
from graftsim.matching.exchange import Exchange, Graft, Matching
from graftsim.matching.foresight import plan
from graftsim.matching.history import NEVER, History, Places, Stays
from graftsim.matching.markets import MARKETS, Kind, Organ
from graftsim.matching.second_choice import offered
from graftsim.policies import catalogue
from graftsim.scenarios.point import Point
from tests.oracles import all_exchanges, random_cohort

PERIODS = 4
TOTALS = ("transplants", "transplants_performed", "transplants_whole_run")
AWAY = {"unavailability": {"rate": 0.2, "mean_duration": 2}}
FAILING = {"surgery": {"crossmatch_failure": 0.25}}
LATE = {"surgery": {"delay": 1, "recourse": True}}
OPEN_TO = {"kidney": {"blood_incompatible": 0.5}, "liver": {"right_lobe": 0.5}}


@pytest.fixture(autouse=True)
def _own_registry(monkeypatch):
    monkeypatch.setattr(catalogue, "_entries", dict(catalogue.policies()))


def point_of(market, policies, *, per_period=8, periods=8, **keys):
    arrivals = {"per_period": per_period} | keys.pop("arrivals", {})
    keys = {"market": market, "periods": periods, "departures": {"rate": 0.15}} | keys
    return Point.of(keys | {"arrivals": arrivals, "policies": policies}, Path())


def figures(point, replication):
    return {
        label: {name: value for (group, name), value in measures.metrics.items() if group == "all"}
        for label, _, measures in point.replicate(replication)
    }


def tiny_history(market, seed, single_donors):
    rng = np.random.default_rng(seed)
    n = {"lung": 10, "liver": 10, "kidney": 8, "liver-kidney": 12}[market]
    cohort = random_cohort(market, 100, rng, single_donors=single_donors)
    direct = np.array([bool(own) for own in own_grafts(cohort, MARKETS[market].on_arrival)])
    few_direct = np.append(np.flatnonzero(direct)[:2], np.flatnonzero(~direct)[: n - 2])
    cohort = cohort.take(few_direct, cohort.single_donors)
    arrival, donors = rng.integers(1, PERIODS + 1, n), rng.integers(1, PERIODS + 1, single_donors)
    away = rng.permutation(n)[:3]
    first = arrival[away] + rng.integers(1, 3, 3)
    return History(
        MARKETS[market],
        cohort,
        Places(),
        Stays(arrival, arrival + rng.integers(0, 5, n), np.zeros(n, int)),
        Stays(donors, np.full(single_donors, NEVER), np.zeros(single_donors, int)),
        np.column_stack([away, first, first + rng.integers(0, 2, 3)]),
    )


def every_matching(pool, max_size, max_chain):
    cohort, ways = pool.cohort, [((), frozenset())]
    for grafts in all_exchanges(pool, max_size, max_chain):
        patients = {patient for _, patient in grafts}
        kind, starts = "cycle" if len(patients) == len(grafts) else "multi-donor", set()
        if cohort.donors.patient[grafts[0][0]] < 0:
            kind, starts = "chain", {~grafts[0][0]}
            grafts = grafts + [(donor, None) for donor in cohort.donors_of[grafts[-1][1]][:1]]
        exchange, members = Exchange(kind, tuple(Graft(*g) for g in grafts)), patients | starts
        ways += [((*way, exchange), used | members) for way, used in ways if not used & members]
    return [Matching(way) for way in {used: way for way, used in ways}.values()]


def best_by_trying_everything(market, history, options, keys):
    """The most transplants over every sequence of decisions in the simulator, and hindsight's."""
    script, turn = [], [0]

    @graftsim.policy("scripted", declares=graftsim.Declaration(takes_second_choice=True))
    def scripted(pool, rng, *, max_size=3, max_chain=None, compatible_pairs=False):
        ways = every_matching(pool, max_size, max_chain)
        if turn[0] == len(script):
            script.append(len(ways) - 1)
        turn[0] += 1
        return ways[script[turn[0] - 1]]

    policies = [{"name": name} | options for name in ("scripted", "hindsight")]
    point, best = point_of(market, policies, periods=PERIODS, **keys), 0
    while True:
        turn[0] = 0
        model = point.model(history, point.policies[0], 1)
        model.run_model()
        served = [p for p in model.patients.values() if p.state == "transplanted"]
        best = max(best, sum(patient.arrival > point.settings.warm_up for patient in served))
        model.release()
        while script and not script[-1]:
            script.pop()
        if not script:
            return best, point.ceilings.measure(history)["hindsight"].metrics
        script[-1] -= 1


@pytest.mark.parametrize(
    ("market", "options", "keys", "single_donors"),
    [
        ("lung", {}, {}, 0),
        ("lung", {"max_size": 2}, {"warm_up": 1}, 0),
        ("lung", {"max_size": "unlimited"}, {}, 0),
        ("lung", {}, LATE, 0),
        ("lung", {}, FAILING, 0),
        ("liver", {}, {}, 0),
        ("liver", {"every": 2}, {}, 0),
        ("liver-kidney", {}, {}, 0),
        ("kidney", {}, {}, 1),
        ("kidney", {"compatible_pairs": True}, {}, 1),
        ("kidney", {"max_size": 2, "max_chain": 0}, {"chains": {"patience": 1}}, 2),
        ("kidney", {"max_size": 2, "max_chain": 4, "every": 2}, {}, 1),
        ("kidney", {"max_size": "unlimited"}, {}, 1),
    ],
)
@pytest.mark.slow
def test_it_is_the_best_that_any_decisions_achieve(market, options, keys, single_donors):
    for seed in range(8):
        history = tiny_history(market, seed, single_donors)
        best, metrics = best_by_trying_everything(market, history, options, keys)
        assert metrics["all", "transplants"] == best
        assert not metrics["all", "lp_bound_only"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("market", "options", "keys"),
    [
        ("liver", {}, FAILING),
        ("liver", {}, LATE),
        ("kidney", {"compatible_pairs": True}, {"compatible_pairs": {"patience": 2}} | LATE),
    ],
)
def test_no_decisions_pass_it_where_it_is_not_tight(market, options, keys):
    keys = keys | {"arrivals": {"single_donors": 0}} if market == "kidney" else keys
    for seed in range(12):
        best, metrics = best_by_trying_everything(
            market, tiny_history(market, seed, 0), options, keys
        )
        assert best <= metrics["all", "transplants"]


@pytest.mark.slow
@pytest.mark.parametrize("option", ["own-donor", "exchange"])
@pytest.mark.parametrize("market", OPEN_TO)
def test_with_second_choices_it_is_the_best_that_any_decisions_achieve(market, option):
    keys, gaps = {"second_choice": OPEN_TO[market]}, []
    for seed in range(6):
        history = tiny_history(market, seed, 0)
        donors = history.cohort.donors
        cohort = replace(history.cohort, donors=replace(donors, right_lobe=1.5 * donors.size))
        cohort, _ = offered(cohort, market, **OPEN_TO[market])
        history = replace(history, cohort=cohort, spells=history.spells[:0])
        options = {"second_choice": option, "max_size": 2}
        best, metrics = best_by_trying_everything(market, history, options, keys)
        gaps.append(metrics["all", "transplants"] - best)
    assert gaps == [0] * 6


@pytest.mark.parametrize(
    ("market", "keys"),
    [
        ("kidney", AWAY),
        (
            "kidney",
            {"arrivals": {"single_donors": 0}, "surgery": {"delay": 1, "crossmatch_failure": 0.2}},
        ),
        ("liver", AWAY),
        ("liver", {"population": "korea-one-donor"} | LATE),
    ],
)
@pytest.mark.parametrize("options", [["exchange"], ["never", "own-donor", "exchange"]])
@pytest.mark.slow
def test_it_bounds_every_policy_under_second_choices(market, keys, options):
    names = ["direct-only", "two-three-way", "regional", "hospital-first", "last-chance"]
    policies = [
        {"name": name, "label": f"{name} {option}", "second_choice": option}
        for name in names
        for option in options
    ]
    policies.append({"name": "hindsight", "second_choice": "exchange"})
    keys = keys | {"second_choice": OPEN_TO[market] | {"patience": 1}, "geography": {"regions": 2}}
    point = point_of(market, policies, **keys)
    for replication in range(1, 4):
        found = figures(point, replication)
        most = found.pop("hindsight")["transplants"]
        assert found["two-three-way exchange"]["second_choice_grafts"] > 0
        assert all(metrics["transplants"] <= most for metrics in found.values())


def test_it_must_allow_the_second_choices_of_the_policies():
    policies = [{"name": "two-way", "second_choice": "exchange"}, "hindsight"]
    with pytest.raises(InputError, match='Give hindsight second_choice = "exchange"'):
        point_of("kidney", policies, second_choice=OPEN_TO["kidney"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("market", "keys"),
    [
        ("lung", {}),
        ("lung", AWAY | FAILING | {"warm_up": 3}),
        ("liver", AWAY),
        ("liver", LATE),
        ("kidney", AWAY | {"arrivals": {"single_patients": 0.3}}),
        ("kidney", FAILING | {"arrivals": {"single_donors": 0}}),
    ],
)
def test_no_policy_with_its_limits_transplants_more(market, keys):
    policies = [
        "hindsight",
        "direct-only",
        "two-way",
        "two-three-way",
        {"name": "two-three-way", "label": "seldom", "every": 4},
        {"name": "regional", "national_every": 2},
        "hospital-first",
    ]
    point = point_of(market, policies, geography={"regions": 2}, **keys)
    for replication in range(1, 7):
        found = figures(point, replication)
        most = found.pop("hindsight")
        for metrics in found.values():
            assert metrics["transplants"] <= most["transplants"]
            assert metrics["share_of_hindsight"] == metrics["transplants"] / most["transplants"]
            assert metrics["arrivals"] == most["arrivals"]
            assert market == "liver" or metrics["direct"] == most["direct"]


@pytest.mark.slow
@pytest.mark.parametrize("market", MARKETS)
@pytest.mark.parametrize("max_size", [2, 3, "unlimited"])
def test_with_one_period_it_is_the_static_optimum(market, max_size):
    policies = [{"name": name, "max_size": max_size} for name in ("hindsight", "static-optimal")]
    point = point_of(market, policies, per_period=40, periods=1)
    found = [figures(point, replication) for replication in range(1, 9)]
    gaps = [f["hindsight"]["transplants"] - f["static-optimal"]["transplants"] for f in found]
    assert min(gaps) == 0
    assert (max(gaps) > 0) == (market == "liver")


def test_chains_give_the_same_ceiling_listed_or_by_position(monkeypatch):
    point = point_of("kidney", ["two-way", "hindsight"], per_period=5, periods=5)
    listed = [figures(point, replication) for replication in (1, 2, 3)]
    monkeypatch.setattr(plan, "MAX_LISTED_CHAINS", 0)
    assert [figures(point, replication)["hindsight"] for replication in (1, 2, 3)] == [
        found["hindsight"] for found in listed
    ]


@pytest.mark.parametrize(("donors", "unproved"), [(1, True), (2, False)])
def test_unlimited_chains_do_not_pass_off_large_exchanges_as_reached(donors, unproved):
    """Two rings of three, of which a single donor can open either."""
    rng, listed = np.random.default_rng(1), np.zeros((6 + donors, 6), bool)
    listed[range(6), [1, 2, 0, 4, 5, 3]] = listed[6:, [0, 3]] = True
    cohort = Cohort(
        Patients.of(rng, blood=[0] * 6, kind=Kind.INCOMPATIBLE, pra=0.0),
        Donors.of(
            rng, blood=[0] * len(listed), patient=[*range(6), *[-1] * donors], organ=Organ.KIDNEY
        ),
        listed=listed,
    )
    stays = [Stays(np.ones(n, int), np.full(n, NEVER), np.zeros(n, int)) for n in (6, donors)]
    history = History(MARKETS["kidney"], cohort, Places(), *stays)
    options = {"max_size": 2, "max_chain": "unlimited"}
    best, metrics = best_by_trying_everything("kidney", history, options, {})
    assert best == 3 * donors
    assert metrics["all", "transplants"] == 6
    assert metrics["all", "lp_bound_only"] == unproved


@pytest.mark.slow
def test_too_large_to_prove_it_is_the_lp_bound_and_says_so(monkeypatch, cli, tmp_path):
    changes = {"periods": 15, "replications": 3, "policies": ["two-three-way", "hindsight"]}
    scenario = graftsim.Scenario.load("look-ahead", changes)
    scenario.save(tmp_path / "small.toml")
    exact = [figures(scenario.points[0], r)["hindsight"] for r in (1, 2, 3)]
    monkeypatch.setattr(planner, "MAX_ROWS", 0)
    done = cli("run", tmp_path / "small.toml", "--out", tmp_path / "out", "--jobs", 1)

    results = graftsim.load(tmp_path / "out")
    runs = results.runs[results.runs["policy"] == "hindsight"]
    assert [found["lp_bound_only"] for found in exact] == [0, 0, 0]
    assert runs["lp_bound_only"].tolist() == [1, 1, 1]
    assert (runs["transplants"] - [found["transplants"] for found in exact]).between(0, 3).all()
    for text in (done.out, (tmp_path / "out" / "report.html").read_text("utf-8")):
        assert "LP bound" in text and "ceiling" in text and "be run" in text
    summary = results.summary()
    assert set(summary["metric"][summary["policy"] == "hindsight"]) == {
        *("arrivals", *TOTALS, "direct", "exchange", "lp_bound_only")
    }
    for table in (results.patients, results.grafts, results.periods, results.waits):
        assert set(table["policy"]) == {"two-three-way"}


def test_in_the_liver_market_it_reports_the_total_alone():
    found = figures(point_of("liver", ["two-way", "hindsight"]), 1)
    assert set(found["hindsight"]) == {"arrivals", *TOTALS, "lp_bound_only"}


@pytest.mark.parametrize("market", ["lung", "liver"])
def test_its_total_for_the_whole_run_is_the_ceiling_without_a_warm_up(market):
    whole, later = (
        figures(point_of(market, ["two-way", "hindsight"], warm_up=warm_up), 1)["hindsight"]
        for warm_up in (0, 3)
    )
    assert {whole[total] for total in TOTALS} == {later["transplants_whole_run"]}
    assert later["transplants"] < later["transplants_whole_run"]
    # A policy may put earlier patients off until after the warm-up, so neither total bounds that.
    assert "transplants_performed" not in later


def test_a_policy_gets_its_share_of_the_lowest_ceiling_that_bounds_it():
    pairs = {"name": "hindsight", "label": "pairs", "max_size": 2}
    point = point_of("lung", ["two-way", "two-three-way", "static-optimal", "hindsight", pairs])
    found = figures(point, 1)
    assert found["pairs"]["transplants"] < found["hindsight"]["transplants"]
    for policy, above in (("two-way", "pairs"), ("two-three-way", "hindsight")):
        share = found[policy]["transplants"] / found[above]["transplants"]
        assert found[policy]["share_of_hindsight"] == share
    assert "share_of_hindsight" not in found["static-optimal"]
    assert "hindsight does not bound static-optimal." in point.notes[0]


@pytest.mark.parametrize(
    ("policies", "keys", "named"),
    [
        (["two-way", "hindsight"], {"chains": {"bridge_donors": True}}, "chains.bridge_donors"),
        (["two-way", "hindsight"], LATE, "single donors and surgery.delay"),
        (["two-way", "hindsight"], FAILING, "single donors and surgery.crossmatch_failure"),
        (["hierarchical-da", "hindsight"], {"slots": {"capacity": 3}}, r"\[slots\]"),
        ([{"name": "two-way", "compatible_pairs": True}, "hindsight"], {}, "compatible_pairs"),
        (["two-way", {"name": "hindsight", "every": 2}], {}, "every = 1"),
        (
            [{"name": "core", "list_share": 0.5}, {"name": "hindsight", "max_size": "unlimited"}],
            {},
            "list_share",
        ),
        ([{"name": "regional", "within": "hindsight"}], {}, "ceiling, not a policy"),
        (["hindsight"], {}, "there is none"),
    ],
)
def test_it_is_refused_before_the_run_where_it_would_be_no_ceiling(policies, keys, named):
    with pytest.raises(InputError, match=named):
        point_of("kidney", policies, **keys)


def test_a_plugin_that_passes_it_by_releasing_donors_stops_the_run():
    @graftsim.policy("confiscate")
    def confiscate(pool, rng, *, max_size=2):
        matching = graftsim.optimise(pool, max_size=max_size)
        left = [p for p in pool.patients.tolist() if p not in matching.patients]
        return replace(matching, released=tuple(p for p in left if pool.cohort.donors_of[p]))

    policies = ["confiscate", {"name": "hindsight", "max_size": 2}]
    keys = {"single_donors": 0, "single_patients": 2}
    with pytest.raises(RuleError, match="past the ceiling"):
        figures(point_of("kidney", policies, arrivals=keys), 1)


def test_it_clears_no_pool_and_has_no_model(cli, tmp_path):
    (tmp_path / "pool.csv").write_text("id,blood,pra,donor1_blood\na,A,0,B\nb,B,0,A\n")
    done = cli("match", tmp_path / "pool.csv", "--market", "kidney", "--policy", "hindsight")
    assert done.status == 2 and "ceiling" in done.err
    with pytest.raises(InputError, match="no model"):
        graftsim.Scenario.load("look-ahead").model("hindsight")
