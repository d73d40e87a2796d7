"""Dates, in any usual spelling. Where a table's dates can be read in two ways, it is asked."""

import re
import unicodedata
from collections.abc import Container, Sequence
from datetime import date
from functools import lru_cache
from typing import get_args

from graftsim.formats.faults import option_hint, shown
from graftsim.formats.pool_file import DateOrder
from graftsim.formats.tables.table import Row, Table

Cell = tuple[Row, int]
"""A row, and the position of a column."""

_MONTHS = "january february march april may june july august september october november december"
_MONTH = {name[:n]: i for i, name in enumerate(_MONTHS.split(), 1) for n in (3, 4, 9)}
_TIME = re.compile(
    r"(t|,? |(?<=[a-z]{3}\d\d):|(?<=[a-z]{3}\d{4}):)"  # SAS joins the time with a colon.
    r"\d{1,2}:\d\d(:\d\d([.,]\d+)?)? ?([ap]\.?m\.?)? ?([a-z]{1,4})?([-+][\d:]+)?$"
)
_FILLER = re.compile(
    r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b|\bof\b|\(\w\)$|[年月日년월일]"
)
_PLACES = {"day-first": (2, 1, 0), "month-first": (2, 0, 1), "year-first": (0, 1, 2)}
_ERAS = {"昭和": 1925, "平成": 1988, "令和": 2018, "民國": 1911, "民国": 1911}
"""The year before each era's first, in Japan and in Taiwan."""
_ERAS |= {"昭": 1925, "s": 1925, "平": 1988, "h": 1988, "令": 2018, "r": 2018}
_ERA = re.compile(rf"^({'|'.join(_ERAS)})\.? ?(\d{{1,3}}|元)(?!\d)")
_YEARS_AHEAD = 20
"""How far ahead a year of two digits may lie, in a column that may speak of the future."""


@lru_cache(maxsize=16_384)
def parse_date(text: str, order: DateOrder, *, ahead: bool = False) -> date | None:
    """The date, or None. The order counts only where the spelling leaves it open.

    A year of two digits lies in the past, unless the date may lie `ahead`.
    """
    plain = _ERA.sub(_year_of_era, unicodedata.normalize("NFKC", text).lower())
    if re.match(r"\d{1,3} ?年", plain):
        return None  # It may be a year of an era that is not named.
    if "년" in plain:
        order = "year-first"
    plain = _FILLER.sub(" ", _TIME.sub("", plain)).strip()
    if compact := re.fullmatch(r"(\d{4})(\d\d)(\d\d)", plain):
        plain = "-".join(compact.groups())
    parts = re.findall(r"[^\W\d_]+|\d+", plain)
    if len(parts) != 3 or max(map(len, parts)) > 9:
        return None
    if len(parts[0]) == 4 and parts[0].isdigit():
        order = "year-first"
    elif parts[0] in _MONTH:
        order = "month-first"
    elif parts[1] in _MONTH and (order == "month-first" or len(parts[2]) == 4):
        order = "day-first"
    year, month, day = (parts[i] for i in _PLACES[order])
    latest = date.today().year + (_YEARS_AHEAD if ahead else 0)
    try:
        full_year = {4: int(year), 2: latest - (latest - int(year)) % 100}[len(year)]
        found = date(full_year, _MONTH.get(month) or int(month), int(day))
    except (KeyError, ValueError):
        return None
    return found if 1950 <= found.year < 2200 else None


def is_date(text: str) -> bool:
    """Whether it is one in any order."""
    return any(parse_date(text, order, ahead=True) for order in get_args(DateOrder))


def read_dates(
    table: Table, cells: Sequence[Cell], order: DateOrder | None, ahead: Container[int | None]
) -> dict[Cell, date]:
    """The dates under the one order of day, month and year that fits the most cells.

    `ahead` has the positions of the columns whose dates may lie in the future.
    """
    texts = {(row, position): row.text_at(position) for row, position in cells}
    readings = {
        each: {
            cell: day
            for cell, text in texts.items()
            if (day := parse_date(text, each, ahead=cell[1] in ahead))
        }
        for each in ([order] if order else _possible_orders(list(texts.values())))
    }
    most = max(map(len, readings.values()))
    fitting = {each: found for each, found in readings.items() if len(found) == most}
    dates, *others = fitting.values()
    for (row, position), text in texts.items():
        if (row, position) not in dates:
            problem = "is not a date, or not in the order of the others. Write it like 2024-03-31."
            row.fault_at(position, f"{shown(text)} {problem}")
    for cell, day in dates.items():
        if rivals := {other[cell] for other in others if cell in other} - {day}:
            table.fault_at(
                cell[1],
                f"the order of day, month and year is ambiguous: {shown(texts[cell])} in row "
                f"{cell[0].number} may be {day:%d %B %Y} or {min(rivals):%d %B %Y}. "
                f"Settle it with {option_hint('date_order', *fitting)}.",
            )
            return {}
    return dates


def _possible_orders(texts: Sequence[str]) -> list[DateOrder]:
    """No program writes `14-Mar-24` year first, but `21/09/01` may be in any order."""
    if any(re.match(r"\d\d\W+\d\d?\W+\d\d?(?!\d)", text) for text in texts):
        return ["day-first", "month-first", "year-first"]
    return ["day-first", "month-first"]


def _year_of_era(found: re.Match[str]) -> str:
    return str(_ERAS[found[1]] + (1 if found[2] == "元" else int(found[2])))
