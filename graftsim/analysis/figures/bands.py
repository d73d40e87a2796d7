"""What happened or may happen, within the range of single replications."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from graftsim.analysis.figures.lettering import legend, literal
from graftsim.analysis.figures.looks import Look
from graftsim.analysis.figures.plots import INK, finished
from graftsim.analysis.figures.scales import time_axis
from graftsim.analysis.words import Calendar

_BAND, _PARTING, _FITTED = "#b3d4e8", "#d55e00", "#999999"
_RANGE = "the model's 95% range"
_FURTHEST = 3
"""In half-widths of its range, how far out a figure is drawn at most."""


def path_in_band(rows: pd.DataFrame, title: str, calendar: Calendar, ax: Axes) -> Axes:
    """A history's `observed` by `period`, between the `low` and `high` of its model."""
    ax.fill_between(rows["period"], rows["low"], rows["high"], color=_BAND, linewidth=0)
    (line,) = ax.plot(rows["period"], rows["observed"], color=INK, marker="o", markersize=3)
    legend(ax, ["what happened", _RANGE], [line, Patch(color=_BAND)])
    return _over_time(ax, title, calendar)


def fan(
    rows: pd.DataFrame, looks: Mapping[str, Look], title: str, calendar: Calendar, ax: Axes
) -> Axes:
    """Each `policy`'s `median` by `period`, between its `low` and `high`."""
    lines = {}
    for policy, own in rows.groupby("policy", sort=False):
        look = looks[str(policy)]
        ax.fill_between(own["period"], own["low"], own["high"], color=look.colour, alpha=0.2, lw=0)
        style: dict[str, Any] = {"color": look.colour, "linestyle": look.dashes, "linewidth": 1.8}
        lines[look.label] = ax.plot(own["period"], own["median"], **style)[0]
    legend(ax, list(lines), list(lines.values()))
    return _over_time(ax, title, calendar)


def figures_in_ranges(rows: pd.DataFrame, labels: Sequence[str], ax: Axes) -> Axes:
    """A row for each figure, scaled so that all the ranges are one band."""
    half = np.maximum((rows["high"] - rows["low"]) / 2, rows["step"] / 2)
    place = ((rows["observed"] - (rows["low"] + rows["high"]) / 2) / half).to_numpy()
    place, height = place.clip(-_FURTHEST, _FURTHEST), np.arange(len(rows))
    ax.axvspan(-1, 1, color=_BAND, linewidth=0)
    kinds = {
        "what happened": (~rows["fitted"] & ~rows["parts"], INK, "o"),
        "beyond chance": (rows["parts"], _PARTING, "X"),
        "used in fitting": (rows["fitted"], _FITTED, "s"),
    }
    handles: dict[str, Line2D] = {}
    for name, (which, colour, marker) in kinds.items():
        if which.any():
            style: dict[str, Any] = {"color": colour, "marker": marker, "markersize": 5}
            handles[name] = ax.plot(place[which], height[which], linestyle="", **style)[0]
    ax.set_yticks(height, [literal(label, 40) for label in labels], fontsize=8)
    ax.set(ylim=(len(rows) - 0.4, -0.6), xlim=(-_FURTHEST - 0.3, _FURTHEST + 0.3))
    finished(ax, "x")
    ax.set_xticks([-2.2, 0, 2.2], ["fewer", "the model's\n95% range", "more"])
    ax.tick_params(length=0)
    ax.xaxis.grid(False)
    ax.yaxis.grid(True, color="#e4e4e4")
    legend(ax, list(handles), list(handles.values()), right=True)
    return ax


def _over_time(ax: Axes, title: str, calendar: Calendar) -> Axes:
    ax.set_ylim(0, None)
    ax.set_ylabel(title)
    time_axis(ax, calendar)
    return finished(ax, "y")
