import csv
import json
import math
import pickle
from collections import Counter
from datetime import date
from pathlib import Path

import numpy as np
import pytest

from graftsim.errors import InputError
from graftsim.matching.markets import Kind
from graftsim.matching.pool import Pool
from graftsim.policies.catalogue import policies
from graftsim.policies.options import deals_slots
from graftsim.scenarios.point import Point

EXAMPLES = Path(__file__).parents[2] / "examples" / "registries"
REPLAY = {"replay": "kidney_arrivals.csv"}


def point(arrivals, folder=EXAMPLES, market="kidney", policies=("two-way",), **keys):
    given = {"market": market, "arrivals": arrivals, "policies": list(policies)}
    return Point.of(given | keys, folder)


def rows_of(name):
    return {row["id"]: row for row in csv.DictReader((EXAMPLES / name).read_text().splitlines())}


def names(record, table, column):
    codes, known = record.coded(table, column)
    return [known[code] if code >= 0 else None for code in codes]


def fates(scenario):
    """Each patient's outcome and its period."""
    ((_, record, _),) = scenario.replicate(0)
    ends = zip(
        names(record, "patients", "outcome"), record.array("patients", "period"), strict=True
    )
    return dict(zip(names(record, "patients", "id"), ends, strict=True))


def test_a_replay_keeps_the_files_times_and_places():
    rows = rows_of("kidney_arrivals.csv")
    day = {name: date.fromisoformat(row["arrival"]).toordinal() for name, row in rows.items()}
    week = {name: (each - min(day.values())) // 7 + 1 for name, each in day.items()}
    scenario = point(REPLAY | {"period_days": 7})
    ((_, record, _),) = scenario.replicate(0)
    patients = [name for name, row in rows.items() if row["role"] == "patient"]
    assert names(record, "patients", "id") == patients
    assert record.array("patients", "arrival").tolist() == [week[name] for name in patients]
    for place in ("hospital", "region"):
        assert names(record, "patients", place) == [rows[name][place] for name in patients]
    assert scenario.settings.periods == max(week.values())
    assert scenario.population.files == {"kidney_arrivals.csv": EXAMPLES / "kidney_arrivals.csv"}
    assert any("drawn at random" in note for note in scenario.population.notes)


def test_a_patient_takes_part_in_the_period_she_leaves(tmp_path):
    rows = ["a,A,B,1,2", "b,B,A,2,", "c,A,B,3,3", "d,B,A,4,", "e,A,A,5,"]
    (tmp_path / "a.csv").write_text("\n".join(["id,blood,donor1_blood,arrival,departure", *rows]))
    assert fates(point({"replay": "a.csv"}, tmp_path)) == {
        **dict.fromkeys("ab", ("transplanted", 2)),
        **{"c": ("departed", 3), "d": ("waiting", -1), "e": ("transplanted", 5)},
    }
    short = point({"replay": "a.csv"}, tmp_path, periods=3)
    assert "after period 3, so they are left out: d, e." in " ".join(short.population.notes)
    assert point({"replay": "a.csv"}, tmp_path, warm_up=2).settings.periods == 5


def test_a_dynamic_kep_file(tmp_path):
    arcs = {"a": "b", "b": "a", "c": "d", "d": "c", "e": "", "f": "", "n": "e"}
    donors = [
        {"id": name.upper(), "paired_recipients": [name] * (name != "n")}
        | {"outgoing_transplants": [{"recipient": taker, "score": 1} for taker in takers]}
        for name, takers in arcs.items()
    ]
    donors[-1] |= {"arrival": 0, "departure": 5}
    recipients = [
        {"id": "a", "arrival": 0, "temporary_departures": [0, 1, 2]},
        {"id": "b", "arrival": 1, "temporary_departures": [0]},
        {"id": "c", "arrival": 0, "departure": 2},
        {"id": "d", "arrival": 0},
        {"id": "e", "arrival": 4},
        {"id": "f", "arrival": 2, "departure": 2},
    ]
    failing = [{"donor": "C", "recipient": "d"}]
    pool = {"schema": 2, "donors": donors, "recipients": recipients, "failing_transplants": failing}
    (tmp_path / "a.json").write_text(json.dumps(pool))
    assert fates(point({"replay": "a.json"}, tmp_path)) == {
        **dict.fromkeys("ab", ("transplanted", 4)),
        **{"c": ("departed", 2), "d": ("waiting", -1), "e": ("transplanted", 5)},
    }
    with pytest.raises(InputError, match="lacks blood types"):
        point({"replay": "a.json"}, tmp_path, compatibility="blood")
    with pytest.raises(InputError, match="lacks blood types and PRA"):
        point({"initial": "a.json", "per_period": 1}, tmp_path)


@pytest.mark.parametrize(("market", "optimum"), [("kidney", 13), ("lung", 11)])
def test_an_initial_pool_alone_gives_the_files_optimum(market, optimum):
    ((_, _, measures),) = point({"initial": f"{market}_registry.csv"}, market=market).replicate(0)
    assert measures.metrics["all", "transplants"] == optimum


@pytest.mark.slow
@pytest.mark.parametrize("later", [{}, {"resample": "kidney_registry.csv"}])
def test_the_files_people_keep_their_antigens_among_later_arrivals(later):
    rows = rows_of("kidney_registry.csv")
    scenario = point({"initial": "kidney_registry.csv", "per_period": 100} | later, periods=2)
    history = pickle.loads(pickle.dumps(scenario.population)).history(0)
    pool = Pool.of(history.cohort)
    assert history.patient_ids[:28] == list(rows)
    assert len(set(history.patient_ids)) == len(pool) >= 228
    drawn, expected = [], []
    for d, p in np.ndindex(pool.suits.shape):
        giver = rows.get(history.donor_ids[pool.donors[d]][:3])
        taker = rows.get(history.patient_ids[p][:3])
        if pool.donor_blood[d] & ~pool.blood[p]:
            assert not pool.suits[d, p]
        elif giver and taker:
            clash = set(giver["donor1_hla"].split()) & set(taker["unacceptable"].split())
            assert pool.suits[d, p] == (not clash)
        elif pool.owner[d] != p:
            drawn.append(pool.suits[d, p])
            expected.append(1 - pool.pra[p])
    assert abs(sum(drawn) - sum(expected)) <= 2 * math.sqrt(len(drawn))


def test_resampling_draws_every_row_alike():
    rows = rows_of("kidney_arrivals.csv")
    scenario = point({"resample": "kidney_arrivals.csv", "per_period": 750}, periods=10)
    history = scenario.population.history(0)
    sources = [name.partition("#")[0] for name in history.patient_ids]
    assert np.bincount(history.patients.arrival).tolist() == [0, *[750] * 10]
    assert len(history.cohort.single_donors) == 500
    assert len(counts := Counter(sources)) == 75
    assert all(abs(count - 100) < 45 for count in counts.values())
    hospitals = [history.places.hospitals[h] for h in history.patients.hospital]
    assert hospitals == [rows[name]["hospital"] for name in sources]
    assert history.patient_ids != scenario.population.history(1).patient_ids


@pytest.mark.parametrize("antigens", ["", ",unacceptable,donor1_hla"])
def test_each_replication_draws_crossmatches_afresh(tmp_path, antigens):
    cells = ",,A1" if antigens else ""
    rows = [f"{i},A,O,40,{'positive' * (i < 10)}{cells}" for i in range(110)]
    header = f"id,blood,donor1_blood,pra,donor1_crossmatch{antigens}"
    (tmp_path / "a.csv").write_text("\n".join([header, *rows]))
    population = point({"initial": "a.csv"}, tmp_path).population
    pools = [Pool.of(population.history(replication).cohort) for replication in range(4)]
    compatible = np.array([pool.kind == Kind.COMPATIBLE for pool in pools])
    assert not compatible[:, :10].any()
    assert compatible[:, 10:].mean() == pytest.approx(0.6, abs=0.1)
    assert (pools[0].suits != pools[1].suits).mean() == pytest.approx(0.48, abs=0.02)
    np.testing.assert_equal([pool.suits.diagonal() for pool in pools], compatible)


def test_the_scenarios_own_geography_comes_first():
    assert point(REPLAY, geography={"regions": 3}).population.places.regions == ("1", "2", "3")
    named = {"regions": ["South", "North"], "hospitals": 3, "distances": {"North": {"South": 9}}}
    ((_, record, _),) = point(REPLAY, geography=named).replicate(0)
    rows = rows_of("kidney_arrivals.csv")
    regions = [rows[name]["region"].title() for name in names(record, "patients", "id")]
    assert names(record, "patients", "region") == regions
    assert len(set(names(record, "patients", "hospital"))) == 6


@pytest.mark.slow
@pytest.mark.parametrize("market", ["kidney", "lung", "liver", "liver-kidney"])
def test_every_policy_runs_on_a_replay(market, tmp_path):
    header, *rows = (EXAMPLES / f"{market.replace('-', '_')}_registry.csv").read_text().splitlines()
    timed = [f"{row},{i // 8 + 1},{i // 8 + 2}" for i, row in enumerate(rows)]
    (tmp_path / "a.csv").write_text("\n".join([f"{header},arrival,departure", *timed]))
    for entry in policies().values():
        if market in entry.markets and entry.built_in and entry.name != "hindsight":
            table = {"name": entry.name} | (
                {"within": {"name": "two-way"}} if "within" in entry.parameters else {}
            )
            table |= {"criteria": ["transplants", "wait"]} if entry.name == "ranked" else {}
            rules = "blood" if entry.name == "sequential" else "full"
            keys = {"compatibility": rules}
            keys |= {"slots": {"capacity": 50}} if deals_slots(table) else {}
            outcomes = fates(point({"replay": "a.csv"}, tmp_path, market, [table], **keys))
            assert list(outcomes) == [row.partition(",")[0] for row in rows]
            for i, (outcome, period) in enumerate(outcomes.values()):
                assert outcome == "waiting" or period - i // 8 in (1, 2)


@pytest.mark.parametrize(
    ("arrivals", "keys", "message"),
    [
        (REPLAY | {"per_period": 3}, {}, "arrivals.per_period cannot apply"),
        (REPLAY, {"population": "us-1993-2002"}, "population cannot apply"),
        (REPLAY, {"warm_up": 99}, "warm_up = 99"),
        (REPLAY, {"geography": {"regions": ["nort", "south"]}}, "lacks the file's region 'north'"),
        ({"replay": "kidney_registry.csv"}, {}, "no arrival times"),
        ({"replay": "kidney_arivals.csv"}, {}, "no such file"),
        ({"resample": "kidney_registry.csv"}, {}, "needs a rate"),
        ({"per_period": 3, "pra_unit": "percent"}, {}, "none is named"),
    ],
)
def test_refusals(arrivals, keys, message):
    with pytest.raises(InputError, match=message):
        point(arrivals, **keys)
