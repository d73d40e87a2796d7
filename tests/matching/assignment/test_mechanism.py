from itertools import permutations
from random import Random

import pytest

from graftsim.matching.assignment import (
    broken_caps,
    deferred_acceptance,
    justified_envy,
    split_caps,
    without_constraints,
)
from tests.matching.assignment.oracles import (
    blocking_pairs,
    build,
    feasible,
    gale_shapley,
    place,
    random_market,
    thesis_rounds,
)


def markets(count, *size, **options):
    rng = Random(count)
    return (random_market(rng, *size, **options) for _ in range(count))


def solve(spec):
    return deferred_acceptance(build(spec)).matching


@pytest.mark.slow
@pytest.mark.parametrize("short", [False, True])
def test_equals_the_rounds_of_the_thesis(short):
    for spec in markets(1500, 12, 7, short=short):
        assert solve(spec) == thesis_rounds(spec), spec


def test_is_feasible_and_stable_and_places_all_it_can():
    for spec in markets(1501, 12, 7):
        matching = solve(spec)
        assert feasible(spec, matching), spec
        assert not blocking_pairs(spec, matching, strong=False), spec
        posts = sum(region["cap"] for region in spec["regions"].values())
        assert sum(h is not None for h in matching.values()) == min(len(matching), posts)


def test_short_lists_break_no_cap_and_leave_no_envy_in_any_order():
    for spec in markets(1000, short=True):
        result = deferred_acceptance(build(spec))
        assert not any(broken_caps(result)) and not any(justified_envy(result))
        backwards = dict(reversed(spec["doctors"].items()))
        assert solve({**spec, "doctors": backwards}) == result.matching


@pytest.mark.parametrize("short", [False, True])
def test_no_misreport_pays(short):
    for spec in markets(120, 5, 4, short=short):
        hospitals = spec["hospitals"]
        for doctor, honest in solve(spec).items():
            for length in range(1, len(hospitals) + 1) if place(spec, doctor, honest) else ():
                for lie in permutations(hospitals, length):
                    got = solve({**spec, "doctors": {**spec["doctors"], doctor: lie}})[doctor]
                    assert place(spec, doctor, got) >= place(spec, doctor, honest), (spec, lie)


def test_is_plain_deferred_acceptance_without_constraints():
    for spec in markets(500, short=True, floors=False, caps=False):
        assert solve(spec) == gale_shapley(spec)


def test_the_plain_baseline_ignores_floors_and_caps():
    for spec in markets(500, short=True):
        assert deferred_acceptance(without_constraints(build(spec))).matching == gale_shapley(spec)


def test_artificial_caps_are_dealt_one_at_a_time_above_the_floors():
    for spec in markets(500, 12, 8, short=True):
        hospitals = spec["hospitals"]
        shares = {name: h["floor"] for name, h in hospitals.items()}
        for region, limits in spec["regions"].items():
            members = [name for name in hospitals if hospitals[name]["region"] == region]
            for name in members * limits["cap"]:
                left = limits["cap"] - sum(shares[member] for member in members)
                shares[name] += left > 0 and shares[name] < hospitals[name]["capacity"]
        market = split_caps(build(spec))
        assert market.quotas.capacity == tuple(shares.values())
        assert deferred_acceptance(market).matching == gale_shapley(spec, shares)


def test_no_doctor_prefers_an_even_split_of_the_caps():
    for spec in markets(500, floors=False, grades=1):
        split = deferred_acceptance(split_caps(build(spec))).matching
        assert all(place(spec, d, h) <= place(spec, d, split[d]) for d, h in solve(spec).items())


def test_with_incumbents_no_hire_breaks_a_cap_even_one_cut_below_the_stock():
    rng = Random(1)
    for spec in markets(1500, short=True):
        occupied = {name: rng.choice([0, 0, 1, 2, 5]) for name in spec["hospitals"]}
        market = build(spec, occupied)
        for result in map(deferred_acceptance, (market, split_caps(market))):
            assert not any(justified_envy(result))
            quotas, totals = market.quotas, market.quotas.totals(result.counts)
            for h in set(result.hospital_of) - {None}:
                assert result.counts[h] <= quotas.capacity[h], (spec, occupied)
                assert totals[quotas.region[h]] <= quotas.cap[quotas.region[h]], (spec, occupied)


def test_over_time_caps_hold_and_the_shortfall_falls_as_fast_as_it_can():
    rng = Random(2)
    for spec in markets(150, 12, 6):
        staff = dict.fromkeys(spec["hospitals"], 0)
        for _period in range(12):
            doctors = [f"d{i}" for i in range(rng.randrange(6))]
            spec["doctors"] = {d: rng.sample(list(staff), len(staff)) for d in doctors}
            for hospital in spec["hospitals"].values():
                hospital["ranking"] = rng.sample(doctors, len(doctors))
            market = build(spec, staff)
            result = deferred_acceptance(market)
            assert not any(broken_caps(result)) and not any(justified_envy(result))
            before = market.quotas.shortfall(market.occupied)
            assert result.shortfall == max(0, before - len(doctors))
            staff = {
                name: sum(rng.random() < 0.7 for _ in range(count))
                for name, count in zip(staff, result.counts, strict=True)
            }
