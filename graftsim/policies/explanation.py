"""A policy in a line of plain words, for readers who will not see the scenario."""

from collections.abc import Iterator, Mapping
from typing import Any

from graftsim.policies.catalogue import policies
from graftsim.policies.points import parts_of

_PRIORITIES = {
    "longest-waiting": "those who have waited longest",
    "hard-to-match": "those whom the fewest donors suit",
}
_SECOND_CHOICES = {
    "own-donor": "A pair whose own donor is a second choice may use her.",
    "exchange": "Exchanges may use grafts of second choice too, as few as they can.",
}
_RULES = {
    "lottery": "A lottery chooses among the largest matchings.",
    "individually-rational": "No {} gets less than it could alone.",
    "balanced": "Each run comes as close as it can to each {}'s fair share.",
    "credits": "What a {} is owed from one run is carried over to the next.",
}
_STRATEGIES = {
    "share": "reports everyone",
    "withhold": "matches at home first and reports the rest",
    "stay-out": "reports nobody",
}
_SIGNS = {"=": "is", "<": "is under", "<=": "is at most", ">": "is over", ">=": "is at least"}
_QUANTITIES = {
    "pra": "PRA",
    "cpra": "PRA",
    "blood": "blood type",
    "years_waited": "wait in years",
    "periods_waited": "wait in periods",
}


def explain(table: Mapping[str, Any]) -> str:
    """From a policy's `name` and options. It is empty for a plug-in that is not loaded."""
    entry = policies().get(table["name"])
    if entry is None:
        return ""
    sentences = [entry.summary]
    if table.get("every", 1) > 1:
        sentences.append(f"It runs {_how_often(table['every'])}.")
    sentences += _limits(table)
    if entry.declares.takes_second_choice:
        sentences.append(_SECOND_CHOICES.get(table.get("second_choice", "never"), ""))
    if entry.built_in:  # A plug-in may mean anything by its other options.
        sentences += (*_objective(table), *_members(table), *_arrangement(table))
    return " ".join(filter(None, sentences))


def _limits(table: Mapping[str, Any]) -> Iterator[str]:
    if isinstance(size := table.get("max_size"), int):
        yield f"An exchange has at most {size} patients."
    if (chain := table.get("max_chain")) == 0:
        yield "There are no chains."
    elif chain == "unlimited":
        yield "Chains may have any length."
    elif chain is not None:
        yield f"A chain has at most {chain} paired patient{'' if chain == 1 else 's'}."
    if table.get("compatible_pairs"):
        yield "Compatible pairs join in."


def _objective(table: Mapping[str, Any]) -> Iterator[str]:
    if criteria := table.get("criteria"):
        yield f"In order of rank: {', '.join(name.replace('-', ' ') for name in criteria)}."
    if bonus := {key: amount for key, amount in table.get("bonus", {}).items() if amount}:
        yield f"A patient counts for 1, plus {_amounts(bonus)}."
    if points := table.get("points"):
        yield f"A patient scores {_amounts(points)}."
    if (priority := table.get("priority", "random")) != "random":
        end = "lowest" if priority.startswith("-") else "highest"
        by_trait = f"the {end} values of “{priority.removeprefix('-')}”"
        yield f"Ties go to {_PRIORITIES.get(priority, by_trait)}."
    if table.get("scores"):
        yield "The file's scores choose among equal matchings."


def _amounts(table: Mapping[str, float]) -> str:
    terms = []
    for key, amount in table.items():
        name, sign, wanted = parts_of(key)
        words = _QUANTITIES.get(name, name.replace("_", " "))
        if sign is None:
            terms.append(f"{amount:g} times her {words}")
        else:
            terms.append(f"{amount:g} if her {words} {_SIGNS[sign]} {wanted}")
    return " and ".join(terms)


def _members(table: Mapping[str, Any]) -> Iterator[str]:
    if "strategy" not in table:
        return

    def doing(strategy: str) -> str:
        return _STRATEGIES.get(strategy, f"follows “{strategy}”")

    member, own = table.get("members", "regions").removesuffix("s"), table.get("by_member", {})
    for name, strategy in own.items():
        yield f"{member.capitalize()} {name} {doing(strategy)}."
    yield f"Every {'other ' if own else ''}{member} {doing(table['strategy'])}."
    yield _RULES[table.get("rule", "lottery")].format(member)


def _arrangement(table: Mapping[str, Any]) -> Iterator[str]:
    def inner(policy: Mapping[str, Any]) -> str:
        line = explain(policy) or f"“{policy['name']}”."
        return line[0].lower() + line[1:]

    if within := table.get("within"):
        yield f"Within it: {inner(within)}"
    for region, policy in table.get("by_region", {}).items():
        yield f"In region {region}: {inner(policy)}"
    for coalition in table.get("coalitions", ()):
        yield f"Regions {' and '.join(map(str, coalition))} pool their patients."
    if every := table.get("national_every"):
        yield f"Those left meet nationally {_how_often(every)}."
    if national := table.get("national"):
        yield f"Nationally: {inner(national)}"


def _how_often(every: int) -> str:
    return "in every period" if every == 1 else f"once in {every} periods"
