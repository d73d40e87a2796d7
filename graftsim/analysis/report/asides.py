"""What a finding says beside its answer: the price of a gain, who loses, and who waits."""

import re
from collections.abc import Iterator, Sequence
from itertools import permutations
from math import ceil, lcm
from typing import NamedTuple

import numpy as np

from graftsim.analysis.report import losers
from graftsim.analysis.report.claims import (
    Difference,
    Judge,
    after,
    between,
    comparison,
    differences,
    where,
)
from graftsim.analysis.report.estimate import amounts
from graftsim.analysis.report.parts import Name, Sentence
from graftsim.analysis.report.view import Point, Study, rows_at
from graftsim.analysis.words import key_words, metric_words, number

_RUNS_TO_STAND_OUT_FROM = 8
_SECOND_CHOICES = {
    "kidney": "kidneys across the blood barrier, at a risk to the patient",
    "liver": "right lobes, at a risk to the donor",
}


def beside(judge: Judge, study: Study, stated: Sequence[Difference]) -> Iterator[Sentence]:
    """The total where the question is about something else, and every group that clearly loses."""
    totals: list[Difference] = []
    if (study.aim.metric, study.aim.group) != (study.main, "all"):
        totals = list(_totals(study, stated))
    judged = judge([*totals, *losers.candidates(study, stated)])
    asked = {each.pair: each for each in stated}
    for total in judged[: len(totals)]:
        same = asked.get(total.pair)
        if same and abs(same.size.mean - total.size.mean) < 1e-9:
            continue
        # Beyond the headline's pair, a total is news only if it points the other way.
        agrees = same is not None and same.benefit * total.benefit > 0
        if total is judged[0] or (total.clear and not agrees):
            span = f" over {total.point.horizon}" if total.point.periods > 1 else ""
            opening = f"Counting all {study.people}{span}, "
            yield [*after(opening, comparison(total)), where(total), "."]
    yield from losers.sentences(judged[len(totals) :])


def last_release(stated: Sequence[Difference]) -> Iterator[Sentence]:
    """A programme that ends carries out whatever it held back, and one that goes on never does."""
    told: set[str] = set()
    for each in sorted(stated, key=lambda each: each.extent.mean):
        point = each.point
        if each.before or point.warm_up or point.periods == 1 or point.study.residency:
            continue
        for policy, other in permutations((each.policy, each.baseline)):
            if policy not in told and (release := _release(point, policy, other)):
                told.add(policy)
                yield [
                    *(Name(policy), " releases what it held back as the programme ends, and so "),
                    *(f"gains {release.gain} transplants on ", Name(other)),
                    f" in the last {release.span}{where(each)}. Until then it transplants "
                    f"{release.until}. A programme that goes on has no such release: a study with "
                    "a warm-up measures one.",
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
    served = "placed" if study.residency else "transplanted"
    openings = {
        "second_choice_grafts": "The number of second-choice grafts is",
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


def with_second_choice_explained(study: Study, found: list[Sentence]) -> list[Sentence]:
    """The findings, whose first mention of such grafts says what they are and who bears them."""
    words, markets = (
        metric_words("second_choice_grafts"),
        {p.described["market"] for p in study.points},
    )
    meaning = " or ".join(
        _SECOND_CHOICES[market] for market in _SECOND_CHOICES if market in markets
    )
    for place, sentence in enumerate(found):
        for part in sentence:
            if words in part and not isinstance(part, Name):
                explained = part.replace(words, f"{words} ({meaning})")
                told = [explained if each is part else each for each in sentence]
                return [*found[:place], told, *found[place + 1 :]]
    return found


def with_bonus_said_once(study: Study, found: list[Sentence]) -> list[Sentence]:
    """The findings, in which only the headline says whom the one swept bonus is for."""
    bonuses = [key[key.index("bonus.") :] for key in study.swept if ".bonus." in key]
    if len(bonuses) != 1 or (whom := key_words(bonuses[0]).removeprefix("bonus")) not in "".join(
        found[0]
    ):
        return found
    again = re.compile(rf"(bonus of \S+){re.escape(whom)}")
    later = [[again.sub(r"\1", p) if again.search(p) else p for p in said] for said in found[1:]]
    return [found[0], *later]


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


class _Release(NamedTuple):
    gain: str
    span: str
    until: str


def _release(point: Point, policy: str, other: str) -> _Release | None:
    """What it gains in its last run, or in the last quarter of the study if it lets go slowly."""
    every = point.described.get("every", {})
    cycle = lcm(*every.get(policy, ()), *every.get(other, ()))
    ends = np.arange(cycle + point.described.get("delay", 0), point.periods + 1, cycle) - 1
    if len(ends) < 2:
        return None
    timeline = rows_at(point.table("timeline"), {"series": "cumulative_transplants"})
    ours, theirs = (timeline["mean"][timeline["policy"] == p].to_numpy() for p in (policy, other))
    leads = np.diff((ours - theirs)[ends], prepend=0)
    half, earlier = point.gain(policy, other, "transplants").half, leads[:-1]
    sudden = leads[-1] > max(2 * earlier.mean(), 0) + 3 * earlier.std() and not leads[-1] < 2 * half
    knew = policy in point.saw_the_end and other not in point.saw_the_end
    if not knew and not (sudden and len(earlier) >= _RUNS_TO_STAND_OUT_FROM):
        return None
    runs = 1 if sudden else ceil(len(leads) / 4)
    gain, until = leads[-runs:].sum(), leads[:-runs].sum()
    span = "match run" if runs == 1 else point.calendar.span(runs * cycle).removeprefix("1 ")
    before = f"{number(abs(until), half)} {'more' if until > 0 else 'fewer'}"
    return _Release(number(gain, half), span, before) if gain > 0 else None
