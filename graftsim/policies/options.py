"""Checking a policy's options, as a scenario or a command gives them, and building the policy."""

from collections.abc import Mapping
from functools import cache
from typing import Any, get_args

from graftsim.errors import InputError, suggest
from graftsim.matching.second_choice import Option as SecondChoice
from graftsim.policies.catalogue import Entry, find
from graftsim.policies.hindsight import NOT_A_POLICY

PolicyTable = dict[str, Any]
"""A policy as a scenario writes it: its `name` and its options."""

_LEAST = {"max_size": 2, "max_chain": 0}
_NESTED = ("within", "national")


def resolve(table: Mapping[str, Any] | str, market: str) -> PolicyTable:
    """The table with every option checked and every default filled in."""
    if not isinstance(table, str | Mapping):
        raise InputError(f'{table!r} is not a policy. Write one as {{ name = "two-way" }}.')
    given = {"name": table} if isinstance(table, str) else dict(table)
    if "name" not in given:
        raise InputError('a policy needs a name, such as name = "two-way".')
    entry = find(given.pop("name"), market)
    resolved: PolicyTable = {"name": entry.name}
    if given.get("second_choice") is not None and _means_second_choice(entry):
        resolved["second_choice"] = checked_second_choice(given.pop("second_choice"), market)
        second_choice_of(resolved)
    for key in given:
        if key not in entry.parameters:
            advice = suggest(key, entry.parameters)
            raise InputError(f"policy '{entry.name}' has no option '{key}'. {advice}")
    for key, parameter in entry.parameters.items():
        if key in resolved:
            continue
        value = given.get(key, parameter.default)
        if key in _NESTED and market == "residency":
            if key in given:
                raise InputError(f"option '{key}' applies only to the organ markets. Remove it.")
            continue
        if key in _NESTED and value not in (None, parameter.empty):
            resolved[key] = _nested(key, value, market)
        elif key == "by_region" and isinstance(value, Mapping):
            resolved[key] = {r: _nested(f"{key}.{r}", inner, market) for r, inner in value.items()}
        elif given.get(key) is not None:
            resolved[key] = _checked(entry, key, given, market)
        elif parameter.default is parameter.empty:
            raise InputError(f"policy '{entry.name}' needs the option '{key}'. Add it.")
        elif parameter.default is not None:
            resolved[key] = parameter.default
    for key in ("max_chain", "compatible_pairs"):
        if market != "kidney" and given.get(key) and given[key] != entry.parameters[key].default:
            raise InputError(
                f"option '{key}' applies only to the kidney market, not to {market}. Remove it."
            )
    return resolved


def resolve_scheduled(table: Mapping[str, Any] | str, market: str) -> PolicyTable:
    """The same for a policy in a simulation, which may also say how often it runs."""
    if not isinstance(table, Mapping) or "every" not in table:
        return resolve(table, market)
    every = table["every"]
    if type(every) is not int or every < 1:
        raise InputError(f"every = {every!r} is not possible. Give a whole number from 1 up.")
    return resolve({k: v for k, v in table.items() if k != "every"}, market) | {"every": every}


def build(table: Mapping[str, Any] | str, market: str) -> Any:
    """A fresh instance of the policy that the table describes."""
    options = resolve(table, market)
    if is_ceiling(options):
        raise InputError(f"{NOT_A_POLICY}. For the most transplants now, use 'static-optimal'.")
    return find(options.pop("name")).build(options)


def deals_slots(table: PolicyTable) -> bool:
    """Whether patients need a transplant slot under this policy."""
    return find(table["name"]).declares.deals_slots


def is_ceiling(table: PolicyTable) -> bool:
    """Whether it only bounds the policies beside it, and holds no match runs."""
    return find(table["name"]).declares.is_ceiling


def second_choice_of(table: PolicyTable, inherited: SecondChoice = "never") -> SecondChoice:
    """What the policy does with grafts of second choice, if it can do that."""
    entry = find(table["name"])
    chosen = table.get("second_choice", inherited) if _means_second_choice(entry) else inherited
    if chosen == "never" or entry.declares.takes_second_choice:
        return chosen
    advice = "Remove it, or use a policy on the optimiser, such as two-three-way."
    if not entry.built_in:
        advice = (
            "If it judges grafts by pool.suits, give @graftsim.policy "
            "declares=graftsim.Declaration(takes_second_choice=True)."
        )
    raise InputError(f"policy '{entry.name}' cannot take second_choice = \"{chosen}\". {advice}")


def _means_second_choice(entry: Entry) -> bool:
    """A plug-in that does not declare it may mean anything by an option of that name."""
    return entry.declares.takes_second_choice or "second_choice" not in entry.parameters


def checked_second_choice(value: Any, market: str) -> Any:
    if value not in get_args(SecondChoice):
        raise InputError(
            f'second_choice = {value!r} is not possible. Give "never", "own-donor" or "exchange".'
        )
    if value != "never" and market not in ("kidney", "liver"):
        raise InputError(
            "option 'second_choice' applies only to the kidney and liver markets, not to "
            f"{market}. Remove it."
        )
    return value


def _nested(key: str, table: Any, market: str) -> PolicyTable:
    try:
        inner = resolve_scheduled(table, market)
        if deals_slots(inner):
            raise InputError(f"'{inner['name']}' cannot run within another. Put it outermost.")
        if is_ceiling(inner):
            raise InputError(f"'{inner['name']}' is a ceiling, not a policy. Give it on its own.")
        return inner
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


def _checked(entry: Entry, key: str, given: PolicyTable, market: str) -> Any:
    from pydantic import ValidationError

    value = given[key]
    if key in _LEAST and value != "unlimited" and not (type(value) is int and value >= _LEAST[key]):
        unlimited = _builds(given | {"name": entry.name, key: "unlimited"}, market)
        raise InputError(
            f"{key} = {value!r} is not possible. Give a whole number from {_LEAST[key]} up"
            + (', or "unlimited".' if unlimited else ".")
        )
    try:
        return _adapter(entry, key).validate_python(value, strict=True)
    except ValidationError as error:
        wanted = error.errors()[0]["msg"].replace("Input should", "It should")
        raise InputError(f"{key} = {value!r} does not suit '{entry.name}'. {wanted}.") from None


def _builds(table: PolicyTable, market: str) -> bool:
    try:
        find(table["name"]).build(resolve(table, market))
    except InputError:
        return False
    return True


@cache
def _adapter(entry: Entry, key: str) -> Any:
    from pydantic import TypeAdapter

    parameter = entry.parameters[key]
    untyped = parameter.annotation is parameter.empty or isinstance(parameter.annotation, str)
    return TypeAdapter(Any if untyped else parameter.annotation)
