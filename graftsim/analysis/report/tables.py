"""The tables of one point of a study, for the page, the terminal and the exports alike."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from graftsim.analysis.report.claims import whom
from graftsim.analysis.report.estimate import Estimate, cells
from graftsim.analysis.report.parts import Name, Table, file_stem
from graftsim.analysis.report.view import Point, Study, pairs_shown
from graftsim.analysis.words import Calendar, level_words, metric_words, trait_words

_OF_A_CEILING = ("arrivals", "transplants", "transplants_whole_run")
_MOST_COLUMNS = 6
_MOST_GROUPS_PRINTED = 8

Column = tuple[str, Sequence[str]]
"""A heading, and the cells under it."""


def levels(
    point: Point,
    name: str,
    title: str,
    metrics: Iterable[str],
    caption: str = "",
) -> Table:
    """The figures of each policy that has any. Of many metrics each has a row, to fit a page."""
    names = list(metrics)
    labels = [p for p in point.labels if any(level(point, p, metric).known for metric in names)]
    found = [
        column(metric, [level(point, label, metric) for label in labels], point.calendar)
        for metric in names
    ]
    table = table_of(name, title, [("policy", list(map(Name, labels)))], found, caption)
    if len(table.header) - 1 <= max(_MOST_COLUMNS, len(labels)):
        return table
    header, *rows = zip(["", *table.header[1:]], *table.rows, strict=True)
    return replace(table, header=header, rows=rows)


def gains(point: Point, metrics: Iterable[str]) -> Table:
    """Paired differences, first in the question's metric and group."""
    study, pairs = point.study, pairs_shown(point)
    found = [
        column(
            metric,
            [point.gain(new, old, metric, group) for old, new in pairs],
            point.calendar,
            heading(study, metric, group, point.calendar),
            signed=True,
        )
        for metric, group in with_the_question(study, metrics)
    ]
    labels = [
        ("policy", [Name(new) for _, new in pairs]),
        ("against", [Name(old) for old, _ in pairs]),
    ]
    caption = "In each replication, both policies meet the same people."
    return table_of("differences", "Differences between policies", labels, found, caption)


def by_group(point: Point, trait: str, metrics: Iterable[str], gain_in: str = "") -> Table:
    """The metrics of a trait's groups and, if one is named, each policy's gain in it."""
    groups, first = point.groups.get(trait, ()), point.baseline
    rows = [(group, policy) for group in groups for policy in point.policies]

    def each_row(figure: Callable[..., Estimate], *more: str) -> list[Estimate]:
        return [figure(policy, *more, group) for group, policy in rows]

    found = [column(m, each_row(point.level, m), point.calendar) for m in dict.fromkeys(metrics)]
    if gain_in:
        title = f"{metric_words(gain_in, point.calendar)}, against {first}"
        differences = each_row(point.gain, first, gain_in)
        found.append(column(gain_in, differences, point.calendar, title, signed=True))
    labels: list[Column] = [
        (trait_words(trait), [level_words(group, groups) for group, _ in rows]),
        ("policy", [Name(policy) for _, policy in rows]),
    ]
    table = table_of(file_stem(f"by-{trait}"), f"By {trait_words(trait)}", labels, found)
    return replace(table, folded=True, printed=len(groups) <= _MOST_GROUPS_PRINTED)


def level(point: Point, label: str, metric: str, group: str = "all") -> Estimate:
    """A ceiling bounds the total alone: its other figures would mislead."""
    hidden = label in point.ceilings and metric not in _OF_A_CEILING
    return Estimate() if hidden else point.level(label, metric, group)


def with_the_question(study: Study, metrics: Iterable[str]) -> list[tuple[str, str]]:
    """The question's metric and group, and then these metrics of everyone."""
    asked = (study.aim.metric, study.aim.group)
    return list(dict.fromkeys([asked, *((metric, "all") for metric in metrics)]))


def heading(study: Study, metric: str, group: str, calendar: Calendar) -> str:
    words = metric_words(metric, calendar)
    return words if group == "all" else f"{words}, {whom(study, metric, group)}"


def column(
    metric: str,
    figures: Sequence[Estimate],
    calendar: Calendar,
    title: str = "",
    *,
    signed: bool = False,
) -> Column | None:
    """None if there is nothing in it but zeros."""
    if not any(abs(each.mean) > 0 or each.half > 0 for each in figures):
        return None
    return title or metric_words(metric, calendar), cells(figures, metric, calendar, signed=signed)


def table_of(
    name: str,
    title: str,
    labels: Sequence[Column],
    figures: Iterable[Column | None],
    caption: str = "",
) -> Table:
    """Columns of text and then of figures. Without any figures it has no rows, and is not shown."""
    shown = [each for each in figures if each]
    header, columns = zip(*labels, *shown, strict=True)
    rows = list(zip(*columns, strict=True)) if shown else []
    return Table(name, title, header, rows, len(labels), caption, printed=True)
