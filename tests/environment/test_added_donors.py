"""An initial file of donors alone adds them, and leaves everyone else as she was."""

from pathlib import Path

import numpy as np
import pytest

from graftsim import InputError, Scenario
from graftsim.matching.pool import Pool

EXAMPLES = Path(__file__).parents[2] / "examples"
REGISTRY = str(EXAMPLES / "registries" / "kidney_registry.csv")


def with_and_without(folder, rows, arrivals=None, policy="two-way", **keys):
    (folder / "donors.csv").write_text(rows)
    study = Scenario(
        market="kidney",
        periods=5,
        arrivals={"per_period": 8} | (arrivals or {}),
        policies=[policy],
        sweep={"arrivals.initial": [str(folder / "donors.csv"), 0]},
        **keys,
    )
    return study.points


@pytest.mark.parametrize(
    "arrivals", [{}, {"process": "poisson", "single_patients": 0.2}, {"resample": REGISTRY}]
)
@pytest.mark.parametrize("geography", [{}, {"regions": 3, "hospitals": 2}])
def test_nobody_else_is_disturbed(tmp_path, arrivals, geography):
    points = with_and_without(
        tmp_path,
        "id,role,blood,hospital\nextra,donor,O,Elsewhere\n",
        arrivals,
        geography=geography,
        departures={"rate": 0.1},
        unavailability={"rate": 0.2},
    )
    more, usual = (point.population.history(3) for point in points)
    assert more.places.hospitals == usual.places.hospitals
    for column in ("arrival", "departure", "hospital"):
        assert np.array_equal(getattr(more.patients, column), getattr(usual.patients, column))
        donors = getattr(more.single_donors, column)[:-1]
        assert np.array_equal(donors, getattr(usual.single_donors, column))
    assert np.array_equal(more.spells, usual.spells)
    larger, pool = Pool.of(more.cohort), Pool.of(usual.cohort)
    assert np.array_equal(larger.suits[:-1], pool.suits)
    assert np.array_equal(larger.tie_break, pool.tie_break)
    assert (larger.donor_blood[-1], larger.owner[-1], more.single_donors.arrival[-1]) == (0, -1, 1)


def test_her_crossmatches_follow_each_patients_pra(tmp_path):
    point, _ = with_and_without(
        tmp_path, "id,role,blood\nextra,donor,O\n", {"per_period": 2000, "single_donors": 0}
    )
    cohort = point.population.history(1).cohort
    suits = np.concatenate(
        [
            Pool(cohort, part, cohort.single_donors).suits[-1]
            for part in np.arange(10_000).reshape(50, -1)
        ]
    )
    for pra in (0.05, 0.45, 0.9):
        level = cohort.patients.pra[:10_000] == pra
        assert suits[level].mean() == pytest.approx(1 - pra, abs=2 / np.sqrt(level.sum()))


def test_she_comes_to_the_region_that_the_file_names(tmp_path):
    rows = "id,role,blood,region\nextra,donor,O,3\n"
    point, _ = with_and_without(tmp_path, rows, geography={"regions": 4})
    assert {point.population.history(r).single_donors.hospital[-1] for r in range(1, 9)} == {2}


def test_look_ahead_expects_the_same_future(tmp_path):
    points = with_and_without(tmp_path, "id,role,blood\nextra,donor,O\n", policy="look-ahead")
    more, usual = (next(point.setup.model_arguments[0].histories()).cohort for point in points)
    assert np.array_equal(more.donors.key, usual.donors.key)


def test_donors_need_patients_to_give_to():
    arrivals = {"initial": str(EXAMPLES / "one_o_donor.csv")}
    with pytest.raises(InputError, match=r"holds only donors.*per_period"):
        Scenario(market="kidney", arrivals=arrivals, policies=["two-way"])
