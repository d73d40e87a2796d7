"""`match` with grafts of second choice, and with compatible pairs who require something better."""

import csv
import json

import pytest

import graftsim

KIDNEYS = """id,blood,pra,low_titre,donor1_blood,donor1_crossmatch
easy,O,0,yes,A,negative
stuck,A,0,no,B,negative
other,B,0,no,O,positive
crossing,O,0,yes,A,positive
giver,A,0,,B,negative
"""
"""Only `easy` has a fallback. If she takes the one O kidney instead, all can be served."""
LIVERS = """id,blood,height,weight,donor1_blood,donor1_graft,donor1_right_lobe,donor1_willing
large,A,185,95,O,500,930,yes
small,B,150,45,A,900,0,no
"""
"""The small left lobe is enough for the small patient, and the other for the large."""
PAIRS = """id,blood,pra,donor1_blood,donor1_crossmatch,donor1_age
helper,A,0,O,negative,60
needy,O,0,A,negative,52
"""


@pytest.fixture
def match(cli, tmp_path):
    def run(text, *flags, status=0):
        (tmp_path / "pool.csv").write_text(text)
        done = cli("match", tmp_path / "pool.csv", "--json", *flags)
        assert done.status == status, done.err
        return json.loads(done.out) if done.out else done.err

    return run


def marked(result):
    grafts = [graft for exchange in result["exchanges"] for graft in exchange["grafts"]]
    return {graft["patient"] for graft in grafts if graft["second_choice"]}


def test_a_fallback_is_used_on_arrival_or_given_up_for_something_better(match):
    flags = "--blood-incompatible", "low_titre", "--second-choice"
    own, exchange = (match(KIDNEYS, *flags, option) for option in ("own-donor", "exchange"))
    assert match(KIDNEYS)["transplants"] == 3
    assert (own["transplants"], marked(own)) == (4, {"easy"})
    assert (exchange["transplants"], marked(exchange)) == (5, {"crossing"})
    assert any("unknown for 1" in note for note in own["notes"])


def test_a_second_choice_is_made_within_an_exchange_only_under_exchange(match):
    pool = "id,blood,pra,donor1_blood,donor1_crossmatch\na,O,0,A,positive\nb,A,0,B,positive\n"
    flags = "--blood-incompatible", "1", "--second-choice"
    assert match(pool, *flags, "own-donor")["transplants"] == 0
    result = match(pool, *flags, "exchange")
    assert (result["transplants"], marked(result), result["optimal"]) == (2, {"a"}, True)


def test_an_exchange_spares_a_donor_her_right_lobe(match):
    flags = "--market", "liver", "--right-lobe", "willing", "--second-choice"
    own, exchange = (match(LIVERS, *flags, option) for option in ("own-donor", "exchange"))
    assert (own["transplants"], own["second_choice_grafts"]) == (1, 1)
    assert (exchange["transplants"], exchange["second_choice_grafts"]) == (2, 0)
    why = match(LIVERS, *flags, "own-donor", "--why", "large", "large")
    assert why["suits"] and "930.0 ml" in why["reasons"][-1]["text"]


@pytest.mark.parametrize(
    ("donor", "patient", "option", "suits", "rules"),
    [
        ("stuck", "crossing", "exchange", True, ["blood", "second-choice"]),
        ("stuck", "crossing", "own-donor", False, ["blood", "second-choice"]),
        ("easy", "easy", "own-donor", True, ["blood", "second-choice"]),
        ("stuck", "easy", "exchange", False, ["blood", "fallback"]),
        ("stuck", "giver", "exchange", False, ["blood", "second-choice"]),
        ("crossing", "crossing", "exchange", False, ["crossmatch"]),
        ("other", "easy", "exchange", True, []),
    ],
)
def test_why_explains_a_second_choice(match, donor, patient, option, suits, rules):
    flags = "--blood-incompatible", "low_titre", "--second-choice", option
    found = match(KIDNEYS, *flags, "--why", donor, patient)
    assert (found["suits"], [reason["rule"] for reason in found["reasons"]]) == (suits, rules)


@pytest.mark.parametrize(("years", "transplants"), [(8, 2), (9, 1)])
def test_a_compatible_pair_joins_only_for_what_it_requires(match, years, transplants):
    for flags in (["--require", "{}"], ["--set", "compatible_pairs.require.{}"]):
        flags = ["--compatible-pairs", flags[0], flags[1].format(f"younger_by={years}")]
        assert match(PAIRS, *flags)["transplants"] == transplants
        assert match(PAIRS, *flags, "--why", "needy", "helper")["suits"] == (transplants == 2)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--second-choice exchange", "--blood-incompatible"),
        ("--blood-incompatible 1", "--second-choice"),
        ("--second-choice exchange --blood-incompatible 1.5", "from 0 to 1"),
        ("--second-choice exchange --blood-incompatible titre", "low_titre"),
        ("--second-choice exchange --right-lobe 1", "liver market"),
        ("--second-choice always --blood-incompatible 1", "own-donor"),
        ("--second-choice exchange --blood-incompatible 1 --policy core", "cannot take"),
        ("--require younger_by=5", "--compatible-pairs"),
        ("--compatible-pairs --require younger=5", "younger_by"),
        ("--compatible-pairs --require younger_by=5", "ages"),
    ],
)
def test_what_cannot_apply_is_refused(match, flags, message):
    assert message in match(KIDNEYS, *flags.split(), status=2)


def test_the_table_and_the_saved_file_mark_second_choices(cli, tmp_path):
    (tmp_path / "pool.csv").write_text(KIDNEYS)
    flags = "--second-choice", "own-donor", "--blood-incompatible", "low_titre"
    done = cli("match", tmp_path / "pool.csv", *flags, "--csv", tmp_path / "out.csv")
    assert "blood barrier: 1." in done.out and "second choice" in done.out
    rows = csv.DictReader((tmp_path / "out.csv").read_text("utf-8-sig").splitlines())
    assert [row["patient"] for row in rows if row["second_choice"] == "True"] == ["easy"]


def test_from_python(tmp_path):
    (tmp_path / "pool.csv").write_text(KIDNEYS)
    options = {"second_choice": "exchange", "blood_incompatible": "low_titre"}
    result = graftsim.match(tmp_path / "pool.csv", **options)
    assert "as a second choice" in str(result.why("stuck", "crossing"))
