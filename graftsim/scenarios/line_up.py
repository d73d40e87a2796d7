"""The `[[policies]]` tables: the policies that a scenario compares, each under its own label."""

from collections.abc import Mapping
from typing import Any

from graftsim.errors import InputError, TooLargeError
from graftsim.policies.options import PolicyTable, resolve_scheduled

MAX_POLICIES = 50


def line_up(given: Any, market: str) -> tuple[PolicyTable, ...]:
    if not isinstance(given, list) or not given:
        raise InputError('there is no policy. Add a [[policies]] table with name = "two-way".')
    if len(given) > MAX_POLICIES:
        raise TooLargeError(f"the limit is {MAX_POLICIES} policies. Sweep over an option instead.")
    policies: dict[str, PolicyTable] = {}
    for position, table in enumerate(given):
        options = dict(table) if isinstance(table, Mapping) else {"name": table}
        label = options.pop("label", None)
        try:
            resolved = resolve_scheduled({"every": 1} | options, market)
            label = resolved["name"] if label is None else label
            if not isinstance(label, str) or not label.strip():
                raise InputError(f'label = {label!r} should be text, such as label = "mine".')
            if label in policies:
                raise InputError(f"two policies are labelled '{label}'. Give one another label.")
        except InputError as error:
            raise error.within(f"policies.{position}") from None
        policies[label] = {"name": resolved["name"], "label": label} | resolved
    return tuple(policies.values())
