"""The figures and tables of one point of a study."""

from collections.abc import Iterator, Sequence
from functools import partial

from graftsim.analysis.figures import plots
from graftsim.analysis.figures.lettering import legend_height
from graftsim.analysis.figures.looks import title_of
from graftsim.analysis.report import fairness
from graftsim.analysis.report.notes import CURVE_ASSUMPTION
from graftsim.analysis.report.parts import Chart, Name, Section, Table, file_stem
from graftsim.analysis.report.view import Estimate, Point, pairs_shown

_OUTCOMES = ("arrivals", "transplants", "direct", "exchange", "still_waiting")
_STAGES = ("one_donor_direct", "one_donor_exchange", "two_donor_direct", "two_donor_exchange")
_DOCTORS = ("arrivals", "placements", "departed", "still_waiting", "mean_rank")
_POSTS = ("staffing", "shortfall", "over_cap", "hospital_quota", "regional_quota", "national_quota")
_WAITS = (
    "mean_wait_all",
    "mean_wait_transplanted",
    "mean_wait_placed",
    "median_wait",
    "restricted_mean_wait",
    "mean_queue",
)
_OF_A_CEILING = ("arrivals", "transplants", "share_of_hindsight")
_SHOWN_ELSEWHERE = {
    *(*_OUTCOMES, *_STAGES, *_WAITS, "departed", "waiting_list", "share_transplanted"),
    *("transplants_performed", "transplants_whole_run"),
    *("share_of_hindsight", "share_of_hindsight_whole_run"),
    *fairness.METRICS,
}
_MOST_BARS = 60
_OF_NEWCOMERS = (
    "Of those who arrive after the warm-up. That favours a policy that serves newcomers first."
)


def organ_sections(point: Point) -> list[Section]:
    study = point.study
    tables = _outcome_tables(point)
    if not point.any_of(study.main):
        return [_section("Transplants", [], tables), _waiting(point, "transplanted")]
    charts = _headline_charts(point, study.main, "Patients transplanted")
    sections = [_section("Transplants", charts, tables), fairness.section(point)]
    sections.append(_waiting(point, "transplanted"))

    metrics = ("arrivals", study.main, "share_transplanted", "mean_wait_all")
    charts = []
    for trait in point.groups:
        charts += _by_group(point, trait, "share_transplanted")
        if trait not in ("blood", "kind"):
            charts += _gains_by_group(point, trait)
    tables = [_group_table(point, trait, metrics, study.main) for trait in point.groups]
    sections.append(_section("Who is transplanted", charts, tables))

    charts = []
    if len(sizes := point.table("sizes")):
        bars = min(len(sizes.drop_duplicates(["kind", "size"])), 12) * sizes["policy"].nunique()
        caption = "By the number of patients in them. Direct donations are left out."
        draw = partial(plots.sizes, sizes)
        charts = [Chart("sizes", "Exchange sizes", draw, caption, _height(point, bars))]
    summary = point.table("summary")
    overall = summary["metric"][summary["group"] == "all"].unique()
    rest = point.having(*(metric for metric in overall if metric not in _SHOWN_ELSEWHERE))
    caption = ""
    if point.warm_up:
        caption = "These cover the periods after the warm-up, with those who arrived during it."
    table = _levels(point, "exchanges", "The programme", rest, caption=caption)
    return [*sections, _section("Exchanges", charts, [_turned(table)])]


def _outcome_tables(point: Point) -> list[Table]:
    study, caption = point.study, _of_newcomers(point)
    outcomes = [*_OUTCOMES, *point.having("departed")]
    others = point.having("waiting_list", study.share_of_ceiling)
    stages = _levels(point, "stages", "Transplants by stage", _STAGES, caption=caption)
    if not study.counts_performed:
        table = _levels(point, "outcomes", "Outcomes", [*outcomes, *others], ceilings=True)
        return [table, stages, _gains(point, ("transplants", "exchange", "mean_wait_all"))]
    return [
        _levels(point, "performed", "After the warm-up", [study.main, "mean_queue", *others]),
        _gains(point, (study.main, "mean_queue")),
        _levels(point, "outcomes", "Outcomes", outcomes, caption=caption),
        stages,
    ]


def residency_sections(point: Point) -> list[Section]:
    study, floors = point.study, point.any_of("shortfall")
    charts = (
        _headline_charts(point, "shortfall", "Unfilled posts below the floors") if floors else []
    )
    for trait in ("region", "grade"):
        charts += _by_group(point, trait, "share_posts_filled")
    if floors:
        charts += _by_group(point, "region", "shortfall")
    charts += _over_time(point, "shortfall" if floors else "staffing")
    metrics = ("staffing", "share_posts_filled", "shortfall", "over_cap", "mean_rank")
    tables = [
        _levels(point, "posts", "Posts, per period", _POSTS),
        *(_group_table(point, trait, metrics) for trait in ("region", "grade", "hospital")),
    ]
    posts = _section("Hospitals and regions", charts, tables)

    charts = []
    if len(ranks := point.table("ranks")):
        charts = _headline_charts(point, study.main, "Doctors placed")[-1:]
        draw = partial(plots.ranks, ranks)
        charts.append(Chart("ranks", "How far down their lists", draw, height=_height(point)))
        charts += _by_group(point, "home", "share_placed")
        charts += _by_group(point, "home", "mean_rank")
    outcomes = (*_DOCTORS, "share_first_choice")
    tables = [
        _levels(point, "outcomes", "Outcomes", outcomes, caption=_of_newcomers(point)),
        _gains(point, (study.main, "mean_rank", "shortfall", study.waiting)),
        _group_table(point, "home", ("arrivals", "share_placed", "mean_rank"), study.main),
    ]
    if study.counts_performed:
        tables.insert(0, _levels(point, "performed", "After the warm-up", [study.main]))
    return [posts, _section("Doctors", charts, tables), _waiting(point, "placed")]


def _of_newcomers(point: Point) -> str:
    return _OF_NEWCOMERS if point.warm_up else ""


def _section(title: str, charts: Sequence[Chart], tables: Sequence[Table]) -> Section:
    return Section(title, charts=charts, tables=[t for t in tables if t.rows and t.header[1:]])


def _height(point: Point, bars: int = 0) -> float:
    """Of a figure with lines, or with so many bars."""
    height = max(min(2.9, 1 + 0.3 * bars), 0.7 + 0.115 * bars) if bars else 2.9
    return min(height, 12) + legend_height(point.policies)


def _headline_charts(point: Point, metric: str, title: str) -> list[Chart]:
    lines = max(1 + min(len(label) // 24, 2) for label in point.labels)
    height = max(2.0, 0.9 + (0.17 + 0.15 * lines) * len(point.labels))
    draw = partial(plots.totals, point.table("summary", ceilings=True), metric)
    name = metric.removesuffix("_performed")
    if name != metric:
        title += " after the warm-up"
    charts = [Chart(name, title, draw, height=height)]
    gains = point.table("comparisons")
    gains = gains[gains["baseline"] == point.policies[0]]
    if len(gains):
        caption = "Paired: each policy meets the same people in a replication."
        draw = partial(plots.differences, gains, metric)
        title = f"{title}, against {point.policies[0]}"
        charts.append(Chart(f"{name}-difference", title, draw, caption, height))
    return charts


def _over_time(point: Point, series: str) -> list[Chart]:
    if point.periods == 1:
        return []
    caption = f"The warm-up, to period {point.warm_up}, is included." * bool(point.warm_up)
    title = title_of(series).capitalize()
    draw = partial(plots.timeline, point.table("timeline"), series)
    return [Chart(f"{series}-by-period".replace("_", "-"), title, draw, caption, _height(point))]


def _waiting(point: Point, served: str) -> Section:
    if point.periods == 1:
        return Section("Over time")
    charts = _over_time(point, "cumulative_transplants") if point.any_of("transplants") else []
    charts += _over_time(point, "queue")
    if point.any_of(point.study.served):
        caption = (
            f"{_of_newcomers(point) or 'Of everyone who arrives.'} {CURVE_ASSUMPTION} A curve "
            "stops where the run has seen nobody like them, or shows their chances drifting."
        )
        draw = partial(plots.waits, point.table("waits"))
        charts.append(Chart("waits", f"Share {served}, by wait", draw, caption, _height(point)))
    caption = (
        f"{_of_newcomers(point)} Everyone's wait counts until she leaves or the run ends. The mean "
        f"wait of the {served} alone flatters a policy that serves few. The median is the wait by "
        f"which half of all arrivals are {served}. The restricted mean follows everyone for up to "
        f"{point.periods - point.warm_up:,} periods. These two come from the curves, share their "
        "assumption, and are left out where a curve does not reach them."
    )
    table = _levels(
        point, "waits", "Waits in periods, and the queue", _WAITS, caption=caption.strip()
    )
    return _section("Over time", charts, [table])


def _by_group(point: Point, trait: str, metric: str) -> Iterator[Chart]:
    bars = len(point.groups.get(trait, ())) * len(point.policies)
    if 0 < bars <= _MOST_BARS:
        name = file_stem(f"{metric}-by-{trait}")
        title = f"{title_of(metric).capitalize()}, by {title_of(trait)}"
        caption = _of_newcomers(point) if metric in ("share_transplanted", "share_placed") else ""
        draw = partial(plots.groups, point.table("summary"), trait, metric)
        yield Chart(name, title, draw, caption, _height(point, bars))


def _gains_by_group(point: Point, trait: str) -> Iterator[Chart]:
    first, gains = point.policies[0], point.table("comparisons")
    bars = len(point.groups[trait]) * (len(point.policies) - 1)
    if 0 < bars <= _MOST_BARS and len(gains := gains[gains["baseline"] == first]):
        title = f"Who gains and who loses against {first}, by {title_of(trait)}"
        draw = partial(plots.groups, gains, trait, point.study.main)
        yield Chart(file_stem(f"gains-by-{trait}"), title, draw, "", _height(point, bars))


def _levels(
    point: Point,
    name: str,
    title: str,
    metrics: Sequence[str],
    *,
    ceilings: bool = False,
    caption: str = "",
) -> Table:
    labels = point.labels if ceilings else point.policies
    metrics = [m for m in metrics if any(point.level(label, m).known for label in labels)]
    rows = [(Name(label), *(cell(point, label, metric) for metric in metrics)) for label in labels]
    return Table(
        name, title, ["policy", *map(title_of, metrics)], rows, caption=caption, printed=True
    )


def cell(point: Point, label: str, metric: str) -> str:
    """A ceiling bounds the total alone: its other figures would mislead."""
    hidden = label in point.ceilings and metric not in _OF_A_CEILING
    return (Estimate() if hidden else point.level(label, metric)).cell(metric)


def _turned(table: Table) -> Table:
    """A table of many metrics, with a row for each of them."""
    header, *rows = zip(["", *table.header[1:]], *table.rows, strict=True)
    return Table(table.name, table.title, header, rows, caption=table.caption, printed=True)


def _gains(point: Point, metrics: Sequence[str]) -> Table:
    rows = [
        (Name(new), Name(old), *(point.gain(new, old, m).cell(m, signed=True) for m in metrics))
        for old, new in pairs_shown(point.policies)
        if point.gain(new, old, metrics[0]).known
    ]
    header = ["policy", "against", *map(title_of, metrics)]
    return Table("differences", "Paired differences", header, rows, left=2, printed=True)


def _group_table(point: Point, trait: str, metrics: Sequence[str], gain_in: str = "") -> Table:
    """The metrics of a trait's groups and, if one is named, each policy's gain in it."""
    groups, first = point.groups.get(trait, ()), point.policies[0]
    metrics = [m for m in metrics if any(point.level(first, m, group).known for group in groups)]
    header = [title_of(trait), "policy", *map(title_of, metrics)]
    compared = bool(gain_in) and len(point.policies) > 1
    if compared:
        header.append(f"{title_of(gain_in)}: difference from the first policy")
    rows = []
    for group in groups:
        for policy in point.policies:
            cells = [point.level(policy, metric, group).cell(metric) for metric in metrics]
            if compared:
                gain = point.gain(policy, first, gain_in, group).cell(gain_in, signed=True)
                cells.append("" if policy == first else gain)
            rows.append((group.partition("=")[2], Name(policy), *cells))
    return Table(
        file_stem(f"by-{trait}"),
        f"By {title_of(trait)}",
        header,
        rows,
        left=2,
        folded=True,
        printed=len(groups) <= 8,
    )
