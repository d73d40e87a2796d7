"""Finding one table in a CSV file or a workbook."""

from collections.abc import Sequence

from graftsim.errors import InputError, suggest
from graftsim.formats.faults import Faults, option_hint, some
from graftsim.formats.tables.headings import (
    Aliases,
    column_keys,
    find_header,
    key,
    likeliest_header,
)
from graftsim.formats.tables.sheets import Sheet, Source, read_sheets
from graftsim.formats.tables.table import Table


def read_table(
    path: Source,
    required: Sequence[str],
    *,
    aliases: Aliases | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    faults: Faults | None = None,
) -> Table:
    """The table with the required columns, in a CSV file or in one sheet of a workbook.

    A hidden sheet is read only if it is named.
    """
    names = aliases or {}
    needed = set(map(key, required))

    def wanted(name: str, hidden: bool) -> bool:
        return not hidden if sheet is None else key(name) == key(sheet)

    found = read_sheets(path, encoding, lambda row: needed <= set(column_keys(row, names)), wanted)
    sheets = [each for each in found if wanted(each.name, each.hidden)]
    if sheet is not None and not sheets:
        advice = suggest(sheet, [each.name for each in found])
        raise InputError(f"{path} has no sheet '{sheet}' that holds anything. {advice}")
    hints = []
    if sheet is None and (hidden := [each.name for each in found if each.hidden]):
        hints.append(
            f"Hidden sheets of {path} are not read: {some(hidden)}. To read one, name it with "
            f"{option_hint('sheet', hidden[0])}."
        )
    try:
        best = _best(sheets, path, required, names)
        header = find_header(best, required, names)
    except InputError as error:
        raise InputError(" ".join([str(error), *hints])) from None
    table = Table(best, header, names, Faults() if faults is None else faults)
    table.notes += hints
    if sheet is None and (others := [each for each in sheets if each is not best]):
        table.other_sheets = others
        table.notes.append(f"{path}: other sheets are not used: {some([s.name for s in others])}.")
    return table


def _best(sheets: list[Sheet], path: Source, required: Sequence[str], aliases: Aliases) -> Sheet:
    """The one sheet with the required columns, or else the first that comes nearest."""
    if not sheets:
        raise InputError(f"{path} has nothing on its visible sheets.")
    lacking = [len(likeliest_header(sheet, required, aliases)[1]) for sheet in sheets]
    fewest = min(lacking)
    best = [sheet for sheet, count in zip(sheets, lacking, strict=True) if count == fewest]
    if len(best) > 1 and not fewest:
        raise InputError(
            f"{path} has such a table on several sheets: {', '.join(s.name for s in best)}. "
            f"Choose one with {option_hint('sheet', best[0].name)}."
        )
    return best[0]
