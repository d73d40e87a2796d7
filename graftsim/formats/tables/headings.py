"""What a heading stands for, and which row of a sheet is the header."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache

from graftsim.errors import InputError
from graftsim.formats.faults import shown
from graftsim.formats.tables.sheets import Sheet

Aliases = Mapping[str, str] | Callable[[str], str]
"""From the key of another heading to the column that it stands for."""

_HEADER_WITHIN = 100
_NEW_WORD = re.compile(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[a-z])(?=[A-Z][a-z])")  # but cPRA is one
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]\s*$")


@lru_cache(maxsize=4096)
def key(name: str) -> str:
    """A heading or a keyword without its case, spaces and punctuation: `donor1blood`."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", name).casefold()))


@lru_cache(maxsize=4096)
def phrase_of(text: str) -> str:
    """The words of a heading or a keyword in lower case: `is active` for IsActive or is_active."""
    spaced = _NEW_WORD.sub(" ", unicodedata.normalize("NFKC", text[:200]))
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))


def without_brackets(heading: str) -> str:
    """`Weight` for `Weight (kg)`."""
    return _BRACKETS.sub("", unicodedata.normalize("NFKC", heading[:200]))


def in_brackets(heading: str) -> str:
    """`kg` for `Weight (KG)`."""
    found = _BRACKETS.search(unicodedata.normalize("NFKC", heading[:200]))
    return found[1].strip().lower() if found else ""


def column_keys(headings: Iterable[str], aliases: Aliases) -> list[str]:
    """The column that each heading stands for, whatever it has in brackets at its end."""
    keys = [key(without_brackets(heading)) for heading in headings]
    return [key(aliases(k) if callable(aliases) else aliases.get(k, k)) for k in keys]


def find_header(sheet: Sheet, required: Sequence[str], aliases: Aliases) -> int:
    """The first of the sheet's rows that names every required column."""
    header, missing = likeliest_header(sheet, required, aliases)
    if missing:
        found = ", ".join([shown(cell) for cell in sheet.rows[header] if cell][:15])
        raise InputError(
            f"{sheet.source} has no column {' or '.join(map(repr, missing))}. Add it to the "
            f"header, or rename one of the headings in row {sheet.numbers[header]}: {found}."
        )
    return header


def likeliest_header(
    sheet: Sheet, required: Sequence[str], aliases: Aliases
) -> tuple[int, list[str]]:
    """The likeliest header row, and the required columns that it lacks."""
    candidates = []
    for i, cells in enumerate(sheet.rows[:_HEADER_WITHIN]):
        filled = set(cells) - {""}
        present = set(column_keys(filled, aliases))
        missing = [column for column in required if key(column) not in present]
        if not missing:
            return i, []
        candidates.append((len(missing), -len(filled), i, missing))
    return min(candidates)[2:]
