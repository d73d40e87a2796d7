"""The curves and the table of a sweep."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import pandas as pd
from matplotlib.axes import Axes

from graftsim.analysis.figures import plots
from graftsim.analysis.figures.lettering import legend_height
from graftsim.analysis.figures.looks import setting, title_of, value_text
from graftsim.analysis.report.details import cell
from graftsim.analysis.report.fairness import DEVIATION
from graftsim.analysis.report.findings import aim_of
from graftsim.analysis.report.parts import Chart, Name, Section, Table
from graftsim.analysis.report.view import Study, rows_at

_MOST_SLICES = 4


def sweep_sections(study: Study) -> list[Section]:
    """Curves along one key, for each setting of the others."""
    points, main = study.points, aim_of(study.points).metric
    values = {key: {point.values[key] for point in points} for key in study.swept}
    key = max(values, key=lambda key: (len(values[key]), type(min(values[key])) in (int, float)))
    slices = list(
        dict.fromkeys(tuple((k, v) for k, v in p.values.items() if k != key) for p in points)
    )
    shown = slices
    text = ""
    if len(slices) > _MOST_SLICES:
        last = len(slices) - 1
        shown = [slices[i * last // (_MOST_SLICES - 1)] for i in range(_MOST_SLICES)]
        text = f"The figures show {len(shown)} of the {len(slices):,} settings of the other keys."

    others = [study.main, "mean_rank"] if study.residency else []
    # Without direct donations, those by exchange would only repeat the transplants.
    if any(point.any_of("direct") for point in points) and not study.counts_performed:
        others = ["exchange"]
    metrics = list(dict.fromkeys([main, *others, study.waiting, study.share_of_ceiling, DEVIATION]))
    metrics = [m for m in metrics if m == main or any(point.any_of(m) for point in points)]
    drawn = [m for m in metrics if m not in ("exchange", study.main) or m == main]
    if all(point.periods == 1 for point in points):
        drawn = [metric for metric in drawn if metric != "mean_wait_all"]
    charts = [
        chart
        for metric, paired in [(main, False), (main, True), *((m, False) for m in drawn[1:])]
        for chart in _curves(study, key, [dict(fixed) for fixed in shown], metric, paired)
    ]
    tables = [_table(study, metrics), _changes(study, metrics)]
    return [Section("Across the sweep", text, charts, [table for table in tables if table.rows])]


def _curves(
    study: Study, key: str, slices: Sequence[Mapping[str, object]], metric: str, paired: bool
) -> Iterator[Chart]:
    """A figure for each setting of the other keys, all on one scale."""
    table = study.tables["comparisons" if paired else "summary"]
    table = table[(table["metric"] == metric) & (table["group"] == "all")]
    first = study.points[0].policies[0]
    if paired or metric != "transplants":
        table = table[~table["policy"].isin(table.attrs["ceilings"])]
    if paired:
        table = table[table["baseline"] == first]
    parts = [rows_at(table, fixed) for fixed in slices]
    ends = pd.concat(parts).filter(["mean", "difference", "ci_low", "ci_high"])
    span = (ends.min(axis=None), ends.max(axis=None))
    for number, (fixed, rows) in enumerate(zip(slices, parts, strict=True), 1):
        if len(rows):
            name = f"sweep-{metric}{'-difference' * paired}{f'-{number}' * bool(fixed)}"
            title = title_of(metric).capitalize() + f" against {first}" * paired
            title += f", at {setting(fixed)}" * bool(fixed)
            bars = len(rows) * (rows[key].dtype.kind not in "if")
            height = min(max(2.9, 0.8 + 0.16 * bars), 12) + legend_height(rows["policy"].unique())
            draw = partial(_spanning, span, rows, key, metric)
            yield Chart(name.replace("_", "-"), title, draw, height=height)


def _spanning(
    span: tuple[float, float], rows: pd.DataFrame, key: str, metric: str, ax: Axes
) -> Axes:
    plots.sweep(rows, key, metric, ax=ax)
    if span[0] < span[1] and rows[key].dtype.kind in "if":
        ax.update_datalim([(0, end) for end in span], updatex=False)
        ax.autoscale(axis="y")
    elif span[1] > 0 and rows[key].dtype.kind not in "if":
        ax.set_xlim(right=1.05 * span[1])
    return ax


def _table(study: Study, metrics: list[str]) -> Table:
    main, rows = metrics[0], []
    for point in study.points:
        values = [value_text(value) for value in point.values.values()]
        first = point.policies[0]
        for label in point.labels:
            gain = "" if label == first else point.gain(label, first, main).cell(main, signed=True)
            rows.append([*values, Name(label), *(cell(point, label, m) for m in metrics), gain])
    header = [
        *study.swept,
        "policy",
        *map(title_of, metrics),
        f"{main.replace('_', ' ')}: difference from the first policy",
    ]
    if not any(row[-1] for row in rows):
        header, rows = header[:-1], [row[:-1] for row in rows]
    return Table("sweep", "Every point", header, rows, left=len(study.swept) + 1, printed=True)


def _changes(study: Study, metrics: list[str]) -> Table:
    rows = [
        (
            *map(value_text, point.values.values()),
            Name(policy),
            *(point.change(policy, metric).cell(metric, signed=True) for metric in metrics),
        )
        for point in study.points[1:]
        for policy in point.policies
        if point.change(policy, metrics[0]).known
    ]
    header = [*study.swept, "policy", *map(title_of, metrics)]
    title = f"Paired differences from {study.points[0]}"
    caption = (
        "Each replication is set against the same one at that point. More is in contrasts.csv."
    )
    return Table(
        "contrasts", title, header, rows, left=len(study.swept) + 1, caption=caption, printed=True
    )
