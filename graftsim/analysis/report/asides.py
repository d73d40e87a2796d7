"""What a finding says beside its answer: the price of a gain, who loses, and who waits."""

from collections.abc import Iterator, Sequence
from itertools import permutations
from math import lcm
from statistics import fmean, pstdev

import numpy as np

from graftsim.analysis.metrics import MORE, metric
from graftsim.analysis.report.claims import (
    Difference,
    Judge,
    after,
    between,
    comparison,
    differences,
    support,
    whom,
)
from graftsim.analysis.report.estimate import amounts
from graftsim.analysis.report.parts import Name, Sentence
from graftsim.analysis.report.view import Point, Study
from graftsim.analysis.words import listed, metric_words, number, trait_of, trait_words

_MOST_OF_A_TRAIT = 8


def beside(judge: Judge, study: Study, stated: Sequence[Difference]) -> Iterator[Sentence]:
    """The total where the question is about something else, and every group that clearly loses."""
    totals: list[Difference] = []
    if (study.aim.metric, study.aim.group) != (study.main, "all"):
        totals = list(_totals(study, stated))
    judged = judge([*totals, *_of_groups(study, stated)])
    for total in judged[: len(totals)]:
        if total.clear or total is judged[0]:
            yield [*after("In all, ", comparison(total)), _where(total), "."]
    by_pair: dict[tuple[str, str], list[Difference]] = {}
    for each in judged[len(totals) :]:
        if each.clear:
            by_pair.setdefault((each.policy, each.baseline), []).append(each)
    for clear in by_pair.values():
        yield from _losers(clear)


def last_release(stated: Sequence[Difference]) -> Iterator[Sentence]:
    """A programme that ends carries out whatever it held back, and one that goes on never does."""
    told: set[str] = set()
    for each in sorted(stated, key=lambda each: each.extent.mean):
        point = each.point
        if each.before or point.warm_up or point.periods == 1 or point.study.residency:
            continue
        for policy, other in permutations((each.policy, each.baseline)):
            *earlier, last = _lead_by_cycle(point, policy, other) or [0]
            half = point.gain(policy, other, "transplants").half
            if not earlier or policy in told:
                continue
            if last > max(2 * fmean(earlier), 0) + 3 * pstdev(earlier) and not last <= 2 * half:
                told.add(policy)
                until = (
                    f"{number(abs(sum(earlier)), half)} {'more' if sum(earlier) > 0 else 'fewer'}"
                )
                yield [
                    *(Name(policy), f" gains {number(last, half)} transplants on ", Name(other)),
                    f" in the last match run{_where(each)}, when the programme ends and whatever "
                    f"was held back is released. Until then it transplants {until}. A programme "
                    "that goes on has no such release: a study with a warm-up measures one.",
                ]


def broken_caps(points: Sequence[Point]) -> Iterator[Sentence]:
    """A policy that ignores the caps must not pass for one that does better within them."""
    study = points[0].study
    name = "over_cap" if study.residency else "slots_over_cap"
    for policy in dict.fromkeys(policy for point in points for policy in point.policies):
        excesses = [(point.level(policy, name), point) for point in points]
        if broken := [(excess, point) for excess, point in excesses if excess.mean > 0]:
            excess, point = max(broken, key=lambda pair: pair[0])
            amount = f"up to {excess.amount(name)}" if study.swept else excess.amount(name)
            unit = f"doctors in an average {point.calendar.period}"
            if not study.residency:
                unit = "transplants in all"
            yield [Name(policy), f" exceeds the regional caps by {amount} {unit}."]


def levels(point: Point, policies: Sequence[str]) -> Iterator[Sentence]:
    """Other figures by which these policies differ, with no claim that they clearly do."""
    study = point.study
    bearers = "across the blood barrier, at the patient's risk,"
    if point.described.get("market") == "liver":
        bearers = "of a right lobe, at the donor's risk,"
    served = "placed" if study.residency else "transplanted"
    openings = {
        "second_choice_grafts": f"Second-choice grafts, {bearers} number",
        "total_relative_deviation": "The distance from the fair shares is",
        "mean_rank": "On their own lists, the doctors placed rank their hospital on average",
        "mean_queue": f"The number of {study.people} waiting averages",
        "mean_wait_all": f"The mean wait so far of everyone, {served} or not, is",
    }
    del openings["mean_wait_all" if study.counts_performed else "mean_queue"]
    for name in point.having(*openings):
        known = [p for p in point.policies if p in policies and point.level(p, name).known]
        idle = point.periods == 1 and name == study.waiting
        if known and not idle and (name, "all") != (study.aim.metric, study.aim.group):
            sentence = [f"{openings[name]} "]
            figures = [point.level(policy, name) for policy in known]
            for policy, amount in zip(known, amounts(figures, name, point.calendar), strict=True):
                joint = "." if policy == known[-1] else " and " if policy == known[-2] else ", "
                sentence += [f"{amount} under ", Name(policy), joint]
            yield sentence


def ceilings(point: Point) -> Iterator[Sentence]:
    study, total, span = point.study, "transplants", ""
    if study.counts_performed:
        total, span = "transplants_whole_run", ", warm-up included"
    shares = {p: point.level(p, study.share_of_ceiling) for p in point.policies}
    bounded = [policy for policy, share in shares.items() if share.known]
    for ceiling in point.ceilings:
        sentence = [Name(ceiling), " is a ceiling, not a policy that could be run: it knows every "]
        sentence.append("arrival and departure in advance.")
        if not study.swept:
            sentence.append(f" It transplants {point.level(ceiling, total).amount(total)}{span}.")
        if bounded and len(point.ceilings) == 1 and not study.swept:
            best = max(bounded, key=shares.__getitem__)
            share = shares[best].amount(study.share_of_ceiling)
            sentence += [" ", Name(best), f" reaches {share} of that."]
        yield sentence


def _totals(study: Study, stated: Sequence[Difference]) -> Iterator[Difference]:
    """Everyone served, for the pairs that were stated and for policies that the question skips."""
    saved = list(differences(study, "comparisons", [study.main], ["all"]))
    if not (pairs := [each for each in stated if not each.before]):
        return
    point, aim = pairs[0].point, study.aim
    skipped = [p for p in point.policies if not point.level(p, aim.metric, aim.group).known]
    wanted = [(each.point, each.policy, each.baseline) for each in pairs]
    for at, policy, baseline in [*wanted, *((point, pairs[0].policy, p) for p in skipped)]:
        yield from (each for each in between(saved, policy, baseline) if each.point is at)


def _of_groups(study: Study, stated: Sequence[Difference]) -> Iterator[Difference]:
    """Each group under each policy against the first, and in the comparisons that were stated."""
    groups = {g for point in study.points for names in point.groups.values() for g in names}
    metrics = {study.main, "staffing", study.aim.metric}
    named = {each.pair: each.policy for each in stated if not each.before}
    found = list(differences(study, "comparisons", metrics, groups))
    if any(key.startswith("policies.") for key in study.swept):
        contrasts = differences(study, "contrasts", metrics, groups)
        found += [each for each in contrasts if _only_policies_differ(each)]
    for each in found:
        if each.metric == study.main and study.residency and trait_of(each.group) != "home":
            continue  # Doctors in post say the same of a place.
        if each.before or each.baseline == each.point.policies[0]:
            yield each
        elif each.pair in named:
            yield each.of(named[each.pair])


def _only_policies_differ(contrast: Difference) -> bool:
    assert contrast.before
    changed = (
        k for k, value in contrast.point.values.items() if contrast.before.values[k] != value
    )
    return all(key.startswith("policies.") for key in changed)


def _losers(clear: Sequence[Difference]) -> Iterator[Sentence]:
    """Of one pair's clear differences by group: the worst loss, the other losers, and who gains."""
    losses = sorted((each for each in clear if each.benefit < 0), key=lambda each: -_part(each))
    if not losses:
        return
    worst, study = losses[0], losses[0].point.study
    sentence = ["Under ", Name(worst.policy)]
    if worst.before:
        sentence.append(f" with {worst.point.words} rather than {worst.before.words}")
    else:
        sentence += [" rather than ", Name(worst.baseline), _where(worst)]
    sentence.append(f", {_fate(worst)}.")
    others = {each.group: each for each in losses if each.group != worst.group}
    if others:
        where = " in some setting" if study.swept else ""
        sentence.append(f" Others who lose{where} are {listed(list(_named(worst, others)))}.")
    gains = [each for each in clear if each.benefit > 0 and each.point is worst.point]
    if gains := [each for each in gains if each.metric == worst.metric]:
        sentence.append(f" On the other side, {_fate(max(gains, key=_part))}.")
    yield sentence


def _named(worst: Difference, others: dict[str, Difference]) -> Iterator[str]:
    """The groups by name, but for a trait all of whose groups lose, or very many."""
    study, told = worst.point.study, set()
    for trait, groups in worst.point.groups.items():
        losing = [group for group in groups if group in others]
        if len(losing) > 1 and set(groups) <= {*losing, worst.group}:
            yield f"those of every {trait_words(trait)}"
        elif len(losing) > _MOST_OF_A_TRAIT:
            yield f"{len(losing)} groups by {trait_words(trait)}, which the tables list"
        else:
            continue
        told.update(losing)
    yield from (whom(study, each.metric, g) for g, each in others.items() if g not in told)


def _fate(difference: Difference) -> str:
    name, point = difference.metric, difference.point
    entry, who = metric(name), whom(point.study, name, difference.group)
    amount = difference.extent.amount(name, point.calendar, difference=True)
    ending = "s" if who.startswith("hospital ") else ""  # One hospital, and not a group of people.
    if not (entry.is_count and entry.better == MORE):
        fare = "better" if difference.benefit > 0 else "worse"
        return f"{who} fare{ending} {fare} in {entry.words}, by {amount}{support(difference)}"
    words = point.study.served if name == point.study.main else metric_words(name)
    text = f"{who} {'gain' if difference.benefit > 0 else 'lose'}{ending} {amount} {words}"
    if (base := difference.base.mean) > 0:
        part = difference.size.times(100 / base)
        return (
            f"{text}{support(difference)}, a change of {number(part.mean, part.half, signed=True)}%"
        )
    return text + support(difference)


def _part(difference: Difference) -> float:
    """The difference as a part of the group's own level. Counts of people come first."""
    base = abs(difference.base.mean)
    part = difference.extent.mean / base if base > 0 else 0
    return part if metric(difference.metric).better == MORE else part - 1e9


def _where(difference: Difference) -> str:
    return f", with {difference.point.words}" if difference.point.study.swept else ""


def _lead_by_cycle(point: Point, policy: str, other: str) -> list[float]:
    """The transplants by which it draws ahead in each turn of the two calendars of match runs."""
    every = point.described.get("every", {})
    cycle = lcm(*every.get(policy, ()), *every.get(other, ()))
    timeline = point.table("timeline")
    timeline = timeline[timeline["series"] == "cumulative_transplants"]
    ours, theirs = (timeline["mean"][timeline["policy"] == p].to_numpy() for p in (policy, other))
    delay = point.described.get("delay", 0)
    ends = np.arange(cycle + delay, point.periods + 1, cycle) - 1
    return list(map(float, np.diff((ours - theirs)[ends], prepend=0)))
