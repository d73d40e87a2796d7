"""Data that seem to forbid grafts and that nothing reads. They stop the run."""

import re
from collections.abc import Collection, Iterator, Sequence
from itertools import zip_longest

from graftsim.formats.faults import option_hint, shown
from graftsim.formats.registries.columns import Column, columns_of, is_known
from graftsim.formats.registries.hla.names import says_nothing
from graftsim.formats.registries.tissue import EXCLUDES, TissueColumns, is_antigens
from graftsim.formats.tables.headings import phrase_of
from graftsim.formats.tables.sheets import Sheet

_CROSSMATCH = re.compile(
    r"(?<![a-z])([cv]?pra|crf|ua|dsa|mfi|(cdc|fc|v)?xm)s?(?![a-z])|hla|unac|inac[ce]|inakz|antibod"
    r"|antigen|antik|anticorp|anticuerp|抗体|cross.?match|eplet|tissue"
    r"|(excluded|compatible|refused|preferred|ranked|acceptable).?donors|donor.?(ranking|preference)"
)
_NOT_CROSSMATCH = re.compile(
    r"(?<![a-z])(hep|hb[sce]|hbv|hcv|hiv|cmv|ebv|vzv|covid|abo|rh|date|lab|laboratory)(?![a-z])"
    r"|hepatitis|virus|viral|prostate|mismatch|(?<![a-z])mm(?![a-z])|(hla|antigen|dr).?match"
)
_LOCUS = re.compile(r"(?<![a-z])d?(d[rqp][ab]?|cw|bw(?=[46]))(?![a-z])")
_LABEL = re.compile(r"ward|room|bed|unit|site|floor|group|class|stage|type|code|categor|grade")
_ANTIGEN = r"(HLA-)?([ABC]W?|D[RQP][AB]?W?)\*?\d"
_ONE_ANTIGEN = re.compile(_ANTIGEN, re.I)
_SURELY_ANTIGENS = re.compile(
    r"(HLA-)?([ABC]W?\d+[ ,;/]+(HLA-)?[ABCD][A-Z]*\d|[ABC]\*\d|BW\d|CW\d|D[RQP][AB]?[W*]?\d)", re.I
)
_FORBIDDING_REMARK = re.compile(
    rf"(unacceptable|avoid|forbidden)s?( antigens?)?\W+{_ANTIGEN}", re.I
)
# Also the subgroups of blood type A, and the stages of albuminuria.
_COMMON_CODES = frozenset({"A1", "A2", "A3"})
_DEEPEST, _WIDEST = 1000, 200
"""How much of another sheet is looked at."""


def refuse_lookalikes(tissue: TissueColumns, ids: Collection[str]) -> None:
    """Note a fault for each such column or sheet. `ids` are those of the patients and donors."""
    table = tissue.table
    for column in lookalikes(tissue, ids):
        name = shown(column.heading) if column.heading else f"column {column.position + 1}"
        table.fault(
            None,
            f"rename {name} to 'unacceptable', 'pra', 'donor1_hla' or 'donor1_crossmatch', or "
            "remove it. It looks like crossmatch data, and would not be used.",
        )
    for column in _of_unclear_owner(tissue):
        table.fault(
            None,
            f"{shown(column.heading)} may be the type of the patient or of the donor before it. "
            "Start the heading with 'patient' or 'donor'.",
        )
    for sheet in filter(_is_lookalike_sheet, table.other_sheets):
        table.faults.add(
            sheet.source,
            "all rows",
            "they look like crossmatch data, and would not be used. Move them into the registry's "
            f"columns, or leave them out with {option_hint('sheet', table.name)}.",
        )


def lookalikes(tissue: TissueColumns, ids: Collection[str]) -> list[Column]:
    """The columns that nothing reads, although they seem to bear on crossmatches."""
    read = tissue.columns
    unread = [
        column
        for column in columns_of(tissue.table)
        if column not in read and (column.field in ("hla", "unacceptable") or not is_known(column))
    ]
    filled = {column: cells for column in unread if (cells := column.cells())}
    in_grid = [column for column in unread if column.heading in ids or _is_antigen(column.name)]
    return [
        column
        for column, cells in filled.items()
        if _is_lookalike(column, cells, tissue, ids) or (column in in_grid and len(in_grid) > 1)
    ]


def _is_lookalike(
    column: Column, cells: Sequence[str], tissue: TissueColumns, ids: Collection[str]
) -> bool:
    heading = phrase_of(column.heading)
    if _speaks_of_crossmatches(heading) or _are_lists_of_antigens(cells):
        return True
    if any(map(_FORBIDDING_REMARK.search, cells)):
        return True
    if EXCLUDES.search(heading) and _names_people(heading, cells, ids):
        return True
    if EXCLUDES.search(heading) or _CROSSMATCH.search(heading):
        return any(map(_is_antigen, cells))
    if (locus := _LOCUS.search(heading)) and set(cells) != {"1"}:  # not a flag of 0 or 1
        gene = locus[1].upper()
        return not _NOT_CROSSMATCH.search(heading) and all(is_antigens(c, gene) for c in cells)
    if column.is_unheaded and Column(column.table, column.position - 1) in tissue.columns:
        return any(_is_antigen(cell) or re.fullmatch(r"\d\d?", cell) for cell in cells)
    # A lone A2 or B7 may as well be a ward.
    if not tissue.columns or _LABEL.search(heading) or _COMMON_CODES.issuperset(cells):
        return False
    return all(map(_is_antigen, cells))


def _of_unclear_owner(tissue: TissueColumns) -> Iterator[Column]:
    """In "Donor HLA-A, HLA-B, HLA-DR", the first word may be meant for all three."""
    typed = {c.position: c for c in tissue.columns if c not in tissue.antibody_columns}
    of_donors = {tissue.gene_of(column) for column in typed.values() if column.donor}
    for position, column in typed.items():
        before = typed.get(position - 1)
        follows_donors = before and before.donor and tissue.gene_of(before)
        unmarked = column.donor is None and column.name == column.heading
        if follows_donors and unmarked and tissue.gene_of(column) not in {"", *of_donors}:
            yield column


def _is_lookalike_sheet(sheet: Sheet) -> bool:
    if _speaks_of_crossmatches(phrase_of(sheet.name)):
        return True
    narrow = (row[:_WIDEST] for row in sheet.rows[:_DEEPEST])
    for column in zip_longest(*narrow, fillvalue=""):
        cells = [cell for cell in column if not says_nothing(cell)]
        if len(cells) > 1 and _are_lists_of_antigens(cells[1:]):
            return True
        if cells and _speaks_of_crossmatches(phrase_of(cells[0])) and any(map(_is_antigen, cells)):
            return True
    return False


def _speaks_of_crossmatches(heading: str) -> bool:
    return bool(_CROSSMATCH.search(heading)) and not _NOT_CROSSMATCH.search(heading)


def _names_people(heading: str, cells: Sequence[str], ids: Collection[str]) -> bool:
    """Where ids are numbers, those under "Rejections" or "Anti-A titre" name nobody."""
    parts = {part for cell in cells for part in (cell, *re.split(r"[\s,;|]+", cell))}
    named = [part for part in parts if part in ids]
    if all(map(str.isdecimal, named)):
        return bool(set(named) - {"1"}) and bool(re.search(r"donors|with\b", heading))
    return True


def _is_antigen(cell: str) -> bool:
    """The pattern comes first, so that a file without tissue types loads no table of them."""
    return bool(_ONE_ANTIGEN.match(cell)) and is_antigens(cell)


def _are_lists_of_antigens(cells: Sequence[str]) -> bool:
    if not any(map(_SURELY_ANTIGENS.match, cells)):
        return False
    return 2 * sum(map(is_antigens, cells)) >= len(cells)
