"""Dotted keys, such as `geography.regions` or `policies.national.max_size`, in nested tables."""

import json
import re
import tomllib
from collections.abc import Iterator, Mapping
from datetime import date
from os import PathLike, fspath
from typing import Any

from graftsim.errors import InputError, suggest
from graftsim.formats.tables.frames import file_for, is_frame
from graftsim.policies.catalogue import find
from graftsim.version import FORMAT

Keys = dict[str, Any]

STUDY_KEYS: Keys = {
    "format": FORMAT,
    "description": "",
    "based_on": "",
    "replications": 100,
    "summaries_only": False,
}
"""The keys that hold for the whole study, with their defaults."""
LISTS = {
    "sources": '"departures.rate" = "Our registry"',
    "sweep": '"periods" = [10, 20]',
    "uncertain": '"departures.rate" = { low = 0.01, high = 0.05 }',
}
"""The tables whose own keys are dotted keys, each with an example."""
STUDY_TABLES = ("question", *LISTS)
_OF_A_GROUP = re.compile(r"([^=]*\.(?:bonus|points)\.[^{]*)=(.*)")
"""As in `policies.mine.bonus.cpra=95-100=0.5`, where the key holds an equals sign of its own."""


def plain(value: Any) -> Any:
    """A deep copy made of what TOML can hold. A key set to None is left out."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, PathLike):
        return fspath(value)
    if is_frame(value):
        return file_for(value)
    return value.tolist() if hasattr(value, "tolist") else value


def flatten(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, Mapping) and value:
            yield from flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def listed(keys: Keys, name: str) -> Keys:
    """One of the `LISTS`, whether or not TOML's quotes kept each of its keys in one piece."""
    if not isinstance(table := keys.get(name, {}), Mapping):
        raise InputError(f"{name} should be a table, such as [{name}] {LISTS[name]}.", key=name)
    return dict(_ranges(table) if name == "uncertain" else flatten(table))


def _ranges(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, Mapping) and any(isinstance(v, Mapping) for v in value.values()):
            yield from _ranges(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def covers(table: str, key: str) -> bool:
    """Whether a dotted key is this one, or lies within it."""
    return f"{key}.".startswith(f"{table}.")


def assign(keys: Keys, dotted: str, value: Any) -> None:
    """Set a key in place, or remove it if the value is None."""
    head, _, rest = dotted.partition(".")
    if head != "policies" or not rest:
        _assign(keys, dotted.split("."), value, dotted)
        return
    chosen, option = _select(keys, dotted)
    for table in chosen:
        _assign(table, option.split("."), value, dotted)


def overlap(keys: Keys, one: str, other: str) -> bool:
    """Whether two dotted keys reach the same value, however each names its policy."""
    if not one.startswith("policies.") or not other.startswith("policies."):
        return covers(one, other) or covers(other, one)
    keys = plain(keys)
    (ours, option), (theirs, their_option) = _select(keys, one), _select(keys, other)
    same_option = covers(option, their_option) or covers(their_option, option)
    return same_option and any(a is b for a in ours for b in theirs)


def read_assignment(text: str) -> tuple[str, Any]:
    """The key and value of `KEY=VALUE`. A value that is not TOML is taken as text."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if found := _OF_A_GROUP.fullmatch(text):
        key, value = found[1].strip(), found[2].strip()
    if not equals or not key or not value:
        raise InputError(f"--set {text}: write KEY=VALUE, such as --set departures.rate=0.02.")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        if value[0] in "[{":
            raise InputError(
                f"--set {text}: the value is not TOML. Write a list as [1, 2] and a table as "
                '{ name = "two-way" }, and quote the whole for your shell.'
            ) from None
        return key, value


def as_text(value: Any) -> str:
    """A value much as TOML writes it, but with text unquoted."""
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{key} = {as_text(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(as_text, value)) + "]"
    return json.dumps(value) if isinstance(value, bool) else str(value)


def _select(keys: Keys, dotted: str) -> tuple[list[Keys], str]:
    """The policies that a key's middle part names: a label, a position from 0, or `*`."""
    policies, rest = keys.get("policies"), dotted.removeprefix("policies.")
    if not isinstance(policies, list) or not policies:
        raise InputError(f"'{dotted}' cannot apply: there is no policy. Add a [[policies]] table.")
    policies[:] = [p if isinstance(p, dict) else {"name": p} for p in policies]
    labels = [str(table.get("label", table.get("name"))) for table in policies]
    named = [*zip(labels, policies, strict=True), *((str(i), p) for i, p in enumerate(policies))]
    for label, table in sorted(named, key=lambda pair: -len(pair[0])):
        if rest.startswith(f"{label}."):
            return [table], rest.removeprefix(f"{label}.")
    option = rest.removeprefix("*.")
    first = option.partition(".")[0]
    if taking := [taker for table in policies for taker in _takers(table, first)]:
        return taking, option
    if rest.startswith("*.") or "." not in rest:
        raise InputError(f"'{dotted}' cannot apply: no policy here has the option '{first}'.")
    raise InputError(f"'{dotted}' names no policy of this scenario. {suggest(first, labels)}")


def _takers(table: Keys, option: str) -> Iterator[Keys]:
    """The policy itself if it has the option, or else those within it that do."""
    entry = find(table.get("name"))
    parameters = entry.parameters
    if entry.takes(option):
        yield table
        return
    if "within" in parameters and isinstance(usual := parameters["within"].default, dict):
        table.setdefault("within", dict(usual))
    by_region = table.get("by_region")
    places = [(table, key) for key in ("within", "national")]
    places += [(by_region, key) for key in by_region] if isinstance(by_region, dict) else []
    for holder, key in places:
        if isinstance(holder.get(key), str):
            holder[key] = {"name": holder[key]}
        if isinstance(holder.get(key), dict):
            yield from _takers(holder[key], option)


def _assign(table: Keys, steps: list[str], value: Any, dotted: str) -> None:
    for step in steps[:-1]:
        if step in ("within", "national") and isinstance(table.get(step), str):
            table[step] = {"name": table[step]}
        table = table.setdefault(step, {})
        if not isinstance(table, dict):
            raise InputError(f"'{dotted}' cannot apply: '{step}' is not a table. Set it whole.")
    if value is None:
        table.pop(steps[-1], None)
    else:
        table[steps[-1]] = plain(value)
