"""The curves and the tables of a sweep."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial

import pandas as pd
from matplotlib.axes import Axes

from graftsim.analysis.figures import plots
from graftsim.analysis.figures.lettering import legend_height
from graftsim.analysis.report import tables
from graftsim.analysis.report.estimate import Estimate
from graftsim.analysis.report.fairness import DEVIATION
from graftsim.analysis.report.parts import Chart, Name, Section, Table
from graftsim.analysis.report.view import Point, Study, rows_at
from graftsim.analysis.words import capital, key_words, setting_words, value_words

_MOST_SLICES = 4

_Measure = tuple[str, str]
"""A metric and a group."""
_Rows = Sequence[tuple[Point, str]]


def sweep_section(study: Study) -> Section:
    """Curves along one key, for each setting of the others."""
    points = study.points
    values = {key: {point.values[key] for point in points} for key in study.swept}
    key = max(values, key=lambda key: (len(values[key]), type(min(values[key])) in (int, float)))
    slices = list(
        dict.fromkeys(tuple((k, v) for k, v in p.values.items() if k != key) for p in points)
    )
    shown, text = slices, ""
    if len(slices) > _MOST_SLICES:
        last = len(slices) - 1
        shown = [slices[i * last // (_MOST_SLICES - 1)] for i in range(_MOST_SLICES)]
        text = f"The figures show {len(shown)} of the {len(slices):,} settings of the other inputs."

    others = [study.main, "mean_rank", "second_choice_grafts", study.share_of_ceiling, DEVIATION]
    if any(point.periods > 1 for point in points):
        others.append(study.waiting)
    others = [metric for metric in others if any(point.any_of(metric) for point in points)]
    asked, *rest = measures = tables.with_the_question(study, others)
    charts = [
        chart
        for measure, paired in [(asked, False), (asked, True), *((each, False) for each in rest)]
        for chart in _curves(study, key, [dict(fixed) for fixed in shown], measure, paired)
    ]
    found = [_levels(study, measures), _changes(study, measures)]
    return Section("Across the settings", text, charts, [table for table in found if table.rows])


def _curves(
    study: Study, key: str, slices: Sequence[Mapping[str, object]], measure: _Measure, paired: bool
) -> Iterator[Chart]:
    """A figure for each setting of the other keys, all on one scale."""
    metric, group = measure
    table = study.tables["comparisons" if paired else "summary"]
    table = rows_at(table, {"metric": metric, "group": group})
    table.attrs |= study.calendar.described()
    first = study.points[0].policies[0]
    if paired or metric != "transplants":
        table = table[~table["policy"].isin(study.ceilings)]
    if paired:
        table = table[table["baseline"] == first]
    parts = [rows_at(table, fixed) for fixed in slices]
    ends = pd.concat(parts).filter(["mean", "difference", "ci_low", "ci_high"])
    span = (ends.min(axis=None), ends.max(axis=None))
    for number, (fixed, rows) in enumerate(zip(slices, parts, strict=True), 1):
        name, title = f"sweep-{metric}", capital(tables.heading(study, *measure, study.calendar))
        if group != "all":
            name += "-of-group"
        if paired:
            name, title = f"{name}-difference", f"{title}, against {first}"
        if fixed:
            name, title = (
                f"{name}-{number}",
                f"{title}, with {setting_words(fixed, study.calendar)}",
            )
        if len(rows):
            bars = 0 if rows[key].dtype.kind in "if" else len(rows)
            height = min(max(2.9, 0.8 + 0.16 * bars), 12) + legend_height(rows["policy"].unique())
            draw = partial(_spanning, span, rows, key, measure)
            yield Chart(name.replace("_", "-"), title, draw, height=height)


def _spanning(
    span: tuple[float, float], rows: pd.DataFrame, key: str, measure: _Measure, ax: Axes
) -> Axes:
    plots.sweep(rows, key, *measure, ax=ax)
    if span[0] < span[1] and rows[key].dtype.kind in "if":
        ax.update_datalim([(0, end) for end in span], updatex=False)
        ax.autoscale(axis="y")
    elif span[1] > 0 and rows[key].dtype.kind not in "if":
        ax.set_xlim(right=1.05 * span[1])
    return ax


def _levels(study: Study, measures: Sequence[_Measure]) -> Table:
    rows = [(point, label) for point in study.points for label in point.labels]
    found = [_column(study, rows, each, tables.level) for each in measures]
    found.insert(1, _column(study, rows, measures[0], _gain, ", against the first policy"))
    return tables.table_of("sweep", "Every setting", list(_labels(study, rows)), found)


def _gain(point: Point, label: str, metric: str, group: str) -> Estimate:
    return point.gain(label, point.policies[0], metric, group)


def _changes(study: Study, measures: Sequence[_Measure]) -> Table:
    rows = [(point, policy) for point in study.points[1:] for policy in point.policies]
    rows = [row for row in rows if any(abs(Point.change(*row, *m).mean) > 0 for m in measures)]
    found = [_column(study, rows, each, Point.change) for each in measures]
    title = f"Differences from the first setting, with {study.points[0].words}"
    caption = "Each policy is set against itself, on the same people. Rows of zeros are left out."
    return tables.table_of("contrasts", title, list(_labels(study, rows)), found, caption)


def _column(
    study: Study, rows: _Rows, measure: _Measure, figure: Callable[..., Estimate], more: str = ""
) -> tables.Column | None:
    figures = [figure(*row, *measure) for row in rows]
    title = tables.heading(study, *measure, study.calendar) + more
    return tables.column(measure[0], figures, study.calendar, title, signed=figure != tables.level)


def _labels(study: Study, rows: _Rows) -> Iterator[tables.Column]:
    for key in study.swept:
        values = [value_words(key, point.values[key], point.calendar) for point, _ in rows]
        yield key_words(key, study.calendar), values
    yield "policy", [Name(label) for _, label in rows]
