"""Empty cells, numbers and names, in the many ways that cells spell them."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence

EMPTY_MARKS = frozenset(
    ("NA", "N/A", "n/a", "NaN", "nan", "NaT", "NULL", "null", "None", "<NA>", "\\N", ".")
)
"""What R, pandas, SAS and databases write in a cell that holds nothing."""

_UNKNOWN = re.compile(
    r"[\s\-–—.?]*|\.[a-z]|n/?a|nan|nat|null|<na>|\\n|unknown|missing|not known", re.I
)
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.ASCII)
_IN_THOUSANDS = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}([, '’]\d{3})+(\.\d+)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([. '’]\d{3})+(,\d+)?"),
}
"""By the decimal mark."""
_LIST = re.compile(r"(?:\[|\{|c\(|\((?=['\"]))(.*)[\]})]", re.DOTALL)
_LIST_TOKEN = re.compile(r"""'[^']*'|"[^"]*"|[][,;]|[^][,;\s][^][,;]*""")
_MARKED = re.compile(r"([-+]?\d+(?:[.,]\d+)+) ?[a-z%]*")


def is_unknown(cell: str) -> bool:
    """Whether the cell is empty, or says in some way that nobody knows."""
    return bool(_UNKNOWN.fullmatch(cell))


def numbers_in(cell: str, units: Sequence[str] = (), decimal: str | None = None) -> list[float]:
    """What the cell may mean: no number, one, or two for the likes of `1,250`.

    `decimal` holds the file's possible decimal marks. Without it, a point is always decimal.
    """
    text = unicodedata.normalize("NFKC", cell).lower().replace("−", "-")
    text = next((text.removesuffix(unit) for unit in units if text.endswith(unit)), text).strip()
    if text.isascii() and text.isdecimal() and len(text) < 300:
        return [float(text)]
    readings = {mark: value for mark in ".," if (value := _number(text, mark)) is not None}
    if len(readings) > 1:
        possible = decimal or (".," if "," in text else ".")
        return sorted({readings[mark] for mark in possible})
    return list(readings.values())


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks of those cells that can be read in one way only, such as `70,5`."""
    marks = set()
    for found in filter(None, map(_MARKED.fullmatch, set(cells))):
        fitting = [mark for mark in ".," if _number(found[1], mark) is not None]
        if len(fitting) == 1 and fitting[0] in found[1]:
            marks.add(fitting[0])
    return marks


def why_ambiguous(readings: Sequence[float]) -> str:
    return (
        f"may mean {readings[0]:g} or {readings[1]:g}, as its mark may part decimals or thousands. "
        "Add a 0 to the decimals, or leave out the mark"
    )


def unbracketed(cell: str) -> str:
    """The items of a list as Python, JSON, R or SQL writes it: `A; B` for `['A', 'B']`.

    The items of a list within it are joined by `=`. Any other cell stays as it is.
    """
    found = _LIST.fullmatch(cell)
    if not found:
        return "" if cell == "character(0)" else cell
    items, depth = [""], 0
    for token in _LIST_TOKEN.findall(found[1]):
        depth += (token == "[") - (token == "]")
        if depth < 0:
            return cell  # as in `[A] or [B]`
        if token in (",", ";") and not depth:
            items.append("")
        elif token in (",", ";"):
            items[-1] += "="
        elif token not in ("[", "]"):
            is_quoted = token[0] in "'\"" and len(token) > 1 and token[-1] == token[0]
            if is_quoted and items[-1][-1:] not in ("", "="):
                items.append("")  # NumPy writes no commas.
            items[-1] += token[1:-1] if is_quoted else token.strip()
    return "; ".join(filter(None, items))


def usual_spellings(cells: Iterable[str]) -> dict[str, str]:
    """For each cell, the commonest of those that differ from it in case, spaces or a last dot."""
    usual: dict[str, str] = {}
    return {cell: usual.setdefault(folded(cell), cell) for cell, _ in Counter(cells).most_common()}


def id_text(value: object) -> str:
    """A name or a whole number of a JSON or YAML file as text. Empty for anything else."""
    if type(value) is int or (type(value) is float and value.is_integer()):
        return str(int(value))
    return unicodedata.normalize("NFC", value.strip()) if isinstance(value, str) else ""


def folded(name: str) -> str:
    """What all spellings of a name share."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".")


def _number(text: str, decimal: str) -> float | None:
    if _IN_THOUSANDS[decimal].fullmatch(text):
        text = re.sub(rf"[^-\d{decimal}]", "", text)
    elif decimal == "," and "." in text:
        return None
    text = text.replace(decimal, ".")
    return value if _NUMBER.fullmatch(text) and math.isfinite(value := float(text)) else None
