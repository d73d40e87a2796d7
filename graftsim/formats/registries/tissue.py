"""A registry's columns of tissue types and antibodies, however many each person has."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

from graftsim.formats.faults import shown
from graftsim.formats.registries.columns import Column, Person, columns_of
from graftsim.formats.registries.hla import serology
from graftsim.formats.registries.hla.names import (
    Name,
    RangeError,
    Reading,
    UnreadableError,
    read_names,
    says_nothing,
)
from graftsim.formats.registries.hla.tissue_types import TissueType, tissue_type
from graftsim.formats.tables.table import Row, Table
from graftsim.formats.tables.values import EMPTY_MARKS, unbracketed

_GENE = r"drb345|d[rqp][ab]1|drb[345]|drw?5[123]|bw[46]?|d[qp][ab]|drb?|d[qp]|mica|cw|[abc]"
_CLASS = r"(?:class|cl)?(?:ii|i|\d\d?)"
_TYPING = r"hla|tissue|typ(?:e|es|ing)|locus|alleles?|antigens?|genotype|phenotype|glstring|gl"
_TYPE = re.compile(rf"((?:{_TYPING}){{0,3}})({_GENE})?((?:{_TYPING}|{_CLASS}){{0,4}})")
_REJECTS = r"unacceptables?|unacc|uas?|antibod(?:y|ies)|antihla|avoids?|forbidden|prohibited"
_DETAIL = rf"hla|antigens?|ags?|alleles?|mismatch(?:es)?|specificit(?:y|ies)|list|locus|{_CLASS}"
_DETAIL += r"|current|historic(?:al)?|other|additional|to"
_ANTIBODIES = re.compile(
    rf"(?:{_DETAIL}){{0,3}}({_GENE})?(?:{_REJECTS})(?:{_REJECTS}|{_DETAIL}){{0,3}}?"
    rf"({_GENE})?(?:{_DETAIL}){{0,3}}"
)
_PRESENT = re.compile(r"\+|pos(itive)?|y(es)?|true|present|1|p")
_ABSENT = re.compile(r"neg(ative)?|no?|false|absent|0")
_NOT_TYPED = re.compile(r"\?+|n/?[atd]|not (typed|tested|done)|unknown|untyped|pending")
_CONVERTED = re.compile(r"\d+\.\d+|\d{4}-\d\d-\d\d")
_ONE_ANTIGEN = re.compile(r"(?:[abc]|cw|d[rqp])(?:[5-9]|(?!5[123])[1-9]\d)")

EXCLUDES = re.compile(
    r"exclu|forbid|prohib|avoid|reject|refus|declin|block|barred|veto|incompat|contraindic"
    r"|unsuit|not.?(accept|allow|suit)|(?<![a-z])(dsa|abs?|anti)(?![a-z])"
)
"""Words, in lower case, with which a heading may speak of what a patient cannot have."""


@dataclass(frozen=True)
class _HlaColumn:
    column: Column
    gene: str
    """What its heading names, in capitals, or "" if its cells say."""


class TissueColumns:
    """Reading a person's cells notes any faults in the table."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self._types: list[_HlaColumn] = []
        self._antibodies: list[_HlaColumn] = []
        bare = []
        for column in columns_of(table):
            if column.donor is None and (found := _match(_ANTIBODIES, column)):
                self._antibodies.append(_HlaColumn(column, (found[1] or found[2] or "").upper()))
            elif found := _match(_TYPE, column):
                typed = _HlaColumn(column, (found[2] or "").upper())
                words = found[1] + found[3]
                if "antigen" in words and column.donor is None and not typed.gene:
                    continue  # They may be hers, or those that she rejects.
                if EXCLUDES.search(column.unit) or _ONE_ANTIGEN.fullmatch(column.keys[1]):
                    continue  # Neither "HLA (excluded)" nor "B44" heads a type.
                if re.search("hla|tissue|gl|antigen", words) or len(typed.gene) > 3:
                    self._types.append(typed)
                elif typed.gene:
                    bare.append(typed)
        # Alone, a heading such as "A", "Dr" or "BW" may mean anything.
        genes = {each.gene for each in bare} - {"BW"}
        if len(genes) > 1 or (genes and self._types):
            self._types += bare
        for group in (self._types, self._antibodies):
            group += [further for each in group for further in _continuations(each)]

    @property
    def columns(self) -> list[Column]:
        return [each.column for each in (*self._types, *self._antibodies)]

    @property
    def antibody_columns(self) -> list[Column]:
        return [each.column for each in self._antibodies]

    def gene_of(self, column: Column) -> str:
        """What the heading of one of `columns` names, in capitals, or "" if its cells say."""
        return next(
            each.gene for each in (*self._types, *self._antibodies) if each.column == column
        )

    def type_columns(self, person: Person) -> list[Column]:
        return [each.column for each in self._types if person.owns(each.column)]

    def is_typed(self, person: Person) -> bool:
        cells = (column.cell(person.row) for column in self.type_columns(person))
        return any(cell and cell not in EMPTY_MARKS for cell in cells)

    def type_of(self, person: Person) -> TissueType:
        own = [each for each in self._types if person.owns(each.column)]
        return tissue_type([_read(each, person.row, antibodies=False) for each in own])

    def type_if_readable(self, person: Person) -> TissueType | Column:
        """Her type, or else the column that cannot be read. This notes no fault."""
        readings = []
        for each in self._types:
            if person.owns(each.column):
                try:
                    readings.append(_type_in(each.column.cell(person.row), each.gene))
                except UnreadableError:
                    return each.column
        return tissue_type(readings)

    def antibodies_of(self, patient: Person, notes: list[str]) -> tuple[Name, ...]:
        readings = [_read(each, patient.row, antibodies=True) for each in self._listing(patient)]
        if len(readings) < len(self._antibodies):
            notes.append("Among the unacceptable antigens, a mark such as NA counts as empty.")
        notes += [note for reading in readings for note in reading.notes]
        names = (name for reading in readings for each in reading.molecules for name in each)
        return tuple(dict.fromkeys(names))

    def antibodies_listed(self, patient: Person) -> bool:
        cells = (unbracketed(each.column.text(patient.row)) for each in self._listing(patient))
        return not all(map(says_nothing, cells))

    def _listing(self, patient: Person) -> list[_HlaColumn]:
        """Her columns of antibodies, but for those that a mark such as NA shows to be empty.

        It might also mean that she was not tested. So she must have a PRA, which then decides, or
        the table must write every empty cell that way.
        """
        marked = [each for each in self._antibodies if _is_mark(each.column.cell(patient.row))]
        if marked and not (patient.text("pra") or self._marks_every_empty_cell):
            problem = "may mean no antibodies, or no test. Write 'none', or list them."
            for column in (each.column for each in marked):
                patient.row.fault_at(column.position, f"'{column.cell(patient.row)}' {problem}")
        return [each for each in self._antibodies if each not in marked]

    @cached_property
    def _marks_every_empty_cell(self) -> bool:
        table, own = self.table, {column.position for column in self.antibody_columns}
        others = (cells for position, cells in table.filled.items() if position not in own)
        is_full = all(len(cells) == len(table) for cells in table.filled.values())
        return is_full and any(not EMPTY_MARKS.isdisjoint(cells) for cells in others)


def is_antigens(cell: str, gene: str = "") -> bool:
    """Whether the cell, under a heading with this gene, names antigens that exist."""
    try:
        molecules = _type_in(cell, gene).molecules
    except UnreadableError:
        return False
    known = [serology.is_known(names[0].locus, names[0].number) for names in molecules]
    return bool(known) and all(known)


def _continuations(first: _HlaColumn) -> Iterator[_HlaColumn]:
    """The unheaded columns to its right that go on with its antigens."""
    table, heading = first.column.table, first.column.heading
    for position in range(first.column.position + 1, len(table.headings)):
        if not (column := Column(table, position)).is_unheaded:
            return
        cells = column.cells()
        if 2 * sum(is_antigens(cell, first.gene) for cell in cells) > len(cells):
            note = f"column {position + 1} is read as more of '{heading}'."
            table.notes.append(f"{table.source}: {note}")
            yield _HlaColumn(replace(column, under=heading), first.gene)


def _match(pattern: re.Pattern[str], column: Column) -> re.Match[str] | None:
    return next(filter(None, map(pattern.fullmatch, column.keys)), None)


def _read(hla: _HlaColumn, row: Row, *, antibodies: bool) -> Reading:
    cell = unbracketed(hla.column.text(row))
    if _CONVERTED.fullmatch(cell):
        row.fault_at(
            hla.column.position,
            f"{shown(cell)} is a number or a date, as a spreadsheet makes of 2,30 or 7/8. "
            "Write each antigen with its locus, as in A2 A30 or A*02:01.",
        )
        return Reading()
    try:
        if antibodies:
            return read_names(_spelled_out(cell, hla.gene), _gene(hla.gene), antibodies=True)
        return _type_in(cell, hla.gene)
    except RangeError as error:
        problem = "may be a range. List every antigen that is meant, with spaces between them."
        row.fault_at(hla.column.position, f"{shown(error.args[0])} {problem}")
        return Reading()
    except UnreadableError as error:
        row.fault_at(
            hla.column.position,
            f"{shown(error.args[0])} in {shown(cell)} is not an HLA antigen. "
            "Write each with its locus, as in A2 B44 DR15 or A*02:01.",
        )
        return Reading()


def _is_mark(cell: str) -> bool:
    return cell in EMPTY_MARKS and cell != "None"


def _type_in(cell: str, gene: str) -> Reading:
    cell = "NA" if _is_mark(cell) else unbracketed(cell)
    if not _gene(gene) and _NOT_TYPED.fullmatch(cell.lower()):
        return Reading()
    if _is_single(gene) and _ABSENT.fullmatch(cell.lower()):
        return read_names(f"{gene} NEG")
    return read_names(_spelled_out(cell, gene), _gene(gene))


def _spelled_out(cell: str, gene: str) -> str:
    """Under a heading such as Bw4 or DR52, "yes" stands for the heading."""
    return gene if _is_single(gene) and _PRESENT.fullmatch(cell.lower()) else cell


def _is_single(gene: str) -> bool:
    return bool(re.fullmatch(r"BW[46]|DRW?5[123]|DRB[345]", gene))


def _gene(heading: str) -> str:
    """The gene of a bare number under this heading."""
    if heading == "DRB345":
        return ""
    if re.fullmatch(r"DRW?5[123]", heading):
        return {"1": "DRB5", "2": "DRB3", "3": "DRB4"}[heading[-1]]
    return "BW" if heading.startswith("BW") else heading
