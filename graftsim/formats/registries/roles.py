"""Which rows of a registry are non-directed donors, and which pairs are said to be compatible."""

import re

from graftsim.formats.blood_types import blood_code
from graftsim.formats.faults import shown
from graftsim.formats.registries.columns import AS_TRAIT, Column, Person, further_columns
from graftsim.formats.tables.headings import key
from graftsim.formats.tables.table import Row, Table
from graftsim.matching.traits import yes_or_no

_NON_DIRECTED = re.compile(
    r"(is)?((altruist(ic)?|nd(a?d)?|(non|un)directed|unspecified|(good)?samaritan|bridg(e|ing))"
    r"(living|kidney)?(donor|donation)?){1,4}(flag)?"
)
_PERHAPS_ROLE = re.compile(r"(is|has)?(paired|unpaired|directed|dummy|fake|recipient|patient){1,2}")
_DUMMY_ID = re.compile(r"(altruist|ndd|dummy)\d*")
_COMPATIBLE = re.compile(r"(is)?compatible(pair)?")
_PAIR = re.compile(r"patient|recipient|candidate|(incompatible)?pair(ed)?|incompatible|directed")
_KIND = re.compile(r"(pair|entry|record|row|node|donation)?(type|kind|category|class)")
_LINK = re.compile(r"pair|partner|related|intended|link|recipient|patient|donat|\bfor\b")


class Roles:
    """A role stands in the column `role`, in a column of types, or as a yes under its own name."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._kinds: list[Column] = []
        self._flags: list[Column] = []
        self._compatible: list[Column] = []
        for column in further_columns(table):
            name, cells = column.keys[1], set(column.known())
            marks = [cell for cell in cells if _is_non_directed(cell) and key(cell) != "nd"]
            if _NON_DIRECTED.fullmatch(name):
                self._flags.append(column)
            elif _COMPATIBLE.fullmatch(name) and column.donor is None:
                self._compatible.append(column)
            elif _KIND.fullmatch(name):
                if marks or any(_COMPATIBLE.fullmatch(key(cell)) for cell in cells):
                    self._kinds.append(column)
                elif len(cells) > 1 and (
                    _has_pairs(cells) or (name == "type" and _are_codes(cells))
                ):
                    self._doubt(column)
            else:
                is_flag = _PERHAPS_ROLE.fullmatch(name) and set(map(yes_or_no, cells)) == {0, 1}
                if is_flag or any(key(cell) != "unspecified" for cell in marks):
                    self._doubt(column)

    def _doubt(self, column: Column) -> None:
        self._table.fault_at(
            column.position,
            "it may mark non-directed donors, whose rows have no patient. If so, head the column "
            f"'type', with 'altruist' for them. {AS_TRAIT}",
        )

    @property
    def columns(self) -> list[Column]:
        """Those that are no traits."""
        kinds = [c for c in self._kinds if any(map(_is_non_directed, c.known()))]
        return [*kinds, *self._flags]

    def non_directed(self, row: Row) -> Person | None:
        """The row's non-directed donor, if it is one."""
        if self._is_marked(row):
            # Many programs give her a dummy patient, whose cells say nothing of her.
            in_donor_columns = row.text("donor1_blood")
            return Person(row, "donor1_" if in_donor_columns else "any")
        role = row.text("role")
        if key(role) == "donor" or _is_non_directed(role):
            if len({blood_code(row.text(c)) for c in ("blood", "donor1_blood")} - {None}) > 1:
                row.fault(
                    "donor1_blood",
                    "a non-directed donor has one blood type, not two. Keep only hers.",
                )
            return Person(row, "any")
        has_roles = "role" in self._table or self._kinds or self._flags
        if not has_roles and _DUMMY_ID.fullmatch(key(row.text("id"))):
            problem = "may be no patient. Add a column 'NDD', with yes for non-directed donors."
            row.fault("id", f"{shown(row.text('id'))} {problem}")
        if role and not (_PAIR.fullmatch(key(role)) or _COMPATIBLE.fullmatch(key(role))):
            row.fault("role", f"{shown(role)} is unknown. Choose from: patient, donor.")
        return None

    def is_compatible(self, row: Row) -> bool:
        """Whether the file calls the pair compatible."""
        cells = [row.text("role"), *(column.value(row) for column in self._kinds)]
        flagged = any(yes_or_no(column.value(row)) for column in self._compatible)
        return flagged or any(_COMPATIBLE.fullmatch(key(cell)) for cell in cells)

    def refuse_links(self, donors: list[Row], patient_ids: set[str]) -> None:
        """In a table with a row for each person, a donor who names a patient came with her."""
        for column in further_columns(self._table):
            if not _LINK.search(column.phrase):
                continue
            if linked := [row for row in donors if column.value(row) in patient_ids]:
                self._table.fault_at(
                    column.position,
                    f"it ties the non-directed donor in row {linked[0].number} to a patient. Put "
                    f"a patient's own donor in her row, under 'donor1_blood'. {AS_TRAIT}",
                )

    def _is_marked(self, row: Row) -> bool:
        for column in self._flags:
            cell = column.value(row)
            if yes_or_no(cell) or key(cell) == "x" or _is_non_directed(cell):
                return True
            if cell and yes_or_no(cell) is None:
                problem = (
                    f"{shown(cell)} is neither yes nor no. Write yes for a non-directed donor."
                )
                row.fault_at(column.position, f"{problem} {AS_TRAIT}")
        for column in self._kinds:
            cell = column.value(row)
            if _is_non_directed(cell) or (key(cell) == "donor" and not row.text("blood")):
                return True
        return False


def _has_pairs(cells: set[str]) -> bool:
    """Whether some rows are called pairs, and others something that is not known."""
    kinds = set(map(key, cells))
    return bool(kinds & {"p", "pair", "paired"}) and not all(map(_PAIR.fullmatch, kinds))


def _are_codes(cells: set[str]) -> bool:
    return all(map(str.isdecimal, cells))


def _is_non_directed(cell: str) -> bool:
    return bool(_NON_DIRECTED.fullmatch(key(cell)))
