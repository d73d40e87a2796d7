"""How near the members of a cooperative programme come to their fair shares."""

from collections.abc import Iterator
from functools import partial

from graftsim.analysis.figures import plots
from graftsim.analysis.figures.lettering import legend_height
from graftsim.analysis.figures.looks import title_of
from graftsim.analysis.report.parts import Chart, Name, Section, Sentence, Table, file_stem
from graftsim.analysis.report.view import Point

DEVIATION = "total_relative_deviation"
METRICS = ("joint_transplants", DEVIATION)
"""Those of the whole programme."""
_OF_A_MEMBER = ("fair_share", "joint_transplants", "credit")
_MOST_CHARTED = 4
_MEANING = (
    "A member's credit is its fair shares so far, less its patients matched in joint runs. The "
    "total relative deviation is the members' distances from their shares, added up, over all who "
    "were matched in those runs."
)


def sharing(point: Point) -> list[str]:
    """The policies under which some joint run had fair shares."""
    return [policy for policy in point.policies if point.level(policy, DEVIATION).known]


def finding(point: Point) -> Iterator[Sentence]:
    if policies := sharing(point):
        sentence = ["Members end this far from their fair shares (total relative deviation): "]
        for policy in policies:
            level = point.level(policy, DEVIATION).cell(DEVIATION)
            sentence += [f"{level} under ", Name(policy), "." if policy == policies[-1] else ", "]
        yield sentence


def section(point: Point) -> Section:
    if not (policies := sharing(point)):
        return Section("Fair shares")
    summary, series = (point.table(name) for name in ("summary", "members"))
    draw = partial(plots.totals, summary[summary["policy"].isin(policies)], DEVIATION)
    height = max(2.0, 0.9 + 0.4 * len(policies))
    charts = [Chart("deviation", "Distance from the fair shares", draw, height=height)]
    if point.periods > 1:
        height = 2.9 + legend_height(policies)
        caption = "Every member's credit or debt, added up. A rule that evens out keeps it level."
        draw = partial(plots.members, series, "imbalance")
        charts.append(Chart("imbalance", "Imbalance over time", draw, caption, height))
        members = series["member"][series["series"] == "credit"].unique()
        caption = "Above 0 it is owed transplants. Chance debts cancel in this mean."
        for member in members if len(members) <= _MOST_CHARTED else ():
            draw = partial(plots.members, series, "credit", member)
            name, title = file_stem(f"credit-of-{member}"), f"Credit of {member} over time"
            charts.append(Chart(name, title, draw, caption, height))
    tables = [table for table in (programme_table(point), member_table(point)) if table.rows]
    return Section("Fair shares", _MEANING, charts, tables)


def programme_table(point: Point) -> Table:
    rows = [
        (Name(policy), *(point.level(policy, metric).cell(metric) for metric in METRICS))
        for policy in sharing(point)
    ]
    return Table("deviation", "Joint runs", ["policy", *map(title_of, METRICS)], rows, printed=True)


def member_table(point: Point) -> Table:
    metrics, policies = (point.study.main, *_OF_A_MEMBER), sharing(point)
    rows = [
        (
            group.partition("=")[2],
            Name(policy),
            *(point.level(policy, metric, group).cell(metric) for metric in metrics),
        )
        for trait in ("region", "hospital")
        for group in point.groups.get(trait, ())
        for policy in policies
        if point.level(policy, "fair_share", group).known
    ]
    header = ["member", "policy", *map(title_of, metrics[:-1]), "credit at the end"]
    caption = "Transplants include those made at home and by direct donation."
    return Table(
        "members", "By member", header, rows, 2, caption, folded=len(rows) > 24, printed=True
    )
