"""What came out of a sweep: how the policies compare across it, and what each key changes."""

from collections.abc import Iterator, Sequence

from graftsim.analysis.metrics import metric
from graftsim.analysis.report import asides
from graftsim.analysis.report.claims import (
    Difference,
    Judge,
    after,
    among,
    between,
    comparison,
    differences,
    direction,
    instead,
    more_or_less,
    support,
    where,
)
from graftsim.analysis.report.estimate import amounts
from graftsim.analysis.report.findings import judge_question, unmeasured
from graftsim.analysis.report.parts import Name, Sentence
from graftsim.analysis.report.view import Study
from graftsim.analysis.words import key_words, metric_words, setting_words

_MOST_PAIRS = 4

_Statement = tuple[Sentence, Difference]
"""A sentence, and the difference that it quotes."""


def of_sweep(study: Study) -> list[Sentence]:
    aim, points = study.aim, study.points
    if not any(point.any_of(study.main) or point.any_of(aim.metric, aim.group) for point in points):
        return [[f"No policy {metric(study.main).said_of('any')} in any setting."]]
    judge = Judge()
    contrasts = differences(study, "contrasts", [aim.metric], [aim.group])
    judged = judge_question(judge, study, [each for each in contrasts if len(each.changed) == 1])
    of_policies = list(_of_policies(study, judged))
    of_keys = [statement for key in study.swept for statement in _of_key(key, judged)]
    of_keys.sort(key=lambda statement: not statement[1].clear)
    keys_first = _is_one_option(study) or (_any_clear(of_keys) and not _any_clear(of_policies))
    statements = of_keys + of_policies if keys_first and not aim.compare else of_policies + of_keys
    if not statements:
        return [[unmeasured(study)]]
    stated = [difference for _, difference in statements]
    headline, point = stated[0], stated[0].point
    others = () if headline.before else asides.levels(point, list(headline.pair))
    return [
        *_depends(headline, judged),
        *(sentence for sentence, _ in statements),
        *_range(headline),
        *asides.last_release(stated),
        *asides.beside(judge, study, stated),
        *asides.broken_caps(points),
        *(after(f"With {point.words}, ", sentence) for sentence in others),
        *asides.ceilings(points[0]),
    ]


def _depends(headline: Difference, judged: Sequence[Difference]) -> Iterator[Sentence]:
    """If each of the two policies is clearly better somewhere, that is the finding."""
    span = [] if headline.before else between(judged, headline.policy, headline.baseline)
    if len({direction(each) for each in span if each.clear}) > 1:
        pair = [Name(headline.policy), " or ", Name(headline.baseline)]
        said = ["whether ", *pair, " does better depends on the setting."]
        yield among(headline.point.study, headline.metric, headline.group, said)


def _is_one_option(study: Study) -> bool:
    """Whether all that is swept belongs to particular policies."""
    return all(key.startswith("policies.") and ".*." not in key for key in study.swept)


def _any_clear(statements: Sequence[_Statement]) -> bool:
    return any(difference.clear for _, difference in statements)


def _of_policies(study: Study, judged: Sequence[Difference]) -> Iterator[_Statement]:
    """The question's pair, and then each policy against the first, the largest effects first."""
    pairs = dict.fromkeys(
        (p, point.policies[0]) for point in study.points for p in point.policies[1:]
    )
    named = [study.aim.compare[::-1]] if study.aim.compare else []
    spans = [between(judged, *pair) for pair in pairs if set(pair) != set(study.aim.compare)]
    spans = sorted(filter(None, spans), key=lambda span: -_weight(max(span, key=_weight)))
    told = [span for pair in named if (span := between(judged, *pair))] + spans
    if not any(each.clear for span in told for each in span):
        clear = sorted((each for each in judged if each.clear and not each.before), key=_weight)
        told = [*told[:1], *(between(judged, each.policy, each.baseline) for each in clear[-1:])]
    yield from map(_across, told[:_MOST_PAIRS])


def _weight(difference: Difference) -> float:
    """Larger for a larger difference, and below zero unless it is clear."""
    extent = difference.extent.mean
    return extent if difference.clear else -1 / (1 + extent)


def _across(span: Sequence[Difference]) -> _Statement:
    """One pair of policies, over the settings."""
    most = max(span, key=_weight)
    study, name, calendar = most.point.study, most.metric, most.point.calendar
    one, other = Name(most.policy), Name(most.baseline)
    clear = [each for each in span if each.clear]
    agreeing = [each for each in clear if direction(each) == direction(most)]
    if all(each.is_nil for each in span):
        return [*comparison(most), ", in any setting."], most
    if len(span) == 1:
        return [*comparison(most), f", with {most.point.words}."], most
    if not clear and most.size.has_interval:
        said = [
            f"in none of the {len(span):,} settings is there a clear difference in "
            f"{metric_words(name)} between ",
            *(one, " and ", other),
            f". The largest is {most.size.text(name, calendar, signed=True)}, "
            f"with {most.point.words}.",
        ]
        return among(study, name, most.group, said), most
    sentence = after(f"With {most.point.words}, ", [*comparison(most), "."])
    if len(agreeing) == len(span):
        least = min(span, key=_weight)
        everywhere = "both" if len(span) == 2 else f"all {len(span):,}"
        down = "" if least is most else f", down to {more_or_less(least)}{where(least)}"
        sentence.append(f" That holds in {everywhere} settings{down}.")
    elif len(span) == 2 and len(clear) == 1:
        sentence.append(f" With {min(span, key=_weight).point.words} there is no clear difference.")
    elif len(span) > 2 and clear:
        verdict = "better" if most.benefit > 0 else "worse"
        sentence.append(
            f" It does clearly {verdict} in {len(agreeing):,} of the {len(span):,} settings."
        )
    if opposed := [each for each in clear if direction(each) != direction(most)]:
        turned = max(opposed, key=_weight)
        sentence.append(
            f" With {turned.point.words} it is the other way round: "
            f"{more_or_less(turned)}{support(turned)}."
        )
    return sentence, most


def _of_key(key: str, judged: Sequence[Difference]) -> Iterator[_Statement]:
    """The most that this key alone does for the better, and for the worse, under any policy."""
    changes = [each for each in judged if each.changed == [key]]
    clear = [each for each in changes if each.clear or not each.size.has_interval]
    for sign in (1, -1):
        if found := [each for each in clear if sign * each.benefit > 0]:
            most = max(found, key=_weight)
            yield _change(key, most), most
    if changes and not any(each.benefit for each in clear):
        most = max(changes, key=_weight)
        name, calendar = most.metric, most.point.calendar
        said = [f"changing the {key_words(key, calendar)} makes no "]
        if most.is_nil:
            said.append(f"difference at all to the {metric_words(name)}.")
        else:
            said.append(f"clear difference to the {metric_words(name)}. The largest is ")
            said += [f"{most.size.text(name, calendar, signed=True)}, under ", Name(most.policy)]
            said.append(f" with {most.point.words}.")
        yield among(most.point.study, name, most.group, said), most


def _change(key: str, change: Difference) -> Sentence:
    point, entry, policy = change.point, metric(change.metric), Name(change.policy)
    if change.policy != change.baseline:  # What is swept is the policy's name.
        return [*comparison(change), where(change) if point.study.swept[1:] else "", "."]
    said = [f"{instead(change)}, "]
    if entry.is_count:
        said += [policy, f" {entry.said_of(more_or_less(change))}"]
    else:
        said += [f"the {entry.words} under ", policy, f" is {more_or_less(change)}"]
    said.append(support(change))
    if rest := {other: value for other, value in point.values.items() if other != key}:
        said.append(f", given {setting_words(rest, point.calendar)}")
    return [*among(point.study, change.metric, change.group, said), "."]


def _range(headline: Difference) -> Iterator[Sentence]:
    """The levels behind the headline, so that its size can be judged."""
    study, name, group = headline.point.study, headline.metric, headline.group
    levels = (point.level(headline.baseline, name, group) for point in study.points)
    known, entry = sorted(level for level in levels if level.known), metric(name)
    amount = " to ".join(dict.fromkeys(amounts([known[0], known[-1]], name, study.calendar)))
    said = [f"the {entry.words} under ", Name(headline.baseline), f" is {amount}"]
    if entry.is_count:
        said = [Name(headline.baseline), f" {entry.said_of(amount)}"]
    span = ""
    if len({point.horizon for point in study.points}) == 1 and entry.table != "posts":
        span = f" over {headline.point.horizon}" if headline.point.periods > 1 else ""
    yield after("For scale, ", [*among(study, name, group, said), f"{span}."])
