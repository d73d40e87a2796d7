import csv
import json
import os
from itertools import pairwise
from pathlib import Path

import pytest

from graftsim.clearing import match as matching_once
from graftsim.matching.optimiser import membership
from graftsim.policies import catalogue

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples" / "registries"
PUBLIC = os.environ.get("GRAFTSIM_PUBLIC_POOLS")
LIMITS = {
    "opt_cycle2_no_chains": (2, 0),
    "opt_cycle3_no_chains": (3, 0),
    "opt_cycle3_chains_up_to_3_patients": (3, 3),
    "opt_cycle3_chains_up_to_2_patients": (3, 2),
}


def rows_of(path):
    return list(csv.DictReader(Path(path).read_text("utf-8-sig").splitlines()))


@pytest.fixture
def match(cli):
    def run(*arguments):
        outcome = cli("match", *arguments, "--json")
        assert outcome.status == 0, outcome.err
        return json.loads(outcome.out)

    return run


@pytest.fixture
def graph(tmp_path):
    """A kep_solver file from {donor: (her patient, {patient: score})}."""

    def save(donors):
        data = {
            name: {"sources": [own] if own else []}
            | {"matches": [{"recipient": p, "score": s} for p, s in arcs.items()]}
            for name, (own, arcs) in donors.items()
        }
        (tmp_path / "pool.json").write_text(json.dumps({"data": data}))
        return tmp_path / "pool.json"

    return save


def check(result, owner, suits, size, chain, grafts_each=1):
    """Check a printed matching against a file's own facts, with none of graftsim's code."""
    grafts = [(g["donor"], g["patient"]) for e in result["exchanges"] for g in e["grafts"]]
    takers = [patient for _, patient in grafts if patient is not None]
    assert len({donor for donor, _ in grafts}) == len(grafts)
    assert all(patient is None or suits(donor, patient) for donor, patient in grafts)
    assert len(takers) == grafts_each * len(set(takers)) == grafts_each * result["transplants"]
    assert sorted([*set(takers), *result["unmatched"]]) == sorted(set(owner.values()) - {None})
    for exchange in result["exchanges"]:
        sources = [owner[graft["donor"]] for graft in exchange["grafts"]]
        patients = [graft["patient"] for graft in exchange["grafts"]]
        if exchange["kind"] == "chain":
            assert [*sources, None] == [None, *patients]
            assert len(patients) - 1 <= chain
        else:
            assert sorted(sources) == sorted(patients)
            assert len(set(patients)) <= size


@pytest.mark.parametrize("case", rows_of(ROOT / "tests" / "data" / "registry_optima.csv"))
def test_optima_of_the_example_registries(match, case):
    rows = {row["id"]: row for row in rows_of(EXAMPLES / case["file"])}
    chains = ["--max-chain", case["max_chain"]] if case["max_chain"] else []
    result = match(EXAMPLES / case["file"], "--max-size", case["max_size"], *chains)
    lung = case["market"] == "lung"

    def suits(donor, patient):
        name, number = donor.split("/")
        given = {k.partition("_")[2]: v for k, v in rows[name].items() if f"{number}_" in k}
        taker = rows[patient]
        if not set(given["blood"]) <= {"O", *taker["blood"]}:
            return False
        if lung:
            return float(given["weight"]) >= float(taker["weight"])
        return not set(given["hla"].split()) & set(taker["unacceptable"].split())

    owner = {f"{name}/{number}": name for name in rows for number in (1, 2)}
    check(result, owner, suits, float(case["max_size"].replace("unlimited", "inf")), 0, 1 + lung)
    assert (result["market"], result["optimal"]) == (case["market"], True)
    assert result["transplants"] == result["bound"] == int(case["transplants"])
    assert sum(e["kind"] == "direct" for e in result["exchanges"]) == int(case["direct"])


def own_arcs(path):
    """Each donor's patient, and the arcs, of a public pool."""
    if path.suffix == ".json":
        donors = json.loads(path.read_text())["donors"].values()
        arcs = {(d["id"], arc["recipient"]) for d in donors for arc in d["outgoing_transplants"]}
        return {d["id"]: next(iter(d["paired_recipients"]), None) for d in donors}, arcs
    lines = path.read_text().splitlines()
    shift = 0 if lines[0].startswith("#") else 1
    names = [line.split()[-2:] for line in lines if "Pair " in line or "ist " in line]
    owner = {str(i): str(i) if "Pair" in name else None for i, (name, _) in enumerate(names, 1)}
    triples = [line.split(",") for line in lines if line.count(",") == 2 and line[0] != "#"]
    return owner, {(str(int(a) + shift), str(int(b) + shift)) for a, b, w in triples if float(w)}


@pytest.mark.skipif(not PUBLIC, reason="GRAFTSIM_PUBLIC_POOLS is not set")
@pytest.mark.parametrize(
    "case", rows_of(f"{PUBLIC}/optima.csv") if PUBLIC else [], ids=lambda case: case["file"]
)
@pytest.mark.slow
def test_optima_of_the_public_pools(match, case):
    path = Path(PUBLIC) / case["file"]
    owner, arcs = own_arcs(path)
    assert len({(owner[d] or f"single {d}", p) for d, p in arcs}) == int(case["real_arcs"])
    for column, (size, chain) in LIMITS.items():
        if case[column]:
            result = match(path, "--max-size", size, "--max-chain", chain)
            check(result, owner, lambda *arc: arc in arcs, size, chain)
            assert (result["transplants"], result["optimal"]) == (int(case[column]), True)


def test_reasons_chains_and_scores(match, graph):
    donors = {"a": ("A", {"B": 1, "C": 5}), "b": ("B", {"A": 1}), "c": ("C", {"A": 1})}
    donors |= {"d": ("D", {"A": 1}), "e": ("E", {}), "n": (None, {"E": 2}), "m": (None, {})}
    for seed in range(3):
        result = match(graph(donors), "--scores", "--seed", seed)
        assert result["reasons"] == {"B": "lost-out", "D": "no-exchange"}
        assert (result["transplants"], result["waiting_list"], result["score"]) == (3, 2, 8)
    chain = [{"donor": "n", "patient": "E"}, {"donor": "e", "patient": None}]
    assert {"kind": "chain", "grafts": chain} in result["exchanges"]


def test_compatible_pairs_help_on_request(match, graph):
    path = graph({"a": ("A", {"A": 1, "B": 1}), "b": ("B", {"A": 1})})
    assert [e["kind"] for e in match(path)["exchanges"]] == ["direct"]
    assert match(path, "--compatible-pairs")["transplants"] == 2


def test_longest_waiting_goes_by_the_day(match, tmp_path):
    rows = ["1,A,B,2024-01-03", "2,A,B,2024-01-01", "3,A,B,2024-01-02", "4,B,A,2024-01-04"]
    (path := tmp_path / "a.csv").write_text("\n".join(["id,blood,donor1_blood,arrival", *rows]))
    for seed in range(4):
        result = match(path, "--priority", "longest-waiting", "--seed", seed)
        assert result["unmatched"] == ["1", "3"]


def test_a_time_limit_gives_a_true_bound(match):
    result = match(EXAMPLES / "lung_registry.csv", "--max-size", "unlimited", "--time-limit", 0)
    assert result["transplants"] <= 16 <= result["bound"] <= 29
    assert result["transplants"] == 16 or not result["optimal"]


def test_reasons_that_need_more_time_are_undecided_and_never_wrong(match, monkeypatch):
    arguments = EXAMPLES / "lung_registry.csv", "--max-size", "unlimited"
    unhurried = match(*arguments)["reasons"]
    monkeypatch.setattr(matching_once, "_LEAST_SECONDS", 0)
    monkeypatch.setattr(membership, "_LARGEST_LISTED", 3)
    hurried = match(*arguments, "--time-limit", 0)["reasons"]
    assert "undecided" in hurried.values()
    assert "undecided" not in unhurried.values()
    for patient, reason in hurried.items():
        assert reason in ("undecided", unhurried.get(patient, "lost-out"))


def test_a_time_limit_that_is_not_reached_changes_no_reason(match):
    arguments = EXAMPLES / "lung_registry.csv", "--max-size", 4
    assert match(*arguments, "--time-limit", 600)["reasons"] == match(*arguments)["reasons"]


def test_a_weighted_optimum_is_no_ceiling_on_transplants(cli, match, graph, tmp_path, monkeypatch):
    monkeypatch.setattr(catalogue, "_entries", dict(catalogue.policies()))
    (plugin := tmp_path / "wary.py").write_text(
        "import graftsim\n"
        "@graftsim.policy('wary')\n"
        "def wary(pool, rng):\n"
        "    return graftsim.optimise(pool, weights=[-1] * len(pool))\n"
    )
    swap = graph({"a": ("A", {"B": 1}), "b": ("B", {"A": 1})})
    arguments = swap, "--plugin", plugin, "--policy", "wary"
    result = match(*arguments)
    assert (result["transplants"], result["optimal"], result["bound"]) == (0, True, None)
    assert "need not transplant the most" in cli("match", *arguments).out


def test_the_table_and_the_csv(cli, graph, tmp_path):
    path = graph({"[b]": ("=1+1", {"B": 1}), "b": ("B", {"=1+1": 1}), "c": ("C", {})})
    status, out, _ = cli("match", path, "--csv", tmp_path / "out.csv")
    words = [line.split() for line in out.splitlines()]
    assert status == 0
    assert any(line[-3:] == ["[b]", "=1+1", "B"] for line in words)
    assert ["C", "no", "exchange", "contains", "her"] in words
    assert "Proved optimal" in out
    saved = {
        row["patient"]: (row["donor"], row["outcome"]) for row in rows_of(tmp_path / "out.csv")
    }
    assert saved == {
        "'=1+1": ("b", "transplant"),
        "B": ("[b]", "transplant"),
        "C": ("", "no-exchange"),
    }
    assert "--force" in cli("match", path, "--csv", tmp_path / "out.csv").err
    assert "is read as the pool" in cli("match", path, "--csv", path, "--force").err


def test_drawn_crossmatches_are_declared(cli, match):
    path = EXAMPLES / "kidney_arrivals.csv"
    assert "drawn at random from the PRA" in cli("match", path, "--seed", 7).out
    assert any("from the PRA" in text for text in match(path)["notes"])


@pytest.mark.parametrize("name", ["liver_registry.csv", "liver_kidney_registry.csv"])
def test_larger_exchanges_help_the_other_markets(match, name):
    policies = ["direct-only", "two-way", "two-three-way"]
    counts = [match(EXAMPLES / name, "--policy", policy)["transplants"] for policy in policies]
    assert counts[0] < counts[1] and all(a <= b for a, b in pairwise(counts))


def test_core_names_everyones_donor(match, graph):
    path = graph({"a": ("A", {"B": 1}), "b": ("B", {"A": 1}), "c": ("C", {})})
    result = match(path, "--policy", "core", "--set", "rule=i")
    assert result["assignment"] == {"A": "b", "B": "a", "C": "c"}


def test_sequential_needs_blood_only(cli, match):
    arguments = EXAMPLES / "lung_registry.csv", "--policy", "sequential", "--max-size", 2
    assert "--blood-only" in cli("match", *arguments).err
    best = match(EXAMPLES / "lung_registry.csv", "--max-size", 2, "--blood-only")
    assert match(*arguments, "--blood-only")["transplants"] == best["transplants"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--max-size", "1"], "from 2 up"),
        (["--max-size", "many"], "unlimited"),
        (["--policy", "twoway"], "Did you mean 'two-way'"),
        (["--market", "kidny"], "Did you mean 'kidney'"),
        (["--time-limit", "nan"], "seconds"),
        (["--scores"], "no scores"),
        (["--priority", "longest-waiting"], "arrival"),
        (["--draw", "a.gif"], ".png"),
        (["--csv", "no/such/a.csv"], "no folder"),
        (["--csv", "a.xlsx"], "not a workbook"),
        (["--set", "rule"], "rule=i"),
        (["--policy", "regional"], "graftsim run"),
        (["--policy", "hospital-first"], "graftsim run"),
        (["--policy", "hierarchical-da"], "graftsim run"),
    ],
)
def test_bad_options(cli, arguments, message):
    status, out, err = cli("match", EXAMPLES / "kidney_registry.csv", *arguments)
    assert (status, out) == (2, "")
    assert message in err
