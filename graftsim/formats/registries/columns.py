"""A registry's columns: what they may be called, and which market they describe."""

import dataclasses
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from graftsim.errors import InputError
from graftsim.formats.registries.hla.names import says_nothing
from graftsim.formats.tables.headings import in_brackets, key, phrase_of, without_brackets
from graftsim.formats.tables.table import Row, Table
from graftsim.formats.tables.values import EMPTY_MARKS, is_unknown

_SPELLINGS = {
    "id": "patientid recipientid candidateid pairid patient recipient",
    "blood": "bloodtype bloodgroup abo",
    "weight": "weightkg bodyweight",
    "height": "heightcm",
    "graft": "graftml graftvolume leftlobe leftlobeml leftlobevolume",
    "needs": "need",
    "unacceptable": "unacceptables unacceptableantigens unacceptablehla",
    "pra": "cpra",
    "hla": "hlatype hlatyping",
    "hospital": "centre center",
    "arrival": "arrivaldate arrivalperiod",
    "departure": "departuredate departureperiod",
}
_MEANING = {other: name for name, others in _SPELLINGS.items() for other in others.split()}
_DONOR_FIELDS = ("id", "blood", "weight", "height", "graft", "hla", "organ", "crossmatch")
_ROW_FIELDS = (*_SPELLINGS, "role", "region", "sex", "mingraft")
_DONOR_COLUMN = re.compile(rf"donor([1-9]\d?)({'|'.join(_DONOR_FIELDS)})")
_OF_DONOR = (
    re.compile(r"donor[\W_]*(?P<number>\d{1,2}(?!\d))?[\W_]*(?P<name>.+)", re.I | re.S),
    re.compile(r"(?P<name>.+?)[\W_]+donor[\W_]*(?P<number>\d{1,2})?\W*", re.I | re.S),
)
_OF_PATIENT = re.compile(r"^(patient|recipient)('s)?[\W_]*|[\W_]+(patient|recipient)\W*$", re.I)
_PATIENT_NUMBER = re.compile(
    r"(patient|recipient|candidate)(n[or]|num(ber)?|code|mrn)|(mrn|ssn|nhs)(n[or]|number)?"
)
# Nothing, or what Excel, pandas and R put in its place.
_NO_HEADING = re.compile(r"|(column ?|unnamed: |\.\.\.|x\.)\d+", re.I)

NEEDS = {"kidney": "kidney", "liver": "liver", "lung": "lung", "both": "both"}
NEEDS |= dict.fromkeys(("slk", "liverkidney", "kidneyliver", "liverandkidney"), "both")
AS_TRAIT = "If the column is only a trait, end its heading with '(trait)'."


@dataclass(frozen=True)
class Column:
    """A column by its position, since several may mean the same."""

    table: Table
    position: int
    under: str = dataclasses.field(default="", compare=False)
    """The heading to its left that also covers it, if it has none of its own."""

    @property
    def heading(self) -> str:
        return self.under or self.table.headings[self.position]

    @property
    def donor(self) -> int | None:
        """The number of the donor whom it describes. None for the row's own person."""
        return self._parts[0]

    @property
    def name(self) -> str:
        """The heading without the words that say whose it is."""
        return self._parts[1]

    @property
    def keys(self) -> tuple[str, str]:
        """The `key` of its name, with and without any brackets at the end."""
        return key(self.name), key(without_brackets(self.name))

    @cached_property
    def phrase(self) -> str:
        return phrase_of(without_brackets(self.name))

    @cached_property
    def field(self) -> str:
        """What `canonical` takes it for, whoever's it is."""
        return re.sub(r"^donor\d*", "", self.table.columns[self.position])

    @cached_property
    def unit(self) -> str:
        return in_brackets(self.name)

    @property
    def is_unheaded(self) -> bool:
        return bool(_NO_HEADING.fullmatch(self.heading))

    @property
    def is_row_label(self) -> bool:
        """Whether it numbers the rows or the pairs, as pandas and R do."""
        return self.field == "rowlabel" or (self.position == 0 and self.is_unheaded)

    def cell(self, row: Row) -> str:
        return row.cells[self.position] if self.position < len(row.cells) else ""

    def cells(self) -> list[str]:
        """Those that say anything."""
        return [cell for cell in self.known() if not says_nothing(cell)]

    def known(self) -> list[str]:
        """As `cells`, but with those that say no."""
        filled = self.table.filled.get(self.position, ())
        return [cell for cell in filled if cell not in EMPTY_MARKS and not is_unknown(cell)]

    def value(self, row: Row) -> str:
        return row.value_at(self.position)

    def text(self, row: Row) -> str:
        """As `Row.text`, which notes a spreadsheet's error as a fault."""
        return row.text_at(self.position)

    @cached_property
    def _parts(self) -> tuple[int | None, str]:
        heading = unicodedata.normalize("NFKC", self.heading[:200])
        for pattern in _OF_DONOR:
            if found := pattern.fullmatch(heading):
                return int(found["number"] or 1), re.sub(r"^s ", "", found["name"])
        return None, _OF_PATIENT.sub("", heading)


@dataclass(frozen=True, eq=False)
class Person:
    """Someone in a row, whose columns start with a prefix: "" or, say, "donor1_"."""

    row: Row
    prefix: str = ""

    @property
    def number(self) -> int | None:
        """That of her columns, if they are a donor's."""
        return int(self.prefix[5:-1]) if self.prefix.startswith("donor") else None

    def column(self, field: str) -> str:
        """Her column for a field. A non-directed donor may use the first donor's columns."""
        if self.prefix == "any":
            numbered = f"donor1_{field}"
            return field if self.row.text(field) or numbered not in self.row.table else numbered
        return self.prefix + field

    def owns(self, column: Column) -> bool:
        if self.prefix == "any":
            return column.donor in (None, 1)
        return self.number == column.donor

    def text(self, field: str) -> str:
        return self.row.text(self.column(field))

    def fault(self, field: str, message: str) -> None:
        self.row.fault(self.column(field), message)


class People(NamedTuple):
    """In the order of the cohort."""

    patients: Sequence[Person]
    donors: Sequence[Person]


def canonical(heading: str) -> str:
    """The column that a heading's key stands for: `donor1blood` for `donorbloodgroup`."""
    if donor := re.fullmatch(r"donor0?(\d*)(.+)", heading):
        field = _MEANING.get(donor[2], donor[2])
        return f"donor{donor[1] or 1}{field}" if field in _DONOR_FIELDS else heading
    if heading == "crossmatch":
        return "donor1crossmatch"
    field = _MEANING.get(heading) or re.sub("^(patient|recipient|candidate)", "", heading)
    return _MEANING.get(field, field)


def prefer_patient_id(table: Table) -> None:
    """Beside a patient's id, that of her pair or of the row names nobody."""
    ids = [at for at, column in enumerate(table.columns) if column == "id"]
    own = [at for at in ids if re.search("patient|recipient|candidate", key(table.headings[at]))]
    if len(own) == 1:
        for position in set(ids) - set(own):
            table.read_as(position, "row label")


def refuse_repeated_patients(table: Table) -> None:
    """Where the ids number pairs, only another column shows that a patient has several rows."""
    for column in further_columns(table):
        if column.donor is None and _PATIENT_NUMBER.fullmatch(key(column.heading)):
            people = {(column.value(row), row.text("id")) for row in table if column.value(row)}
            if len(dict(people)) < len(people):
                problem = "rows with different ids share it. If they are one patient, head it"
                table.fault_at(column.position, f"{problem} 'patient id'. {AS_TRAIT}")


def donor_prefixes(table: Table, types: Sequence[Column] = ()) -> list[str]:
    numbers = {int(found[1]) for c in table.columns if (found := _DONOR_COLUMN.fullmatch(c))}
    numbers |= {column.donor for column in types if column.donor}
    return [f"donor{number}_" for number in sorted(numbers)]


def donors_in(row: Row, prefixes: list[str], types: list[Column]) -> list[Person]:
    """The donors of whom the row says anything, in the known columns or in those of `types`."""

    def is_there(donor: Person) -> bool:
        cells = [donor.text(field) for field in _DONOR_FIELDS if field != "hla"]
        cells += [column.value(row) for column in types if donor.owns(column)]
        return any(map(key, cells))  # A dash says nothing.

    return list(filter(is_there, (Person(row, prefix) for prefix in prefixes)))


def columns_of(table: Table) -> list[Column]:
    """Those with a heading or a cell. A stray far cell leaves thousands with neither."""
    positions = (at for at, heading in enumerate(table.headings) if heading or at in table.filled)
    return [Column(table, position) for position in positions]


def further_columns(table: Table) -> list[Column]:
    """Those whose headings name none of a registry's own columns, and do not declare a trait."""
    headed = (column for column in columns_of(table) if not column.is_unheaded)
    return [column for column in headed if not is_known(column) and column.unit != "trait"]


def is_known(column: Column) -> bool:
    name = column.table.columns[column.position]
    return name in _ROW_FIELDS or bool(_DONOR_COLUMN.fullmatch(name))


def may_be_livers(table: Table, market: str) -> bool:
    """With one donor each, builds and nothing on crossmatches, a table fits both markets."""
    has_builds = "height" in table and "donor1_height" in table
    return market == "kidney" and has_builds and "pra" not in table and "unacceptable" not in table


def market_of(table: Table, tissue: list[Column], rows_each: Sequence[int]) -> str:
    """The one market that the columns fit. `tissue` has donors' types and antibodies.

    `rows_each` has the number of rows of each patient.
    """
    if needs := {NEEDS.get(key(row.text("needs"))) for row in table} - {None}:
        return str(needs.pop()) if len(needs) == 1 and needs != {"both"} else "liver-kidney"
    crossmatch = bool(tissue) or "pra" in table
    in_two_rows = "donor1_weight" in table and 2 * rows_each.count(2) > len(rows_each)
    two_donors = in_two_rows or "donor2_" in donor_prefixes(table)
    seconds = sum(bool(row.text("donor2_blood")) for row in table)
    mostly_two = in_two_rows or (two_donors and 2 * seconds > len(table))
    lobes = "donor1_graft" in table or ("min_graft" in table and not two_donors)
    fits = {
        "kidney": crossmatch or not (two_donors or lobes),
        "lung": (mostly_two or not crossmatch)
        and (in_two_rows or "donor2_weight" in table)
        and "donor1_graft" not in table,
        "liver": lobes
        or (two_donors and "donor1_height" in table and (mostly_two or not crossmatch)),
    }
    markets = [market for market, fit in fits.items() if fit] or list(fits)
    if len(markets) > 1:
        raise InputError(
            f"{table.source}: its columns could describe the {' or the '.join(markets)} market. "
            f"Say which with {' or '.join(f'--market {market}' for market in markets)}."
        )
    return markets[0]
