"""Changing a scenario, and telling how it differs from the one that it came from."""

from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, NamedTuple

from graftsim.formats.tables.text import read_toml
from graftsim.scenarios.catalogue import scenario_files
from graftsim.scenarios.inputs import ASSUMED
from graftsim.scenarios.keys import LISTS, STUDY_KEYS, Keys, assign, covers, flatten, listed, plain

_OF_NO_CONSEQUENCE = (*STUDY_KEYS, "seed", "question", "sources")
"""Changing these leaves the world that is simulated, and so its description, as it was."""


class Origin(NamedTuple):
    name: str
    keys: Keys


def with_origin(name: str, keys: Keys) -> tuple[Keys, Origin]:
    """A scenario's keys and its origin: the built-in one of which it is a copy, or else itself."""
    keys = {key.strip().lower(): value for key, value in keys.items()}
    copied = keys.get("based_on")
    if "format" not in keys and not copied:  # A file that graftsim saved says so itself.
        described = (
            n for n, k in _built_in().items() if k["description"] == keys.get("description")
        )
        copied = next(described, None)
    if not isinstance(copied, str) or copied not in _built_in():
        return keys, Origin(name, keys)
    origin = Origin(copied, _built_in()[copied])
    keys["based_on"] = copied
    return keys if "format" in keys else _still_true(origin.keys, keys), origin


def changed(keys: Keys, changes: Mapping[str, Any]) -> Keys:
    """A copy with the changes made. A key that is set is no longer swept or uncertain."""
    new = dict(plain(keys))
    if "period_days" in keys and "arrivals.period_days" in changes:
        changes = {"period_days": changes["arrivals.period_days"], **changes}
    for key, value in changes.items():
        table, _, inner = key.partition(".")
        table = table.strip().lower()
        if inner and table in LISTS:
            new[table] = _with_entry(listed(new, table), inner.replace('"', "").strip("'"), value)
            continue
        fixed = {key, *dict(flatten({key: value}))}
        for varied in ("sweep", "uncertain"):
            if fixed & (entries := listed(new, varied)).keys():
                new[varied] = {other: each for other, each in entries.items() if other not in fixed}
        assign(new, f"{table}.{inner}" if inner else table, value)
    return _still_true(keys, new)


def _with_entry(entries: Keys, key: str, value: Any) -> Keys:
    """The key may also name one part of a range, as in `departures.rate.high`."""
    whole, _, part = key.rpartition(".")
    if isinstance(entries.get(whole), Mapping):
        key, value = whole, {**entries[whole], part: value}
    return dict(plain(entries | {key: value}))


def _still_true(old: Keys, new: Keys) -> Keys:
    """The new keys, less the description and the sources that were written for the old values."""
    if not (found := differences(old, new)):
        return new
    new, before, sources = dict(new), listed(old, "sources"), listed(new, "sources")
    if new.get("description") == old.get("description"):
        new.pop("description", None)
    for key in (change["key"] for change in found):
        if any(covers(name, key) for name in before) and sources.get(key) == before.get(key):
            new["sources"] = sources
            sources[key] = ASSUMED
    return new


def differences(old: Keys, new: Keys) -> list[Keys]:
    """Each key that differs, with its `old` and `new` value. None stands for an absent one."""
    before, after = dict(_comparable(old)), dict(_comparable(new))
    labels = set(before["policies"]) & set(after["policies"])
    kept = tuple(f"policies.{label}." for label in labels)
    return [
        {"key": key, "old": before.get(key), "new": after.get(key)}
        for key in before | after
        if before.get(key) != after.get(key)
        and (not key.startswith("policies.") or key.startswith(kept))
    ]


def _comparable(keys: Keys) -> Iterator[tuple[str, Any]]:
    """A swept key stands for its values, and an uncertain one for its range."""
    given = keys["policies"] if isinstance(keys.get("policies"), list) else []
    policies = [table if isinstance(table, Mapping) else {"name": table} for table in given]
    labels = [str(table.get("label", table.get("name"))) for table in policies]
    apart = (*_OF_NO_CONSEQUENCE, *LISTS, "policies")
    yield from flatten({key: value for key, value in keys.items() if key not in apart})
    yield "policies", labels
    yield from flatten(dict(zip(labels, policies, strict=True)), "policies.")
    yield from (listed(keys, "sweep") | listed(keys, "uncertain")).items()


@cache
def _built_in() -> dict[str, Keys]:
    return {name: read_toml(path) for name, path in scenario_files().items()}
