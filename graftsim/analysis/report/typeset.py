"""A table as Markdown or LaTeX, with users' text kept as text."""

import re
from collections.abc import Callable, Sequence

from graftsim.analysis.figures.lettering import printable
from graftsim.analysis.figures.looks import Look
from graftsim.analysis.report.parts import Table

_LATEX = str.maketrans(
    {c: f"\\{c}" for c in "&%$#_{}"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        '"': r"\texttt{\char34}",  # pdfLaTeX's default encoding has no \textquotedbl
        "[": "{[}",
        "]": "{]}",
        "*": "{*}",
        "±": r"$\pm$",
        "−": "$-$",
        "–": "--",
    }
)


def markdown(table: Table, looks: dict[str, Look]) -> str:
    header, *rows = _cells(table, looks, _as_markdown)
    rule = [":--" if column < table.left else "--:" for column in range(len(header))]
    lines = [f"| {' | '.join(row)} |" for row in (header, rule, *rows)]
    caption = [_as_markdown(table.caption)] * bool(table.caption)
    return "\n\n".join([f"**{_as_markdown(table.title)}**", "\n".join(lines), *caption]) + "\n"


def latex(table: Table, looks: dict[str, Look]) -> str:
    """A `tabular`, to be `\\input` within the user's own float."""
    header, *rows = (" & ".join(row) + r" \\" for row in _cells(table, looks, _as_latex))
    columns = "l" * table.left + "r" * (len(table.header) - table.left)
    lines = [
        f"% {printable(table.title)}. Needs \\usepackage{{booktabs}}.",
        *[f"% {printable(table.caption)}"] * bool(table.caption),
        f"\\begin{{tabular}}{{{columns}}}",
        *(r"\toprule", header, r"\midrule", *rows, r"\bottomrule"),
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"


def _cells(
    table: Table, looks: dict[str, Look], escape: Callable[[str], str]
) -> list[Sequence[str]]:
    return [list(map(escape, row)) for row in table.texts(looks)]


def _as_markdown(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|$&~]", r"\\\g<0>", printable(text))


def _as_latex(text: str) -> str:
    # Braces keep TeX from joining two hyphens into a dash.
    return "-{}".join(part.translate(_LATEX) for part in re.split("-(?=-)", printable(text)))
