"""Figures of how sure a finding is, and of what an option costs."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, PercentFormatter

from graftsim.analysis.figures.lettering import legend, literal
from graftsim.analysis.figures.plots import INK, finished
from graftsim.analysis.options import FAILS, KEEPS, UNSETTLED
from graftsim.analysis.words import Calendar, key_words, value_words

_BLUE = "#0072b2"
_VERDICTS = {
    KEEPS: ("keeps the share", _BLUE, "o"),
    UNSETTLED: ("not settled", "#e69f00", "D"),
    FAILS: ("falls short", "#999999", "X"),
}


def response(
    curve: pd.DataFrame, break_even: float, title: str, metric: str, calendar: Calendar, ax: Axes
) -> Axes:
    """One input's rows of `responses`: the fitted gain with its band, and what was observed."""
    key, values = curve["input"].iloc[0], curve["value"]
    if curve["baseline"].iloc[0]:
        ax.axhline(0, color=INK, linewidth=0.8)
    ax.fill_between(values, curve["ci_low"], curve["ci_high"], color=_BLUE, alpha=0.2, linewidth=0)
    drawn = {
        "expected": ax.plot(values, curve["difference"], color=_BLUE, linewidth=1.8)[0],
        "observed": ax.plot(values, curve["observed"], "o", color=INK, markersize=2.5)[0],
    }
    if pd.notna(break_even):
        drawn["break-even"] = ax.axvline(break_even, color=INK, linewidth=0.8, linestyle="dashed")
    ax.set(xlabel=literal(key_words(key, calendar), 60), ylabel=literal(title, 36))
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=bool((values % 1 == 0).all())))
    ax.xaxis.set_major_formatter(lambda x, _: value_words(key, round(float(x), 10), calendar))
    legend(ax, list(drawn), list(drawn.values()))
    return finished(ax, "y", metric, calendar)


def weights(inputs: pd.DataFrame, calendar: Calendar, ax: Axes) -> Axes:
    """One comparison's rows of `sensitivity`: a bar for each input's share."""
    places, shares, errors = range(len(inputs)), inputs["share"], inputs["share_error"]
    ax.barh(places, shares, 0.7, color=_BLUE)
    ax.hlines(places, (shares - errors).clip(lower=0), (shares + errors).clip(upper=1), color=INK)
    for place in (place for place, share in enumerate(shares) if not share):
        ax.text(0.01, place, "not seen to matter", va="center", color="#666666")
    ax.set_yticks(places, [literal(key_words(key, calendar)) for key in inputs["input"]])
    ax.set(xlim=(0, 1), ylim=(len(inputs) - 0.5, -0.5), xlabel="share of the variation")
    finished(ax, "x").xaxis.set_major_formatter(PercentFormatter(1))
    return ax


def trade_off(
    options: pd.DataFrame,
    tags: Sequence[str],
    keep: float,
    title: str,
    metric: str,
    calendar: Calendar,
    ax: Axes,
) -> Axes:
    """The rows of `options`: each one's gain against the share of all that it keeps."""
    ax.axhline(0, color=INK, linewidth=0.8)
    ax.axvline(keep, color=INK, linewidth=0.8, linestyle="dashed")
    handles = {}
    for verdict, (words, colour, marker) in _VERDICTS.items():
        if len(rows := options[options["keeps"] == verdict]):
            kept, gain = rows["kept"], rows["difference"]
            ax.hlines(gain, rows["kept_low"], rows["kept_high"], color=colour, linewidth=0.8)
            ax.vlines(kept, rows["ci_low"], rows["ci_high"], color=colour, linewidth=0.8)
            handles[words] = ax.plot(kept, gain, marker, color=colour, markersize=5)[0]
    chosen = options[options["chosen"]]
    ring: dict[str, Any] = {
        "marker": "o",
        "markersize": 11,
        "fillstyle": "none",
        "color": INK,
        "linestyle": "",
    }
    ax.plot(chosen["kept"], chosen["difference"], **ring)
    handles["chosen"] = Line2D([], [], **ring)
    _tag(ax, options, tags)
    ax.margins(0.12)
    ax.set(xlabel="share of the first option's total that is kept", ylabel=literal(title, 36))
    ax.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    ax.xaxis.set_major_formatter(lambda x, _: f"{100 * x:.6g}%")
    legend(ax, list(handles), list(handles.values()))
    return finished(ax, "y", metric, calendar)


def _tag(ax: Axes, options: pd.DataFrame, tags: Sequence[str]) -> None:
    """Name the chosen option, and as many others as do not crowd each other."""
    places = options[["kept", "difference"]].assign(tag=list(tags)).dropna()
    room = (places.max(numeric_only=True) - places.min(numeric_only=True)) / [8, 14]
    named: list[int] = []
    for row in sorted(places.index, key=lambda row: not options["chosen"][row]):
        kept, gain, tag = places.loc[row]
        gaps = (places.loc[named, room.index] - [kept, gain]).abs()
        if (gaps > room).any(axis=1).all():
            named.append(row)
            ax.annotate(literal(tag, 18), (kept, gain), (6, 5), textcoords="offset points", size=8)
