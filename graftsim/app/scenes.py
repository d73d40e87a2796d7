"""What the page shows of two models at the end of a period."""

import threading
from base64 import b64encode
from collections.abc import Sequence
from dataclasses import dataclass, field
from math import isnan
from typing import Any, NamedTuple

import pandas as pd

from graftsim.analysis import words
from graftsim.analysis.figures.looks import Look, looks
from graftsim.analysis.follow_up import FollowUp
from graftsim.analysis.metrics import WORTH_CAVEAT, metric
from graftsim.app import panels
from graftsim.app.exchanges import Shape, shapes_in
from graftsim.environment.record import Record
from graftsim.matching.markets import BLOOD, Organ
from graftsim.policies.explanation import explain
from graftsim.policies.options import PolicyTable
from graftsim.scenarios.model import Model
from graftsim.scenarios.point import Point
from graftsim.scenarios.scenario import Scenario

_SECOND_CHOICE = "second_choice_grafts"
_BY_GROUP = {
    "transplants": "Who has been transplanted",
    _SECOND_CHOICE: "Who has had a second-choice graft",
    "right_lobes_given": "Whose donor has given a right lobe",
    "departed": "Who has left",
    "still_waiting": "Who is still waiting",
}
_drawing = threading.Lock()
"""Matplotlib's settings are global, and every tab draws on a thread of its own."""


class Run(NamedTuple):
    """The last match run whose day of surgery has come."""

    period: int
    operated: int
    shapes: list[tuple[Shape, int]]


@dataclass
class Side:
    """One policy's market."""

    look: Look
    explanation: str
    totals: dict[str, int]
    """Those who arrived, and the three things that can have become of them."""
    metrics: panels.Metrics = field(default_factory=dict)
    timeline: dict[str, list[int]] = field(default_factory=dict)
    figures: dict[str, str] = field(default_factory=dict)
    """What the scenario is judged by, and any second-choice grafts, in words."""
    run: Run | None = None
    regions: list[dict[str, Any]] = field(default_factory=list)
    """Each region's posts or slots, and those of its `hospitals`."""
    accounts: list[panels.Account] = field(default_factory=list)


class Scene(NamedTuple):
    sides: list[Side]
    calendar: words.Calendar
    bars: dict[str, panels.Bars]
    charts: list[tuple[str, str]]
    """Each one's title and address."""
    caveat: str = ""


def scene_of(scenario: Scenario, models: Sequence[Model]) -> Scene:
    point, question = scenario.points[0], scenario.question
    calendar = words.Calendar(point.settings.period_days, point.settings.start)
    found = looks([table["label"] for table in point.policies]).values()
    totals = dict.fromkeys(("arrivals", point.setup.served, "departed", "still_waiting"), 0)
    sides = [
        Side(look, explain(table), totals)
        for look, table in zip(found, point.policies, strict=True)
    ]
    if not models[0].period:
        return Scene(sides, calendar, {}, [])

    records = [model.record() for model in models]
    asked = (question.group, question.metric_at(point))
    for side, table, model, record in zip(sides, point.policies, models, records, strict=True):
        _fill(side, point, table, model, record)
        side.figures = _figures(side, [asked, ("all", _SECOND_CHOICE)], calendar)
    bars = {
        title: panels.bars_of(name, [side.metrics for side in sides], question.group)
        for name, title in _BY_GROUP.items()
        if any(side.metrics.get(("all", name)) for side in sides)
    }
    series = "cumulative_transplants"
    if not point.settings.is_organ:
        series, bars = "shortfall", {"Where doctors were placed": panels.rank_bars(records)} | bars
    charts = [
        (words.metric_words(name), _chart(sides, name, point.settings.periods, calendar))
        for name in (series, "queue")
    ]
    caveat = WORTH_CAVEAT if metric(asked[1]).table == "worth" else ""
    return Scene(sides, calendar, bars, charts, caveat)


def _fill(side: Side, point: Point, table: PolicyTable, model: Model, record: Record) -> None:
    """With the study's own measures, of a run that ended now and counted everyone."""
    measures = point.measures_so_far(table["label"], record, model.period)
    side.metrics = measures.metrics
    side.totals = {name: int(measures.metrics["all", name]) for name in side.totals}
    side.timeline = {
        tally.series.removeprefix("timeline:"): tally.amount.tolist() for tally in measures.tallies
    }
    if not point.settings.is_organ:
        side.regions = panels.posts_in(record, model.period)
        return
    side.run = _last_run(model, record, point.follow_ups[table["label"]])
    if slots := point.settings.slots:
        side.regions = panels.slots_in(record, model.period, slots.quotas(point.population.places))
    if joint := point.cooperative(table):
        side.accounts = panels.accounts_in(record, joint)


def _figures(
    side: Side, wanted: Sequence[tuple[str, str]], calendar: words.Calendar
) -> dict[str, str]:
    """Those that apply and are not among the totals already."""
    figures = {}
    for group, name in wanted:
        if (group, name) not in side.metrics or (group == "all" and name in side.totals):
            continue
        value = side.metrics[group, name] * words.scale_of(name, calendar)
        title = words.metric_words(name, calendar)
        if group != "all":
            people = "patients" if metric(name).market != "residency" else "doctors"
            title += f", {words.group_words(group, people)}"
        if metric(name).table == "posts":
            title += f", in an average {calendar.period}"
        unit = "%" if words.is_share(name) else ""
        figures[title] = "none yet" if isnan(value) else words.number(value) + unit
    return figures


def _last_run(model: Model, record: Record, calendar: FollowUp) -> Run | None:
    latest = model.period - calendar.delay
    period = max(latest - latest % every for every in calendar.every)
    if period < 1:
        return None
    people = model.cohort.donors
    donors = [(*BLOOD, "?")[blood] for blood in people.blood.tolist()]
    if model.settings.market == "liver-kidney":
        organs = (Organ(organ).name.lower() for organ in people.organ.tolist())
        donors = [f"{blood} {organ}" for blood, organ in zip(donors, organs, strict=True)]
    operated = period + calendar.delay
    return Run(period, operated, shapes_in(record, operated, donors))


def _chart(sides: list[Side], series: str, periods: int, calendar: words.Calendar) -> str:
    """The report's own figure. Its margins are fixed, which halves the time and holds it still."""
    from graftsim.analysis.figures import plots
    from graftsim.analysis.report.parts import Chart

    table = pd.DataFrame(
        {"policy": side.look.label, "series": series, "period": period, "mean": count}
        for side in sides
        for period, count in enumerate(side.timeline[series], 1)
    )

    table.attrs = calendar.described()

    def draw(ax: Any) -> Any:
        ax.figure.set_layout_engine(None)
        ax.figure.subplots_adjust(left=0.11, right=0.97, bottom=0.2, top=0.96)
        plots.timeline(table, series, ax).get_legend().remove()  # type: ignore[union-attr]
        ax.set(xlim=(0.5, periods + 0.5), ylabel="")
        for line in ax.lines:
            line.set(clip_on=False, zorder=3)  # A line at zero would be lost in the axis.
        ax.locator_params(axis="y", integer=True)
        return ax

    with _drawing:
        drawn = Chart(series, series, draw, height=2.3).render("svg")
    return f"data:image/svg+xml;base64,{b64encode(drawn).decode()}"
