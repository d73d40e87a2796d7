"""How near the regions or hospitals of a cooperative programme come to their fair shares."""

from dataclasses import replace
from functools import partial

from graftsim.analysis.figures import plots
from graftsim.analysis.figures.lettering import legend_height
from graftsim.analysis.report import tables
from graftsim.analysis.report.parts import Chart, Section, file_stem
from graftsim.analysis.report.view import Point

DEVIATION = "total_relative_deviation"
_MOST_CHARTED = 4
_MOST_ROWS_OPEN = 24


def section(point: Point) -> Section:
    if not (policies := [p for p in point.policies if point.level(p, DEVIATION).known]):
        return Section("")
    hospitals = point.groups.get("hospital", ())
    member = "hospital" if any(point.any_of("fair_share", h) for h in hospitals) else "region"
    summary, series = (point.table(name) for name in ("summary", "members"))
    charts = []
    if point.study.aim.metric != DEVIATION:
        draw = partial(plots.totals, summary[summary["policy"].isin(policies)], DEVIATION)
        height = max(2.0, 0.9 + 0.4 * len(policies))
        charts.append(Chart("deviation", "Distance from the fair shares", draw, height=height))
    if point.periods > 1:
        height = 2.9 + legend_height(policies)
        caption = (
            f"Every {member}'s credit or debt, added up. A rule that evens out keeps it level."
        )
        draw = partial(plots.members, series, "imbalance")
        charts.append(Chart("imbalance", "Imbalance over time", draw, caption, height))
        names = series["member"][series["series"] == "credit"].unique()
        caption = "Above 0 it is owed transplants. Chance debts cancel in this mean."
        for name in names if len(names) <= _MOST_CHARTED else ():
            draw = partial(plots.members, series, "credit", name)
            title = f"Credit of {member} {name} over time"
            charts.append(Chart(file_stem(f"credit-of-{name}"), title, draw, caption, height))
    overall = tables.levels(point, "deviation", "Joint runs", ("joint_transplants", DEVIATION))
    metrics = (point.study.main, "fair_share", "joint_transplants", "credit")
    each = tables.by_group(point, member, metrics)
    each = replace(
        each,
        name="members",
        title=f"Fair shares by {member}",
        caption="Transplants include those made at home and by direct donation.",
        folded=len(each.rows) > _MOST_ROWS_OPEN,
    )
    text = (
        f"A {member}'s credit is its fair shares so far, less its patients matched in joint runs. "
        f"The distance from the fair shares adds up every {member}'s credit or debt, as a share of "
        "all who were matched in those runs."
    )
    return Section("Fair shares", text, charts, [overall, each])
