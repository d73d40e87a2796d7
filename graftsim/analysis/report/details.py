"""The sections of a report on one point of a study."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from graftsim.analysis.figures import plots
from graftsim.analysis.figures.lettering import legend_height
from graftsim.analysis.metrics import WORTH_CAVEAT, metric, shown_in
from graftsim.analysis.report import fairness, tables
from graftsim.analysis.report.estimate import Estimate
from graftsim.analysis.report.parts import Chart, Name, Section, Table, file_stem
from graftsim.analysis.report.tables import levels
from graftsim.analysis.report.view import Point, estimates, rows_at, with_one_pra
from graftsim.analysis.words import capital, listed, metric_words, trait_words

_MOST_BARS = 60
_OF_NEWCOMERS = (
    "Of those who arrive after the warm-up. That favours a policy that serves newcomers first."
)
_CURVE_ASSUMPTION = (
    "Those still waiting at the end are assumed to go on as others did towards the end, after the "
    "same wait. While the queue grows, that flatters long waits. A curve stops where the study has "
    "seen nobody like them, or shows their chances drifting."
)


def sections_of(point: Point) -> list[Section]:
    found = _residency(point) if point.study.residency else _organ(point)
    found = [replace(s, tables=[table for table in s.tables if table.rows]) for s in found]
    return [section for section in found if section.charts or section.tables]


def _organ(point: Point) -> list[Section]:
    study = point.study
    outcomes = Section("Transplants", "", _served_charts(point), list(_outcome_tables(point)))
    if not point.any_of(study.main):
        return [outcomes, _waiting(point, "transplanted")]
    slots = levels(point, "slots", "Slots", shown_in("slots"), caption=_meanings(point, "slots"))
    totals = [outcomes, fairness.section(point), Section("Theatre slots", tables=[slots])]
    # The section that has the question's metric follows the question's own.
    first = {"fair shares": 1, "slots": 2}.get(metric(study.aim.metric).table, 0)
    return [
        _question(point),
        totals.pop(first),
        *totals,
        _who(point),
        _waiting(point, "transplanted"),
        _exchanges(point),
    ]


def _question(point: Point) -> Section:
    """The question's own figures, where it is about something other than everyone served."""
    study, aim = point.study, point.study.aim
    if (aim.metric, aim.group) == (study.main, "all"):
        return Section("")
    title = capital(tables.heading(study, aim.metric, aim.group, point.calendar))
    name = aim.metric if aim.group == "all" else f"{aim.metric}-of-{aim.group}"
    charts = _headline_charts(point, aim.metric, aim.group, file_stem(name), title)
    entry = metric(aim.metric)
    text = f"{entry.meaning} {WORTH_CAVEAT}" if entry.table == "worth" else entry.meaning
    return Section(title, text, charts, [_differences(point)])


def _differences(point: Point) -> Table:
    study = point.study
    others = ["mean_rank", "second_choice_grafts", study.waiting]
    return tables.gains(point, [study.main, *others])


def _served_charts(point: Point) -> list[Chart]:
    study = point.study
    if not point.any_of(study.main):
        return []
    title = "Doctors placed" if study.residency else "Patients transplanted"
    title += f" in {point.horizon}" if point.periods > 1 else ""
    title += " after the warm-up" if point.warm_up else ""
    return _headline_charts(point, study.main, "all", study.served, title)


def _outcome_tables(point: Point) -> Iterator[Table]:
    study, caption = point.study, _of_newcomers(point)
    outcomes = shown_in("outcomes")
    if not point.any_of("direct"):  # Those by exchange would only repeat the transplants.
        outcomes.remove("exchange")
    if study.counts_performed:
        whole = [
            study.main,
            "second_choice_grafts",
            "transplants_whole_run",
            study.share_of_ceiling,
        ]
        yield levels(point, "performed", "After the warm-up", whole)
    else:
        outcomes += ["second_choice_grafts", study.share_of_ceiling]
    yield levels(point, "outcomes", "What becomes of arrivals", outcomes, caption=caption)
    yield levels(point, "stages", "Transplants by stage", shown_in("stages"), caption=caption)
    if (study.aim.metric, study.aim.group) == (study.main, "all"):
        yield _differences(point)


def _who(point: Point) -> Section:
    study = point.study
    borne = "right_lobes_given" if point.any_of("right_lobes_given") else "second_choice_grafts"
    metrics = ["arrivals", study.main, "share_transplanted", "mean_wait_all"]
    metrics += point.having(borne, study.aim.metric)
    charts: list[Chart] = []
    for trait in point.groups:
        charts += _by_group(point, trait, "share_transplanted")
        if trait not in ("blood", "kind"):
            charts += _gains_by_group(point, trait)
    for trait in ("blood", "pra"):
        charts += _by_group(point, trait, borne)
    found = [tables.by_group(point, trait, metrics, study.main) for trait in point.groups]
    return Section("Who is transplanted", "", charts, found)


def _exchanges(point: Point) -> Section:
    charts = []
    sizes = point.table("sizes")
    if (kinds := len(sizes.drop_duplicates(["kind", "size"]))) > 1:
        bars = min(kinds, 12) * sizes["policy"].nunique()
        caption = "By the number of patients in them. Direct donations are left out."
        draw = partial(plots.sizes, sizes)
        charts = [Chart("sizes", "Exchange sizes", draw, caption, _height(point, bars))]
    caption = ""
    if point.warm_up:
        caption = "These cover the time after the warm-up, with those who arrived during it."
    table = levels(point, "exchanges", "The programme", shown_in("programme"), caption=caption)
    return Section("Exchanges", "", charts, [table])


def _residency(point: Point) -> list[Section]:
    study, floors = point.study, point.any_of("shortfall")
    charts: list[Chart] = []
    for trait in ("region", "grade"):
        charts += _by_group(point, trait, "share_posts_filled")
    charts += _by_group(point, "region", "shortfall")
    charts += _over_time(point, "shortfall" if floors else "staffing")
    metrics = ("staffing", "share_posts_filled", "shortfall", "over_cap", "mean_rank")
    title = f"Posts in an average {point.calendar.period}"
    found = [
        levels(point, "posts", title, shown_in("posts")),
        *(tables.by_group(point, trait, metrics) for trait in ("region", "grade", "hospital")),
    ]
    posts = Section("Hospitals and regions", "", charts, found)

    charts = _served_charts(point)[-1:]
    if len(ranks := point.table("ranks")):
        draw = partial(plots.ranks, ranks)
        charts.append(Chart("ranks", "How far down their lists", draw, height=_height(point)))
        charts += _by_group(point, "home", "share_placed")
        charts += _by_group(point, "home", "mean_rank")
    homes = tables.by_group(point, "home", ("arrivals", "share_placed", "mean_rank"), study.main)
    doctors = Section("Doctors", "", charts, [*_outcome_tables(point), homes])
    return [_question(point), posts, doctors, _waiting(point, "placed")]


def _waiting(point: Point, served: str) -> Section:
    if point.periods == 1:
        return Section("")
    charts = _over_time(point, "cumulative_transplants") if point.any_of("transplants") else []
    charts += _over_time(point, "queue")
    caption = f"{_of_newcomers(point)} {_meanings(point, 'waits')}".strip()
    found = [levels(point, "waits", "Waits, and the queue", shown_in("waits"), caption=caption)]
    if point.any_of(point.study.served) and len(rows_at(point.table("waits"), {"group": "all"})):
        caption = f"{_of_newcomers(point) or 'Of everyone who arrives.'} {_CURVE_ASSUMPTION}"
        if point.saw_the_end:
            caption += f" That of {listed(point.saw_the_end)} leaves out the release at the end."
        draw = partial(plots.waits, point.table("waits"))
        charts.append(Chart("waits", f"Share {served}, by wait", draw, caption, _height(point)))
        found.append(_within(point, served))
    return Section("Waiting", "", charts, found)


def _within(point: Point, served: str) -> Table:
    """The waiting curves at a few waits, one year among them."""
    calendar, last = point.calendar, point.periods - point.warm_up - 1
    marks = {0, (last + 3) // 4, (last + 1) // 2, last}
    if year := calendar.periods_in(1):
        marks = {0, year // 2, min(year, last), 2 * year, 3 * year, 5 * year}
        if last < year // 2:
            marks |= {(last + 1) // 2}
    curves = point.table("waits")
    shares = estimates(curves[curves["group"] == "all"], ["policy", "wait"], served)
    found = [
        tables.column(
            f"share_{served}",
            [shares.get((policy, mark), Estimate()) for policy in point.policies],
            calendar,
            f"within {calendar.span(mark)}" if mark else f"in the {calendar.period} of arrival",
        )
        for mark in sorted(marks)
    ]
    labels = [("policy", list(map(Name, point.policies)))]
    caption = "Read from the waiting curves, and left out where a curve does not reach."
    return tables.table_of("within", f"Share {served}, by wait", labels, found, caption)


def _meanings(point: Point, table: str) -> str:
    shown = map(metric, point.having(*shown_in(table)))
    return " ".join(
        f"{capital(each.words)}: {each.meaning[0].lower()}{each.meaning[1:]}" for each in shown
    )


def _of_newcomers(point: Point) -> str:
    return _OF_NEWCOMERS if point.warm_up else ""


def _height(point: Point, bars: int = 0) -> float:
    """Of a figure with lines, or with so many bars."""
    height = max(min(2.9, 1 + 0.3 * bars), 0.7 + 0.115 * bars) if bars else 2.9
    return min(height, 12) + legend_height(point.policies)


def _headline_charts(point: Point, name: str, group: str, stem: str, title: str) -> list[Chart]:
    wanted = {"metric": name, "group": group}
    lines = max(1 + min(len(label) // 24, 2) for label in point.labels)
    height = max(2.0, 0.9 + (0.17 + 0.15 * lines) * len(point.labels))
    summary = rows_at(point.table("summary", ceilings=name == "transplants"), wanted)
    if len(summary := summary[summary["mean"].notna()]) < 2:  # One bar compares nothing.
        return []
    charts = [Chart(stem, title, partial(plots.totals, summary, name, group), height=height)]
    measured = [p for p in (point.baseline, *point.policies) if point.level(p, name, group).known]
    if measured and len(gains := rows_at(point.against(first := measured[0]), wanted)):
        draw = partial(plots.differences, gains, name, group)
        caption = "A line that crosses zero shows no clear difference."
        charts.append(
            Chart(f"{stem}-difference", f"{title}, against {first}", draw, caption, height)
        )
    return charts


def _over_time(point: Point, series: str) -> list[Chart]:
    if point.periods == 1:
        return []
    caption = ""
    if point.warm_up:
        caption = f"The warm-up of {point.calendar.span(point.warm_up)} is included."
    title, name = capital(metric_words(series)), f"{series}-by-period".replace("_", "-")
    draw = partial(plots.timeline, point.table("timeline"), series)
    return [Chart(name, title, draw, caption, _height(point))]


def _by_group(point: Point, trait: str, name: str) -> Iterator[Chart]:
    groups = point.groups.get(trait, ())
    bars = len(groups) * len(point.policies)
    if bars <= _MOST_BARS and any(point.any_of(name, group) for group in groups):
        title = f"{capital(metric_words(name))}, by {trait_words(trait)}"
        caption = _of_newcomers(point) if metric(name).table == "outcomes" else ""
        draw = partial(plots.groups, with_one_pra(point.table("summary")), trait, name)
        yield Chart(file_stem(f"{name}-by-{trait}"), title, draw, caption, _height(point, bars))


def _gains_by_group(point: Point, trait: str) -> Iterator[Chart]:
    first, gains = point.baseline, with_one_pra(point.against(point.baseline))
    bars = len(point.groups[trait]) * (len(point.policies) - 1)
    if 0 < bars <= _MOST_BARS and len(gains):
        title = f"Who gains and who loses against {first}, by {trait_words(trait)}"
        draw = partial(plots.groups, gains, trait, point.study.main)
        yield Chart(file_stem(f"gains-by-{trait}"), title, draw, "", _height(point, bars))
