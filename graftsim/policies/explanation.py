"""A policy in a line of plain words, for readers who will not see the scenario."""

from collections.abc import Iterator, Mapping
from typing import Any

from graftsim.policies.catalogue import policies

_PRIORITIES = {
    "longest-waiting": "those who have waited longest",
    "hard-to-match": "those whom the fewest donors suit",
}
_SECOND_CHOICES = {
    "own-donor": "A pair whose own donor is a second choice uses her on arrival.",
    "exchange": "Exchanges may use grafts of second choice, as few as they can.",
}
_RULES = {
    "lottery": "A lottery chooses among the largest matchings.",
    "individually-rational": "No member gets less than it could alone.",
    "balanced": "Each run comes as close as it can to the members' fair shares.",
    "credits": "What a member is owed from one run is carried over to the next.",
}


def explain(table: Mapping[str, Any]) -> str:
    """From a policy's `name` and options. It is empty for a plug-in that is not loaded."""
    entry = policies().get(table["name"])
    if entry is None:
        return ""
    sentences = [entry.summary]
    if table.get("every", 1) > 1:
        sentences.append(f"It runs once in {table['every']} periods.")
    sentences += _limits(table)
    if entry.declares.takes_second_choice:
        sentences.append(_SECOND_CHOICES.get(table.get("second_choice", "never"), ""))
    if entry.built_in or entry.declares.uses_optimiser:
        sentences += _choices(table)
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


def _choices(table: Mapping[str, Any]) -> Iterator[str]:
    if criteria := table.get("criteria"):
        yield f"In order of rank: {', '.join(name.replace('-', ' ') for name in criteria)}."
    if (priority := table.get("priority", "random")) != "random":
        end = "lowest" if priority.startswith("-") else "highest"
        by_trait = f"the {end} values of “{priority.removeprefix('-')}”"
        yield f"Ties go to {_PRIORITIES.get(priority, by_trait)}."
    if bonus := {key: amount for key, amount in table.get("bonus", {}).items() if amount}:
        yield f"A transplant counts for 1, plus {_amounts(bonus)}."
    if points := table.get("points"):
        yield f"A graft scores {_amounts(points)}."
    if table.get("scores"):
        yield "The file's scores choose among equal matchings."
    if table.get("rule") in _RULES:
        yield _RULES[table["rule"]]
    if within := table.get("within"):
        inner = explain(within)
        yield f"Within it: {inner[:1].lower()}{inner[1:]}"
    if every := table.get("national_every"):
        how_often = "in every period" if every == 1 else f"once in {every} periods"
        yield f"Those left meet nationally {how_often}."


def _amounts(table: Mapping[str, float]) -> str:
    return " and ".join(
        f"{amount:g} {'if' if set(key) & set('<=>') else 'times'} {key.replace('_', ' ')}"
        for key, amount in table.items()
    )
