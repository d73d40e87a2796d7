from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import t as student

import graftsim
from graftsim.environment import outlook
from graftsim.matching.cohort import Cohort, Donors, Patients
from graftsim.matching.foresight import potentials
from graftsim.matching.foresight.network import Network
from graftsim.matching.history import NEVER, History, Places, Stays
from graftsim.matching.markets import MARKETS, Kind, Organ

BOTH = ["two-three-way", "look-ahead"]
WITH_DEPARTURES = {"departures.rate": 0.05, "policies": BOTH}


@pytest.fixture
def hasty(monkeypatch):
    """Fits from a few markets only, which are not kept for other tests."""
    monkeypatch.setattr(potentials, "MAX_MARKETS", 5)
    monkeypatch.setattr(outlook, "_fitted", outlook.lru_cache(outlook._fitted.__wrapped__))


def counts(point, replications, metric):
    """[replication, policy]."""
    return np.array(
        [
            [measures.metrics["all", metric] for _, _, measures in point.replicate(replication)]
            for replication in range(1, replications + 1)
        ]
    )


def interval(differences):
    n = len(differences)
    half = student.ppf(0.975, n - 1) * differences.std(ddof=1) / np.sqrt(n)
    return differences.mean() - half, differences.mean() + half


def grafts_of(point, history):
    """A row of period, donor and patient for each graft under the last policy."""
    model = point.model(history, point.policies[-1], 1)
    model.run_model()
    model.release()
    record = model.record()
    return np.column_stack([record.array("grafts", c) for c in ("period", "donor", "patient")])


@pytest.mark.slow
def test_it_gains_four_percent_in_the_lung_market_and_stays_below_hindsight():
    (point,) = graftsim.Scenario.load("look-ahead").points
    static, ahead, hindsight = counts(point, 40, "exchange").T
    assert ahead.mean() >= 1.04 * static.mean()
    assert interval(ahead - static)[0] > 0
    assert (ahead <= hindsight).all()


@pytest.mark.parametrize("name", ["liver", "kidney"])
@pytest.mark.slow
def test_it_is_no_worse_in_the_other_markets(name):
    (point,) = graftsim.Scenario.load(name, WITH_DEPARTURES).points
    static, ahead = counts(point, 15, "transplants").T
    assert ahead.mean() >= static.mean()


@pytest.mark.parametrize("name", ["lung", "liver", "kidney"])
@pytest.mark.slow
def test_another_future_leaves_its_decisions_so_far_unchanged(name, hasty):
    (point,) = graftsim.Scenario.load(name, WITH_DEPARTURES | {"arrivals.per_period": 10}).points
    history, other, now = point.population.history(1), point.population.history(2), 9
    stays, cohort = history.patients, history.cohort
    later = stays.arrival > now
    singles = history.single_donors.arrival > now
    new_donors = np.append(later, False)[cohort.donors.patient]
    new_donors[cohort.single_donors] = singles

    def mixed(ours, theirs, new):
        rows = np.arange(len(ours))
        return type(ours).join([ours, theirs]).take(np.where(new, len(ours) + rows, rows))

    rng = np.random.default_rng(1)
    arrival = np.where(later, rng.integers(now + 1, 21, len(later)), stays.arrival)
    stay = rng.integers(0, 9, len(later))
    changed = replace(
        history,
        cohort=replace(
            cohort,
            patients=mixed(cohort.patients, other.cohort.patients, later),
            donors=mixed(cohort.donors, other.cohort.donors, new_donors),
        ),
        patients=replace(
            stays,
            arrival=arrival,
            departure=np.where(
                stays.departure >= now, np.maximum(arrival, now) + stay, stays.departure
            ),
        ),
    )
    first = grafts_of(point, history)
    outlook._fitted.cache_clear()
    second = grafts_of(point, changed)
    assert (first[:, 0] <= now).sum() > 20
    assert first[first[:, 0] <= now].tolist() == second[second[:, 0] <= now].tolist()
    assert first.tolist() != second.tolist()


@pytest.mark.slow
def test_in_a_replay_it_does_not_read_ahead_in_the_file(tmp_path, hasty):
    def grafts(late_rows):
        rng, lines = np.random.default_rng(1), ["id,blood,pra,donor1_blood,arrival,departure"]
        for row in range(60 + late_rows):
            patient, donor = rng.choice(["O", "A", "B"], 2, replace=False)
            arrival = 1 + row // 10 if row < 60 else 7
            departure = arrival + rng.integers(8)
            departure += late_rows % 7 * (departure >= 6)
            lines.append(f"p{row},{patient},0,{donor},{arrival},{departure}")
        (file := tmp_path / f"{late_rows}.csv").write_text("\n".join(lines))
        keys = {"market": "kidney", "periods": 12, "arrivals": {"replay": str(file)}}
        (point,) = graftsim.Scenario(**keys, policies=["look-ahead"]).points
        found = grafts_of(point, point.population.history(1))
        return found[found[:, 0] <= 6].tolist()

    assert len(grafts(2)) > 20
    assert grafts(2) == grafts(200)


@pytest.mark.slow
def test_it_holds_back_an_exchange_that_wastes_useful_pairs_but_not_in_the_last_run():
    """Two pairs with an O donor could serve each other, or each bring an O patient along."""
    changes = WITH_DEPARTURES | {"arrivals.single_donors": 0}
    (point,) = graftsim.Scenario.load("kidney", changes).points
    rng = np.random.default_rng(1)
    cohort = Cohort(
        Patients.of(rng, blood=[1, 1], kind=Kind.INCOMPATIBLE, pra=0.0),
        Donors.of(rng, blood=[0, 0], patient=[0, 1], organ=Organ.KIDNEY, conflict=True),
    )
    stays = Stays(np.ones(2, int), np.full(2, NEVER), np.zeros(2, int))
    nobody = Stays(*np.empty((3, 0), int))
    periods = grafts_of(point, History(MARKETS["kidney"], cohort, Places(), stays, nobody))[:, 0]
    assert len(periods) == 2 and 20 < periods[0] <= 24


@pytest.mark.parametrize(
    "changes",
    [
        {"periods": 1},
        {"departures.rate": 1},
        {"arrivals.per_period": 0, "arrivals.initial": 150, "departures.rate": 0.05},
    ],
)
def test_with_no_future_it_transplants_as_many_as_the_static_policy(changes, hasty):
    keys = {"policies": BOTH, "arrivals.per_period": 40, "periods": 3} | changes
    static, ahead = counts(graftsim.Scenario.load("lung", keys).points[0], 5, "exchange").T
    assert static.any() and static.tolist() == ahead.tolist()


def test_its_fit_is_shared_by_seeds_and_the_same_when_repeated(hasty):
    def found(seed):
        (point,) = graftsim.Scenario.load("lung", WITH_DEPARTURES | {"seed": seed}).points
        return grafts_of(point, point.population.history(1)).tolist()

    found(2)
    after_another_seed = found(1)
    assert outlook._fitted.cache_info().misses == 1
    outlook._fitted.cache_clear()
    assert found(1) == after_another_seed


def test_it_runs_within_regions_and_under_frictions(hasty):
    within = {"name": "look-ahead", "max_size": 2, "compatible_pairs": True, "every": 2}
    changes = {
        "periods": 8,
        "policies": ["direct-only", {"name": "regional", "within": within}],
        "geography.regions": 2,
        "surgery.delay": 1,
        "chains.bridge_donors": True,
    }
    none, some = counts(graftsim.Scenario.load("kidney", changes).points[0], 2, "transplants").T
    assert (some > none + 20).all()


def test_it_refuses_a_single_pool(cli, tmp_path):
    (tmp_path / "pool.csv").write_text("id,blood,pra,donor1_blood\na,A,0,B\nb,B,0,A\n")
    done = cli("match", tmp_path / "pool.csv", "--market", "kidney", "--policy", "look-ahead")
    assert done.status == 2 and "needs a scenario" in done.err


def test_the_network_learns_a_known_function_through_noise():
    rng = np.random.default_rng(1)
    features = np.column_stack([rng.uniform(-1, 1, (6000, 2)), np.full((6000, 2), [7, np.nan])])
    truth = np.abs(features[:, 0]) + features[:, 0] * features[:, 1]
    network = Network.fit(features[:5000], truth[:5000] + rng.normal(0, 0.3, 5000), rng)
    assert np.abs(network.predict(features[5000:]) - truth[5000:]).mean() < 0.05
