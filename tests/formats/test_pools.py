"""Other tools' files. The samples hold two pairs that can swap, and an altruist for the first."""

import json
import lzma
import random
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from openpyxl import Workbook

from graftsim.errors import InputError
from graftsim.formats.exchange_tools.kep_out import write_pool
from graftsim.formats.pools import read_pool
from graftsim.matching.cohort import Cohort, Donors, Patients
from graftsim.matching.history import NEVER
from graftsim.matching.markets import Kind, Organ
from graftsim.matching.pool import Pool

EXAMPLES = Path(__file__).parents[2] / "examples" / "registries"
ARCS = {1: 2, 2: 1, 3: 1}
VERSION_1 = {
    "data": {
        d: {"sources": [d] * (d < 3), "matches": [{"recipient": p, "score": d}]}
        for d, p in ARCS.items()
    },
    "recipients": {"1": {"cPRA": 0.45, "bloodgroup": "B"}},
}
DONORS = [
    {"id": d, "paired_recipients": [str(d)] * (d < 3)}
    | {"outgoing_transplants": [{"recipient": str(p), "score": d}]}
    for d, p in ARCS.items()
]
RECIPIENTS = [{"id": 1, "cPRA": 45, "bloodtype": "B"}, {"id": 2}]
DYNAMIC = {
    "schema": 3,
    "donors": [*DONORS[:2], DONORS[2] | {"arrival": 4}],
    "recipients": {
        "x": {"id": 1, "arrival": 0, "departure": 6, "temporary_departures": [2, 3]},
        "y": {"id": 2},
    },
    "failing_transplants": [{"donor": "3", "recipient": "1"}],
}
SAMPLES = {
    "1.json": json.dumps(VERSION_1),
    "2.json": json.dumps({"schema": 2, "donors": DONORS, "recipients": RECIPIENTS}),
    "3.json": json.dumps(DYNAMIC),
    "a.yaml": "schema: 1\ndonors:\n"
    "  1: {recipients: [1], matches: [{recipient_id: 2, score: 1}]}\n"
    "  2: &two {recipients: [2], matches: [{recipient_id: 1, score: 2}]}\n"
    "  3: {<<: *two, recipients: [], matches: [{recipient_id: 1, score: 3.0}]}\n",
    "a.xml": "<data>{}</data>".format(
        "".join(
            f'<entry donor_id="{d}"><sources>{f"<source> {d} </source>" * (d < 3)}</sources>'
            f"<matches><match><recipient>{p}</recipient><score>{d}</score></match></matches></entry>"
            for d, p in ARCS.items()
        )
    ),
    "new.wmd": "# NUMBER ALTERNATIVES: 3\n# NUMBER EDGES: 5\n# ALTERNATIVE NAME 1: Pair 1\n"
    "# ALTERNATIVE NAME 2: Pair 2\n# ALTERNATIVE NAME 3: Alturist 3\n"
    "1, 2, 1.0\n1,3,0.0\n2,1,2.0\n2,3,0.0\n3,1,3.0\n",
    "old.wmd": "3,3\n1,Pair 1 \n2,Pair 2 \n3,Altruist 3 \n2,0,3\n0,1,1\n1,0,2\n",
}
INPUT = "2 2\n0 1 1\n1\t0\t2\n-1 -1 -1\n"


@pytest.mark.parametrize("name", SAMPLES)
@pytest.mark.parametrize("packed", [False, True])
def test_every_format_gives_the_same_pool(name, packed, write, arcs):
    content = SAMPLES[name].encode()
    path = write(lzma.compress(content), name.upper() + ".xz") if packed else write(content, name)
    file = read_pool(path)
    assert arcs(file) == {("1", "2"), ("2", "1"), ("3", "1")}
    assert file.cohort.donors.patient.tolist() == [0, 1, -1]
    assert file.cohort.scores.tolist() == [[0, 1], [2, 0], [3, 0]]


def test_pra_scales(write):
    for name in ("1.json", "2.json"):
        patients = read_pool(write(SAMPLES[name], name)).cohort.patients
        np.testing.assert_equal([patients.pra, patients.blood], [[0.45, np.nan], [2, -1]])


def test_periods_count_from_one(write):
    file = read_pool(write(SAMPLES["3.json"], "a.json"))
    assert file.stays.arrival.tolist() == [1, NEVER]
    assert (file.stays.departure[0], file.stays.away[0]) == (6, (3, 4))
    assert (file.donor_stays.arrival[2], file.donor_stays.departure[2]) == (5, NEVER)
    assert file.failing == {(2, 0)}


def test_companion_files(write, arcs):
    write("1 1\n0 0 1\n-1 -1 -1\n", "a.ndds")
    assert arcs(read_pool(write(INPUT, "a.input"))) == {("0", "1"), ("1", "0"), ("ndd0", "0")}
    write("Pair,Patient,Donor,%Pra,Altruist\n1,B,A,0.05,0\n2,A,B,0.9,0\n3,O,O,0,1\n", "a.dat")
    cohort = read_pool(write(SAMPLES["old.wmd"].replace("Altruist", "Vertex"), "a.wmd")).cohort
    assert (cohort.patients.pra.tolist(), cohort.donors.blood.tolist()) == ([0.05, 0.9], [1, 2, 0])


LAUGHS = "a0: &a0 [x, x]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(40))


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("1.json", '"sources": [1]', '"sources": [1, 2]', "donor '1': she is paired with 2"),
        ("1.json", '"sources": [1]', '"source": [1]', "Did you mean 'sources'"),
        ("1.json", '"recipient": 2', '"recipient": 9', "an arc goes to '9'"),
        ("1.json", '"score": 1', '"score": NaN', "the score for '2' is nan"),
        ("1.json", "0.45", "45", "from 0 to 1"),
        ("1.json", '"cPRA"', '"pra": 0.1, "cPRA"', "two values"),
        ("2.json", '"id": 2, "p', '"id": 1, "p', "used twice"),
        ("3.json", '"donor": "3"', '"donor": "1"', "no arc goes from '1' to '1'"),
        ("a.yaml", "schema: 1", "schema: !!python/name:os.getcwd ''", "never run"),
        ("a.yaml", "schema: 1\n", LAUGHS, "aliases"),
        ("a.yaml", "schema: 1", "schema: " + "[" * 70 + "]" * 70, "64 levels"),
        ("a.yaml", "  2:", "  1:", "repeated"),
        ("a.xml", "<data>", '<!DOCTYPE d [<!ENTITY e "1">]><data>&e;', "never expanded"),
        ("a.xml", "<data>", "<data>" * 1000, "64 levels"),
        ("a.xml", "sources>", "source>", "Did you mean 'sources'"),
        ("new.wmd", "3,1,3.0\n", "", "announces 5 arcs but lists 4"),
        ("new.wmd", "3,1,3.0", "0,1,3.0", "line 10"),
        ("new.wmd", "ALTERNATIVES: 3", "ALTERNATIVES: 3000000", "past the limit"),
        ("old.wmd", "0,1,1", "0,1", "line 6"),
    ],
    ids=lambda value: value[:12],
)
def test_refusals(refusal, name, old, new, message):
    assert old in SAMPLES[name]
    assert message in refusal(SAMPLES[name].replace(old, new), name)


def random_pool(rng):
    """Some of a simulated cohort, with alternative donors, altruists and single patients."""
    n, m = rng.integers(2, 15), rng.integers(1, 25)
    patients = Patients.of(
        rng,
        blood=rng.integers(4, size=n),
        kind=Kind.INCOMPATIBLE,
        pra=rng.integers(101, size=n) / 100,
    )
    owners, conflict = rng.integers(-1, n, m), rng.random(m) < 0.5
    donors = Donors.of(
        rng, blood=rng.integers(4, size=m), patient=owners, organ=Organ.KIDNEY, conflict=conflict
    )
    cohort = Cohort(patients, donors, scores=rng.normal(size=(m, n)))
    return replace(Pool.of(cohort).only(np.arange(n) != rng.integers(n)), barred={(0, 1)})


@pytest.mark.parametrize("seed", range(30))
def test_written_pools_read_back_equal(seed, tmp_path):
    pool = random_pool(np.random.default_rng(seed))
    write_pool(pool, path := tmp_path / ("a.json.xz" if seed == 0 else "a.json"))
    back = Pool.of(read_pool(path).cohort)
    for column in ("suits", "owner", "blood", "donor_blood", "pra"):
        np.testing.assert_equal(getattr(back, column), getattr(pool, column))
    scores = pool.cohort.scores[np.ix_(pool.donors, pool.patients)]
    np.testing.assert_equal(back.cohort.scores, scores * pool.suits)


def test_times_and_places_read_back_equal(write, tmp_path, arcs):
    for source in (EXAMPLES / "kidney_arrivals.csv", write(SAMPLES["3.json"], "a.json")):
        write_pool(file := read_pool(source), tmp_path / "b.json")
        back = read_pool(tmp_path / "b.json")
        assert arcs(back) == arcs(file)
        for name in ("hospital", "donor_region", "failing", "patient_ids", "donor_ids"):
            assert getattr(back, name) == getattr(file, name)
        np.testing.assert_equal(vars(back.stays), vars(file.stays))
        np.testing.assert_equal(vars(back.donor_stays), vars(file.donor_stays))


def test_only_kidney_pools_are_written(tmp_path):
    with pytest.raises(InputError, match="kidney pools only"):
        write_pool(read_pool(EXAMPLES / "lung_registry.csv"), tmp_path / "a.json")


SCRAPS = [*b'\0 \xff " , ; [] {} [ < & * : # - . 0 -1 1e999 nan null true 1.5 % /'.split(), b"\n"]
SCRAPS += [b"", b"9" * 30, "²٣".encode(), b'"\\ud800"', b"donor", b"2024-13-45"]


def damaged(content, rng):
    for _ in range(rng.randint(1, 3)):
        start = rng.randrange(len(content) + 1)
        end = start + rng.choice([0, 1, 1, 1, 2, 3, 10, len(content)])
        elsewhere = rng.randrange(len(content) + 1)
        scrap = rng.choice([rng.choice(SCRAPS), content[elsewhere : elsewhere + 8]])
        content = content[:start] + scrap + content[end:]
    return content


def with_odd_values(value, rng):
    if rng.random() < 0.04:
        return rng.choice([None, True, -1, 0.5, 10**400, "", "x", [], [[]], {}, {"id": []}])
    if isinstance(value, dict):
        return {key: with_odd_values(each, rng) for key, each in value.items()}
    return [with_odd_values(each, rng) for each in value] if isinstance(value, list) else value


TABLES = {
    path.name: "\n".join(path.read_text().splitlines()[:10])
    for path in sorted(EXAMPLES.glob("*.csv"))
}


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", [*SAMPLES, *TABLES, "a.input", "a.xlsx"])
def test_damaged_files_are_read_or_refused(name, write, tmp_path, rounds=150):
    rng, content = random.Random(name), (SAMPLES | TABLES).get(name, INPUT).encode()
    if name == "a.xlsx":
        book = Workbook()
        for line in TABLES["lung_registry.csv"].splitlines():
            book.active.append(line.split(","))
        book.save(tmp_path / name)
        content = (tmp_path / name).read_bytes()
    refused = rounds
    for i in range(rounds):
        broken = damaged(content, rng)
        if name.endswith(".json") and i % 2:
            broken = json.dumps(with_odd_values(json.loads(content), rng))
        with suppress(InputError):
            pool = Pool.of(read_pool(write(broken, name)).cohort)
            assert pool.suits.shape == (len(pool.donors), len(pool))
            refused -= 1
    assert refused > rounds / 4
