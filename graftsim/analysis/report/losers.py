"""The groups that clearly lose under a policy, which a gain in total can hide."""

from collections.abc import Iterator, Sequence

from graftsim.analysis.metrics import MORE, metric
from graftsim.analysis.report.claims import Difference, differences, instead, support, where, whom
from graftsim.analysis.report.parts import Name, Sentence
from graftsim.analysis.report.view import Study
from graftsim.analysis.words import level_words, listed, metric_words, number, trait_of, trait_words

_MOST_OF_A_TRAIT = 8


def candidates(study: Study, stated: Sequence[Difference]) -> Iterator[Difference]:
    """Each group under each policy against the first, in the headline's pair, and as the options
    of policies are swept."""
    headline = stated[0]
    told = {(each.pair, each.metric, each.group) for each in stated if not each.before}
    groups = {group for names in study.groups.values() for group in names}
    # A second-choice graft is no loss to the patient who would otherwise have had none.
    metrics = {study.main, "staffing", study.aim.metric} - {"second_choice_grafts"}
    found = list(differences(study, "comparisons", metrics, groups))
    if any(key.startswith("policies.") for key in study.swept):
        contrasts = differences(study, "contrasts", metrics, groups)
        found += [c for c in contrasts if all(key.startswith("policies.") for key in c.changed)]
    for each in found:
        if (each.pair, each.metric, each.group) in told:
            continue
        if each.metric == study.main and study.residency and trait_of(each.group) != "home":
            continue  # Doctors in post say the same of a place.
        if each.before or each.baseline == each.point.policies[0]:
            yield each
        if each.pair == headline.pair and not each.before and not headline.before:
            turned = each.of(headline.policy)
            if turned.baseline != each.point.policies[0]:
                yield turned


def sentences(judged: Sequence[Difference]) -> Iterator[Sentence]:
    """One for each pair of policies: the worst loss, the other losers, and who gains most."""
    by_pair: dict[tuple[str, str], list[Difference]] = {}
    for each in judged:
        if each.clear:
            by_pair.setdefault((each.policy, each.baseline), []).append(each)
    for clear in by_pair.values():
        clear.sort(key=_prominence, reverse=True)
        if losses := [each for each in clear if each.benefit < 0]:
            gains = [each for each in clear if each.benefit > 0]
            yield [*_worst(losses[0]), *_others(losses), *_gainer(losses[0], gains)]


def _prominence(difference: Difference) -> tuple[bool, bool, float]:
    """By the least part of the group's own level that its interval allows.

    Counts of people come first, and one hospital last.
    """
    base = abs(difference.base.mean)
    return (
        metric(difference.metric).better == MORE,
        trait_of(difference.group) != "hospital",
        difference.extent.low / base if base > 0 else 0,
    )


def _worst(loss: Difference) -> list[str]:
    against = [" rather than ", Name(loss.baseline), where(loss)]
    if loss.before:
        against = [f" {instead(loss)}"]
    return ["Under ", Name(loss.policy), *against, f", {_fate(loss)}."]


def _others(losses: Sequence[Difference]) -> Iterator[str]:
    worst, study = losses[0], losses[0].point.study
    others = {each.group: each for each in losses if each.group != worst.group}
    when = ", in some setting" if study.swept else ""
    if len(others) > 1:
        yield f" Other groups lose too{when}: {'; '.join(_by_trait(worst, set(others)))}."
    elif others:
        ((group, loss),) = others.items()
        yield f" There is a loss for {whom(study, loss.metric, group)} too{when}."


def _by_trait(worst: Difference, others: set[str]) -> Iterator[str]:
    for trait, members in worst.point.study.groups.items():
        losing, words = [group for group in members if group in others], trait_words(trait)
        if len(losing) > 1 and set(members) <= {*losing, worst.group}:
            yield f"every {words}"
        elif len(losing) > _MOST_OF_A_TRAIT:
            yield f"{len(losing)} of the {len(members)} groups by {words}"
        elif losing:
            words = worst.point.study.people if trait == "kind" else words
            yield f"{words} {listed([level_words(group, members) for group in losing])}"


def _gainer(worst: Difference, gains: Sequence[Difference]) -> Iterator[str]:
    alike = (each for each in gains if (each.point, each.metric) == (worst.point, worst.metric))
    if most := next(alike, None):
        yield f" On the other side, {_fate(most)}."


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
