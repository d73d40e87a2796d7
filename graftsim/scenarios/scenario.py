"""A scenario: a market, the policies to compare in it, and how often to repeat it."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from typing import Any

import tomli_w

from graftsim.environment.settings.market import Settings
from graftsim.environment.settings.schema import parse
from graftsim.errors import InputError, TooLargeError, suggest
from graftsim.formats.tables.text import read_toml
from graftsim.scenarios import idle_keys, inputs, sweep, uncertain
from graftsim.scenarios.catalogue import scenario_files
from graftsim.scenarios.changes import Origin, changed, differences, with_origin
from graftsim.scenarios.keys import STUDY_KEYS, STUDY_TABLES, Keys, as_text, assign, plain
from graftsim.scenarios.point import Point
from graftsim.scenarios.question import Question
from graftsim.scenarios.resolved import flat_keys, resolved_keys
from graftsim.version import FORMAT

MAX_REPLICATIONS = 10_000_000
_KEYS_OF_A_POINT = (*Settings.model_fields, "policies")
_DOTTED_KEY = re.compile(rf"\b(?:{'|'.join(_KEYS_OF_A_POINT)})(?:(?:\.[\w*-]+)+|(?= = ))")


class Scenario:
    """A checked scenario. Its keyword arguments are the keys of a scenario file.

    >>> Scenario(market="lung", periods=20, arrivals={"per_period": 10}, policies=["two-way"])
    """

    def __init__(self, **keys: Any) -> None:
        self.name, self._folder = "scenario", Path.cwd()
        keys, self._origin = with_origin(self.name, plain(keys))
        self._check(keys)

    @classmethod
    def load(
        cls, source: str | PathLike[str], changes: Mapping[str, Any] | None = None
    ) -> "Scenario":
        """A built-in scenario by name, or a TOML file; `changes` are as for `with_changes`."""
        path, built_in = Path(source), scenario_files()
        if isinstance(source, str) and source in built_in:
            path = built_in[source]
        elif not path.exists() and not path.suffix:
            raise InputError(
                f"there is no built-in scenario or file '{source}'. {suggest(source, built_in)}"
            )
        keys, is_built_in = read_toml(path), path in built_in.values()
        # A user's change to a built-in scenario names her files from where she stands.
        folder = Path.cwd() if is_built_in else path.absolute().parent
        try:
            keys, origin = with_origin(path.stem, keys)
            new = changed(keys, changes or {})
            return cls._of(path.stem, folder, origin, new, keys if is_built_in else None)
        except InputError as error:
            raise error.within(source) from None

    def with_changes(self, changes: Mapping[str, Any]) -> "Scenario":
        """A copy with these dotted keys set, as `--set` does. None removes a key."""
        keys = changed(self._keys, changes)
        return self._of(self.name, self._folder, self._origin, keys, self._keys)

    def with_policies(self, *policies: str | Mapping[str, Any]) -> "Scenario":
        """A copy that compares these policies, each a name or a table of options."""
        return self.with_changes({"policies": policies})

    def at_middle(self) -> "Scenario":
        """A copy in which each uncertain input is fixed at its middle value."""
        middles = {key: each.middle for key, each in self.points[0].uncertain.items()}
        return self.with_changes(middles) if middles else self

    def model(self, policy: str | None = None, *, replication: int = 1, point: int = 0) -> Any:
        """The Mesa model of one replication under the policy with this label (default: the last).

        Call its `step()` period by period. It does exactly what `run` does in that replication.
        """
        from graftsim.scenarios.model import Model

        return Model(self, policy, replication=replication, point=point)

    @cached_property
    def inputs(self) -> list[Keys]:
        """A row for each input: its `key`, its `value`, and its `source` or None if assumed."""
        return inputs.table_of_inputs(self.points, self.sweep, self.sources, self._folder)

    @property
    def based_on(self) -> str:
        """The name of the scenario that this one came from, which may be its own."""
        return self._origin.name

    @cached_property
    def changes(self) -> list[Keys]:
        """What differs from that one: each `key`, with its `old` and its `new` value."""
        origin = self._origin
        if not differences(origin.keys, self._keys):
            return []
        with suppress(InputError):  # A file may leave it to `--set` to make it whole.
            before = self._of(origin.name, self._folder, origin, origin.keys)
            return differences(before._resolved(), self._resolved())
        return differences(origin.keys, self._keys)

    def to_toml(self) -> str:
        """The scenario with every default written out."""
        return tomli_w.dumps(self._resolved())

    def save(self, path: str | PathLike[str]) -> None:
        Path(path).write_text(self.to_toml(), encoding="utf-8")

    def __repr__(self) -> str:
        first = self.points[0]
        labels = ", ".join(table["label"] for table in first.policies)
        swept = f", sweeping {', '.join(self.sweep)}" if self.sweep else ""
        return f"<Scenario {self.name}: {first.settings.market} market, {labels}{swept}>"

    def _resolved(self) -> Keys:
        keys = {key: self._keys.get(key, default) for key, default in STUDY_KEYS.items()}
        keys["based_on"] = keys["based_on"] or None
        keys["question"] = self.question.model_dump(exclude_unset=True) or None
        keys["sources"] = self.sources or None
        keys["uncertain"] = {key: each.as_given() for key, each in self.uncertain.items()} or None
        return dict(plain(keys)) | resolved_keys(self._keys, self.points, self.sweep)

    @classmethod
    def _of(
        cls, name: str, folder: Path, origin: Origin, keys: Keys, sound: Keys | None = None
    ) -> "Scenario":
        scenario = cls.__new__(cls)
        scenario.name, scenario._folder, scenario._origin = name, folder, origin
        scenario._check(keys, sound)
        return scenario

    def _check(self, keys: Keys, sound: Keys | None = None) -> None:
        """`sound` holds the keys before a change, if they are known to have made a scenario."""
        self._keys = keys
        study = _study_keys(keys)
        self.description: str = study["description"]
        self.replications: int = study["replications"]
        self.summaries_only: bool = study["summaries_only"]
        self.sweep = sweep.axes_of(keys)
        """Each swept key with its values."""
        self.uncertain = uncertain.ranges_of(keys)
        """Each uncertain key with its range."""
        self.question = parse(Question, keys.get("question", {}), "question")
        self.points = [self._point(values) for values in sweep.combinations(self.sweep)]
        if len({point.setup.served for point in self.points}) > 1:
            raise InputError("sweep: residency cannot share a study with an organ market.")
        varied = [*self.sweep, *self.uncertain]
        idle_keys.check_effect(self.points, varied)

        for point in self.points:
            if point.settings.crossed_groups and not self.question.crossed:
                next(point.measured())  # It refuses a trait that nobody has.

        # A change may leave nothing for the question or a source to refer to. They then lapse.
        self.notes: list[str] = []
        if sound and sound.get("question") == keys.get("question"):
            self.question = self.question.as_far_as_it_applies(self.points, self.notes)
            keys["question"] = self.question.model_dump(exclude_unset=True)
        else:
            self.question.check(self.points)
        self.sources = inputs.sources_of(keys, self.points, varied, sound or {})
        """Where inputs are from, by dotted key."""

    def _point(self, values: Keys) -> Point:
        try:
            if not self.uncertain:
                return self._point_at(values, {})
            point_at = partial(self._point_at, values)
            found = uncertain.distributions(self.uncertain, lambda at: flat_keys(point_at(at)))
            middle = point_at({key: each.middle for key, each in found.items()})
            return replace(middle, uncertain=found)
        except InputError as error:
            if not error.key and (named := _DOTTED_KEY.search(str(error))):
                error.key = named[0]
            where = ", ".join(f"{key} = {as_text(value)}" for key, value in values.items())
            raise (error.within(f"sweep at {where}") if values else error) from None

    def _point_at(self, swept: Keys, drawn: Mapping[str, float]) -> Point:
        keys = plain({key: value for key, value in self._keys.items() if key in _KEYS_OF_A_POINT})
        pair, crossed = self.question.crossed, keys.get("crossed_groups", [])
        if pair and isinstance(crossed, list) and pair not in crossed:
            keys["crossed_groups"] = [*crossed, pair]
        values = {**swept, **drawn}
        # A policy's name last, as other keys may find the policy by it.
        for key in sorted(values, key=lambda key: key.endswith((".name", ".label"))):
            assign(keys, key, values[key])
        return Point.of(keys, self._folder)


def _study_keys(keys: Keys) -> Keys:
    version = keys.get("format", FORMAT)
    if type(version) is int and version > FORMAT:
        raise InputError(
            f"format = {version} is from a newer graftsim; this one reads up to {FORMAT}. "
            "Upgrade graftsim."
        )
    known = [*STUDY_KEYS, *STUDY_TABLES, *_KEYS_OF_A_POINT]
    for key in keys:
        if key not in known:
            raise InputError(f"unknown key '{key}'. {suggest(key, known)}", key=key)
    study: Keys = {key: keys.get(key, default) for key, default in STUDY_KEYS.items()}
    wanted = {int: "a whole number from 1 up", str: "text in quotes", bool: "true or false"}
    for key, value in study.items():
        kind = type(STUDY_KEYS[key])
        if type(value) is not kind or (kind is int and value < 1):
            raise InputError(f"{key} = {value!r}: it should be {wanted[kind]}.", key=key)
    if study["replications"] > MAX_REPLICATIONS:
        raise TooLargeError(
            f"the limit is {MAX_REPLICATIONS:,} replications. Ask for fewer.", key="replications"
        )
    return study
