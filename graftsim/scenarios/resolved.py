"""A scenario's keys with every default written out, and the identity of its study."""

import json
from collections.abc import Callable, Mapping, Sequence
from hashlib import file_digest, sha256
from pathlib import Path
from typing import Any

from graftsim.scenarios.idle_keys import ONLY_IN
from graftsim.scenarios.keys import Keys, assign, flatten, plain
from graftsim.scenarios.point import Point


def resolved_keys(given: Keys, points: Sequence[Point], sweep: Mapping[str, list[Any]]) -> Keys:
    """What all points of the sweep agree on. Where they differ, the key stays as it was given."""
    files = {name: path for point in points for name, path in point.population.files.items()}
    keys = _agreed([_keys_of(point) for point in points], given)
    if sweep:
        keys["sweep"] = dict(sweep)
    policies = {"policies": keys.pop("policies")} if "policies" in keys else {}
    return _with_files(keys, files, lambda path: str(path.absolute())) | policies  # type: ignore[no-any-return]


def flat_keys(point: Point) -> Keys:
    """Every key of a point by its dotted name, a policy's under its label."""
    keys = _keys_of(point)
    keys["policies"] = {table["label"]: table for table in keys["policies"]}
    return dict(flatten(keys))


def fingerprint(points: Sequence[Point]) -> str:
    """The same for the same settings and the same contents of the data files, wherever they are."""
    digest = sha256()
    hashes: dict[Path, str] = {}
    for point in points:
        files = point.population.files
        for path in set(files.values()) - set(hashes):
            with path.open("rb") as file:
                hashes[path] = file_digest(file, "sha256").hexdigest()
        keys = _with_files(_keys_of(point), files, hashes.__getitem__)
        keys["uncertain"] = {key: each.range.as_given() for key, each in point.uncertain.items()}
        digest.update(json.dumps([keys, sorted(hashes[path] for path in files.values())]).encode())
    return digest.hexdigest()


def _keys_of(point: Point) -> Keys:
    keys: Keys = point.settings.model_dump()
    unset = {key for key, value in flatten(keys) if value is None}
    for key, value in point.population.defaults().items():
        if key in unset:
            assign(keys, key, value)
    for key, markets in ONLY_IN.items():
        if point.settings.market not in markets:
            assign(keys, key, None)
    return _tidy(plain(keys)) | {"policies": plain(point.policies)}


def _tidy(table: Keys) -> Keys:
    """Without empty tables, and with 1.0 written as 1, so that equal settings read the same."""
    tidy = {}
    for key, value in table.items():
        if isinstance(value, dict):
            value = _tidy(value)
        elif isinstance(value, float) and value.is_integer():
            value = int(value)
        if value != {} and (value != [] or key != "crossed_groups"):
            tidy[key] = value
    return tidy


def _agreed(versions: list[Any], given: Any) -> Any:
    first = versions[0]
    if all(version == first for version in versions):
        return first
    if all(isinstance(version, dict) for version in versions):
        if len({version.get("name") for version in versions}) > 1:
            return given
        given = given if isinstance(given, dict) else {}
        keys = dict.fromkeys(key for version in versions for key in version)
        return plain({k: _agreed([v.get(k) for v in versions], given.get(k)) for k in keys})
    if isinstance(given, list) and all(
        isinstance(version, list) and len(version) == len(given) for version in versions
    ):
        return [_agreed([v[i] for v in versions], item) for i, item in enumerate(given)]
    return given


def _with_files(value: Any, files: Mapping[str, Path], show: Callable[[Path], str]) -> Any:
    if isinstance(value, dict):
        return {key: _with_files(item, files, show) for key, item in value.items()}
    if isinstance(value, list):
        return [_with_files(item, files, show) for item in value]
    return show(files[value]) if isinstance(value, str) and value in files else value
