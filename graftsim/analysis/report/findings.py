"""What came out, in plain words. A ceiling is never the winner, and noise is never a gain."""

from collections.abc import Iterator, Sequence
from math import inf

from graftsim.analysis.metrics import metric
from graftsim.analysis.report import asides
from graftsim.analysis.report.claims import (
    Difference,
    Judge,
    among,
    between,
    comparison,
    differences,
    whom,
)
from graftsim.analysis.report.estimate import amounts
from graftsim.analysis.report.parts import Name, Sentence
from graftsim.analysis.report.view import Point, Study
from graftsim.analysis.words import metric_words, number

_MOST_COMPARED = 4


def of_point(point: Point) -> list[Sentence]:
    study, aim = point.study, point.study.aim
    ranked = ranking(point)
    if not point.any_of(study.main) and not point.any_of(aim.metric, aim.group):
        arrivals = point.level(point.policies[0], "arrivals").amount("arrivals")
        nobody = f"No policy {metric(study.main).said_of('any')}, of {arrivals} arriving."
        return [[nobody], *asides.ceilings(point)]
    if not ranked:
        return [[unmeasured(study)], *asides.ceilings(point)]
    judge = Judge()
    if not (judged := judge_question(judge, study)):
        alone = (_alone(point, policy) for policy in ranked[:_MOST_COMPARED])
        return [*alone, *asides.levels(point, ranked), *asides.ceilings(point)]

    stated = _worth_stating(point, judged, ranked)
    if not judge.found and not point.named_pair and len(ranked) > 2 and stated[0].size.half > 0:
        found = [_no_winner(point, judged, len(ranked))]
        stated = [max(judged, key=lambda each: abs(each.size.mean))]
    elif not judge.found and stated[1:] and stated[0].size.half > 0:
        others = f"no other two policies clearly differ in {metric_words(aim.metric)}."
        found = [[*comparison(stated[0]), "."], among(study, aim.metric, aim.group, [others])]
    else:
        found = [[*comparison(each), "."] for each in stated]
    named = list(dict.fromkeys(name for each in stated for name in (each.policy, each.baseline)))
    rest = [*found[1:], *asides.last_release(stated), *asides.beside(judge, study, stated)]
    rest += asides.broken_caps([point])
    # All that is said of the headline's pair stands together.
    rest.sort(
        key=lambda said: bool({part for part in said if isinstance(part, Name)} - stated[0].pair)
    )
    return [
        found[0],
        _levels(stated[0]),
        *rest,
        *asides.levels(point, named),
        *asides.ceilings(point),
    ]


def ranking(point: Point) -> list[str]:
    """The policies that could be run and have the question's metric, best first."""
    aim = point.study.aim
    levels = {policy: point.level(policy, aim.metric, aim.group) for policy in point.policies}
    known = [policy for policy, level in levels.items() if level.known]
    return sorted(known, key=lambda policy: -aim.better * levels[policy].mean)


def judge_question(judge: Judge, study: Study, more: Sequence[Difference] = ()) -> list[Difference]:
    """Every pair of policies. A pair that the question names was not picked, so it goes first."""
    aim = study.aim
    pairs = list(differences(study, "comparisons", [aim.metric], [aim.group]))
    named = judge(each for each in pairs if each.pair == set(aim.compare))
    return named + judge([*(each for each in pairs if each.pair != set(aim.compare)), *more])


def unmeasured(study: Study) -> str:
    name, group = study.aim.metric, study.aim.group
    return (
        f"No replication gave a figure for the {metric_words(name)} of {whom(study, name, group)}."
    )


def _worth_stating(
    point: Point, judged: Sequence[Difference], ranked: Sequence[str]
) -> list[Difference]:
    """The question's pair; the best against the first and the next best; then the others."""
    best, first = ranked[0], next(policy for policy in point.policies if policy in ranked)
    rival = first
    if best == first:
        beaten = (p for p in ranked[1:] if any(each.clear for each in between(judged, best, p)))
        rival = next(beaten, ranked[1])
    pairs = [(best, rival), (best, ranked[1])]
    if point.named_pair and set(point.named_pair) <= set(ranked):
        pairs.insert(0, point.named_pair[::-1])
    unmentioned = [p for p in reversed(ranked) if not any(p in pair for pair in pairs)]
    pairs += [(policy, first) for policy in (unmentioned if ranked[3:] else ranked)]
    stated: dict[frozenset[str], Difference] = {}
    for pair in pairs:
        for each in between(judged, *pair):
            stated.setdefault(each.pair, each)
    found = list(stated.values())
    if not any(each.clear for each in found):
        found += sorted((each for each in judged if each.clear), key=lambda e: -e.extent.mean)[:1]
    if not point.named_pair:
        found = [
            each.of(each.baseline) if each.clear and each.benefit < 0 else each for each in found
        ]
        found.sort(key=lambda each: not each.clear)
    return found[:_MOST_COMPARED] or list(judged[:1])


def _no_winner(point: Point, judged: Sequence[Difference], count: int) -> Sentence:
    largest = max(judged, key=lambda each: abs(each.size.mean))
    name, size = largest.metric, largest.size
    said = [
        f"there is no clear difference in {metric_words(name)} between the {count} policies. "
        f"The largest is {size.amount(name, point.calendar, signed=True)}, under ",
        *(Name(largest.policy), " against ", Name(largest.baseline)),
        f"{size.interval(name, point.calendar)}.",
    ]
    return among(point.study, name, largest.group, said)


def _alone(point: Point, policy: str) -> Sentence:
    name, group = point.study.aim.metric, point.study.aim.group
    level, entry = point.level(policy, name, group), metric(name)
    amount, interval = level.amount(name, point.calendar), level.interval(name, point.calendar)
    said = ["under ", Name(policy), f", the {entry.words} is {amount}{interval}"]
    if entry.is_count:
        said = [Name(policy), f" {entry.said_of(amount)}{interval}"]
    return [*among(point.study, name, group, said), f"{''.join(_context(point, policy))}."]


def _levels(difference: Difference) -> Sentence:
    point, name = difference.point, difference.metric
    ours, theirs = point.level(difference.policy, name, difference.group), difference.base
    # They are no more precise than their own intervals, unless a difference would then vanish.
    seen = 2 * abs(difference.size.mean) if difference.clear else inf
    text = "That is {} against {}".format(*amounts([ours, theirs], name, point.calendar, seen))
    if difference.clear and metric(name).is_count and min(ours.mean, theirs.mean) > 0:
        change = difference.size.times(100 / theirs.mean)
        text += f" ({number(change.mean, change.half, signed=True)}%)"
    return [f"{text}{''.join(_context(point, difference.policy))}."]


def _context(point: Point, policy: str) -> Iterator[str]:
    """What a level is out of, and over how long."""
    study, aim = point.study, point.study.aim
    entry, arrivals = metric(aim.metric), point.level(policy, "arrivals", aim.group)
    span = f"the {point.horizon} after the warm-up" if point.warm_up else point.horizon
    if entry.table == "posts" or aim.metric == "mean_queue":
        if entry.is_count:
            yield f" in an average {point.calendar.period}"
    elif entry.is_count and entry.table == "outcomes" and arrivals.known:
        people = study.people if aim.group == "all" else f"such {study.people}"
        yield f", of the {arrivals.mean:,.0f} {people} who arrive"
        if point.periods > 1:
            yield f" in {span}"
    elif point.periods > 1:
        yield f" over {span}"
        if entry.table == "performed" and arrivals.known:
            yield f", in which {arrivals.mean:,.0f} arrive"
