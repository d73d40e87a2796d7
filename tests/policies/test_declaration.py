"""What policies declare, and the options that mean the same for all of them."""

from types import SimpleNamespace

import pytest

import graftsim
from graftsim import Declaration, InputError, TooLargeError
from graftsim.matching.exchange import Limits
from graftsim.policies import catalogue
from graftsim.policies.explanation import explain
from graftsim.policies.options import build, resolve, resolve_scheduled
from graftsim.policies.programme import Round, rounds_of
from graftsim.policies.protocol import checked_match

NATION = Round("nation", ("a", "b"))


@pytest.fixture(autouse=True)
def own_catalogue(monkeypatch):
    monkeypatch.setattr(catalogue, "_entries", dict(catalogue.policies()))


def rounds(table, market="kidney"):
    return rounds_of(resolve_scheduled(table, market), NATION)


def as_function():
    declares = Declaration(needs_blood_only=True)
    graftsim.policy("mine", declares=declares)(lambda pool, rng, max_size=2: graftsim.Matching())


def as_class(**members):
    members |= {"max_size": 2, "match": lambda self, pool, rng: graftsim.Matching()}
    graftsim.policy("mine")(type("Mine", (), members))


@pytest.mark.parametrize(
    "register",
    [
        as_function,
        lambda: as_class(declares=Declaration(needs_blood_only=True)),
        lambda: as_class(needs_blood_only=True),
    ],
)
def test_a_plug_in_declares_what_a_built_in_policy_can(register):
    register()
    declares = rounds("mine")[0].declares
    assert declares.needs_blood_only and declares.looks_ahead and declares.limits == Limits(2, 1)
    with pytest.raises(InputError, match="only blood type matters"):
        graftsim.Scenario.load("kidney", {"policies": ["mine"]})


def test_a_declaration_must_be_one():
    with pytest.raises(InputError, match=r"graftsim\.Declaration"):
        as_class(declares={"needs_blood_only": True})


def test_options_can_change_a_declaration():
    assert not rounds("core")[0].declares.releases_donors
    assert rounds({"name": "core", "list_share": 0.1})[0].declares.releases_donors


def test_second_choice_is_inherited_unless_an_inner_policy_has_its_own():
    table = {"name": "regional", "second_choice": "exchange", "national_every": 1}
    table["by_region"] = {"b": {"name": "uk", "second_choice": "never"}}
    assert [each.second_choice for each in rounds(table)] == ["exchange", "never", "exchange"]


@pytest.mark.parametrize(
    ("table", "market", "message"),
    [
        ({"name": "core"}, "kidney", "'core' cannot take"),
        ({"name": "regional", "within": "sequential"}, "kidney", "'sequential' cannot take"),
        ({"name": "mine"}, "kidney", "takes_second_choice=True"),
        ({"name": "two-way"}, "lung", "kidney and liver"),
        ({"name": "two-way", "second_choice": True}, "kidney", "own-donor"),
    ],
)
def test_second_choice_is_refused_where_it_cannot_apply(table, market, message):
    as_function()
    with pytest.raises(InputError, match=message):
        rounds({"second_choice": "exchange"} | table, market)


def test_a_plug_in_keeps_an_option_of_its_own_named_second_choice():
    graftsim.policy("mine")(lambda pool, rng, second_choice=0: graftsim.Matching())
    (round_,) = rounds({"name": "mine", "second_choice": 7})
    assert round_.second_choice == "never" and round_.table["second_choice"] == 7


@pytest.mark.parametrize("name", ["static-optimal", "failure-aware", "look-ahead", "cooperative"])
@pytest.mark.parametrize("key", ["max_size", "max_chain"])
def test_unlimited_is_advised_exactly_where_it_is_accepted(name, key):
    with pytest.raises(InputError) as refusal:
        resolve({"name": name, key: -1}, "kidney")
    if "unlimited" in str(refusal.value):
        build({"name": name, key: "unlimited"}, "kidney")
    else:
        with pytest.raises(InputError):
            build({"name": name, key: "unlimited"}, "kidney")


def test_policies_that_differ_are_explained_differently():
    options = [
        {},
        {"every": 3},
        {"max_size": 4},
        {"max_chain": 0},
        {"priority": "-age"},
        {"bonus": {"age<18": 1}},
        {"second_choice": "own-donor"},
        {"second_choice": "exchange"},
    ]
    lines = {explain({"name": "static-optimal"} | each) for each in options}
    assert len(lines) == len(options)


def test_a_members_limit_above_the_joint_one_gets_a_note():
    changes = {"policies": [{"name": "cooperative", "member_max_size": {"a": 4, "b": 2}}]}
    notes = graftsim.Scenario.load("cooperation", changes).points[0].notes
    assert [name for name in "ab" if any(f"member_max_size.{name}" in n for n in notes)] == ["a"]


@pytest.mark.parametrize(("name", "fixed"), [("uk", True), ("failure-aware", False)])
def test_advice_to_lower_a_limit_says_when_the_policy_has_no_such_option(name, fixed):
    def match(pool, rng):
        raise TooLargeError("Too many. Lower max_size.")

    with pytest.raises(TooLargeError) as refusal:
        checked_match(SimpleNamespace(match=match), name, SimpleNamespace(period=1), None)
    assert ("ranked" in str(refusal.value)) == fixed
