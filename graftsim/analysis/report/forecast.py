"""What may happen, in the report of a scenario that starts from today's list."""

from functools import partial

import pandas as pd

from graftsim.analysis.figures import bands
from graftsim.analysis.figures.looks import looks_in
from graftsim.analysis.fitting.backtest import FEWEST_REPLICATIONS
from graftsim.analysis.report.parts import Chart, Name, Section, Sentence, Table
from graftsim.analysis.report.view import Point, Study
from graftsim.analysis.words import capital

_BEFORE, _SINCE = "registered=before", "registered=since"
_SHOWN = {
    "transplants": ("all", "transplants"),
    "transplants of today's patients": (_BEFORE, "transplants"),
    "transplants of newcomers": (_SINCE, "transplants"),
    "departures": ("all", "departed"),
    "patients waiting": ("all", "waiting"),
}


def findings(study: Study, plain: list[Sentence]) -> list[Sentence]:
    """The first policy's first year leads, unless the scenario asks a question of its own."""
    if study.swept or not _has_range(point := study.points[0]):
        return plain
    rows, policy, period = point.table("ranges"), point.policies[0], _ends(point)[0]
    at = partial(_figure, rows, policy, period)
    today = f"{_row(rows, policy, period, _BEFORE, 'arrivals')['median']:,.0f}"
    span = point.calendar.span(period - point.warm_up)
    lead = [
        "Under ",
        Name(policy),
        f", expect about {_row(rows, policy, period, 'all', 'transplants')['median']:,.0f} "
        f"transplants in the next {span.removeprefix('1 ')}. The range of what may happen, which "
        f"holds 95% of replications, is {at('all', 'transplants').partition('(')[2][:-1]}.",
    ]
    apart = [
        f"Of those transplants, {at(_BEFORE, 'transplants')} go to the {today} patients on today's "
        f"list, and {at(_SINCE, 'transplants')} to the {at(_SINCE, 'arrivals')} newcomers. "
        f"The list then has {at('all', 'waiting')} patients."
    ]
    if study.manifest.get("question", {}).get("asked"):
        return [*plain[:1], lead, apart, *plain[1:]]
    return [lead, apart, *plain]


def sections(point: Point) -> list[Section]:
    if not _has_range(point):
        return []
    rows, looks = point.table("ranges"), looks_in(point.study.tables["summary"])
    charts = []
    for title, (group, series) in _SHOWN.items():
        own = rows[(rows["group"] == group) & (rows["series"] == series)]
        if series != "departed" and own["high"].any():
            axis = title if series == "waiting" else "transplants so far"
            draw = partial(bands.fan, own, looks, axis, point.calendar)
            name = f"forecast-{series}-{group.removeprefix('registered=')}"
            charts.append(Chart(name, capital(title), draw, "The median, and the 95% range."))
    table = Table(
        "forecast",
        "What may happen",
        ["By", "Policy", *map(capital, _SHOWN)],
        [
            [
                _when(point, period),
                Name(policy),
                *(_figure(rows, policy, period, *figure) for figure in _SHOWN.values()),
            ]
            for period in _ends(point)
            for policy in point.policies
        ],
        left=2,
        caption="The median, and in brackets the range that holds 95% of replications.",
        printed=True,
    )
    text = (
        "One future is one replication, so these ranges are far wider than the intervals of means."
    )
    if not point.study.manifest.get("uncertain"):
        text += " They take the scenario's rates as known, and so are too narrow."
    return [Section("What may happen", text, charts, [table])]


def _has_range(point: Point) -> bool:
    enough = point.study.manifest["replications"] >= FEWEST_REPLICATIONS
    return "ranges" in point.study.tables and enough


def _ends(point: Point) -> list[int]:
    """The periods at which each whole year ends, and the last."""
    periods = sorted(set(point.table("ranges")["period"]))
    if not point.calendar.period_days:
        return periods[-1:]
    years = [(period - point.warm_up) * point.calendar.length("years") for period in periods]
    whole = [p for p, y in zip(periods, years, strict=True) if abs(y - max(round(y), 1)) < 0.05]
    return sorted({*whole, periods[-1]})


def _when(point: Point, period: int) -> str:
    day = point.calendar.end_of(period)
    return f"{day:%b %Y}" if day else point.calendar.span(period - point.warm_up)


def _row(rows: pd.DataFrame, policy: str, period: int, group: str, series: str) -> pd.Series:
    return rows.set_index(["policy", "period", "group", "series"]).loc[
        policy, period, group, series
    ]


def _figure(rows: pd.DataFrame, policy: str, period: int, group: str, series: str) -> str:
    row = _row(rows, policy, period, group, series)
    return f"{row['median']:,.0f} ({row['low']:,.0f} to {row['high']:,.0f})"
