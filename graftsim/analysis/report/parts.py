"""What a report is made of. All text in it is plain: each output format does its own escaping."""

import io
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any
from zlib import crc32

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import TightLayoutEngine

from graftsim.analysis.figures.lettering import lettering
from graftsim.analysis.figures.looks import Look

_WIDTH = 4.8
"""Inches: a journal's text width, and still legible on a telephone."""
_UNDATED: dict[str, dict[str, Any]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


class Name(str):
    """A policy's label within a sentence or a table, where the page marks it with its colour."""


Sentence = Sequence[str]
"""Pieces of text, some of them names."""


@dataclass(frozen=True)
class Chart:
    name: str
    """The stem of its files."""
    title: str
    draw: Callable[..., Axes]
    """Called with `ax=`."""
    caption: str = ""
    height: float = 3.1

    def render(self, suffix: str) -> bytes:
        """The figure as `png`, `svg` or `pdf`, whatever the user's own matplotlib settings."""
        with mpl.rc_context():
            mpl.rcdefaults()
            mpl.rcParams.update(_STYLE)
            with lettering(svg=suffix == "svg"):
                figure = Figure((_WIDTH, self.height), layout=TightLayoutEngine(pad=0.4))
                self.draw(ax=figure.subplots())
                if layout := figure.get_layout_engine():
                    # Laid out once and for all, which spares saving a trial drawing.
                    layout.execute(figure)
                    figure.set_layout_engine(None)
                file = io.BytesIO()
                figure.savefig(file, format=suffix, dpi=300, metadata=_UNDATED.get(suffix))
        return file.getvalue()


_STYLE: dict[Any, Any] = {
    "font.size": 9.5,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "sans-serif"],
    "lines.solid_capstyle": "round",
}


@dataclass(frozen=True)
class Table:
    name: str
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    left: int = 1
    """How many columns hold text. The rest hold figures."""
    caption: str = ""
    folded: bool = False
    """Whether the page shows it only on request."""
    printed: bool = False
    """Whether the terminal shows it too."""
    prose: bool = False
    """Whether its cells are sentences, which may wrap."""

    def texts(self, looks: Mapping[str, Look]) -> list[list[str]]:
        """The header and the rows, with each ceiling called one."""
        return [
            [looks[cell].label if isinstance(cell, Name) else cell for cell in row]
            for row in (self.header, *self.rows)
        ]


@dataclass(frozen=True)
class Section:
    title: str
    text: str = ""
    charts: Sequence[Chart] = ()
    tables: Sequence[Table] = ()


@dataclass
class Report:
    title: str
    description: str
    facts: Sequence[str]
    findings: Sequence[Sentence]
    """The first is the headline."""
    sections: Sequence[Section]
    notes: Sequence[str] = ()
    looks: Mapping[str, Look] = field(default_factory=dict)
    key: Table | None = None
    """What the names in the findings stand for."""

    def plain_findings(self) -> list[str]:
        """Without colours, quotation marks keep a name from running into the words around it."""
        return [
            "".join(f"“{part}”" if isinstance(part, Name) else part for part in finding)
            for finding in self.findings
        ]

    def charts(self) -> Iterator[Chart]:
        return (chart for section in self.sections for chart in section.charts)

    def tables(self) -> Iterator[Table]:
        if self.key and self.key.rows:
            yield self.key
        yield from (table for section in self.sections for table in section.tables)


def file_stem(name: str) -> str:
    """A name that is safe for a file, whatever a user called her trait. No two names share one."""
    plain = re.sub(r"[^a-z0-9]", "-", name)
    if re.fullmatch(r"[a-z0-9_-]{1,80}", name):
        return plain
    return f"{plain[:60]}-{crc32(name.encode(errors='replace')):08x}"
