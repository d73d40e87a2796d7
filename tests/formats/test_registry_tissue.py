"""Tissue types in registries: however the same people are written, the same grafts suit."""

import csv
import random
from datetime import timedelta

import pytest

from graftsim.errors import InputError
from graftsim.formats.pools import read_pool
from tests.formats import workbook_writers

# Alleles with their antigen, its broad antigen and what they bring, from the WHO nomenclature.
ALLELES = {
    "A": "01:01 A1; 02:01 A2; 02:05 A2; 03:01 A3; 23:01 A23 A9 Bw4; 24:02 A24 A9 Bw4; "
    "26:01 A26 A10; 30:01 A30 A19; 32:01 A32 A19 Bw4; 68:01 A68 A28",
    "B": "07:02 B7 Bw6; 08:01 B8 Bw6; 14:02 B65 B14 Bw6; 15:01 B62 B15 Bw6; 15:03 B72 B70 Bw6; "
    "15:10 B71 B70 Bw6; 15:17 B63 B15 Bw4; 27:05 B27 Bw4; 40:01 B60 B40 Bw6; 40:02 B61 B40 Bw6; "
    "44:02 B44 B12 Bw4; 50:01 B50 B21 Bw6; 50:02 B45 B12 Bw6; 57:01 B57 B17 Bw4",
    "C": "03:03 Cw9 Cw3; 03:04 Cw10 Cw3; 04:01 Cw4; 07:02 Cw7; 12:03 Cw12",
    "DRB1": "01:01 DR1; 03:01 DR17 DR3 DR52; 03:02 DR18 DR3 DR52; 04:01 DR4 DR53; 07:01 DR7 DR53; "
    "08:01 DR8; 11:01 DR11 DR5 DR52; 14:54 DR14 DR6 DR52; 15:01 DR15 DR2 DR51",
    "DQB1": "02:01 DQ2; 03:01 DQ7 DQ3; 03:02 DQ8 DQ3; 03:03 DQ9 DQ3; 05:01 DQ5 DQ1; 06:02 DQ6 DQ1",
    "DPB1": "01:01 DP1; 04:01 DP4; 04:02 DP4; 17:01 DP17",
}
BEARS = {
    f"{gene}*{entry.split()[0]}": entry.split()[1:]
    for gene, entries in ALLELES.items()
    for entry in entries.split("; ")
}
ANTIGENS = sorted({antigen for antigens in BEARS.values() for antigen in antigens})
PUBLIC = ("Bw4", "Bw6", "DR51", "DR52", "DR53")


def people(rng, antibodies=ANTIGENS):
    """Each has antibodies, and a donor with two alleles of each gene."""
    genes = [[allele for allele in BEARS if allele.startswith(f"{gene}*")] for gene in ALLELES]
    return [
        (rng.sample(antibodies, rng.randrange(4)), [rng.choices(gene, k=2) for gene in genes])
        for _ in range(30)
    ]


def truth(registry):
    bears = [{x for pair in genes for a in pair for x in (a, *BEARS[a])} for _, genes in registry]
    return {
        (f"P{d}/1", f"P{p}")
        for d, antigens in enumerate(bears)
        for p, (antibodies, _) in enumerate(registry)
        if not antigens.intersection(antibodies)
    }


def serological(allele):
    return BEARS[allele][0]


def broad(allele):
    return [antigen for antigen in BEARS[allele] if antigen not in PUBLIC][-1]


def in_one_column(registry, spell):
    yield ["id", "blood", "unacceptable", "donor1_blood", "donor1_hla"]
    for i, (antibodies, genes) in enumerate(registry):
        names = [spell(allele) for pair in genes for allele in pair]
        yield [f"P{i}", "A", " ".join(antibodies), "O", " ".join(names)]


def as_gl_strings(registry, _):
    yield ["id", "blood", "Antibodies", "donor1_blood", "Donor GL string"]
    for i, (antibodies, genes) in enumerate(registry):
        blocks = ["+".join(f"HLA-{allele}" for allele in pair) for pair in genes]
        yield [f"P{i}", "A", ", ".join(antibodies), "O", "^".join(blocks)]


def in_many_columns(registry, spell):
    """Two columns for each gene, whose cells have bare numbers."""
    loci = [f"Donor {gene} {copy}" for gene in ALLELES for copy in (1, 2)]
    yield ["id", "blood", "UA (class I)", "UA (class II)", "donor1_blood", *loci]
    for i, (antibodies, genes) in enumerate(registry):
        classes = [" ".join(a for a in antibodies if a.startswith("D") == two) for two in (0, 1)]
        names = [spell(allele).split("*")[-1].lstrip("ABCDRQPw") for p in genes for allele in p]
        yield [f"P{i}", "A", *classes, "O", *(int(n) if n.isdigit() else n for n in names)]


def save(rows, path):
    if path.suffix != ".csv":
        return workbook_writers.save(path, pool=list(rows))
    with path.open("w", newline="") as file:
        csv.writer(file).writerows(rows)
    return path


@pytest.mark.slow
@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".xls", ".ods"])
@pytest.mark.parametrize("layout", [in_one_column, in_many_columns, as_gl_strings])
def test_every_way_of_writing_gives_the_true_matrix(layout, suffix, arcs, tmp_path):
    for seed in range(10 if suffix == ".csv" else 1):
        registry = people(random.Random(f"{seed}{suffix}"))
        for spell in (str, serological):
            file = read_pool(save(layout(registry, spell), tmp_path / f"pool{suffix}"))
            assert arcs(file) == truth(registry)
            assert not file.undecidable


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(20))
def test_a_coarser_type_never_makes_a_forbidden_graft_suit(seed, arcs, tmp_path):
    rng = random.Random(seed)
    registry = people(rng, [*ANTIGENS, *BEARS])
    ways = [
        str,
        serological,
        broad,
        lambda allele: allele.split(":")[0],
        lambda allele: allele.split(":")[0] + ":XX",
        lambda allele: f"{allele}/{allele.split(':')[0]}:99",
        lambda allele: allele.split("*")[0] + "*?",
    ]
    # The first donor keeps every locus, since one that nobody has excludes nobody.
    coarse = [registry[0]] + [
        (a, rng.sample(genes, rng.randint(4, 6))) for a, genes in registry[1:]
    ]
    head, first, *_ = in_one_column(registry, str)
    _, _, *rest = in_one_column(coarse, lambda allele: rng.choice(ways)(allele))
    path = save([head, first, *rest], tmp_path / "pool.csv")
    strict, lenient = read_pool(path), read_pool(path, allow_undecidable=True)
    assert arcs(strict) < truth(registry)
    assert arcs(strict) < arcs(lenient)
    assert len(arcs(lenient) - arcs(strict)) == sum(strict.undecidable.values())


def pairs(header, *cells):
    rows = [f"P{i},A,O,{cell}" for i, cell in enumerate(cells, 1)]
    return "\n".join([f"id,blood,donor1_blood,{header}", *rows])


@pytest.mark.parametrize(
    ("header", "suiting", "forbidden"),
    [
        ("Unacceptable (MFI > 2000),Donor HLA (A B DR)", "A2,A1", "A2,A2"),
        ("unacceptable_A,unacceptable_B,HLA-A (donor),HLA-B (donor)", "3,7 8,1 2,44", ",,1,8"),
        ("Recipient HLA antibodies,donor_a1,donor_a2,donor_b1", "A2,1,-,7", ",1,2,7"),
        ("avoids,donor_dr1,donor_dr2,donor_dr53", "DR53,7,1,neg", ",1,8,pos"),
        ("ua1,ua2,donor_hla_b,donor_bw4", "B7,Bw4,15,no", ",,15,yes"),
        ("unacceptable,donor_dqa1,donor_drb3", "DQA1*05,01:01,absent", ",05:01,01:01"),
        ("unacceptable,donor_hla_class_I,donor_hla_class_II", "DQ2,A1,DQ5", ",A1,not typed"),
        ("unacceptable,donor_hla_b", "B72,62", ",15"),
        ("unacceptable,donor_hla_a,donor_hla_dq", "DQ2,1,5", ",1,NT"),
        ("unacceptable,Donor HLA-A,,Donor HLA-B", "A24,1,3,7", ",2,24,8"),
        ("unacceptable,Donor HLA-A,Unnamed: 5", "A24,1,3", ",2,24"),
        ("donor1_hla,unacceptable,,", "A1,A3,B7,A2", "A2,,,"),
        ("unacceptable,Donor DPB1", "DP3,101", ",301"),
        ("unacceptable,Donor HLA-A,HLA-A,Patient HLA-B", "A2,1,2,7", ",2,1,8"),
    ],
)
def test_headings(write, arcs, header, suiting, forbidden):
    found = arcs(read_pool(write(pairs(header, suiting, forbidden))))
    assert {donor for donor, patient in found if patient == "P1"} == {"P1/1"}


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        *[(heading, "1") for heading in ("DSA", "peak PRA", "PeakPRA", "Flow crossmatch")],
        *[
            (heading, "A2")
            for heading in ("Antigens", "Lab antibodies", "Antikörper", "donor1_antibodies")
        ],
        ("Excluded donors", "P2/1"),
        ("exclusions", "A2 B44"),
        ("", "DR15"),
        ("", "B7"),
        *[(h, "A2") for h in ("Unacceptable HLA (donor)", "HLA (excluded)", "Abs", "Rejects")],
        ("Verboten", "B44"),
        *[(heading, "P2/1") for heading in ("Incompatible with", "Declined")],
        *[(heading, "2") for heading in ("dDR1", "Spender DQ", "Donor DQ alpha")],
        ("Remarks", "also unacceptable: A2"),
    ],
)
def test_crossmatch_data_is_never_dropped(refusal, heading, cell):
    content = pairs(f"{heading},unacceptable,donor1_hla", f"{cell},A3,A1", ",,A2")
    assert "looks like crossmatch data" in refusal(content)


@pytest.mark.parametrize(
    ("header", "first", "second", "words"),
    [
        ("pra,P1/1,P2/1", "0,neg,pos", "0,neg,neg", "'P2/1' to"),
        ("pra,donor1_hla,B7,DR15", "0,A1,1,", "0,B7,,1", "'DR15' to"),
        ("pra,unacceptable,donor_dq", "0,DQ2,5", "0,,2", "'donor_dq' to"),
        ("donor1_hla,unacceptable,", "A1,A3,2", "A2,,", "column 6 to"),
        ("unacceptable,Donor HLA-A,B,DR", "B8,1,7,1", ",2,8,1", "'B' may be the type of"),
        ("unacceptable,Donor HLA-A", "A30,1", ",2.3", "'2.3' is a number or a date"),
        ("unacceptable,Donor HLA-B", "B7,8", ",2024-07-08", "is a number or a date"),
    ],
)
def test_layouts_that_would_let_a_forbidden_graft_through(refusal, header, first, second, words):
    assert words in refusal(pairs(header, first, second))


@pytest.mark.parametrize("suffix", workbook_writers.FORMATS)
def test_antibodies_on_another_sheet_stop_the_run(tmp_path, suffix):
    path = tmp_path / f"pool.{suffix}"
    pool = [["id", "blood", "pra", "donor1_blood"], ["P1", "A", 0, "B"]]
    for name, rows in {
        "Antibodies": [["P1", "see letter"]],
        "Sheet2": [["who", "what"], ["P1", "A2 B44"]],
        "Sheet3": [["who", "DSA"], ["P1", "A2"]],
    }.items():
        workbook_writers.save(path, pool=pool, **{name: rows})
        with pytest.raises(InputError, match=f"sheet '{name}'.*crossmatch data.*--sheet pool"):
            read_pool(path)
        assert read_pool(path, sheet="pool").patient_ids == ("P1",)
    workbook_writers.save(path, pool=pool, key=[["pra", "panel-reactive antibody"], ["id", "P1"]])
    assert "other sheets are not used: key." in read_pool(path).warnings[0]


@pytest.mark.parametrize("suffix", workbook_writers.FORMATS)
def test_alleles_that_a_spreadsheet_took_for_times(tmp_path, suffix, arcs):
    times = [
        workbook_writers.Formatted(timedelta(hours=2, minutes=1), "h:mm", "02:01"),
        workbook_writers.Formatted(timedelta(hours=24, minutes=2), "[h]:mm:ss", "24:02:00"),
    ]
    rows = [["id", "blood", "unacceptable", "donor1_blood", "Donor HLA-A"]]
    rows += [["P1", "A", "A*02:01", "O", times[0]], ["P2", "A", "A*24:02", "O", times[1]]]
    file = read_pool(save(rows, tmp_path / f"pool.{suffix}"))
    assert (arcs(file), file.undecidable) == ({("P1/1", "P2"), ("P2/1", "P1")}, {})


def test_other_columns_do_not_look_like_it(write):
    header = "pra,CMV antibody,ward,Crossmatch date,practice"
    assert read_pool(write(pairs(header, "0,pos,B7,2024-01-01,x", "0,neg,A2,,y"))).patient_ids
    header = "unacceptable,donor1_hla,ward,albuminuria,Dr,HLA mismatches,anti-A titre"
    file = read_pool(write(pairs(header, "A2,A1,B7,A1,Who,3,8", ",A3,B8,A3,No,4,16")))
    assert file.warnings[0].startswith("These columns are traits, and exclude no graft: ward, alb")


def test_numbers_are_taken_for_ids_only_under_a_heading_that_asks_for_people(write, refusal):
    rows = "\n1,A,B,2,1,3/6,1\n2,B,A,1,0,0/6,0"
    assert read_pool(write("id,blood,donor1_blood,Rejections,ABO incompatible,HLA match,DR" + rows))
    assert "'Declined donors'" in refusal("id,blood,donor1_blood,Declined donors,a1,x,y" + rows)


def test_antibodies_that_cannot_be_used(write, refusal):
    assert "headings of the donors'" in refusal(pairs("pra,unacceptable,hla_a", "5,A2,A1"))
    assert "excluded nobody" in read_pool(write(pairs("pra,unacceptable", "5,A2"))).notes[0]
    lung = pairs("donor2_blood,unacceptable", "O,A2")
    assert "lung market has no crossmatch" in refusal(lung, market="lung")
    assert read_pool(write(pairs("donor2_blood,crossmatch", "O,negative")), market="lung").notes
    assert "column 'UA (II)'" in refusal(pairs("UA (I),UA (II),donor1_hla", "A2,#REF!,A1"))
    assert "donor2_blood" in refusal(pairs("unacceptable,donor1_hla,donor2_hla_a", "A2,A1,3"))


def test_assumptions_are_noted(write, arcs):
    cells = ["DQ2 A44,A1 B*07:999 DR1,", "Bw4 DR52,A2 B7 B8 DR1,", "A3,A3 B8 DR1,negative"]
    file = read_pool(write(pairs("unacceptable,donor1_hla,crossmatch", *cells, "B13,A1 B8 DR11,")))
    notes = " ".join(file.notes)
    for part in ["typed for DQ", "errors: A44", "field: B*07:999", "Bw4 and Bw6", "DR51 to DR53"]:
        assert part in notes
    assert "one antigen at B" in notes
    assert "overruled the antigens for P3/1" in notes
    assert {("P3/1", "P3"), ("P2/1", "P1")} <= arcs(file)
