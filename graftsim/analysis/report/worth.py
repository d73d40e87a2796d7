"""What the policies are worth in life-years, QALYs and money."""

from collections.abc import Iterator, Mapping
from itertools import pairwise

from graftsim.analysis.metrics import METRICS, WORTH_CAVEAT
from graftsim.analysis.report.claims import Difference, Judge, after, between, differences
from graftsim.analysis.report.estimate import Estimate
from graftsim.analysis.report.findings import judge_question
from graftsim.analysis.report.parts import Name, Section, Sentence, Table
from graftsim.analysis.report.tables import levels
from graftsim.analysis.report.view import Point, Study, pairs_shown
from graftsim.analysis.words import group_words, listed, metric_words

_LIFE, _QALYS, _SAVED = "life_years_gained", "qalys_gained", "cost_saved"
_LIST = "life_years_gained_by_list"
_MEANING = (
    "A transplant gains what the patient can expect with it, less what she could expect if left "
    "to wait, which may be a transplant elsewhere. That graft then passes to the waiting list, as "
    f"do the gifts of chains, and what they gain there is counted apart. {WORTH_CAVEAT}"
)
_MOST_COMPARED = 3

Gains = Mapping[str, Difference]
"""One policy less another, by metric."""


def findings(study: Study) -> list[Sentence]:
    point = study.points[0]
    if not point.level(point.policies[0], _LIFE).known:
        return []
    steps = [set(pair) for pair in (*pairwise(point.policies), study.aim.compare)]
    stated = [gains for gains in _gains(point) if gains[_LIFE].pair in steps]
    found = list(map(_compared, stated[:_MOST_COMPARED])) or [_alone(point)]
    if study.swept:
        found[0] = after(f"With {point.words}, ", found[0])
    return [*found, [WORTH_CAVEAT]]


def sections(point: Point) -> list[Section]:
    if not point.level(point.policies[0], _LIFE).known:
        return []
    names = [name for name, entry in METRICS.items() if entry.table == "worth"]
    totals = levels(point, "worth", "What each policy's transplants gain", point.having(*names))
    tables = [totals, _table(point), *_by_group(point)]
    return [Section("Life-years and money", _MEANING, tables=[t for t in tables if t.rows])]


def _gains(point: Point) -> list[Gains]:
    judge, study = Judge(), point.study
    judge_question(judge, study)
    family = differences(study, "comparisons", (_LIFE, _QALYS, _SAVED, _LIST), ["all"])
    judged = judge(each for each in family if each.point is point)
    pairs = (between(judged, policy, baseline) for baseline, policy in pairs_shown(point))
    return [{each.metric: each for each in pair} for pair in pairs if pair]


def _alone(point: Point) -> Sentence:
    policy = point.policies[0]
    own, passed_on = (point.level(policy, name) for name in (_LIFE, _LIST))
    said = (
        f", the programme's own patients gain {own.amount(_LIFE)} life-years{own.interval(_LIFE)}"
    )
    if passed_on.mean:
        said += f", and those on the waiting list {passed_on.text(_LIST)}"
    return ["Under ", Name(policy), f"{said}."]


def _compared(gains: Gains) -> Sentence:
    life = gains[_LIFE]
    said = ["Under ", Name(life.policy), " rather than ", Name(life.baseline)]
    aim = life.point.study.aim
    # The headline has given the question's metric, with an interval of its own.
    names = [name for name in (_LIFE, _QALYS) if name in gains and (name, "all") != aim[:2]]
    own = [gains[name] for name in names or [_LIFE] if gains[name].clear]
    change = listed([_change(each, "gain", "lose") for each in own])
    if len({each.size.mean > 0 for each in own}) == 1:
        change = change.replace(" and gain ", " and ").replace(" and lose ", " and ")
    unclear = f"show no clear difference in {listed(list(map(metric_words, names or [_LIFE])))}"
    said.append(f", the programme's own patients {change or unclear}")
    if gains[_LIST].clear:
        said.append(f", and those on the waiting list {_change(gains[_LIST], 'gain', 'lose')}")
    said.append(".")
    if (saved := gains.get(_SAVED)) and saved.clear:
        said.append(f" It {_change(saved, 'saves', 'costs')} in the scenario's currency")
        if price := _cost_per_qaly(gains):
            bought = "gained" if saved.size.mean < 0 else "given up"
            said.append(f", which is {price.text(_SAVED)} for each QALY {bought}")
        said.append(".")
    return said


def _change(gain: Difference, up: str, down: str) -> str:
    unit = {_QALYS: " QALYs", _SAVED: "" if gain.size.mean > 0 else " more"}.get(
        gain.metric, " life-years"
    )
    amount, interval = gain.extent.amount(gain.metric), gain.extent.interval(gain.metric)
    return f"{up if gain.size.mean > 0 else down} {amount}{unit}{interval}"


def _cost_per_qaly(gains: Gains) -> Estimate | None:
    """Where one policy clearly costs more and clearly gains more. A ratio of noise is no price.

    The two intervals hold together, so their extremes bound the ratio.
    """
    qalys, saved = gains.get(_QALYS), gains.get(_SAVED)
    if not (qalys and saved and qalys.clear and saved.clear):
        return None
    if qalys.size.mean * saved.size.mean > 0:
        return None
    cost, gain = saved.extent, qalys.extent
    return Estimate(cost.mean / gain.mean, cost.low / gain.high, cost.high / gain.low)


def _price(gains: Gains) -> str:
    qalys, saved = gains[_QALYS], gains[_SAVED]
    if price := _cost_per_qaly(gains):
        return price.amount(_SAVED)
    if qalys.clear and saved.clear:
        return "better and cheaper" if qalys.size.mean > 0 else "worse and dearer"
    return "not clear"


def _table(point: Point) -> Table:
    rows, header = [], []
    for gains in _gains(point):
        header = ["policy", "against", *map(metric_words, gains)]
        figures = [each.size.cell(name, signed=True) for name, each in gains.items()]
        if _QALYS in gains and _SAVED in gains:
            header.append("cost per QALY")
            figures.append(_price(gains))
        rows.append([Name(gains[_LIFE].policy), Name(gains[_LIFE].baseline), *figures])
    caption = f"The intervals hold for the whole table at once. {WORTH_CAVEAT}"
    return Table(
        "worth-differences", "Differences in worth", header, rows, 2, caption, printed=True
    )


def _by_group(point: Point) -> Iterator[Table]:
    names = point.having(_LIFE, _QALYS, "mean_graft_years")
    rows = [
        [group_words(group), Name(policy), *(point.level(policy, n, group).cell(n) for n in names)]
        for groups in point.groups.values()
        for group in groups
        for policy in point.policies
    ]
    header = ["group", "policy", *map(metric_words, names)]
    yield Table("worth-by-group", "Worth by group", header, rows, 2, folded=True)
