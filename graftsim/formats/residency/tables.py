"""A residency market from tables of doctors, hospitals and regions."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from difflib import get_close_matches
from itertools import pairwise, zip_longest
from pathlib import Path

from graftsim.errors import InputError, suggest
from graftsim.formats.faults import Faults, shown, some
from graftsim.formats.residency import words
from graftsim.formats.residency.columns import ListColumns, names_no_one
from graftsim.formats.residency.lists import break_ties, read_lists
from graftsim.formats.residency.lotteries import refuse_unread_rankings
from graftsim.formats.residency.names import Names
from graftsim.formats.tables.headings import column_keys, find_header, key
from graftsim.formats.tables.sheets import Sheet, Source, read_sheets, sheet_of_frame
from graftsim.formats.tables.table import Row, Table
from graftsim.formats.tables.values import usual_spellings
from graftsim.matching.assignment import HospitalQuota, Quotas, RegionQuota, TwoSidedMarket
from graftsim.matching.assignment.quotas import EntryError
from graftsim.matching.traits import yes_or_no

_COLUMNS = {
    "doctor": ("id",),
    "hospital": ("id", "capacity", "region", "floor", "grade", "occupied"),
    "region": ("id", "floor", "cap"),
}
"""The columns of each table, besides those that hold its lists."""
_ALIASES = {
    "doctor": {},
    "hospital": {"cap": "capacity", "incumbents": "occupied"},
    "region": {"capacity": "cap"},
}
_NAME_HEADINGS = ("name", "yourname", "fullname", "yourfullname", "whatisyourname")
_NO_SUBHEADING = ("", "response", "openendedresponse")
_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods")
NO_COUPLES = (
    "Doctors are matched one by one: couples are not modelled. To match each partner on her own "
    "list, leave this out."
)


def read_tables(
    path: Path | Mapping[str, Source], seed: int, encoding: str | None
) -> tuple[TwoSidedMarket, list[str]]:
    """The market in a folder, a workbook or a table for each name, and notes for the user."""
    faults = Faults()
    sheets, others, notes = _sheets(path, encoding)
    tables = {side: _table(sheet, side, faults) for side, sheet in sheets.items()}
    rows = {side: _by_name(table) for side, table in tables.items()}
    names = {side: Names(rows[side]) for side in rows}
    for side, table in tables.items():
        if twins := names[side].twins():
            table.notes.append(f"{table.source}: these count as different {side}s: {some(twins)}.")
    lists, list_columns = {}, {}
    for side, other in (("doctor", "hospital"), ("hospital", "doctor")):
        list_columns[side] = columns = ListColumns(
            tables[side], _COLUMNS[side], other, names[other]
        )
        _check_unused(tables[side], sheets[side], _COLUMNS[side], columns.used)
        if side == "doctor" and not columns.used:
            tables[side].fault(
                None,
                "no column holds the lists. Add 'preferences', or 'choice1', 'choice2' and so on, "
                "or a column of ranks for each hospital.",
            )
        lists[side] = break_ties(read_lists(rows[side], columns), columns, seed)
    if not lists["hospital"]:
        refuse_unread_rankings(rows, list_columns, others)
    if "region" in tables:
        _check_unused(tables["region"], sheets["region"], _COLUMNS["region"], set())
    needs_region = "region" in tables or "region" in tables["hospital"]
    written = [r.text("region", required=needs_region) or "all" for r in rows["hospital"].values()]
    region_names = names.get("region") or Names(usual_spellings(written).values())
    hospitals = [
        HospitalQuota(
            name,
            row.whole("capacity", required=True) or 0,
            region_names.meant_by(region),
            row.whole("floor") or 0,
            row.whole("grade", 1, required="grade" in row.table) or 1,
        )
        for (name, row), region in zip(rows["hospital"].items(), written, strict=True)
    ]
    regions = [
        RegionQuota(name, row.whole("floor"), row.whole("cap"))
        for name, row in rows.get("region", {}).items()
    ]
    occupied = {name: row.whole("occupied") or 0 for name, row in rows["hospital"].items()}
    faults.check()
    try:
        quotas = Quotas(hospitals, regions if "region" in tables else None)
        preferences = {name: lists["doctor"].get(name, []) for name in rows["doctor"]}
        market = TwoSidedMarket.of(quotas, preferences, lists["hospital"], occupied, seed)
    except EntryError as error:
        row = rows[error.side][error.name]
        raise InputError(f"{row.table.source}, row {row.number}: {error}") from None
    if silent := [name for name, listed in preferences.items() if not listed]:
        tables["doctor"].notes.append(
            f"a doctor lists no hospital, so she gets none: {some(silent)}."
        )
    return market, [*notes, *(note for table in tables.values() for note in table.notes)]


def table_files(folder: Path) -> list[Path]:
    """The files of a folder that a market is read from."""
    return [file for file in _spreadsheets(folder) if _side(file.stem) in _COLUMNS]


def _spreadsheets(folder: Path) -> list[Path]:
    visible = (file for file in sorted(folder.iterdir()) if not file.name.startswith((".", "~")))
    return [file for file in visible if file.suffix.lower() in _SUFFIXES]


def _sheets(
    path: Path | Mapping[str, Source], encoding: str | None
) -> tuple[dict[str, Sheet], Iterable[Sheet], list[str]]:
    """The sheet of each side, the other sheets, and notes on what is missing or left over."""
    unused: Iterable[Sheet]
    if isinstance(path, Mapping):
        return _given_sheets(path, encoding), (), []
    if path.is_dir():
        found = [pair for file in table_files(path) for pair in _sheets_of_file(file, encoding)]
        files = [file for file in _spreadsheets(path) if _side(file.stem) not in _COLUMNS]
        others, unused = [file.name for file in files], _readable_sheets(files)
    else:
        every = read_sheets(path, wanted=lambda name, hidden: _side(name) in _COLUMNS or not hidden)
        found = [(_side(sheet.name), sheet) for sheet in every]
        unused = [sheet for side, sheet in found if side not in _COLUMNS]
        others = [sheet.name for sheet in unused]
    sheets, notes = {}, []
    for side in _COLUMNS:
        matches = [sheet for name, sheet in found if name == side]
        wanted = f"file {side}s.csv" if path.is_dir() else f"sheet '{side}s'"
        if len(matches) > 1:
            sources = " and ".join(sheet.source for sheet in matches)
            raise InputError(f"{sources} each hold the {side}s. Keep one.")
        if matches:
            sheets[side] = matches[0]
        elif side == "region":
            notes.append(f"{path} has no {wanted}, so no region has a floor or cap of its own.")
        else:
            raise InputError(f"{path} has no {wanted}. Add it, or rename the one that has them.")
    if couples := list(filter(words.speaks_of_couples, others)):
        raise InputError(f"{path}: {shown(couples[0])} is not used. {NO_COUPLES}")
    if lists := list(filter(words.speaks_of_lists, others)):
        raise InputError(
            f"{path}: {shown(lists[0])} looks like ranking data, and is not used. Put the lists "
            "in the tables of doctors and hospitals, or start its name with 'note'."
        )
    if others and not path.is_dir():
        notes.append(f"{path}: other sheets are not used: {some(others)}.")
    return sheets, unused, notes


def _given_sheets(tables: Mapping[str, Source], encoding: str | None) -> dict[str, Sheet]:
    sheets = {}
    for name, table in tables.items():
        if (side := _side(str(name))) not in _COLUMNS or side in sheets:
            hint = NO_COUPLES if side == "couple" else suggest(name, [f"{s}s" for s in _COLUMNS])
            raise InputError(f"the table {shown(name)} is unknown. {hint}")
        if isinstance(table, str | Path):
            sheets[side] = _sheets_of_file(Path(table), encoding, side)[0][1]
        else:
            sheets[side] = sheet_of_frame(table, f"the DataFrame of {side}s")
    for side in ("doctor", "hospital"):
        if side not in sheets:
            raise InputError(f"the market has no table '{side}s'. Add it.")
    return sheets


def _readable_sheets(files: list[Path]) -> Iterator[Sheet]:
    for file in files:
        with suppress(InputError):
            yield from read_sheets(file)


def _sheets_of_file(file: Path, encoding: str | None, side: str = "") -> list[tuple[str, Sheet]]:
    """The file's name tells the side, unless that is given. Its hidden sheets do not count."""
    side = side or _side(file.stem)
    headings = set(_id_headings(side))
    sheets = read_sheets(file, encoding, lambda row: not headings.isdisjoint(map(key, row)))
    if not (visible := [(side, sheet) for sheet in sheets if not sheet.hidden]):
        raise InputError(f"{file} has only hidden sheets. Unhide the one with the {side}s.")
    return visible


def _side(name: str) -> str:
    return key(name).removesuffix("s")


def _id_headings(side: str) -> tuple[str, ...]:
    """What the column of names may be called. The first that a table has counts."""
    return ("id", f"{side}id", side, f"{side}name", *_NAME_HEADINGS)


def _table(sheet: Sheet, side: str, faults: Faults) -> Table:
    required = ["id", "capacity"] if side == "hospital" else ["id"]
    for heading in _id_headings(side):
        with suppress(InputError):
            aliases = {**_ALIASES[side], heading: "id"}
            header = find_header(sheet, required, aliases)
            break
    else:
        header = find_header(sheet, required, _ALIASES[side])
    id_position = column_keys(sheet.rows[header], aliases).index("id")
    sheet = _with_one_header(sheet, header, id_position, _COLUMNS[side])
    table = Table(sheet, 0, aliases, faults, ragged=True)
    table.leave_out_totals()
    for position, heading in enumerate(table.headings):
        cells = table.filled.get(position, ())
        if words.speaks_of_couples(heading) and not all(map(_says_no, cells)):
            raise InputError(f"{table.source}, column {shown(heading)}: {NO_COUPLES}")
    if not table.rows:
        table.fault(None, f"there are no {side}s under the header. Add a row for each.")
    return table


def _says_no(cell: str) -> bool:
    return names_no_one(cell) or yes_or_no(cell) is False


def _with_one_header(sheet: Sheet, header: int, id_position: int, known: Sequence[str]) -> Sheet:
    """The sheet from its header on, without the further header rows that survey tools add."""
    rows, numbers = sheet.rows[header:], list(sheet.numbers[header:])
    if rows[1:] and rows[1][0].startswith('{"ImportId"'):  # Qualtrics
        del rows[1], numbers[1]
    elif rows[1:] and _are_subheadings(rows[0], rows[1], id_position):
        headings, question = [], ""
        for above, below in zip_longest(rows[0], rows[1], fillvalue=""):
            question = above or question
            if key(below) in _NO_SUBHEADING or below == above:
                headings.append(above)
            else:
                headings.append(below if key(below) in known else f"{question} - {below}")
        note = f"{sheet.source}: rows {numbers[0]} and {numbers[1]} are read as one header."
        sheet = replace(sheet, notes=(*sheet.notes, note))
        rows[:2] = [headings]
        del numbers[1]
    return replace(sheet, rows=rows, numbers=numbers)


def _are_subheadings(header: list[str], row: list[str], id_position: int) -> bool:
    """Whether the row names no one, and divides a heading that spans several columns."""
    name = "".join(row[id_position : id_position + 1])
    if name != header[id_position] and key(name) not in _NO_SUBHEADING:
        return False
    columns = list(zip_longest(header, row, fillvalue=""))
    spanned = (
        below and left_below and above in ("", left_above)
        for (left_above, left_below), (above, below) in pairwise(columns)
    )
    return bool(name) or any(spanned)


def _check_unused(table: Table, sheet: Sheet, known: Sequence[str], lists: set[int]) -> None:
    """A misspelt or missing heading must not pass for a quota that was left out."""
    absent = [column for column in known if column not in table]
    for position, column in enumerate(table.columns):
        if column in known or position in lists:
            continue
        label = table.label(position)
        if close := get_close_matches(column, absent, n=1, cutoff=0.75):
            table.fault(None, f"the column {label} is unknown. Did you mean '{close[0]}'?")
        elif position in table.filled:
            table.notes.append(f"{table.source}: column {label} is not used.")
    if not sheet.in_workbook:
        # In a CSV file, a separator within a cell pushes the rest of its row to the right.
        last = max(i for i, heading in enumerate(table.headings) if heading or i in lists)
        width = max(last + 1, len(sheet.rows[sheet.numbers.index(table.header_row)]))
        for row in table:
            row.check_end(width)


def _by_name(table: Table) -> dict[str, Row]:
    rows: dict[str, Row] = {}
    for row in table:
        name = row.text("id", required=True)
        if name and (first := rows.setdefault(name, row)) is not row:
            row.fault("id", f"{shown(name)} is also in row {first.number}. Remove or rename one.")
    return rows
