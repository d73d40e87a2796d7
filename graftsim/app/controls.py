"""A control for each key that the page can change, worked out from the scenario itself."""

import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import isclose
from typing import Any

from graftsim.analysis.words import Calendar, capital, key_words, value_words
from graftsim.environment.populations.user_pools import READING_KEYS
from graftsim.environment.settings.market import Settings
from graftsim.environment.settings.schema import MOST, parse
from graftsim.errors import InputError
from graftsim.policies.strategies import strategies
from graftsim.scenarios.keys import Keys, as_text, assign, flatten, plain
from graftsim.scenarios.point import Point
from graftsim.scenarios.scenario import Scenario
from graftsim.scenarios.uncertain import Distribution

_MOST_FEATURED = 6
_LARGEST_TABLE = 12
"""A table by place or by kind with more entries than this gets no controls."""
_NOT_OFFERED = {"period_days", *(f"arrivals.{key}" for key in (*READING_KEYS, "period_days"))}
"""They say what the other numbers and the files mean."""
_NUMBER = re.compile(r"\s*(-?(?:\d{1,30}\.?\d{0,30}|\.\d{1,30})(?:e[+-]?\d{1,2})?)\s*(%?)\s*")
_THOUSANDS = re.compile(r"\s*[1-9]\d{0,2}(,\d{3})+\s*")
_TOPS = [digit * 10**power for power in range(-1, 19) for digit in (1, 2, 5)]


@dataclass(frozen=True)
class Control:
    """A slider with a box for any number, or else a list of options."""

    key: str
    start: Any
    options: Sequence[Any] = ()
    least: float = 0
    most: float = 1
    step: float = 1
    whole: bool = False
    """Whether it takes whole numbers only."""
    words: str = ""
    hint: str = ""

    @property
    def neighbours(self) -> list[Any]:
        """The values that a user would try first."""
        values = self.options or (self.start + self.step, self.start - self.step, self.most)
        return [value for value in values if value != self.start]

    def shown(self, value: Any) -> str:
        return ("no", "yes")[value] if isinstance(value, bool) else as_text(value)

    def read(self, sent: object) -> Any:
        """The value that the browser means. Never its text, which could name a file."""
        if self.options:
            return option(self.options, sent)
        if not (typed := _NUMBER.fullmatch(self._without_commas(str(sent)))):
            raise InputError(f"It should be a number, such as {self.start}.")
        number = int(typed[1]) if typed[1].lstrip("-").isdecimal() else float(typed[1])
        if abs(number) > MOST and number != self.start:
            raise InputError(f"That is too large. It was {self.start}.")
        if self.whole and (typed[2] or isinstance(number, float)):
            raise InputError(f"It should be a whole number, such as {self.start}.")
        return number / 100 if typed[2] else number

    def _without_commas(self, text: str) -> str:
        """A comma is a decimal point in 0,1, and marks thousands in a count of 1,000."""
        if not _THOUSANDS.fullmatch(text):
            return text.replace(",", ".")
        if self.whole or text.count(",") > 1:
            return text.replace(",", "")
        large, small = int(text.replace(",", "")), float(text.replace(",", "."))
        raise InputError(f"That comma can be read in two ways. Write {large} or {small:g}.")


def option(options: Sequence[Any], sent: object) -> Any:
    """The browser chooses from a list by position."""
    if sent not in [str(position) for position in range(len(options))]:
        raise InputError("that is not in the list. Choose again.")
    return options[int(str(sent))]


def controls_of(scenario: Scenario, swept: Mapping[str, Any]) -> list[Control]:
    """One for each swept key, each uncertain one, and each other number or switch of the market."""
    point = scenario.points[0]
    given = point.settings.model_dump(exclude_unset=True)
    resolved = tomllib.loads(scenario.to_toml())
    market = {key: resolved[key] for key in Settings.model_fields if key in resolved}
    calendar = Calendar(point.settings.period_days)
    controls = [_swept(key, start, scenario.sweep[key]) for key, start in swept.items()]
    controls += [_uncertain(key, each, calendar) for key, each in point.uncertain.items()]
    varied = [*scenario.sweep, *scenario.uncertain]
    for key, value in _numbers(market):
        if key in _NOT_OFFERED or any(_overlap(key, other) for other in varied):
            continue
        if isinstance(value, bool):
            controls.append(Control(key, value, (False, True)))
        else:
            controls.append(_slider(key, value, given))
    return [replace(each, words=_label(each.key, calendar)) for each in controls]


def featured_among(controls: Sequence[Control], scenario: Scenario) -> list[Control]:
    """The few keys that matter.

    They are the swept and the uncertain ones, and then those that the scenario's author or its
    calibration wrote, taken from each table in turn.
    """
    point = scenario.points[0]
    varied = [c for c in controls if c.key in scenario.sweep or c.key in scenario.uncertain]
    given = point.settings.model_dump(exclude_unset=True)
    written = {key for key, _ in flatten(given)} | set(point.population.defaults())
    keys = [c.key for c in controls if c not in varied and c.key in written]
    keys = [key for key in keys if key.count(".") == 1]
    tables = [key.partition(".")[0] for key in keys]
    turns = {key: tables[:i].count(tables[i]) for i, key in enumerate(keys)}
    matter = sorted(keys, key=turns.__getitem__)[: max(_MOST_FEATURED - len(varied), 0)]
    return varied + [control for control in controls if control.key in matter]


def member_controls(point: Point) -> list[Control]:
    """What each member of a cooperative programme reports."""
    joint = next(filter(None, map(point.cooperative, point.policies)), None)
    if joint is None:
        return []
    kind = joint.members.removesuffix("s").capitalize()
    return [
        Control(
            f"policies.*.by_member.{name}",
            joint.strategy_of(name).name,
            list(strategies()),
            words=f"{kind} {name}’s strategy",
        )
        for name in joint.names(point.population.places)[:_MOST_FEATURED]
        if "." not in name
    ]


def comments_in(text: str) -> dict[str, str]:
    """What a scenario file says beside each key, less the other forms that the key may take."""
    comments, table = {}, ""
    for line in text.splitlines():
        if heading := re.match(r"\s*\[+([\w.]+)\]", line):
            table = "" if heading[1] == "sweep" else f"{heading[1]}."
        elif found := re.match(r'[#\s]*"?([\w.*-]+)"?\s*=[^#]*\s#\s*(.+)', line):
            comments[table + found[1]] = found[2].partition("; or ")[0].strip()
    return comments


def _label(key: str, calendar: Calendar) -> str:
    """A box holds a time in periods, so its label says how long those are."""
    label = capital(key_words(key, calendar))
    if not value_words(key, 2).endswith("periods"):
        return label
    period = calendar.period
    return f"{label}, in {period}s" if period.isalpha() else f"{label}, in periods of {period}"


def _numbers(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each number or switch that can be changed alone, by its dotted key."""
    by_name = prefix.count(".") > 1
    if by_name and (len(table) > _LARGEST_TABLE or _are_shares(list(table.values()))):
        return
    for key, value in table.items():
        if "." in key:
            continue
        if isinstance(value, Mapping):
            yield from _numbers(value, f"{prefix}{key}.")
        elif isinstance(value, int | float):
            yield prefix + key, value


def _are_shares(values: Sequence[Any]) -> bool:
    return all(type(value) is float for value in values) and isclose(sum(values), 1, abs_tol=0.01)


def _overlap(key: str, other: str) -> bool:
    return f"{key}.".startswith(f"{other}.") or other.startswith(f"{key}.")


def _swept(key: str, start: Any, values: list[Any]) -> Control:
    types = {type(value) for value in values}
    if len(values) == 1 or not types <= {int, float}:
        return Control(key, start, values)
    step = 1 if types == {int} else _step(max(values) - min(values))
    return Control(key, start, (), min(values), max(values), step)


def _uncertain(key: str, distribution: Distribution, calendar: Calendar) -> Control:
    given, middle = distribution.range.as_given(), distribution.middle
    middle = int(middle) if middle == int(middle) else middle
    words = {name: value_words(key, value, calendar) for name, value in given.items()}
    if "sd" in given:
        least = max(middle - 3 * given["sd"], distribution.least)
        most = min(middle + 3 * given["sd"], distribution.most)
        spread = f"around {words['mean']}, give or take {words['sd']}"
    else:
        least, most, spread = given["low"], given["high"], f"from {words['low']} to {words['high']}"
    hint = f"Uncertain. Watched at this value and studied {spread}, unless you change it."
    step = 1 if distribution.whole else _step(most - least)
    least, most = (round(step * round(end / step), 6) for end in (least, most))
    return Control(
        key, middle, (), min(least, middle), max(most, middle), step, distribution.whole, hint=hint
    )


def _slider(key: str, value: float, given: Keys) -> Control:
    """The settings' own check tells which numbers a key takes."""
    takes = partial(_takes, given, key)
    least = min(value, next(filter(takes, range(min(int(value), 100) + 1)), value))
    top = next((top for top in _TOPS if top >= 3 * abs(value)), abs(value))
    if not takes(float(value)):
        return Control(key, value, (), least, max(top, 10), 1, whole=True)
    is_chance = not takes(value + 1.5)
    most = min(max(top, 0.2), 1) if is_chance else max(top, 1)
    return Control(key, value, (), least, most, _step(most))


def _step(span: float) -> float:
    return 1 if span >= 20 else 0.1 if span > 2 else 0.01 if span >= 0.1 else 0.001


def _takes(given: Keys, key: str, value: float) -> bool:
    keys = plain(given)
    try:
        assign(keys, key, value)
        parse(Settings, keys)
    except InputError:
        return False
    return True
