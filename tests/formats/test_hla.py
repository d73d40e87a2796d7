"""What a tissue-typing laboratory concludes from a type and an antibody."""

import re

import pytest

from graftsim.formats.registries.hla import serology
from graftsim.formats.registries.hla.antigens import VirtualCrossmatch
from graftsim.formats.registries.hla.names import UnreadableError, read_names
from graftsim.formats.registries.hla.tissue_types import tissue_type

COMPLETE = "A1 B8 Cw7 DR17 DQ2 DP1 DQA5 DPA1*01"


def verdicts(types, antibodies):
    """A string of -, ? and + for each type. A further donor is typed at every locus."""
    tissues = [tissue_type([read_names(text)]) for text in (*types, COMPLETE)]
    lists = [
        tuple(name for names in read_names(text, antibodies=True).molecules for name in names)
        for text in antibodies
    ]
    rows = VirtualCrossmatch(tissues, lists).verdicts()[:-1]
    return ["".join("-?+"[verdict] for verdict in row) for row in rows]


# A type, then the antibodies that meet it, that it leaves open, and that it rules out.
CASES = """
B*15:03 | B72, B70, B*15, B*15:03, Bw6 | A2 | B15, B62, B71, B*15:01
B*15:01 | B62, B15, Bw62 | | B63, B70, B75
B*15 | B*15 | B62, B72, B15, B70, B*15:01, Bw6 | B7
B15 | B15 | B62, B63, B*15:01, Bw6 | B70, B*15:03
B*15(71) | B71, B70 | B*15:10 | B15, B72
B62(15) | B62, B15 | | B63
B15 (62) | B62 | | B63
B*15:29(62) | B62 | | B63
B14 (B64, B65) | B14 | B64, B65 | B7
DQ3(7,8) | DQ3 | DQ7, DQ8 | DQ9
DQ3 DQ7 DQ5 | DQ7, DQ1 | | DQ8
DQ3 DQ7 | DQ7 | DQ8 | DQ5
DQB1*03:02 | DQ8, DQ3, DQB1*03 | DQA5 | DQ7, DQ9
DQB1*03 | DQ3 | DQ7, DQ8, DQ9 | DQ2
DQB1*06 | DQ6, DQ1 | | DQ5
DQB1*07 | DQ7 | DQB1*03:01 | DQ8
B*40:01 | B60, B40 | | B61
B*50:02 | B45, B12 | | B44
DRB1*14:54 | DR14, DR6, DR52 | | DR13, DR8
A*02:999 | A2 | | A1, A*02:01
B*15:999 | B*15 | B62, B72 | B7
B*83:01 | B*83:01 | B7, B44, Bw6 |
A203 | A2, A203 | A*02:03 | A210, A*02:01
A2 | A2, A*02 | A203, A*02:01 | A28
A*02:01 | A2, A*0201, A0201, A*02:01:01:01 | | A203, A*02:05
A201 B*15.03 | A2, A*02:01, B72 | | A1, B62
A203(2) DRB1*15,*04 B44(12)(Bw4) | A203, DR4, B44 | | B45, DR1
A2403 | A24, A9, Bw4 | | A23
DR103 | DR1 | | DR51, DR52, DR53
Aw68 Bw62 Cw3 DRw11 DQw7 DPw4 | A28, B15, C3, DR5, DQ3, DP4 | Cw9, DPB1*04:02 | A69
C*03:04 Cw*0702 | Cw10, Cw3, C7 | | Cw9
A*24:09N A*01:01 | A1 | | A24, A*24:02
A*24:02:01:02L | A24 | | A23
A*02:XX A*03:ABCD | A2, A3 | A*02:01 | A1
DRB1*14:01:01G | DRB1*14:01 | DRB1*14:54 | DR13
A*02:01/02:05 A*03:01 | A2 | A*02:01, A*02:05 | A*02:06
A*02:01/05 | A2 | A*02:05 | A*02:06
A*01:01/A*01:04N | A1 | | A2
A2/A24 | A2, A24 | | A1
A*02:01/A*24:02 | A2, A24 | | A1
HLA-B*15:01+HLA-B*07:02 ! HLA-B*15:03+HLA-B*07:02^HLA-A*01:01 | B7, A1 | B62, B72 | B8
HLA-DRB1*03:01~HLA-DRB3*01:01+HLA-DRB1*01:01 | DR17, DR52, DRB3*01 | | DR53, DRB3*02:02
A2,24; B7,44 | A24, B44 | | A7
A: 2, 24 B: 7 DRB1: 04:01 | A24, B7, DR4 | | DR1
A1A2B8DR4 | A2, B8, DR4 | | A3
A2 A- B7 | A2 | | A3
A2 A? B7 | A2 | A3 | B8
A1 B7 DQ not typed | A1 | DQ2 | A2
A1 B51 B7 | Bw4, Bw6 | | B8
A1 B7 B8 | Bw6 | | Bw4
A24 B7 B8 | Bw4 | |
B7 B8 | | Bw4 |
A1 B27 B44 | Bw4 | | Bw6
A1 B*27:08 | Bw6, B27 | | Bw4
A1 B*08:02 | B8 | Bw4 |
A1 B12 B7 | | Bw4 |
A1 B12 B7 Bw4 neg | Bw6 | | Bw4
A1 B44(Bw4) | Bw4, B44 | | Bw6
DR15 DR4 | DR51, DR53, DRB4 | DRB5*01:01 | DR52
DR6 DR1 | DR52, DRw52 | DRB3*02 | DR51, DR53
DRB1*08 DRB1*10 | | | DR51, DR52, DR53
DR1 DR51 | DR51 | | DR52
DR52 | DR52 | DR53, DR17 |
DR7 DR1 DR53N | | | DR53
DRB1*07:01 DRB1*04:01 DRB4*01:03:01:02N | | DR53 |
DRB1*07:01 DRB1*04:01 DRB4*01:03:01:02N DRB4*01:03 | DR53 | | DRB4*01:01
DR17 DR52 DRB3*01:01 | DR52 | | DRB3*02:02
DPB1*04:01 DPB1*104:01 | DP4, DP401, DPB1*04, DP104 | DPA1*02 | DP402, DPB0402, DP10
DQA1*05:01 DQB1*02:01 | DQA5, DQA1*05, DQ2 | | DQA1*05:05, DQ5, DQA1*01
DQB1*02:02 | DQB1*02:02P | DQB1*02:01P | DQB1*02:03P
DPB1*04:02:01G DPB1*03:FNVX | DP3, DP4 | DPB1*105:01, DP104 | DPB1*17:01, DP1
DQA501 DP301 DRB3*202 MICA*00801 | DQA1*05, DP3, DRB3*02:02, MICA8 | | DQA1*01, DPB1*301:01
A1 B*15:24 | B62 | Bw4 |
DPA1*02 | DPA1*02 | DPA1*02:01, DP2 | DPA1*01:03
"""


@pytest.mark.parametrize("case", CASES.strip().splitlines())
def test_a_laboratorys_conclusions(case):
    tissue, *lists = [part.strip() for part in case.split("|")]
    expected = {
        antibody: sign
        for sign, listed in zip("+?-", lists, strict=True)
        for antibody in filter(None, listed.split(", "))
    }
    (found,) = verdicts([tissue.replace(" ! ", "|")], expected)
    assert dict(zip(expected, found, strict=True)) == expected


@pytest.mark.parametrize(
    ("antibodies", "expected"),
    [
        ("B62(15)", "+--"),
        ("B15(62)", "+--"),
        ("B15 (62, 75)", "++-"),
        ("B62/63", "++-"),
        ("anti-B63 (MFI 5400), B7(1200)", "-++"),
        ("Class I: B7 and B62", "+-+"),
        ("negative", "---"),
    ],
)
def test_lists_of_antibodies(antibodies, expected):
    assert "".join(verdicts(["B62", "B63", "B7"], [antibodies])) == expected


def test_a_list_of_linked_genes():
    assert verdicts(["DR4", "DR15", "DR17", "DR1"], ["DRB3/4/5", "DRB3, 4"]) == [
        "++",
        "+-",
        "++",
        "--",
    ]


@pytest.mark.parametrize(
    "text",
    [
        *("A2 44", "2", "?", "n/a", "####", "A2?", "A2 (", "Dw4", "A*", "DR", "not A2", "A2 A?"),
        *("A2:5000", "DR11-16", "A30101", "DPB1*10501"),
    ],
)
def test_what_is_no_list_of_antibodies(text):
    with pytest.raises(UnreadableError):
        read_names(text, antibodies=True)


def test_the_word_at_fault_is_named():
    with pytest.raises(UnreadableError, match=r"^WEAK$"):
        read_names("A2\nweak B7")


@pytest.mark.slow
def test_no_allele_of_mhcgnomes_escapes_its_antigen_nor_does_its_group():
    from mhcgnomes import Serotype, parse

    for locus, prefix in {"A": "A", "B": "B", "C": "Cw", "DR": "DR", "DQ": "DQ"}.items():
        antigens = {*serology.every_antigen(locus)}
        antigens |= {n for n in range(100) if len(serology.splits_of(locus, n)) > 1}
        antibodies = [f"{prefix}{number}" for number in sorted(antigens)]
        for position, antibody in enumerate(antibodies):
            serotype = parse(f"HLA-{antibody}", required_result_types=[Serotype])
            alleles = [allele.to_string() for allele in serotype.alleles]
            groups = [re.sub(":.*", "", allele) for allele in alleles]
            exact, coarse = verdicts(alleles, antibodies), verdicts(groups, antibodies)
            assert all(row[position] != "-" for row in exact), antibody
            for fine, rough in zip(exact, coarse, strict=True):
                assert all(a == "-" or b != "-" for a, b in zip(fine, rough, strict=True))
