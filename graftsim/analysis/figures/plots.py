"""Figures of results. Each function takes a table and, optionally, Axes, and returns the Axes.

Bands and whiskers are 95% intervals. A policy has the same colour in every figure of a study.
Of a sweep, give every function but `sweep` the rows of one point.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, NullLocator, StrMethodFormatter

from graftsim.analysis.figures.lettering import give_fonts, legend, literal
from graftsim.analysis.figures.looks import Look, dashed_where_hiding, looks_in
from graftsim.analysis.figures.scales import measured_axis, time_axis
from graftsim.analysis.words import (
    PLAIN_PERIODS,
    Calendar,
    group_words,
    key_words,
    level_words,
    metric_words,
    trait_of,
    trait_words,
    value_words,
)
from graftsim.errors import InputError, suggest

__all__ = [
    "differences",
    "groups",
    "incentives",
    "members",
    "ranks",
    "reproduction",
    "sizes",
    "sweep",
    "timeline",
    "totals",
    "waits",
]

INK = "#222222"
_BAR = 0.8
_KINDS = {"cycle": "exchange", "multi-donor": "two-donor exchange"}
_MOST_STEPS = 500
_MOST_TICKS = 12
_VERDICTS = {"agrees": ("#0072b2", "o"), "marginal": ("#e69f00", "D"), "differs": ("#d55e00", "X")}


def totals(
    summary: pd.DataFrame, metric: str = "transplants", group: str = "all", ax: Axes | None = None
) -> Axes:
    """A bar for each policy, from `results.summary()`."""
    _need(summary, "mean")
    rows = _rows(summary, ["policy"], metric=metric, group=group)
    ax, found = _axes(ax), looks_in(rows)
    _bars(ax, rows, "policy", list(found), found, dodge=False)
    ax.set_yticks(range(len(found)), [literal(look.label) for look in found.values()])
    ax.set(xlabel=_axis_title(rows, metric, group), ylabel="")
    return finished(ax, "x", metric, Calendar.of(rows.attrs))


def differences(
    comparisons: pd.DataFrame,
    metric: str = "transplants",
    group: str = "all",
    ax: Axes | None = None,
) -> Axes:
    """Each policy less the baseline, from `results.compare(baseline)`."""
    rows = _rows(_one_baseline(comparisons), ["policy"], metric=metric, group=group)
    ax, found = _axes(ax), looks_in(rows)
    ax.axvline(0, color=INK, linewidth=0.8)
    for y, (policy, look) in enumerate(found.items()):
        row = rows[rows["policy"] == policy].iloc[0]
        ax.plot([row["ci_low"], row["ci_high"]], [y, y], color=look.colour, linewidth=2)
        ax.plot(row["difference"], y, color=look.colour, marker="o")
    ax.set_yticks(range(len(found)), [literal(look.label) for look in found.values()])
    ax.set(ylim=(len(found) - 0.5, -0.5), xlabel=_gain_title(rows, metric, group))
    return finished(ax, "x", metric, Calendar.of(rows.attrs))


def timeline(
    timeline: pd.DataFrame, series: str = "cumulative_transplants", ax: Axes | None = None
) -> Axes:
    """A series by period, such as `queue`, from `results.timeline`."""
    rows = _rows(timeline, ["policy", "period"], series=series)
    ax = _axes(ax)
    _lines(ax, rows, "period", "mean")
    ax.set(ylabel=literal(metric_words(series), 40))
    time_axis(ax, Calendar.of(rows.attrs))
    return finished(ax, "y")


def waits(waits: pd.DataFrame, group: str = "all", ax: Axes | None = None) -> Axes:
    """The share of everyone who is transplanted (or placed) by each wait, from `results.waits`."""
    rows = _rows(waits, ["policy", "wait"], group=group)
    ax, served = _axes(ax), "placed" if "placed" in rows else "transplanted"
    _lines(ax, rows, "wait", served, steps=True)
    ax.set(ylabel=_axis_title(rows, f"share_{served}", group))
    time_axis(ax, Calendar.of(rows.attrs), waited=True)
    return finished(ax, "y", f"share_{served}")


def groups(
    table: pd.DataFrame,
    trait: str = "blood",
    metric: str = "share_transplanted",
    ax: Axes | None = None,
) -> Axes:
    """A metric by `blood`, `pra`, `kind`, `region`, `hospital`, `home`, `grade` or a trait.

    From `results.summary()`, or from `results.compare(baseline)` for the gains of each group.
    """
    _need(table, "group")
    gains = "baseline" in table
    rows = _one_baseline(table) if gains else table
    rows = rows[rows["group"] != "all"]
    rows = rows.assign(trait=rows["group"].map({g: trait_of(g) for g in rows["group"].unique()}))
    rows = _rows(rows, ["policy", "group"], trait=trait, metric=metric)
    ax, members = _axes(ax), list(rows["group"].unique())
    _bars(ax, rows, "group", members, looks_in(rows), value="difference" if gains else "mean")
    ax.set_yticks(
        range(len(members)), [literal(level_words(each, members), 16) for each in members]
    )
    title = _gain_title(rows, metric, "all") if gains else _axis_title(rows, metric)
    ax.set(xlabel=title, ylabel=literal(trait_words(trait)))
    return finished(ax, "x", metric, Calendar.of(rows.attrs))


def sizes(sizes: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Exchanges per replication by kind and number of patients, from `results.sizes`."""
    rows = _rows(sizes, ["policy", "kind", "size"]).sort_values(["kind", "size"], kind="stable")
    size = rows["size"].astype(str).where(rows["size"] < 7, "7+")
    member = rows["kind"].replace(_KINDS) + " of " + size
    rows = rows.assign(member=member)
    rows = rows.groupby(["policy", "member"], sort=False, as_index=False)["mean"].sum()
    ax = _axes(ax)
    _bars(ax, rows, "member", list(rows["member"].unique()), looks_in(sizes))
    ax.set(xlabel="exchanges", ylabel="")
    return finished(ax, "x")


def ranks(ranks: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """The doctors placed at each rank of their lists or better, from `results.ranks`."""
    rows = _rows(ranks, ["policy", "rank"]).sort_values("rank", kind="stable")
    ax = _axes(ax)
    rows = rows.assign(mean=rows.groupby("policy")["mean"].cumsum())
    _lines(ax, rows, "rank", "mean", steps=True, level_after=True)
    ax.set(xlabel="rank on her list", ylabel="doctors placed at this rank or better")
    ax.xaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    return finished(ax, "y")


def sweep(
    table: pd.DataFrame,
    key: str,
    metric: str = "transplants",
    group: str = "all",
    ax: Axes | None = None,
) -> Axes:
    """A metric against a swept key, from `results.summary()` or `results.compare(baseline)`."""
    gains = "baseline" in table
    rows = _rows(
        _one_baseline(table) if gains else table, ["policy", key], metric=metric, group=group
    )
    ax, y, values = _axes(ax), "difference" if gains else "mean", rows[key].unique().tolist()
    title = _gain_title(rows, metric, group) if gains else _axis_title(rows, metric, group)
    calendar = Calendar.of(rows.attrs)
    if rows[key].dtype.kind not in "if":
        _bars(ax, rows, key, values, looks_in(rows), value=y)
        ax.set_yticks(
            range(len(values)), [literal(value_words(key, v, calendar), 20) for v in values]
        )
        ax.set(xlabel=title, ylabel=literal(key_words(key, calendar), 30))
        return finished(ax, "x", metric, Calendar.of(rows.attrs))
    if gains:
        ax.axhline(0, color=INK, linewidth=0.8)
    _lines(ax, rows, key, y, marked=True)
    values.sort()
    if len(values) > 2 and 0 < values[0] <= values[-1] / 16:
        ax.set_xscale("log")
        ax.xaxis.set_minor_locator(NullLocator())
    ax.xaxis.set_major_formatter(lambda value, _: value_words(key, float(value), calendar))
    spots = np.log(values) if ax.get_xscale() == "log" else np.array(values)
    if len(values) <= _MOST_TICKS and (np.diff(spots) > np.ptp(spots) / 14).all():
        ax.set_xticks(values)
    ax.set(xlabel=literal(key_words(key, calendar), 50), ylabel=title)
    return finished(ax, "y", metric, Calendar.of(rows.attrs))


def members(
    members: pd.DataFrame, series: str = "imbalance", member: str = "all", ax: Axes | None = None
) -> Axes:
    """A series by period from `results.members`: the `imbalance` of all, or a member's `credit`."""
    rows = _rows(members, ["policy", "period"], series=series, member=member)
    ax = _axes(ax)
    _lines(ax, rows, "period", "mean")
    if series == "credit":
        ax.axhline(0, color=INK, linewidth=0.8)
        reach = 1.04 * rows[["mean", "ci_low", "ci_high"]].abs().max(axis=None)
        ax.set_ylim(-max(reach, 1), max(reach, 1))
    ax.set(ylabel=f"{series.replace('_', ' ')} (transplants)")
    time_axis(ax, Calendar.of(rows.attrs))
    return finished(ax, "y")


def incentives(gains: pd.DataFrame, profile: str = "all share", ax: Axes | None = None) -> Axes:
    """What a member gains by each switch from a profile, from the `gains` of `incentives`."""
    rows = _rows(gains, ["policy", "member", "switches_to"], profile=profile)
    rows = rows.assign(switch=rows["member"] + " to " + rows["switches_to"])
    ax, switches = _axes(ax), list(rows["switch"].unique())
    _bars(ax, rows, "switch", switches, looks_in(rows), value="gain")
    ax.set_yticks(range(len(switches)), [literal(switch, 16) for switch in switches])
    ax.set(xlabel="transplants gained by switching", ylabel="")
    return finished(ax, "x")


def reproduction(cells: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Simulated against published means, from the `summary()` of a reproduction."""
    import seaborn as sns

    _need(cells, "published_mean", "mean", "verdict")
    ax, both = _axes(ax), cells[["published_mean", "mean"]].to_numpy(float)
    logarithmic = 0 < both.min() < both.max() / 30
    ends = (both.min() / 1.5, both.max() * 1.5) if logarithmic else (0, both.max() * 1.08 or 1)
    ax.plot(ends, ends, color="#999999", linewidth=0.8, zorder=0)
    handles: dict[str, Artist] = {}
    for verdict, rows in cells.groupby("verdict"):
        colour, marker = _VERDICTS[verdict]
        sns.scatterplot(rows, x="published_mean", y="mean", color=colour, marker=marker, ax=ax)
        handles[f"{verdict} ({len(rows)})"] = Line2D([], [], color=colour, marker=marker, ls="")
    scale = "log" if logarithmic else "linear"
    ax.set(xscale=scale, yscale=scale, xlim=ends, ylim=ends)
    ax.set(xlabel="published mean", ylabel="simulated mean")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(StrMethodFormatter("{x:,g}"))
        axis.set_minor_locator(NullLocator())
    legend(ax, list(handles), list(handles.values()))
    return finished(ax, "y")


def _axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=(5.6, 3.6), layout="constrained")[1]


def _need(table: pd.DataFrame, *columns: str) -> None:
    if not isinstance(table, pd.DataFrame):
        raise InputError("a plot takes a table, such as results.summary() or results.timeline.")
    for column in columns:
        if column not in table:
            raise InputError(f"the table has no column '{column}'. It has: {', '.join(table)}.")


def _rows(table: pd.DataFrame, index: list[str], **wanted: str) -> pd.DataFrame:
    """The rows with these values, of which `index` must tell each from the others."""
    _need(table, *index, *wanted)
    for column, value in wanted.items():
        if not (chosen := table[column] == value).any():
            advice = suggest(value, table[column].unique()) if len(table) else "It is empty."
            raise InputError(f"the table has no {column} '{value}'. {advice}")
        table = table[chosen]
    if table.duplicated(index).any():
        keys = table.columns[: table.columns.get_loc("policy")]
        key = next((k for k in keys if k not in index and table[k].nunique() > 1), "key")
        raise InputError(
            "the table holds several points of a sweep. Choose one, as in "
            f"table[table[{key!r}] == value]."
        )
    return table


def _one_baseline(comparisons: pd.DataFrame) -> pd.DataFrame:
    _need(comparisons, "baseline")
    if comparisons["baseline"].nunique() > 1:
        raise InputError("the table has several baselines. Use results.compare(baseline).")
    return comparisons


def _axis_title(rows: pd.DataFrame, metric: str, group: str = "all") -> str:
    words = metric_words(metric, Calendar.of(rows.attrs))
    return literal(words if group == "all" else f"{words}, {group_words(group, 'those')}", 36)


def _gain_title(rows: pd.DataFrame, metric: str, group: str) -> str:
    against = literal(f"difference from {rows['baseline'].iloc[0]}", 36)
    return f"{_axis_title(rows, metric, group)}:\n{against}"


def _lines(
    ax: Axes,
    rows: pd.DataFrame,
    x: str,
    y: str,
    *,
    steps: bool = False,
    marked: bool = False,
    level_after: bool = False,
) -> None:
    found, handles = dashed_where_hiding(rows, x, y), []
    for policy, look in found.items():
        own = rows[rows["policy"] == policy].sort_values(x)
        if level_after and own[x].iloc[-1] < (last := rows[x].max()):
            own = pd.concat([own, own[-1:].assign(**{x: last})], ignore_index=True)
        own = own.iloc[np.unique(np.linspace(0, len(own) - 1, _MOST_STEPS).round().astype(int))]
        style: dict[str, Any] = {"color": look.colour, "linestyle": look.dashes, "linewidth": 1.8}
        if marked or len(own) == 1:
            style |= {"marker": look.marker, "markersize": 5, "markeredgecolor": look.colour}
        drawstyle = "steps-post" if steps else "default"
        ax.plot(own[x].to_numpy(), own[y].to_numpy(), drawstyle=drawstyle, **style)
        if "ci_low" in own:
            band = (own[x], own["ci_low"], own["ci_high"])
            step: Any = "post" if steps else None
            ax.fill_between(*band, step=step, color=look.colour, alpha=0.2, linewidth=0)
        handles.append(Line2D([], [], **style))
    if not marked:
        ax.set_ylim(0, 1.04 * rows.filter([y, "ci_high"]).max(axis=None) or 1)
    legend(ax, [look.label for look in found.values()], handles)


def _bars(
    ax: Axes,
    rows: pd.DataFrame,
    column: str,
    order: list[Any],
    found: Mapping[str, Look],
    *,
    value: str = "mean",
    dodge: bool = True,
) -> None:
    """Horizontal bars: a row for each entry of `order`, and within it one for each policy."""
    place = pd.Index(order).get_indexer(rows[column]).astype(float)
    thickness = _BAR / len(found) if dodge else _BAR
    if dodge:
        place += (pd.Index(found).get_indexer(rows["policy"]) + 0.5) * thickness - _BAR / 2
    handles = []
    for policy, look in found.items():
        own = (rows["policy"] == policy).to_numpy()
        style: dict[str, Any] = {"facecolor": look.colour, "hatch": look.hatch, "linewidth": 0}
        ax.barh(place[own], rows[value][own].fillna(0), thickness, edgecolor="white", **style)
        handles.append(Patch(edgecolor="white", **style))
    if "ci_low" in rows:
        ax.hlines(place, rows["ci_low"], rows["ci_high"], color=INK, linewidth=1)
    ax.set_yticks(range(len(order)), [literal(entry, 16) for entry in order])
    ax.set_ylim(len(order) - 0.5, -0.5)
    if value == "mean":
        ax.set_xlim(0, None if rows[value].max() > 0 else 1)
    else:
        ax.axvline(0, color=INK, linewidth=0.8)
    if dodge:
        legend(ax, [look.label for look in found.values()], handles, right=True)


def finished(ax: Axes, measured: str, metric: str = "", calendar: Calendar = PLAIN_PERIODS) -> Axes:
    """Grid lines along the axis that measures, and fonts for the user's text."""
    axis, other = (ax.xaxis, ax.yaxis) if measured == "x" else (ax.yaxis, ax.xaxis)
    if axis.get_scale() == "linear":
        measured_axis(axis, metric, calendar)
    axis.grid(True, color="#e4e4e4")
    other.grid(False)
    ax.set_axisbelow(True)
    ax.spines[["top", "right"]].set_visible(False)
    give_fonts(ax.xaxis.label, ax.yaxis.label, *(ax.get_yticklabels() if measured == "x" else ()))
    return ax
