"""HLA names as laboratories write them: `A2`, `Bw62`, `B*15(71)`, `A*02:XX`, GL strings."""

import re
import unicodedata
from dataclasses import dataclass, field, replace
from functools import lru_cache

from graftsim.formats.registries.hla import serology
from graftsim.formats.registries.hla.serology import LINKED_GENES, Allele, Antigens


class UnreadableError(ValueError):
    """Its argument is the part of a text that is no HLA name."""


class RangeError(UnreadableError):
    """Its argument may stand for two antibodies, or for all from the one to the other."""


@dataclass(frozen=True)
class Name:
    """What one name says of a molecule."""

    locus: str
    """A, B, C, DR, DQ, DP, DQA, DPA, MICA, Bw, or one of `LINKED_GENES`."""
    number: int
    """The antigen, or an allele's first field."""
    usual: Antigens
    """The antigens that it stands for. Empty for a null allele."""
    possible: Antigens
    """Those, and any rare ones that it does not rule out."""
    molecular: bool = False
    protein: int | None = None
    """An allele's second field."""
    leads_group: bool = False
    """Whether it is a G or P group, or a code, and so also holds alleles with higher numbers."""
    written: str = field(default="", compare=False)

    @property
    def allele(self) -> Allele | None:
        return None if self.protein is None else (self.number, self.protein)

    @property
    def is_null(self) -> bool:
        return not self.possible


Alternatives = tuple[Name, ...]
"""One molecule, which has one of these names."""


@dataclass
class Reading:
    molecules: list[Alternatives] = field(default_factory=list)
    untyped: set[str] = field(default_factory=set)
    """The loci at which the text says that something is unknown."""
    notes: list[str] = field(default_factory=list)


_LOCI = {"A": "A", "AW": "A", "B": "B", "BW": "B", "C": "C", "CW": "C", "MICA": "MICA"}
_LOCI |= {f"D{x}{end}": f"D{x}" for x in "RQP" for end in ("", "W", "B", "B1")}
_LOCI |= {f"D{x}A{end}": f"D{x}A" for x in "QP" for end in ("", "1")}
_LOCI |= {gene: gene for gene in LINKED_GENES}
_GENE_OF = {antigen: gene for gene, antigen in LINKED_GENES.items()}

_UNKNOWN = r"\?+|X+|N/?[ATD]|NOT\ (?:TYPED|TESTED|DONE)|UNKNOWN|UNTYPED|PENDING"
# The 1 of DQB1 is part of the gene's name only if a number follows. Alone, DQB1 is DQ1.
_GENE = r"D[RQP][AB]1(?=[*:=]|[ _-]\d|\d{4}|\ ?\?)|DRB[345](?!\d)|D[RQP][ABW]?|MICA|[ABC]W?"
# Compiled on first use, so that a file without tissue types does not wait for it.
_TOKEN = rf"""(?x)
    (?P<gap>[\s,;/|+^~&.\-–—]*)
    (?:HLA[- _]?)?
    (?:(?P<gene>{_GENE})(?P<mark>\ ?\*\ ?|\ ?[:=]\ ?\*?|[ _-]?)|(?P<star>\*)(?=\d))?
    (?:(?P<number>\d{{1,9}})(?P<fields>(?::\d{{1,4}})*)(?P<code>:[A-Z]{{2,6}})?(?P<suffix>[NLSQGP]|[CA](?!\d))?
      |(?P<absent>NNNN|ABSENT)
      |(?P<unknown>{_UNKNOWN})
    )?
    (?:(?![A-Z\d*:])|(?<=\d)(?=[ABCD]))
    (?:\ ?[(\[](?P<brackets>[^()\[\]]*)[)\]])?"""


def _each_gene(found: re.Match[str]) -> str:
    """DRB3/4/5 names three genes."""
    return " DRB".join(filter(None, found.groups()))


_NOTHING = re.compile(r"[\s\-–—./]*|NONE|NIL|NO|NEG(ATIVE)?|0")
_PUBLIC = r"(BW[46]|DRW?5[123]|DRB[345])"
_RESPELLINGS = (
    (re.compile(rf"{_PUBLIC}(?:[ :]*(?:NEG(?:ATIVE)?|\(-\))|-(?=$|[\s,;]))"), r"\1N"),
    (re.compile(rf"{_PUBLIC}[ :]*(?:POS(?:ITIVE)?|\(\+\))"), r"\1"),
    (re.compile(r"(\*\d+)\.(?=\d)"), r"\1:"),
    (re.compile(r"\) ?\("), ","),
    (re.compile(r"\b(DRB[345]) ?[,/] ?([345])(?: ?[,/] ?([45]))?(?![\d*:])"), _each_gene),
    (re.compile(r"DRB([345])N\b"), r"DRB\1*NNNN"),
    (re.compile(r"\bANTI[- ]?|\bAND\b|\bCLASS (?:II?|[12])\b:?"), " "),
)
_WORKSHOP = re.compile(r"^(HLA-)?([ABC]|D[RQP])W")
_CHAINS = re.compile(r"D[QP]A1\*[\d:]+ ?[/~-] ?(HLA-)?D[QP]B1")


def read_names(text: str, gene: str = "", *, antibodies: bool = False) -> Reading:
    """The names in a cell. A bare number belongs to the gene before it, at first to `gene`."""
    text = unicodedata.normalize("NFKC", text).upper().strip()
    reading = Reading()
    if says_nothing(text):
        return reading
    for pattern, replacement in _RESPELLINGS:
        text = pattern.sub(replacement, text)
    if antibodies and _CHAINS.search(text):
        reading.notes.append("An antibody to a pair of DQ or DP chains counted against each chain.")
    _Parser(reading, gene, antibodies).read("^".join(map(_without_genotypes, text.split("^"))))
    return reading


def says_nothing(text: str) -> bool:
    return bool(_NOTHING.fullmatch(text.upper()))


def _without_genotypes(block: str) -> str:
    """A GL string's `a+b|c+d` as `a/c+b/d`, which allows every genotype that it allowed."""
    genotypes = [genotype.split("+") for genotype in block.split("|")]
    if {len(genotype) for genotype in genotypes} != {2} or re.search(r"[\s,;~]", block):
        return block
    return "+".join("/".join(copies) for copies in zip(*genotypes, strict=True))


class _Parser:
    """`_gene` and `_starred` carry over from one name to the bare numbers after it."""

    def __init__(
        self, reading: Reading, gene: str, antibodies: bool, *, bracketed: bool = False
    ) -> None:
        self._reading, self._antibodies, self._bracketed = reading, antibodies, bracketed
        self._gene, self._heading, self._starred = gene, gene, False
        self._last: Name | None = None

    def read(self, text: str) -> None:
        position, gl_string = 0, "^" in text or "+" in text
        while position < len(text):
            token = re.compile(_TOKEN).match(text, position)
            if token is None or token.end() == position:
                word = re.search(r"[^\s,;/|+^]+", text[position:])
                raise UnreadableError(word[0] if word else text)
            position, before = token.end(), self._last
            name = self._name(token)
            if name is None:
                continue
            if self._antibodies and before and _may_be_a_range(before, token, name):
                raise RangeError(f"{before.written}{token[0]}")
            names = self._with_brackets(name, token["brackets"]) if token["brackets"] else (name,)
            if before and token["gap"].strip() == "/" and self._is_or(before, name, gl_string):
                self._reading.molecules[-1] += names
            else:
                self._reading.molecules.append(names)

    def _is_or(self, before: Name, name: Name, gl_string: bool) -> bool:
        """Whether a slash parts alternatives, as in A*02:01/02:05, or molecules, as in A2/A24."""
        if self._antibodies or before.locus != name.locus or not before.allele:
            return False
        return gl_string or before.number == name.number

    def _name(self, token: re.Match[str]) -> Name | None:
        written = token[0].removeprefix(token["gap"]).strip()
        if token["gene"]:
            self._gene, self._starred = token["gene"], "*" in token["mark"]
        elif token["star"]:
            self._starred = True
        locus = _LOCI.get(self._gene)
        if token["number"] and locus:
            self._last = self._numbered(token, locus, written)
        elif (token["absent"] or token["gene"]) and locus in LINKED_GENES and not token["unknown"]:
            gene = str(locus)
            self._last = _name(gene, LINKED_GENES[gene], null=bool(token["absent"]), written=gene)
        elif token["unknown"] and locus and not self._antibodies:
            self._reading.untyped.add("Bw" if self._gene == "BW" else locus)
            return None
        elif not written or re.fullmatch(r"(HLA-)?[A-Z1]+ ?[-:]", written):
            return None  # A blank second antigen, as in "A2 A-".
        else:
            raise UnreadableError(written)
        return self._last

    def _numbered(self, token: re.Match[str], locus: str, written: str) -> Name:
        number, protein, molecular = self._fields(token, locus)
        if not molecular and self._gene == "BW" and number in (4, 6):
            locus = "Bw"
        elif not molecular and locus in ("DR", *LINKED_GENES) and number in _GENE_OF:
            locus = _GENE_OF[number]

        suffix = token["suffix"]
        if self._is_headed(token) and self._gene == "BW" and locus != "Bw":
            raise UnreadableError(written)
        if not (token["gene"] or self._is_headed(token) or serology.is_known(locus, number)):
            raise UnreadableError(written)
        if suffix and not molecular and (suffix != "N" or self._antibodies):
            raise UnreadableError(written)
        if self._is_ambiguous(token, locus, protein):
            raise UnreadableError(token[0].strip())

        written = written.split("(")[0].split("[")[0].strip(" *")
        if protein is not None and written.isdecimal() and not token["gene"]:
            written = f"{number:02}:{protein:02}"
        if not token["gene"]:
            written = f"{self._gene}*{written}" if molecular else f"{self._gene}{written}"
        null = suffix == "N" or (locus in LINKED_GENES and number == 0)
        return _name(
            locus,
            number,
            molecular=molecular,
            protein=protein,
            null=null and not self._antibodies,
            leads_group=suffix in ("G", "P") or bool(token["code"]),
            written=_WORKSHOP.sub(r"\2w", written),
        )

    def _is_ambiguous(self, token: re.Match[str], locus: str, protein: int | None) -> bool:
        digits = token["number"]
        if len(digits) == 5 and digits[0] != "0" and (locus == "DP" or not self._starred):
            return True  # 30101 is 30:10, or 03:01:01 without its first zero.
        if self._antibodies and token["fields"] and not self._starred and digits[0] != "0":
            return protein is not None and protein >= 100  # A2:5000 gives a strength.
        return False

    def _fields(self, token: re.Match[str], locus: str) -> tuple[int, int | None, bool]:
        """The antigen or first field, any second field, and whether it names alleles."""
        digits, last = token["number"], self._last
        number = int(digits)
        associated = serology.is_associated(locus, number) and not digits.startswith("0")
        if token["fields"]:
            return number, int(token["fields"].split(":")[1]), True
        if token["code"]:
            return number, None, True
        bare = not token["gene"] and not token["star"]
        if bare and token["gap"].strip() == "/" and last and last.allele and len(digits) < 4:
            return last.number, number, True  # The 05 of A*02:01/05.
        if locus == "MICA" and len(digits) == 5:
            return number // 100, number % 100, True
        if len(digits) >= 4 and (self._starred or not associated):
            return int(digits[:2]), int(digits[2:4]), True  # Names had no colons before 2010.
        if len(digits) == 3 and locus not in ("DP", "MICA") and not associated:
            return number // 100, number % 100, True  # A spreadsheet drops the zero of 0201.
        if locus == "DP" and not self._starred and number > 100 and number % 100 in (1, 2):
            return number // 100, number % 100, True  # Far likelier than DPB1*301.
        if (locus, number) == ("B", 15) and self._is_headed(token):
            return number, None, True  # Nothing says that it is not B*15, which may be B70.
        return number, None, self._starred or (locus in LINKED_GENES and number not in _GENE_OF)

    def _is_headed(self, token: re.Match[str]) -> bool:
        """Whether the column's heading alone gives its gene."""
        return not token["gene"] and not self._bracketed and self._gene == self._heading

    def _with_brackets(self, outer: Name, text: str) -> Alternatives:
        """The finer of the two in B15(62) and B62(15). Other names there are further molecules."""
        if self._antibodies and re.fullmatch(r"(MFI[ :=]*)?\d[\d .]{2,8}(MFI)?", text.strip()):
            number = re.sub(r"\D", "", text)
            if not serology.is_associated(outer.locus, int(number)):
                self._reading.notes.append("Every listed antibody counted, whatever its strength.")
                return (outer,)
        inner = Reading()
        _Parser(inner, self._gene, self._antibodies, bracketed=True).read(text)
        self._reading.untyped |= inner.untyped
        finer = []
        for name in (name for names in inner.molecules for name in names):
            if name.locus != outer.locus or not name.possible & outer.possible:
                self._reading.molecules.append((name,))
            elif _says_more(name, outer):
                finer.append(name)
        if self._antibodies and (len(finer) > 1 or any(n.allele for n in (outer, *finer))):
            return (outer, *finer)
        if outer.allele:
            return tuple(_narrowed(outer, name) for name in finer) or (outer,)
        return tuple(replace(n, written=f"{outer.written}({text})") for n in finer) or (outer,)


def _may_be_a_range(first: Name, token: re.Match[str], last: Name) -> bool:
    """As DR11-DR13 may, which would hold DR12. Nothing lies between A2 and A3."""
    if not re.fullmatch(r"[-–—~]+|\.\.+", token["gap"].strip()):
        return False
    if not token["gene"]:
        return True
    if first.locus != last.locus:
        return False
    if first.allele and last.allele and first.number == last.number:
        return last.allele[1] > first.allele[1] + 1
    return last.number > first.number + (not first.allele)


def _says_more(name: Name, than: Name) -> bool:
    if name.allele and not than.allele:
        return True
    return name.usual < than.usual or not than.usual <= name.possible


def _narrowed(allele: Name, antigen: Name) -> Name:
    """An allele whose antigen the laboratory has stated."""
    return replace(allele, usual=antigen.usual, possible=allele.possible & antigen.possible)


@lru_cache(maxsize=20_000)
def _name(
    locus: str,
    number: int,
    *,
    molecular: bool = False,
    protein: int | None = None,
    null: bool = False,
    leads_group: bool = False,
    written: str,
) -> Name:
    usual: Antigens
    possible: Antigens
    if null:
        usual = possible = frozenset()
    elif locus in LINKED_GENES:
        usual = possible = frozenset({LINKED_GENES[locus]})
    elif not molecular:
        usual, possible = serology.splits_of(locus, number), serology.family(locus, number)
    elif protein is not None and (listed := serology.of_allele(locus, (number, protein))):
        usual = possible = listed
    else:
        usual = serology.usual_in_group(locus, number)
        possible = serology.possible_in_group(locus, number)
    return Name(locus, number, usual, possible, molecular, protein, leads_group, written)
