from collections import Counter

import pytest

import graftsim
from graftsim.app.offers import Offer
from graftsim.app.pages import filled
from graftsim.app.scenes import scene_of
from graftsim.scenarios.catalogue import scenario_files

TITLES = ("Who has been transplanted", "Who has left", "Who is still waiting")


def watched(scenario, periods):
    point = scenario.points[0]
    models = [graftsim.Model(scenario, table["label"]) for table in point.policies]
    for model in models * periods:
        model.step()
    scene = scene_of(scenario, models)
    page = filled(
        "watch", scene=scene, settings=point.settings, notes=[], period=periods, replication=1
    )
    return scene, models, page


def grafts_drawn(run):
    """Each as the blood types of the donor and the patient."""
    found = Counter()
    for shape, count in run.shapes:
        rows = [donor for family in shape.families for donor in family.donors or [None]]
        for row, position in shape.arrows:
            found[rows[row].split()[0], shape.families[position].patient] += count
    return found


def grafts_made(model, period):
    table, blood = model.record(), ("O", "A", "B", "AB")
    columns = (table.array("grafts", c) for c in ("period", "kind", "size", "donor", "patient"))
    return Counter(
        (blood[model.cohort.donors.blood[donor]], model.patients[p].blood if p >= 0 else "list")
        for when, kind, size, donor, p in zip(*columns, strict=True)
        if when == period and size and table.coded("grafts", "kind").names[kind] != "direct"
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", scenario_files())
def test_every_built_in_scenario_is_shown_as_its_agents_have_it(name):
    scenario = opened(name).at_middle()
    scene, models, _ = watched(scenario, min(3, scenario.points[0].settings.periods))
    for number, (side, model) in enumerate(zip(scene.sides, models, strict=True)):
        assert side.totals["departed"] == model.totals()["departed"]
        assert side.timeline["queue"][-1] == model.totals()["queue"]
        arrivals, served, *others = side.totals.values()
        assert arrivals == served + sum(others)
        for title, total in zip(TITLES, (served, *others), strict=True):
            for rows in scene.bars.get(title, {}).values():
                assert sum(counts[number] for _, counts in rows) == total
        if "placements" in side.totals:
            (ranks,) = scene.bars["Where doctors were placed"].values()
            firsts = [d for d in model.doctors if d.hospital and d.hospital.number == d.choices[0]]
            assert ranks[0][1][number] == len(firsts)
            assert sum(counts[number] for _, counts in ranks) == served
            assert [r["staffing"] for r in side.regions] == [r.staffing for r in model.regions]
            continue
        waiting = [p for p in model.patients.values() if p.state in ("waiting", "booked")]
        rows = scene.bars[TITLES[-1]]["By blood type"]
        by_blood = {blood: counts[number] for blood, counts in rows}
        assert Counter(by_blood) == Counter(patient.blood for patient in waiting)
        if side.run and not any(shape.hidden for shape, _ in side.run.shapes):
            assert grafts_drawn(side.run) == grafts_made(model, side.run.operated)


def opened(name, changes=None):
    offer = Offer(name)
    return offer.chosen([offer.policies[position] for position in offer.first_pair], changes or {})


def test_the_questions_measure_is_shown_for_its_group():
    scenario = opened("lung").with_changes({"question": {"group": "blood=O"}})
    scene, models, _ = watched(scenario, 4)
    for side, model in zip(scene.sides, models, strict=True):
        served = [p for p in model.patients.values() if (p.blood, p.state) == ("O", "transplanted")]
        assert list(side.figures.values()) == [str(len(served))]


@pytest.mark.slow
def test_worth_comes_with_its_caveat():
    assert "predict nobody" in watched(opened("kidney-worth"), 2)[2]


def test_second_choice_grafts_are_counted_and_drawn_across_the_blood_barrier():
    scene, models, page = watched(opened("blood-barrier", {"arrivals.initial": 60}), 1)
    side, cohort = scene.sides[1], models[1].cohort
    grafts = zip(
        *(models[1].record().array("grafts", c) for c in ("donor", "patient")), strict=True
    )
    blood = [(cohort.donors.blood[d], cohort.patients.blood[p]) for d, p in grafts if p >= 0]
    across = [pair for pair in blood if pair[0] not in (0, pair[1]) and pair[1] != 3]
    assert side.metrics["all", "second_choice_grafts"] == len(across) > 0
    for shape, _ in side.run.shapes:
        rows = [donor for family in shape.families for donor in family.donors or [None]]
        for row, position in shape.arrows:
            donor, patient = rows[row], shape.families[position].patient
            suits = donor in ("O", patient) or patient in ("AB", "list")
            assert suits == (row not in shape.second_choice)
    assert 'class="second-choice"' in page and "second-choice graft" in page


def test_a_member_who_withholds_matches_at_home_and_the_shares_add_up():
    scene, _, page = watched(opened("cooperation", {"policies.*.by_member.a": "withhold"}), 8)
    for side in scene.sides:
        withholder, *sharers = side.accounts
        assert withholder.strategy == "withhold" and withholder.transplants > withholder.matched
        assert all(each.transplants == each.matched for each in sharers)
        owed = sum(each.fair_share for each in side.accounts)
        assert owed == pytest.approx(sum(each.matched for each in side.accounts))
    assert "Fair shares" in page


@pytest.mark.slow
def test_the_slots_drawn_add_up_to_the_studys_own_counts():
    scenario = opened("transplant-slots").with_policies("plain-da", "hierarchical-da")
    short = over = 0
    for period in (1, 2, 3):
        scene, models, _ = watched(scenario, period)
        short += sum(region["shortfall"] for region in scene.sides[0].regions)
        over += sum(max(r["staffing"] - r["cap"], 0) for r in scene.sides[0].regions)
    counts = models[0].record().counts
    assert (short, over) == (counts["slot_shortfall"], counts["slots_over_cap"]) != (0, 0)


def test_the_last_run_is_the_last_whose_surgery_has_come():
    policies = [{"name": "two-way", "every": 3}, {"name": "two-three-way", "every": 5}]
    scenario = graftsim.Scenario(
        market="kidney",
        periods=9,
        arrivals={"per_period": 10},
        surgery={"delay": 1},
        policies=policies,
    )
    scene, models, page = watched(scenario, 5)
    assert scene.sides[0].run[:2] == (3, 4) and scene.sides[1].run is None
    assert grafts_drawn(scene.sides[0].run) == grafts_made(models[0], 4) != Counter()
    assert "no match run has reached surgery yet" in page


@pytest.mark.parametrize("market", ["kidney", "lung"])
def test_a_pool_of_300_makes_few_and_small_drawings(market):
    larger = {"name": "static-optimal", "max_size": "unlimited" if market == "kidney" else 3}
    scenario = graftsim.Scenario(
        market=market, arrivals={"initial": 300}, policies=["two-way", larger]
    )
    scene, models, page = watched(scenario, 1)
    assert grafts_drawn(scene.sides[0].run) == grafts_made(models[0], 1)
    assert 10 < page.count('class="exchange"') <= 48
    for side, model in zip(scene.sides, models, strict=True):
        drawn = 0
        for shape, count in side.run.shapes:
            assert shape.tops[-1] <= 9
            patients = [family for family in shape.families if family.patient not in ("", "list")]
            drawn += count * (len(patients) + shape.hidden)
        assert drawn == model.record().array("periods", "exchange").sum()
