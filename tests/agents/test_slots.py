from pathlib import Path

import numpy as np
import pytest

from graftsim.errors import InputError
from graftsim.scenarios.point import Point

TWO_WAY = {"name": "two-way"}
KIDNEY = {
    "market": "kidney",
    "periods": 8,
    "arrivals": {"per_period": 8, "compatible_pairs": 0.5, "single_donors": 0.1},
    "departures": {"rate": 0.05},
    "geography": {"regions": ["a", "b"], "hospitals": 2},
}
SCARCE = {"capacity": 2, "floor": {"b_2": 1}, "region_cap": {"a": 3, "b": 2}}


def point(slots, *policies, **keys):
    return Point.of(KIDNEY | {"slots": slots, "policies": list(policies)} | keys, Path())


def dealing(name="hierarchical-da", within=TWO_WAY):
    return {"name": name, "within": within}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("within", "keys"),
    [
        (TWO_WAY, {}),
        (
            {"name": "two-three-way", "every": 2},
            {"surgery": {"delay": 1, "crossmatch_failure": 0.2}},
        ),
        ({"name": "regional", "within": TWO_WAY, "national_every": 3}, {}),
        (TWO_WAY, {"market": "lung", "arrivals": {"per_period": 4}}),
        (TWO_WAY, {"market": "liver", "arrivals": {"per_period": 4}}),
        ({"name": "slk-integrated"}, {"market": "liver-kidney", "arrivals": {"per_period": 6}}),
    ],
)
def test_ample_slots_change_no_transplant(within, keys):
    study = point({"capacity": 100, "floor": 1}, within, dealing(within=within), **keys)
    (_, free, _), (_, dealt, _) = study.replicate(0)
    assert (free.array("patients", "outcome") == 0).any()
    for table, column in [("patients", "outcome"), ("patients", "period"), ("grafts", "donor")]:
        assert (free.array(table, column) == dealt.array(table, column)).all()


@pytest.mark.parametrize("replication", range(3))
def test_scarce_slots_bind_and_no_exchange_goes_ahead_in_part(replication):
    study = point(SCARCE, *map(dealing, ("hierarchical-da", "artificial-caps", "plain-da")))
    for label, record, measures in study.replicate(replication):
        done = record.array("patients", "outcome") == 0
        period, venue, home = (
            record.array("patients", column) for column in ("period", "operated_at", "hospital")
        )
        used = np.zeros((8, 4), int)
        np.add.at(used, (period[done] - 1, venue[done]), 1)
        over = np.maximum(used.reshape(8, 2, 2).sum(2) - [3, 2], 0).sum()
        assert used.max() <= 2 and (over > 0) == (label == "plain-da")
        assert measures.metrics["all", "slots_over_cap"] == over
        assert measures.metrics["all", "operated_away"] == (venue != home)[done].sum()
        assert measures.metrics["all", "slot_shortfall"] == (used[:, 3] == 0).sum()
        owner, day = record.array("grafts", "donor_of"), record.array("grafts", "period")
        assert done[owner[owner >= 0]].all() and (period[owner] == day)[owner >= 0].all()
        if label == "hierarchical-da":
            assert measures.metrics["all", "slot_refusals"] > 0


def test_direct_donations_queue_for_a_slot_in_order_of_arrival():
    keys = {"arrivals": {"per_period": 1, "compatible_pairs": 3.0, "single_donors": 0}}
    keys |= {"departures": {}, "geography": {}}
    study = point({"capacity": 1}, dealing(within={"name": "direct-only"}), **keys)
    [(_, record, measures)] = study.replicate(0)
    period, arrival = record.array("patients", "period"), record.array("patients", "arrival")
    served = sorted(zip(period[period > 0].tolist(), arrival[period > 0].tolist(), strict=True))
    assert served == list(enumerate([1, 1, 1, 2, 2, 2, 3, 3], 1))
    assert measures.metrics["all", "slot_refusals"] == sum(2 * t for t in range(1, 9))


@pytest.mark.parametrize(
    ("slots", "policy", "message"),
    [
        (None, dealing(), r"Add \[slots\]"),
        (SCARCE, TWO_WAY, r"no policy uses \[slots\]"),
        (SCARCE, {"name": "regional", "within": dealing()}, "cannot run within another"),
        (SCARCE | {"region_cap": 5}, dealing(), r"\[slots\]: region 'a' has cap 5, above the 4"),
    ],
)
def test_bad_slots_are_refused(slots, policy, message):
    with pytest.raises(InputError, match=message):
        point(slots, policy)
