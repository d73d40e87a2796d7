"""Printing: results to standard output, everything else to standard error."""

import re
import sys
import unicodedata
from collections.abc import Iterable, Sequence
from textwrap import fill, wrap
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from graftsim.analysis.report.parts import Report, Table

_WIDTH = 100
_MOST_ROWS = 100


def say(text: str = "") -> None:
    """Print a result."""
    print(_printable(text))


def note(text: str) -> None:
    """Print progress, a warning or an error."""
    print(_printable(text), file=sys.stderr)


def note_if_compiling() -> None:
    """Explain the one slow start."""
    from graftsim.matching.kernels import COMPILING, never_compiled

    if never_compiled():
        note(COMPILING)


def table(header: Sequence[str], rows: Iterable[Sequence[object]], *, left: int = 1) -> None:
    """Print aligned columns: the first `left` of them to the left, the rest to the right.

    A heading may have several lines. No cell is ever cut, wrapped or read as markup.
    """
    parts = [title.split("\n") for title in header]
    depth = max(map(len, parts))
    head = list(zip(*([""] * (depth - len(part)) + part for part in parts), strict=True))
    body = [[_printable(str(cell)).replace("\n", " ") for cell in row] for row in rows]
    widths = [max(map(_width, column)) for column in zip(*head, *body, strict=True)]
    for line in (*head, ["-" * width for width in widths], *body):
        cells = []
        for i, (cell, width) in enumerate(zip(line, widths, strict=True)):
            gap = " " * (width - _width(cell))
            cells.append(cell + gap if i < left else gap + cell)
        say("  ".join(cells).rstrip())


def print_report(report: "Report") -> None:
    """Print a report's findings, those of its tables that are marked for it, and its notes."""
    say(f"{report.title}: {', '.join(report.facts)}\n")
    for number, finding in enumerate(report.plain_findings()):
        paragraph(finding, "- " if number else "")
    say()
    for each in report.tables():
        if each.printed:
            _print_table(each, report)
    for text in report.notes:
        paragraph(f"Note: {text}")


def paragraph(text: str, bullet: str = "") -> None:
    """Print wrapped text. An estimate stays on one line."""
    lines = fill(
        text.replace(" ± ", "\0±\0"),
        _WIDTH,
        initial_indent=bullet,
        subsequent_indent=" " * len(bullet),
        break_on_hyphens=False,
        break_long_words=False,
    )
    say(lines.replace("\0±\0", " ± "))


def _print_table(shown: "Table", report: "Report") -> None:
    if len(shown.rows) > _MOST_ROWS:
        say(f"{shown.title}: the {len(shown.rows):,} rows are in the report.\n")
        return
    header, *rows = shown.texts(report.looks)
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    say(shown.title)
    table(list(map(_heading, header, widths)), rows, left=shown.left)
    say()


def _heading(text: str, width: int) -> str:
    """A heading on as many lines as keep it near the width of its column."""
    words = re.sub(r"\s", " ", text)
    return "\n".join(wrap(words, max(width, 12), break_long_words=False, break_on_hyphens=False))


def _width(text: str) -> int:
    return sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in text)


def _printable(text: str) -> str:
    """The text with control characters spelled out, so that a name cannot drive the terminal."""
    return "".join(
        repr(c)[1:-1] if c != "\n" and unicodedata.category(c) == "Cc" else c for c in text
    )
