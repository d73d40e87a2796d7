"""A table as Markdown or LaTeX, with users' text kept as text."""

import re
from collections.abc import Mapping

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


def markdown(table: Table, looks: Mapping[str, Look]) -> str:
    header, *rows = (map(_as_markdown, row) for row in table.texts(looks))
    rule = [":--" if column < table.left else "--:" for column in range(len(table.header))]
    lines = [f"| {' | '.join(row)} |" for row in (header, rule, *rows)]
    caption = [_as_markdown(table.caption)] * bool(table.caption)
    return "\n\n".join([f"**{_as_markdown(table.title)}**", "\n".join(lines), *caption]) + "\n"


def latex(table: Table, looks: Mapping[str, Look]) -> str:
    """A `tabular`, to be `\\input` within the user's own float."""
    header, *rows = (" & ".join(map(_as_latex, row)) + r" \\" for row in table.texts(looks))
    columns = "l" * table.left + "r" * (len(table.header) - table.left)
    lines = [
        f"% {printable(table.title)}. Needs \\usepackage{{booktabs}}.",
        *[f"% {printable(table.caption)}"] * bool(table.caption),
        f"\\begin{{tabular}}{{{columns}}}",
        *(r"\toprule", header, r"\midrule", *rows, r"\bottomrule"),
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"


def _as_markdown(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|$&~]", r"\\\g<0>", printable(text))


def _as_latex(text: str) -> str:
    # Braces keep TeX from joining two hyphens into a dash.
    return "-{}".join(part.translate(_LATEX) for part in re.split("-(?=-)", printable(text)))
