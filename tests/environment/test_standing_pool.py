"""The calibration uk-2022, against figures computed from its published tables by other code."""

import csv
import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import graftsim
from graftsim import InputError, Scenario
from graftsim.environment.populations.catalogue import calibration_files
from graftsim.matching.compatibility import suit_matrix
from graftsim.matching.markets import EXCHANGE, Kind
from graftsim.matching.pool import Pool
from tests.oracles import objection

ROOT = Path(__file__).parents[2]
REGISTRY = str(ROOT / "examples" / "registries" / "kidney_registry.csv")
TARGETS = list(csv.DictReader((ROOT / "tests/data/uk2022_targets.csv").read_text().splitlines()))
LIMITS = {"cycles2": (2, 0), "cycles3": (3, 0), "cycles3_chains2": (3, 2)}
SAMPLES = {50: 200, 100: 120, 200: 60}
UK = Scenario(market="kidney", population="uk-2022", arrivals={"initial": 9}, policies=["two-way"])


def point_of(changes):
    return UK.with_changes(changes).points[0]


def assert_near(values, mean, sd, samples, slack=0):
    """Both means are estimates, so both errors count."""
    error = sd * np.sqrt(1 / len(values) + 1 / samples)
    assert abs(np.mean(values) - mean) <= 4 * error + slack * mean


@cache
def measured(patients, single_donors):
    keys = {"initial": patients, "single_donors": single_donors / patients}
    population, rows = point_of({"arrivals": keys}).population, []
    for replication in range(SAMPLES[patients]):
        pool = Pool.of(population.history(replication).cohort)
        assert (len(pool), len(pool.single_donors)) == (patients, single_donors)
        arcs = (pool.owner == np.arange(patients)[:, None]) @ pool.suits
        row = {"share_cpra_85": np.mean(pool.pra >= 0.85)}
        row["arc_density"] = arcs.sum() / (patients * (patients - 1))
        for name, (size, chain) in LIMITS.items():
            best = graftsim.optimise(pool, max_size=size, max_chain=chain)
            row[f"transplants_{name}"] = len(best.patients)
        rows.append(row)
    return rows


@pytest.mark.slow
@pytest.mark.parametrize("target", TARGETS, ids=lambda row: "-".join(list(row.values())[:3]))
def test_single_pools_meet_their_targets(target):
    rows = measured(int(target["recipients"]), int(target["single_donors"]))
    mean, sd, samples = (float(target[key]) for key in ("mean", "sd", "samples"))
    assert_near([row[target["measure"]] for row in rows], mean, sd, samples)


@pytest.mark.parametrize(("single_donors", "mean", "sd"), [(0, 266.1, 17.5), (0.1, 343.1, 17.7)])
@pytest.mark.slow
def test_twelve_quarters_meet_their_targets(single_donors, mean, sd):
    arrivals = {"per_period": 60, "single_donors": single_donors}
    point = point_of(
        {"periods": 12, "arrivals": arrivals, "departures.rate": 0.1, "policies": ["two-three-way"]}
    )
    runs = [measures.metrics for r in range(25) for *_, measures in point.replicate(r)]
    assert_near([run["all", "transplants"] for run in runs], mean, sd, 100, slack=0.01)


def test_the_chance_of_compatibility_follows_the_published_rule():
    cohort = point_of({"arrivals.initial": 40_000}).population.history(1).cohort
    cpra, chance = cohort.patients.pra, cohort.patients.compatibility_chance
    assert [np.mean(cpra >= 0.95), np.mean(cpra == 0)] == pytest.approx([0.509, 0.182], abs=0.01)
    assert chance[cpra == 0].mean() == pytest.approx(0.63, abs=0.017)
    for low, high, start, slope in ((0.01, 0.5, 0.5651, 0.33012), (0.5, 0.95, 0.6578, 0.64194)):
        within = (low <= cpra) & (cpra < high)
        assert chance[within] == pytest.approx(start - slope * cpra[within])
    steps = {95: 0.058, 96: 0.053, 97: 0.025, 98: 0.015, 99: 0.015, 100: 0.012}
    assert {level: chance[cpra == level / 100].max() for level in steps} == steps
    own = np.bincount([len(donors) for donors in cohort.donors_of])[1:] / len(cpra)
    assert own == pytest.approx([0.9112, 0.0769, 0.0105, 0.0014], rel=0.01, abs=0.004)


def suits_of_others(cohort, donors, patients):
    """The suits and the chances of the grafts from others' donors whose blood fits."""
    fits = cohort.donors.blood[donors, None] & ~cohort.patients.blood[patients] == 0
    fits &= cohort.donors.patient[donors, None] != patients
    chances = np.broadcast_to(cohort.patients.compatibility_chance[patients], fits.shape)
    return suit_matrix(cohort, EXCHANGE, donors, patients)[fits], chances[fits]


def assert_drawn_by_chance(suits, chances):
    assert abs((suits - chances).sum()) <= 4 * np.sqrt((chances * (1 - chances)).sum())


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"arrivals.initial": REGISTRY},
        {"arrivals.single_patients": 0.5},
        {"geography": {"regions": ["us", "uk"], "populations": {"us": "us-1993-2002"}}},
    ],
    ids=["alone", "after a file", "with single patients", "beside another calibration"],
)
def test_the_pool_and_the_checker_draw_crossmatches_by_that_chance(changes):
    cohort = point_of({"arrivals.per_period": 600} | changes).population.history(1).cohort
    patients, donors = cohort.patients, np.arange(len(cohort.donors))
    # A chance of 1 - cPRA would give these nothing.
    hardest = np.flatnonzero((patients.pra == 1) & (patients.compatibility_chance > 0))
    suits, chances = suits_of_others(cohort, donors, hardest)
    assert suits.sum() > 100
    assert_drawn_by_chance(suits, chances)
    pool = Pool.of(cohort)
    for patient in np.flatnonzero(patients.compatibility_chance > 0)[:20].tolist():
        passed = [objection(cohort, donor, patient) is None for donor in pool.donors.tolist()]
        assert passed == pool.suits[:, patient].tolist()
        assert not pool.suits[pool.owner == patient, patient].any()


def test_other_ratios_leave_the_pairs_as_they_were():
    alone, mixed = (
        point_of({"arrivals": {"initial": 50, **ratios}}).population.history(1).cohort
        for ratios in ({"single_donors": 0}, {"single_donors": 0.5, "single_patients": 0.3})
    )
    pairs = Pool.of(mixed).only(mixed.patients.kind == Kind.INCOMPATIBLE)
    assert pairs.suits[pairs.owner >= 0].tolist() == Pool.of(alone).suits.tolist()
    assert all(not mixed.donors_of[p] for p in np.flatnonzero(mixed.patients.kind == Kind.SINGLE))


def test_an_export_keeps_the_arcs_and_the_chances(cli, tmp_path):
    file, changes = tmp_path / "uk.json", {"periods": 1, "warm_up": 0}
    sets = [part for key, value in changes.items() for part in ("--set", f"{key}={value}")]
    assert cli("export", "uk-programme", file, *sets).status == 0
    drawn = Scenario.load("uk-programme", changes).points[0].population.history(1).cohort
    arcs = sum(len(d["outgoing_transplants"]) for d in json.loads(file.read_text())["donors"])
    assert arcs == Pool.of(drawn).suits.sum()

    point = point_of({"arrivals": {"initial": str(file), "per_period": 300}})
    cohort, exported = point.population.history(1).cohort, np.arange(len(drawn.patients))
    chances = cohort.patients.compatibility_chance[exported]
    assert chances.tolist() == drawn.patients.compatibility_chance.tolist()
    later = np.arange(len(drawn.donors), len(cohort.donors))
    assert_drawn_by_chance(*suits_of_others(cohort, later, exported))


def test_results_tell_a_cpra_of_95_apart_only_where_there_is_one():
    ((_, record, measures),) = point_of({"arrivals.initial": 300}).replicate(1)
    cpra = record.array("patients", "pra")
    assert measures.metrics["cpra=95-100", "arrivals"] == np.sum(cpra.round(9) >= 0.95)
    assert measures.metrics["cpra=0-94", "arrivals"] == np.sum(cpra.round(9) < 0.95)
    assert measures.metrics["pra=80-100", "arrivals"] == np.sum(cpra >= 0.8)
    ((_, _, measures),) = point_of({"population": "us-1993-2002"}).replicate(1)
    assert not [group for group, _ in measures.metrics if group.startswith("cpra")]


def test_it_has_no_compatible_pairs_to_draw():
    with pytest.raises(InputError, match="'uk-2022' describes no compatible pairs"):
        point_of({"arrivals.compatible_pairs": 0.2})


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("blood_fits = 0.3170", "blood_fits = 0.5", "bands.blood_fits: the shares add up"),
        ("[0.10, 0.20]", "[0.20, 0.10]", "the lowest value and then the highest"),
        ("[0.10, 0.20]", "[10, 20]", "between 0 and 1"),
        ("from_cpra = 0\n", "from_cpra = 0.001\n", "Start at 0"),
        ("from_cpra = 0.96", "from_cpra = 0.9", "rising order"),
        ("slope = -0.64194", "slope = -0.9", "a chance of -0.1972 at a cPRA of 0.95"),
        ("chance = 0.058", "slope = 0.058", "either a chance"),
        ("[1, 1], [0.99, 1],", "[1, 1],", "a share for each range"),
        ("donors = [0.9112", "donors = [0.5", "patients.donors.*add up"),
        ("[donor_blood]", "[donors_blood]", "Did you mean 'donor_blood'"),
        ("[patients]", "[patient]", "Did you mean 'patients'"),
    ],
)
def test_a_faulty_copy_is_named(tmp_path, right, wrong, message):
    text = calibration_files()["uk-2022"].read_text("utf-8")
    (path := tmp_path / "mine.toml").write_text(text.replace(right, wrong), "utf-8")
    with pytest.raises(InputError, match=rf"mine\.toml.*{message}"):
        point_of({"population": path})
