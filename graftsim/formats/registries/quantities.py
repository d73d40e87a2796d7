"""A trait's numbers with their units, so that 18 months is less than 6 years."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from graftsim.formats.tables.headings import in_brackets, phrase_of
from graftsim.formats.tables.values import is_unknown, numbers_in, why_ambiguous
from graftsim.matching.arrays import Floats

_SPELLINGS = {
    "years": "year yrs yr y 歳 年",
    "months": "month mths mth mos mo ヶ月 か月",
    "weeks": "week wks wk",
    "days": "day d 日",
    "kg": "kgs",
    "lb": "lbs pounds",
    **dict.fromkeys(("cm", "m", "km", "miles", "ml", "mmhg", "%"), ""),
}
_UNIT = {other: unit for unit, others in _SPELLINGS.items() for other in (unit, *others.split())}
_DAYS = {"years": 365.25, "months": 365.25 / 12, "weeks": 7.0, "days": 1.0}
_OWN_UNITS = {"age": "years", "weight": "kg", "height": "cm"}
"""Policies count on these."""
_OLDEST = 130
_TERM = re.compile(r"([-+−]?\.?\d[\d.,'’ ]*(?:e[-+]?\d+)?)\s*([^\d\s,]*)[\s,]*")


class UnreadableQuantityError(Exception):
    """Its arguments are what the cell should be, and perhaps how to make it so."""

    def __init__(self, index: int, *wanted_and_fix: str) -> None:
        super().__init__(*wanted_and_fix)
        self.index = index


def are_numbers(known: Sequence[str]) -> bool:
    """Whether at least half are numbers, unless the rest are grades such as 1A among 2 and 3."""
    others = [cell for cell in known if not _terms(cell)]
    grades = others and all(re.fullmatch(r"\d[A-Ea-e+]|[<>]=?\d", cell) for cell in others)
    return 2 * len(others) <= len(known) and not grades


def read_quantities(
    name: str, cells: Sequence[str], headings: Sequence[str], decimal: str
) -> tuple[Floats, str]:
    """The values in one unit, with NaN for unknown, and that unit if any had to be converted."""
    headed = {heading: _unit_of(heading, name) for heading in dict.fromkeys(headings)}
    terms = {cell: _terms(cell, decimal) for cell in dict.fromkeys(cells)}
    written = Counter(unit for cell in cells for _, unit in terms[cell] if unit)
    commonest = next(iter(written.most_common()), ("",))[0]
    target = _OWN_UNITS.get(name) or next(filter(None, headed.values()), commonest)
    wanted = f"a number of {target}" if target not in ("", "%") else "a number"
    values, converted = np.full(len(cells), np.nan), ""
    for index, (cell, heading) in enumerate(zip(cells, headings, strict=True)):
        if is_unknown(cell):
            continue
        if not terms[cell]:
            raise UnreadableQuantityError(index, wanted)
        if name in ("egfr", "gfr") and re.search("mol|mg", in_brackets(heading)):
            fix = "Its heading has the unit of creatinine. Convert the column"
            raise UnreadableQuantityError(index, "in mL/min", fix)
        values[index] = 0
        for readings, own_unit in terms[cell]:
            if len(readings) > 1:
                raise UnreadableQuantityError(index, "one number", f"It {why_ambiguous(readings)}")
            unit = own_unit or headed[heading] or _OWN_UNITS.get(name, "")
            if unit == "m" and target in _DAYS:
                unit = "months"
            if not unit and target in _DAYS:
                units = " and ".join(written)
                fix = f"Other cells are in {units}. Give each cell's unit, or one in the heading"
                raise UnreadableQuantityError(index, "in a known unit", fix)
            if name == "height" and unit in ("cm", "m"):
                values[index] = round(100 * readings[0], 6) if readings[0] < 3 else readings[0]
            elif unit in ("", target):
                values[index] += readings[0]
            elif unit in _DAYS and target in _DAYS:
                values[index] += readings[0] * _DAYS[unit] / _DAYS[target]
                converted = target
            else:
                raise UnreadableQuantityError(index, wanted, f"It is in {unit}. Convert it")
        if name == "age" and not 0 <= values[index] <= _OLDEST:
            raise UnreadableQuantityError(index, "an age", "Empty a cell that stands for unknown")
    return values, converted


def _terms(cell: str, decimal: str = "") -> list[tuple[list[float], str]]:
    """The readings and the unit of one number, or of each in `6 years 3 months`. Else nothing."""
    if readings := numbers_in(cell, decimal=decimal):
        return [(readings, "")]
    text = cell[:100].removesuffix(" 00:00:00").lower().replace("\uff05", "%")
    found = _TERM.findall(text) if not _TERM.sub("", text) else []
    terms = [
        (numbers_in(number, decimal=decimal), _UNIT.get(unit.rstrip("."), ""))
        for number, unit in found
    ]
    if not all(readings and unit for readings, unit in terms):
        return []
    return terms if len(terms) == 1 or all(unit in _DAYS for _, unit in terms) else []


def _unit_of(heading: str, name: str) -> str:
    """What the heading has in brackets, or a unit of time among its words."""
    bracketed = in_brackets(heading).removeprefix("in ")
    if bracketed in _UNIT or (name in ("weight", "height") and bracketed != "trait"):
        return _UNIT.get(bracketed, bracketed)
    words = phrase_of(heading).split()
    return next((_UNIT[w] for w in words if len(w) > 2 and _UNIT.get(w) in _DAYS), "")
