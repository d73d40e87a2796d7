import re

import pytest

import graftsim
from graftsim.app.controls import Control
from graftsim.app.faults import at_fault, in_page_words
from graftsim.app.offers import Offer
from graftsim.app.watch import watchable
from graftsim.scenarios.catalogue import scenario_files

WITH_A_CEILING = """
market = "kidney"
periods = 3
arrivals.per_period = 5
policies = ["direct-only", "two-way", { name = "hindsight", max_size = 2 }]
"""
SWEEP_OF_POLICIES = """
market = "lung"
arrivals.per_period = 5
policies = ["two-way"]
[sweep]
"policies.0.name" = ["two-way", "two-three-way"]
population = ["japan", "us"]
"""


def chosen(offer, pair=None, **changes):
    tables = [offer.policies[position] for position in pair or offer.first_pair]
    return offer.with_ceilings(offer.chosen(tables, changes), changes)


@pytest.mark.slow
@pytest.mark.parametrize("name", scenario_files())
def test_untouched_controls_give_the_scenarios_first_point(name):
    offer = Offer(name)
    (point,), first = chosen(offer).points, graftsim.Scenario.load(name).points[0]
    assert point.settings.model_dump() == first.settings.model_dump()
    assert len(first.policies) == 1 or all(table in first.policies for table in point.policies)
    assert offer.featured
    if compared := offer.scenario.question.compare:
        assert [table["label"] for table in point.policies[:2]] == compared
    assert set(offer.scenario.sweep) <= {control.key for control in offer.featured} | {*offer.held}
    for control in offer.controls:
        assert control.options or control.least <= control.start <= control.most


def test_sliders_take_their_ranges_from_the_settings():
    controls = {control.key: control for control in Offer("frictions").controls}
    assert controls["periods"].least == 7  # past the warm-up
    assert controls["surgery.delay"].step == 1
    assert controls["departures.rate"].most <= 1 and controls["departures.rate"].step < 1
    assert controls["surgery.recourse"].options == [False, True]
    assert "residency.tenure" not in controls
    keys = {control.key for control in Offer("residency").controls}
    assert "residency.region_cap.capital" in keys and "geography.regions.capital" not in keys


def test_a_swept_option_reaches_policies_from_the_catalogue():
    offer = Offer("match-frequency")
    other = [table["label"] for table in offer.policies].index("static-optimal")
    scenario = chosen(offer, (1, other), **{"policies.*.max_size": 3})
    assert [(t["every"], t["max_size"]) for t in scenario.points[0].policies] == [(3, 3), (1, 3)]


def test_a_lone_policy_is_set_against_its_own_first_setting_or_else_against_no_exchange(tmp_path):
    offer = Offer("sensitised-bonus")
    (key,) = offer.scenario.sweep
    for changes, bonus in (({}, offer.scenario.sweep[key][-1]), ({key: 2}, 2)):
        policies = chosen(offer, **changes).points[0].policies
        assert [table["bonus"]["cpra=95-100"] for table in policies] == [0, bonus]
    (file := tmp_path / "lone.toml").write_text(SWEEP_OF_POLICIES.partition("[sweep]")[0])
    policies = chosen(Offer(str(file))).points[0].policies
    assert [table["name"] for table in policies] == ["direct-only", "two-way"]


def test_a_ceiling_is_not_watched_but_joins_a_study_where_it_holds(tmp_path):
    (file := tmp_path / "ceiling.toml").write_text(WITH_A_CEILING)
    offer = Offer(str(file))
    assert "hindsight" not in [table["label"] for table in offer.policies]
    assert [table["label"] for table in chosen(offer).points[0].policies][2:] == ["hindsight"]
    assert len(chosen(offer, **{"surgery.delay": 1}).points[0].policies) == 2


def test_a_sweep_of_the_policies_themselves_stays_at_its_first_value(tmp_path):
    (file := tmp_path / "swept.toml").write_text(SWEEP_OF_POLICIES)
    offer = Offer(str(file))
    assert offer.held == {"policies.0.name": "two-way"}
    (point,) = chosen(offer, population=offer.featured[0].read("1")).points
    assert (point.settings.population, point.policies[1]["name"]) == ("us", "two-way")


def test_a_box_yields_nothing_but_numbers():
    read = Control("arrivals.initial", 0).read
    assert [read(text) for text in (" 3 ", "-.5", "1e2", "50%")] == [3, -0.5, 100, 0.5]
    assert type(read("3")) is int
    for sent in ("", "pool.csv", "1,5,", "nan", "1e999", "9" * 5000, None, True, [1], {"a": 1}):
        with pytest.raises(graftsim.InputError, match="should be a number"):
            read(sent)
    with pytest.raises(graftsim.InputError, match="too large"):
        read("9" * 20)


def test_a_comma_is_read_or_asked_about():
    rate, count = Control("departures.rate", 0.1).read, Control("periods", 9, whole=True).read
    assert [rate(text) for text in ("0,1", "0,125", "2,5%", "1,000,000")] == [
        0.1,
        0.125,
        0.025,
        1e6,
    ]
    assert count("1,000") == 1000
    with pytest.raises(graftsim.InputError, match=r"Write 1500 or 1\.5"):
        rate("1,500")
    for text in ("2,5", "1.000", "5%"):
        with pytest.raises(graftsim.InputError, match="whole number"):
            count(text)


def test_no_control_is_offered_that_can_only_be_refused():
    keys = {control.key for control in Offer("lung-urgency").controls}
    assert "departures.rate" not in keys  # by_wait stands in its place
    assert "surgery.recourse" in keys  # a delay or a chance of failure makes it apply
    keys = {control.key for control in Offer("uk-criteria").controls}
    assert not keys & {"arrivals.compatible_pairs", "compatible_pairs.patience"}


def test_every_change_at_fault_is_found_and_no_other():
    offer = Offer("frictions")

    def faults(changes):
        return set(at_fault(changes, lambda some: chosen(offer, **some)))

    two_bad = {"departures.rate": 7, "arrivals.initial": 9, "chains.renege": -1}
    assert faults(two_bad) == {"departures.rate", "chains.renege"}
    assert faults({"periods": 20, "warm_up": 25}) == {"warm_up"}
    assert faults({"warm_up": 25, "periods": 20}) == {"periods"}
    assert faults({"warm_up": 40, "departures.rate": 7, "periods": 50}) == {"departures.rate"}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["kidney", "residency", "transplant-slots"])
def test_no_message_speaks_of_keys_or_of_editing_a_file(name):
    offer, messages = Offer(name), set()
    for control in offer.controls:
        for value in control.options or (-1, 0, 7, 10**6):
            try:
                chosen(offer, **{control.key: value})
            except graftsim.InputError as error:
                messages.add(in_page_words(str(error), offer.controls))
    assert len(messages) > 5
    of_files = r"[a-z]\.[a-z]|[a-z]_[a-z]|\[|[Rr]emove|\btable|\bfile|\bkey|leave it out"
    assert [message for message in messages if re.search(of_files, message)] == []


def test_an_uncertain_input_is_watched_at_its_middle_and_studied_over_its_range(tmp_path):
    (file := tmp_path / "unsure.toml").write_text(
        WITH_A_CEILING + 'uncertain."departures.rate" = { low = 0.1, high = 0.5 }'
    )
    offer = Offer(str(file))
    control = offer.featured[0]
    assert (control.key, control.least, control.start) == ("departures.rate", 0.1, 0.3)
    assert set(chosen(offer).uncertain) == {"departures.rate"}
    watched = watchable(chosen(offer))
    assert not watched.uncertain and watched.points[0].settings.departures.rate == 0.3
    assert not chosen(offer, **{"departures.rate": 0.2}).uncertain
