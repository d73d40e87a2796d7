"""A report's findings and tables as a workbook: numbers as numbers, and all text as text."""

import io
import re
from collections.abc import Iterator, Sequence
from typing import Any

from openpyxl import Workbook
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter

from graftsim.analysis.figures.lettering import printable
from graftsim.analysis.report.estimate import Figure
from graftsim.analysis.report.parts import Report, Table

_LONGEST_NAME = 31
_PLAIN_NUMBER = re.compile(r"[+−]?\d[\d,]*(?:\.(\d+))?")


def workbook(report: Report) -> bytes:
    book = Workbook()
    first = book.worksheets[0]
    first.title, first.column_dimensions["A"].width = "finding", 120
    lines = [report.title, report.description, " · ".join(report.facts)]
    lines += [*report.plain_findings(), *report.notes]
    for row, line in enumerate(filter(None, lines), 1):
        _text(first.cell(row, 1), line, bold=row == 1).alignment = Alignment(wrap_text=True)
    for number, table in enumerate(report.tables(), 1):
        _fill(book.create_sheet(f"{number} {table.name}"[:_LONGEST_NAME]), table, report)
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def _fill(sheet: Any, table: Table, report: Report) -> None:
    _text(sheet.cell(1, 1), table.title, bold=True)
    _text(sheet.cell(2, 1), table.caption)
    for place, (is_text, (heading, *cells)) in enumerate(_columns(table, report), 1):
        _text(sheet.cell(3, place), heading, bold=True).alignment = Alignment(wrap_text=True)
        for row, cell in enumerate(cells, 4):
            (_text if is_text else _number)(sheet.cell(row, place), cell)
        widest = max(map(len, cells), default=0) if is_text else 0
        sheet.column_dimensions[get_column_letter(place)].width = min(max(widest + 2, 14), 80)
    sheet.freeze_panes = "A4"


def _columns(table: Table, report: Report) -> Iterator[tuple[bool, Sequence[str]]]:
    """Whether each holds text, and its cells. Half of each interval has a column of its own."""
    for place, column in enumerate(zip(*table.texts(report.looks), strict=True)):
        yield place < table.left, column
        if any(isinstance(cell, Figure) and cell.estimate.half > 0 for cell in column):
            yield (
                False,
                ["± (95%)", *(c.half() if isinstance(c, Figure) else "" for c in column[1:])],
            )


def _number(cell: Any, text: str) -> None:
    if isinstance(text, Figure):
        value, digits, unit = text.estimate.mean, text.digits, "%" if text.percent else ""
    elif plain := _PLAIN_NUMBER.fullmatch(text):
        value, digits, unit = (
            float(text.replace(",", "").replace("−", "-")),
            len(plain[1] or ""),
            "",
        )
    else:
        _text(cell, "" if text == "–" else text)
        return
    cell.value = value / 100 if unit else value
    cell.number_format = f"#,##0.{'0' * max(digits, 0)}".rstrip(".") + unit


def _text(cell: Any, text: str, *, bold: bool = False) -> Any:
    if text:
        cell.value = re.sub("[\ufffe\uffff]", " ", printable(text))
        cell.data_type = "s"  # Or a label that starts with "=" would be a formula.
        cell.font = Font(bold=bold)
    return cell
