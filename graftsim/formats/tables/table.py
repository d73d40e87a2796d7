"""The rows under a header, whose cells are read so that every fault is collected."""

import math
import re
from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, compress, count, zip_longest

from graftsim.formats.faults import Faults, shown, some
from graftsim.formats.tables.headings import (
    Aliases,
    column_keys,
    in_brackets,
    key,
    without_brackets,
)
from graftsim.formats.tables.sheets import Sheet
from graftsim.formats.tables.values import (
    EMPTY_MARKS,
    decimal_marks,
    is_unknown,
    numbers_in,
    why_ambiguous,
)
from graftsim.formats.tables.workbooks.cells import address, why_unreadable

_WHOLE = re.compile(r"-?\d+(\.0)?")
_UNIT = re.compile(
    r"[(\[]?(%|percent|kgs?|lbs?|pounds|g|[cm]?m|in(ches)?|ft|ml|l|cc|cm3|mmhg|y|yrs?|years?"
    r"|months?|weeks?|days?|[a-zµμ]+/[a-z][\w/. ]*|[ymd]{2,4}([-/.][ymd]{2,4}){2})[)\]]?",
    re.IGNORECASE,
)
_TOTAL = re.compile(
    r"((grand|sub) ?)?totals?\b.*|sum(me|ma|a)?|gesamt|totale|totaal|mean|average|median|count"
    r"|n ?= ?\d+|\(?\d+ (rows|records|patients|pairs)\b.*|合計|総計|計|합계|итого",
    re.IGNORECASE,
)


class Table:
    """The rows under a header. Columns are named in any spelling that has the same `key`."""

    def __init__(
        self, sheet: Sheet, header: int, aliases: Aliases, faults: Faults, *, ragged: bool = False
    ) -> None:
        """Rows may run past the header in a workbook, and in a CSV file if it is `ragged`."""
        self.source, self.name = sheet.source, sheet.name
        self.notes = list(sheet.notes)
        self.faults = faults
        self.headings = sheet.rows[header]
        self.other_sheets: Sequence[Sheet] = ()
        """The workbook's other visible sheets, unless the user chose this one."""
        self.header_row = sheet.numbers[header]
        below = zip(sheet.numbers[header + 1 :], sheet.rows[header + 1 :], strict=True)
        self.rows = [Row(self, n, cells) for n, cells in below if not all(map(is_unknown, cells))]
        if sheet.in_workbook:
            self._leave_out_stray_cells()
        if sheet.in_workbook or ragged:
            width = max((len(row.cells) for row in self.rows), default=0)
            self.headings = self.headings + [""] * (width - len(self.headings))
        self._separator = sheet.separator
        self._marks: dict[int, str] = {}
        self._take_in_units()
        self._mend_whole_numbers()
        self.columns = column_keys(self.headings, aliases)
        """The key of each column, from left to right; empty where it has no heading."""
        self._index_columns()
        for position, heading in enumerate(self.headings):
            if problem := why_unreadable(heading):
                faults.add(self.source, f"cell {address(self.header_row, position + 1)}", problem)
        for row in self.rows:
            row.check_end(len(self.headings))
        if merged := [area for area in sheet.merged if area.top > self.header_row]:
            self.notes.append(
                f"{self.source}: a merged cell counts for each cell that it covers: {some(merged)}."
            )

    def _index_columns(self) -> None:
        self._positions: dict[str, list[int]] = {}
        for position, column in enumerate(self.columns):
            self._positions.setdefault(column, []).append(position)

    def read_as(self, position: int, column: str) -> None:
        """Take a column for another than its heading says."""
        self.columns[position] = key(column)
        self._index_columns()

    def _leave_out_stray_cells(self) -> None:
        """A row that has nothing under any heading is not a row of the table."""
        width = len(self.headings)
        if stray := [row for row in self.rows if not any(row.cells[:width])]:
            self.rows = [row for row in self.rows if any(row.cells[:width])]
            cells = some([address(row.number, len(row.cells)) for row in stray])
            self.notes.append(f"{self.source}: cells outside the table are not used: {cells}.")

    def _take_in_units(self) -> None:
        """A row of units under the header is part of it, as if they stood in brackets."""
        units = self.rows[0].cells[: len(self.headings)] if self.rows else []
        said = ["" if is_unknown(cell) else cell for cell in units]
        if said[:1] and key(said[0]) in ("unit", "units"):
            said[0] = ""
        if any(said) and all(_UNIT.fullmatch(cell) for cell in said if cell):
            self.notes.append(f"{self.source}: row {self.rows.pop(0).number} is read as units.")
            self.headings = [
                f"{without_brackets(heading).strip()} ({unit.strip('()[]')})" if unit else heading
                for heading, unit in zip_longest(self.headings, said, fillvalue="")
            ]

    def _mend_whole_numbers(self) -> None:
        """pandas writes 102 as 102.0 in a column with a gap."""
        pointed = {at for row in self for at, cell in enumerate(row.cells) if cell.endswith(".0")}
        for position in pointed:
            rows = [row for row in self if position < len(row.cells)]
            cells = {row.cells[position] for row in rows} - EMPTY_MARKS - {""}
            if all(map(_WHOLE.fullmatch, cells)):
                for row in rows:
                    row.cells[position] = row.cells[position].removesuffix(".0")

    def leave_out_totals(self) -> None:
        """A row that calls itself a total, or the last if it adds up the others, is nobody."""
        totals = [row for row in self if self._is_total(row)]
        if totals:
            self.rows = [row for row in self if row not in totals]
            self.__dict__.pop("filled", None)
            numbers = some([row.number for row in totals])
            self.notes.append(f"{self.source}: a row of totals is left out: {numbers}.")

    def _is_total(self, row: "Row") -> bool:
        is_labelled = any(_TOTAL.fullmatch(cell.rstrip(":")) for cell in row.cells)
        if not is_labelled and (row is not self.rows[-1] or row.text("id") or len(self) < 3):
            return False
        cells = {at: cell for at, cell in enumerate(row.cells) if not is_unknown(cell)}
        if words := [cell for cell in cells.values() if not numbers_in(cell, ["%"])]:
            return is_labelled and len(words) == 1
        return all(
            math.isclose(sum(min(numbers_in(c), default=0) for c in self.filled[at][:-1]), total)
            for at, cell in cells.items()
            for total in numbers_in(cell)[:1]
        )

    def decimal_marks(self, position: int) -> str:
        """Those that the column may have, by its own numbers or else by the table's."""
        if position not in self._marks:
            marks = decimal_marks(self.filled.get(position, ()))
            if not marks and self._separator != ",":
                marks = decimal_marks(chain.from_iterable(self.filled.values()))
            elif not marks:  # Here a comma in another column more likely parts a list.
                marks = decimal_marks(chain.from_iterable(self.filled.values())) - {","}
            if marks == {","} and not self._separator:
                marks.add(".")  # A workbook's own numbers come with a point.
            if not marks and self._separator == ";":
                marks = {".", ","}
            self._marks[position] = "".join(sorted(marks))
        return self._marks[position]

    def __iter__(self) -> Iterator["Row"]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, column: str) -> bool:
        return key(column) in self._positions

    def position(self, column: str) -> int | None:
        """Where the column stands. It is a fault to read a column that is there twice."""
        found = self._positions.get(key(column))
        if found and len(found) > 1:
            places = " and ".join(str(position + 1) for position in found)
            self.fault(None, f"columns {places} both mean '{column}'. Remove or rename one.")
        return found[0] if found else None

    def heading(self, column: str) -> str:
        """The column's name as the user wrote it."""
        position = self.position(column)
        return column if position is None else self.headings[position]

    def unit(self, column: str) -> str:
        """What the heading has in brackets, in lower case: `kg` for `Weight (kg)`."""
        return in_brackets(self.heading(column))

    @cached_property
    def filled(self) -> dict[int, list[str]]:
        """The cells that hold anything, by the position of their column."""
        columns: dict[int, list[str]] = {}
        for row in self:
            for position in compress(count(), row.cells):
                columns.setdefault(position, []).append(row.cells[position])
        return columns

    def note_unheaded(self, used: Container[int] = ()) -> None:
        """Say which columns hold something and have no heading, besides those that were used."""
        unheaded = {at for at, heading in enumerate(self.headings) if not heading}
        if left_out := [at + 1 for at in sorted(unheaded & self.filled.keys()) if at not in used]:
            note = f"columns without a heading are not used: {some(left_out)}."
            self.notes.append(f"{self.source}: {note}")

    def label(self, position: int) -> str:
        """A column as messages name it: by its heading, or else by its number."""
        heading = self.headings[position]
        return shown(heading) if heading else f"{position + 1} (no heading)"

    def fault(self, column: str | None, message: str) -> None:
        """Note a fault of a whole column, or of the header."""
        place = f"column '{self.heading(column)}'" if column else f"row {self.header_row}"
        self.faults.add(self.source, place, message)

    def fault_at(self, position: int, message: str) -> None:
        self.faults.add(self.source, f"column {self.label(position)}", message)


@dataclass(frozen=True, eq=False)
class Row:
    """Each reading method notes a fault and returns None if the cell will not do."""

    table: Table
    number: int
    """As a spreadsheet counts rows."""
    cells: list[str]
    _faults: dict[int, str] = field(default_factory=dict)

    def fault(self, column: str | None, message: str) -> None:
        if column and (position := self.table.position(column)) is not None:
            self.fault_at(position, message)
            return
        place = f", column '{column}'" if column else ""
        self.table.faults.add(self.table.source, f"row {self.number}{place}", message, self.number)

    def fault_at(self, position: int, message: str) -> None:
        """Only a cell's first fault is told, since any others follow from it."""
        place = f"row {self.number}, column {self.table.label(position)}"
        message = self._faults.setdefault(position, message)
        self.table.faults.add(self.table.source, place, message, self.number)

    def check_end(self, width: int) -> None:
        """Note a fault if the row runs past so many columns."""
        if extra := [cell for cell in self.cells[width:] if cell]:
            self.fault(
                None,
                f"{shown(extra[0])} stands beyond the last column. Put quotes around a "
                "cell that holds the separator, such as a number with a decimal comma.",
            )

    def text_at(self, position: int) -> str:
        """`text` for a column that is known by its position."""
        cell = self.cells[position] if position < len(self.cells) else ""
        if problem := why_unreadable(cell):
            self.fault_at(position, problem)
            return ""
        return cell

    def value_at(self, position: int) -> str:
        """As `text_at`, but empty if the cell says in any way that nothing is known."""
        cell = self.text_at(position)
        return "" if cell in EMPTY_MARKS or is_unknown(cell) else cell

    def text(self, column: str, *, required: bool = False) -> str:
        """The cell without outer spaces; empty if the row or the table has no such cell.

        A cell that may be empty is so if it holds a mark such as `NA`.
        """
        position = self.table.position(column)
        if position is not None and position < len(self.cells) and self.cells[position]:
            cell = self.text_at(position)
            return "" if cell in EMPTY_MARKS and not required else cell
        if required:
            self.fault(column, "the cell is empty. Fill it in.")
        return ""

    def real(
        self,
        column: str,
        low: float = -math.inf,
        high: float = math.inf,
        *,
        required: bool = False,
        units: Sequence[str] = (),
    ) -> float | None:
        """A number from `low` to `high`, with a decimal point or comma and any of the units."""
        if not (cell := self.text(column, required=required)):
            return None
        readings = numbers_in(cell, units)
        if re.search(r"[.,]\d{3}", cell):
            marks = self.table.decimal_marks(self.table.position(column) or 0)
            readings = numbers_in(cell, units, marks)
        fitting = [value for value in readings if low <= value <= high]
        if len(fitting) == 1:
            return fitting[0]
        if fitting:
            problem = why_ambiguous(fitting)
        elif readings:
            span = f"of {low:g} or more" if high == math.inf else f"from {low:g} to {high:g}"
            problem = f"is out of range. Give a number {span}"
        else:
            problem = "is not a number. Write the number alone"
        self.fault(column, f"{shown(cell)} {problem}.")
        return None

    def whole(
        self, column: str, low: float = 0, high: float = 1e9, *, required: bool = False
    ) -> int | None:
        """A whole number from `low` to `high`."""
        value = self.real(column, low, high, required=required)
        if value is not None and not value.is_integer():
            self.fault(column, f"{shown(self.text(column))} is not a whole number. Round it.")
            return None
        return None if value is None else int(value)

    def choice(
        self, column: str, meanings: Mapping[str, str], *, required: bool = False
    ) -> str | None:
        """What the cell means. `meanings` maps the `key` of each spelling to its meaning."""
        if not (cell := self.text(column, required=required)):
            return None
        if key(cell) not in meanings:
            choices = ", ".join(dict.fromkeys(meanings.values()))
            self.fault(column, f"{shown(cell)} is unknown. Choose from: {choices}.")
        return meanings.get(key(cell))
