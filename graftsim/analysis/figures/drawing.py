"""A drawing of a matching: donors on the left, patients on the right, an arrow for each graft."""

import math
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, Rectangle

from graftsim.analysis.figures.lettering import fonts_for, lettering
from graftsim.errors import InputError
from graftsim.formats.pool_file import PoolFile
from graftsim.matching.exchange import Exchange, Graft
from graftsim.matching.markets import BLOOD, Organ
from graftsim.matching.pool import Pool

# Lengths are in rows. At full size a row is _ROW points high.
_ROW, _FONT, _ARROWS, _MARGIN = 21.0, 9.0, 3.4, 1.0
_DONOR, _PATIENT, _IDLE, _BAND = "#cfe3f5", "#fbe0c3", "#ffffff", "#eeeeee"
_COLOURS = {Organ.LUNG: "#333333", Organ.KIDNEY: "#333333", Organ.LIVER: "#b03a00"}
_TITLES = {"cycle": "cycle", "multi-donor": "two-donor exchange", "chain": "chain"}
_LONGEST_ID = 40


class _Box(NamedTuple):
    side: int
    y: float
    label: str
    fill: str


@dataclass
class _Block:
    """A titled stack of rows, with y running down from its top."""

    title: str
    height: float = 0.9
    boxes: list[_Box] = field(default_factory=list)
    bands: list[tuple[float, float]] = field(default_factory=list)
    arrows: list[tuple[float, float, str, str]] = field(default_factory=list)


def draw_matching(
    matching: Iterable[Exchange], pool: PoolFile | Pool, ax: Axes | None = None
) -> Axes:
    """Draw who gives to whom. A grey band holds a patient and the donors she came with.

    Given the result of `match`, a graft of second choice has a dashed arrow.
    """
    if ax is not None:
        return _draw(matching, pool, ax)
    from matplotlib import pyplot

    return _draw(matching, pool, pyplot.figure())


def _draw(matching: Iterable[Exchange], pool: PoolFile | Pool, where: Axes | Figure) -> Axes:
    """Scale the drawing to fit the axes, or size the figure to fit the drawing."""
    second_choices = getattr(matching, "second_choices", None) or ()
    blocks = list(_Layout(pool, second_choices).blocks(list(matching)))
    labels = [box.label for block in blocks for box in block.boxes]
    families, spell_out = fonts_for("".join(labels))
    widest = max((_columns(label.translate(spell_out)) for label in labels), default=0)
    box = 0.6 + 0.62 * max(widest, 8) * _FONT / _ROW
    pitch = 2 * box + _ARROWS + _MARGIN
    spots = _pack(blocks, pitch)
    width = max(x for x, _ in spots) + pitch
    height = max(y + block.height for (_, y), block in zip(spots, blocks, strict=True)) + 0.4
    if isinstance(where, Figure):
        where.set_size_inches(width * _ROW / 72, height * _ROW / 72)
    ax = where.add_axes((0, 0, 1, 1)) if isinstance(where, Figure) else where
    room = ax.get_window_extent()
    scale = min(room.width / width, room.height / height) * 72 / ax.figure.dpi / _ROW
    ax.set(xlim=(-_MARGIN / 2, width - _MARGIN / 2), ylim=(height, 0), aspect="equal")
    ax.set_axis_off()
    font = {"family": families, "size": _FONT * scale, "parse_math": False, "usetex": False}
    for (x, y), block in zip(spots, blocks, strict=True):
        block.boxes = [each._replace(label=each.label.translate(spell_out)) for each in block.boxes]
        _draw_block(ax, block, (x, y), box, scale, font)
    return ax


def save_drawing(matching: Iterable[Exchange], pool: PoolFile | Pool, path: Path) -> list[str]:
    """Write the drawing as PNG, SVG or PDF, by the suffix. Returns any warnings for the user."""
    svg = path.suffix.lower() == ".svg"
    with lettering(svg=svg):
        figure = Figure()
        ax = _draw(matching, pool, figure)
        try:
            figure.savefig(path, dpi=min(150, 9000 / max(figure.get_size_inches())))
        except OSError as error:
            raise InputError(f"{path} cannot be written: {error.strerror}.") from None
    if svg or not any("<U+" in text.get_text() for text in ax.texts):
        return []
    return [
        f"No installed font has every character of the ids, so {path} shows some as <U+...>. "
        "Draw to .svg, or install a font such as Noto Sans CJK."
    ]


class _Layout:
    def __init__(self, pool: PoolFile | Pool, second_choices: Collection[Graft]) -> None:
        self.cohort, self.second_choices = pool.cohort, second_choices
        self.file = pool if isinstance(pool, PoolFile) else None
        everyone = range(len(self.cohort.patients))
        self.waiting = pool.patients.tolist() if isinstance(pool, Pool) else everyone
        self.two_organs = len(set(self.cohort.donors.organ.tolist())) > 1

    def blocks(self, exchanges: list[Exchange]) -> Iterator[_Block]:
        swaps = [exchange for exchange in exchanges if exchange.kind != "direct"]
        for number, exchange in enumerate(swaps, 1):
            yield self._exchanges(f"{number}: {_TITLES[exchange.kind]}", [exchange])
        direct = [exchange for exchange in exchanges if exchange.kind == "direct"]
        for start in range(0, len(direct), 8):
            yield self._exchanges("Direct donations", direct[start : start + 8])
        matched = {patient for exchange in exchanges for patient in exchange.patients}
        left = [patient for patient in self.waiting if patient not in matched]
        for start in range(0, max(len(left), not exchanges), 24):
            block = _Block("Patients not matched")
            for i, patient in enumerate(left[start : start + 24]):
                block.height += 1 - i % 2
                block.boxes.append(_Box(i % 2, block.height - 0.5, self._patient(patient), _IDLE))
            yield block

    def _exchanges(self, title: str, exchanges: Sequence[Exchange]) -> _Block:
        block = _Block(title)
        grafts = [graft for exchange in exchanges for graft in exchange.grafts]
        if any(graft in self.second_choices for graft in grafts):
            block.title += "; dashed: 2nd choice"
        giving = {donor for donor, _ in grafts}
        receiving = dict.fromkeys(patient for _, patient in grafts)
        donor_y: dict[int, float] = {}
        patient_y: dict[int | None, float] = {}
        owner = self.cohort.donors.patient
        rows: list[tuple[list[int], int | None]] = [
            ([d], None) for d, _ in grafts if owner[d] not in receiving
        ]
        rows += [(self.cohort.donors_of[p], p) for p in receiving if p is not None]
        for donors, patient in rows:
            top, size = block.height, max(len(donors), 1)
            for i, donor in enumerate(donors):
                donor_y[donor] = top + i + 0.5
                fill = _DONOR if donor in giving else _IDLE
                block.boxes.append(_Box(0, donor_y[donor], self._donor(donor), fill))
            if patient is not None:
                patient_y[patient] = top + size / 2
                block.boxes.append(_Box(1, patient_y[patient], self._patient(patient), _PATIENT))
                block.bands.append((top, size))
            block.height += size + 0.2
        if None in receiving:
            block.height -= 0 if patient_y else 1.2
            patient_y[None] = block.height + 0.5
            block.boxes.append(_Box(1, patient_y[None], "waiting list", _PATIENT))
            block.height += 1.2
        for donor, taker in grafts:
            organ = Organ(self.cohort.donors.organ[donor] if self.two_organs else Organ.KIDNEY)
            line = "dashed" if (donor, taker) in self.second_choices else "solid"
            block.arrows.append((donor_y[donor], patient_y[taker], _COLOURS[organ], line))
        return block

    def _patient(self, patient: int) -> str:
        name = self.file.patient_ids[patient] if self.file else f"patient {patient}"
        return _label(name, self.cohort.patients.blood[patient])

    def _donor(self, donor: int) -> str:
        name = self.file.donor_ids[donor] if self.file else f"donor {donor}"
        organ = Organ(self.cohort.donors.organ[donor]).name.lower() if self.two_organs else ""
        return f"{_label(name, self.cohort.donors.blood[donor])} {organ}".rstrip()


def _label(name: str, blood: int) -> str:
    if len(name) > _LONGEST_ID:
        name = f"{name[: _LONGEST_ID // 2]}…{name[-_LONGEST_ID // 2 :]}"
    name = "".join(c if c.isprintable() or unicodedata.category(c) == "Zs" else "�" for c in name)
    return f"{name} ({BLOOD[blood]})" if blood >= 0 else name


def _columns(text: str) -> float:
    return sum(1.7 if unicodedata.east_asian_width(c) in "WF" or c in "MW@%m" else 1 for c in text)


def _pack(blocks: Sequence[_Block], pitch: float) -> list[tuple[float, float]]:
    """Each block's top left corner, in columns that together come out a little wider than high."""
    heights = [block.height + 0.6 for block in blocks]
    tallest = max(*heights, math.sqrt(0.8 * sum(heights) * pitch))
    spots, x, y = [], 0.0, 0.0
    for height in heights:
        if y + height / 2 > tallest:
            x, y = x + pitch, 0.0
        spots.append((x, y + 0.3))
        y += height
    return spots


def _draw_block(
    ax: Axes, block: _Block, at: tuple[float, float], box: float, scale: float, font: dict[str, Any]
) -> None:
    x, y = at
    ax.text(x, y + 0.4, block.title, va="center", weight="bold", **font)
    for top, size in block.bands:
        span = 2 * box + _ARROWS + 0.2
        ax.add_artist(Rectangle((x - 0.1, y + top), span, size, color=_BAND, linewidth=0))
    for side, middle, label, fill in block.boxes:
        left = x + side * (box + _ARROWS)
        corner = left, y + middle - 0.39
        ax.add_artist(Rectangle(corner, box, 0.78, fc=fill, ec="#777777", lw=0.6 * scale))
        ax.text(left + box / 2, y + middle, label, ha="center", va="center_baseline", **font)
    for start, end, colour, line in block.arrows:
        starts = sorted(other for other, same, *_ in block.arrows if same == end)
        lean = 0.4 * (starts.index(start) - (len(starts) - 1) / 2)  # keeps two arrowheads apart
        ends = (x + box, y + start), (x + box + _ARROWS, y + end + lean)
        arrow = FancyArrowPatch(*ends, arrowstyle="-|>", shrinkA=0, shrinkB=0, color=colour)
        arrow.set(mutation_scale=10 * scale, linewidth=scale, linestyle=line)
        ax.add_artist(arrow)
