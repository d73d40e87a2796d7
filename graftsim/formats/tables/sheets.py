"""A CSV file or a workbook as sheets of clean text cells, before any header is looked for."""

import csv
import io
import os
import re
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from graftsim.errors import InputError, TooLargeError
from graftsim.formats.faults import some
from graftsim.formats.tables.frames import cells_of
from graftsim.formats.tables.text import decode, read_bytes
from graftsim.formats.tables.workbooks.cells import MAX_COLUMNS, Area, Grid, Wanted, cleaned
from graftsim.formats.tables.workbooks.reading import is_workbook, read_workbook

if TYPE_CHECKING:
    from pandas import DataFrame

Source: TypeAlias = "str | Path | DataFrame"
"""Where a table is."""

MAX_ROWS = 1_000_000

_Test = Callable[[list[str]], bool]
_END = "end of the file"


@dataclass(frozen=True)
class Sheet:
    source: str
    """The file, and the sheet if it is a workbook, as messages name them."""
    name: str
    """The sheet's name, or the stem of a CSV file."""
    rows: list[list[str]]
    """The rows that hold anything, of any lengths. A sheet that was not wanted has none."""
    numbers: Sequence[int]
    """The number of each row, as a spreadsheet counts them."""
    notes: tuple[str, ...] = ()
    in_workbook: bool = False
    hidden: bool = False
    merged: Sequence[Area] = ()
    separator: str = ""
    """That of a CSV file."""


def read_sheets(
    path: Source,
    encoding: str | None = None,
    is_header: _Test = lambda _: False,
    wanted: Wanted = lambda _, hidden: not hidden,
) -> list[Sheet]:
    """The sheets, less those that were read and found empty. A CSV file is one sheet.

    `is_header` recognises the header, which settles the separator where several could be it.
    """
    if not isinstance(path, str | os.PathLike):
        return [sheet_of_frame(path, "the DataFrame")]
    path = os.fspath(path)
    data = read_bytes(path)
    if is_workbook(data):
        grids = read_workbook(data, path, wanted)
        sheets = [_sheet_of(grid, path) for grid in grids if grid.rows or not grid.wanted]
    else:
        text, notes = decode(data, path, encoding)
        separator, split = _split(text, path, is_header)
        rows = [list(map(cleaned, row)) for row in split]
        sheet = Sheet(str(path), Path(path).stem, rows, (), tuple(notes), separator=separator)
        sheets = [_filled(sheet)] if any(map(any, rows)) else []
    if not sheets:
        raise InputError(f"{path} is empty.")
    return sheets


def sheet_of_frame(frame: object, source: str) -> Sheet:
    """Its rows are numbered as in a file, with the header as row 1."""
    if not (sheet := _filled(Sheet(source, source, cells_of(frame), (), separator=","))).rows:
        raise InputError(f"{source} is empty.")
    return sheet


def _filled(sheet: Sheet) -> Sheet:
    numbers = [number for number, row in enumerate(sheet.rows, 1) if any(row)]
    return replace(sheet, rows=[sheet.rows[number - 1] for number in numbers], numbers=numbers)


def _sheet_of(grid: Grid, path: str | Path) -> Sheet:
    source, numbers = f"{path}, sheet '{grid.name}'", sorted(grid.rows)
    notes = [f"{source} is hidden, and was read."] if grid.hidden else []
    hidden_rows = [
        number
        for span in grid.hidden_rows
        for number in numbers[bisect_left(numbers, span.start) : bisect_left(numbers, span.stop)]
    ]
    if hidden_rows:
        notes.append(f"{source}: hidden rows are read like the others: {some(hidden_rows)}.")
    rows, merged = [grid.rows[number] for number in numbers], sorted(grid.merged)
    return Sheet(source, grid.name, rows, numbers, tuple(notes), True, grid.hidden, merged)


def _split(text: str, path: str | Path, is_header: _Test) -> tuple[str, list[list[str]]]:
    if text.count("\n") > MAX_ROWS:
        raise TooLargeError(f"{path} is past the limit of {MAX_ROWS:,} rows. Split it.")
    text = re.sub(r"(?m)^```\w*$", "", text)
    declared = re.match(r'"?sep=([,;\t|])', text, re.IGNORECASE)
    separator = max(declared[1] if declared else "\t;,|", key=lambda s: _fit(text, s, is_header))
    rows: list[list[str]] = []
    try:
        rows.extend(_reader(f"{text}\n{_END}", separator))
    except csv.Error:
        rows.append([])
    if rows.pop() != [_END]:
        raise InputError(
            f'{path}, row {len(rows) + 1}: a quotation mark (") is never closed, or a cell is '
            "far too long. Close or remove the mark."
        )
    width = max(map(len, rows), default=0)
    if width > MAX_COLUMNS:
        raise TooLargeError(f"{path} is past the limit of {MAX_COLUMNS:,} columns. Remove some.")
    for number, row in enumerate(rows, 1):
        if any("\n" in cell and cell.count(separator) >= max(width - 1, 2) for cell in row):
            raise InputError(
                f'{path}, row {number}: a quotation mark (") swallows the rows after it. '
                "Close or remove the mark."
            )
    return separator, rows


def _reader(text: str, separator: str) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)


def _fit(text: str, separator: str, is_header: _Test) -> tuple[bool, int]:
    """Whether the separator gives a header, and how many of the first rows it splits, and evenly.

    Commas within cells, such as decimal commas, leave the header whole and split rows unevenly.
    """
    try:
        rows = list(islice(_reader(text[:100_000], separator), 200))
    except csv.Error:
        return False, 0
    split = [len(row) for row in rows if len(row) > 1]
    most_alike = max(map(split.count, set(split)), default=0)
    return any(len(row) > 1 and is_header(row) for row in rows), len(split) + most_alike
