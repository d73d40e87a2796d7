"""Plain words for metrics, groups, scenario keys, numbers and lengths of time."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from math import floor, isfinite, log10, nan
from typing import Any

from graftsim.analysis.key_names import KEYS, PARTS, VALUES, KeyName
from graftsim.analysis.metrics import METRICS, PERIODS, SHARE, metric

_DAYS = {"day": 1, "week": 7, "month": 365.25 / 12, "quarter": 365.25 / 4, "year": 365.25}


@dataclass(frozen=True)
class Calendar:
    """How long a period is, if the scenario says, and the day on which the first begins."""

    period_days: float | None = None
    start: date | None = None

    @classmethod
    def of(cls, described: Mapping[Any, Any]) -> "Calendar":
        """From a point of a manifest, or the `attrs` of a table."""
        start = described.get("start")
        return cls(described.get("period_days"), date.fromisoformat(start) if start else None)

    def described(self) -> dict[str, Any]:
        return {"period_days": self.period_days, "start": self.start and self.start.isoformat()}

    @property
    def period(self) -> str:
        """As in "per month": "week", "month", "10 days", or else "period"."""
        if self._days is None:
            return "period"
        named = [name for name, days in _DAYS.items() if days == self._days]
        return named[0] if named else f"{self._days:g} days"

    @property
    def unit(self) -> str:
        """That in which waits are given: "days", "months", "years" or "periods"."""
        if self._days is None:
            return "periods"
        return "days" if self._days < 7 else "months" if self._days < 365 else "years"

    def length(self, unit: str | None = None) -> float:
        """Of one period, in a unit: by default that of waits."""
        return self._days / _DAYS[(unit or self.unit)[:-1]] if self._days else 1

    def periods_in(self, years: float) -> int | None:
        """The whole periods in so many years."""
        return floor(years * _DAYS["year"] / self._days + 1e-9) if self._days else None

    def unit_for(self, periods: float) -> str:
        """The unit that suits a stretch of so many periods."""
        if self._days is None:
            return "periods"
        months = periods * self.length("months")
        if months >= 60 or (months > 11 and abs(months - 12 * round(months / 12)) < 0.25):
            return "years"
        return "months" if months >= 3 or self.period == "month" else "days"

    def span(self, periods: float) -> str:
        """As in "2 years", "18 months" or "20 periods"."""
        unit = self.unit_for(periods)
        amount = f"{round(periods * self.length(unit), 1):,g}"
        return f"{amount} {unit[:-1] if amount == '1' else unit}"

    def end_of(self, period: float) -> date | None:
        if self.start is None or self.period_days is None:
            return None
        return self.start + timedelta(days=period * self.period_days)

    @property
    def _days(self) -> float | None:
        """Periods of 30 or 91 days are meant as months and quarters: 12 or 4 make a year."""
        if self.period_days is None:
            return None
        near = (days for days in _DAYS.values() if abs(self.period_days / days - 1) < 0.02)
        return next(near, self.period_days)


PLAIN_PERIODS = Calendar()


def number(
    value: float, half: float = nan, *, signed: bool = False, digits: int | None = None
) -> str:
    """A figure as precise as `half`, which is half of its interval, allows."""
    digits = decimals(value, half) if digits is None else digits
    sign = "+" if signed and round(value, digits) else ""
    return format(round(value, digits), f"{sign}z,.{max(digits, 0)}f").replace("-", "−")


def decimals(value: float, half: float = nan) -> int:
    """Enough to show half an interval as 3 to 29 units, or else about three figures.

    Below zero, it rounds to hundreds or more.
    """
    if half > 1e-9:
        digits = min(-floor(log10(half / 3)), 6)
        return 0 if digits == -1 else digits  # Tens are not worth rounding to.
    if not isfinite(value) or abs(value - round(value)) < 1e-9:
        return 0
    return min(max(1, 2 - floor(log10(abs(value)))), 6)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def capital(text: str) -> str:
    """Unlike `str.capitalize`, it leaves "PRA" alone."""
    return text[:1].upper() + text[1:]


def metric_words(name: str, calendar: Calendar | None = None) -> str:
    """A metric or a series. Given a calendar, a wait has its unit: "median wait (months)"."""
    words = _SERIES.get(name) or metric(name).words
    return f"{words} ({calendar.unit})" if calendar and metric(name).unit == PERIODS else words


def scale_of(name: str, calendar: Calendar = PLAIN_PERIODS) -> float:
    """What a metric is multiplied by to be shown: waits in the calendar's unit, shares in %."""
    return {PERIODS: calendar.length(), SHARE: 100}.get(metric(name).unit, 1)


def is_share(name: str) -> bool:
    return name in METRICS and METRICS[name].unit == SHARE


_SERIES = {
    "cumulative_transplants": "transplants so far",
    "cumulative_exchange": "transplants by exchange so far",
    "cumulative_departed": "departures so far",
    "cumulative_placements": "doctors placed so far",
    "absolute_credit": "credit or debt",
    "queue": "people waiting",
}
_TRAITS = {
    "blood": "blood type",
    "kind": "kind of patient",
    "pra": "PRA",
    "cpra": "PRA",
    "home": "home region",
    "grade": "grade of hospital",
}
_KINDS = {
    "incompatible": "in incompatible pairs",
    "compatible": "in compatible pairs",
    "single": "without a donor",
    "kidney": "who need a kidney",
    "liver": "who need a liver",
    "slk": "who need a liver and a kidney",
}
_PHRASES = {
    "blood": "of blood type {}",
    "kind": "{}",
    "pra": "with a PRA of {}",
    "cpra": "with a PRA of {}",
    "region": "in region {}",
    "hospital": "at hospital {}",
    "home": "from region {}",
    "grade": "at hospitals of grade {}",
}
_FLAGS = {"0": "no", "1": "yes", "false": "no", "true": "yes"}
_REGISTERED = {"before": "on today's list", "since": "yet to register"}
CROSSED = " & "
"""What joins the parts of a crossed group, as in `blood=O & pra=80-100`."""


def trait_of(group: str) -> str:
    """What sets a group apart: `blood`, or `blood & pra` for a crossed one."""
    return CROSSED.join(trait for trait, _ in _parts(group))


def trait_words(trait: str) -> str:
    return listed([_TRAITS.get(part, part.replace("_", " ")) for part in trait.split(CROSSED)])


def level_words(group: str, among: Collection[str] = ()) -> str:
    """A group beside the others of its trait, which `among` may name: "O", "80% or more"."""
    return ", ".join(_level(trait, level) for trait, level in _read(group, among)) or "everyone"


def group_words(group: str, people: str = "patients", among: Collection[str] = ()) -> str:
    """As in "patients with a PRA of 95% or more"."""
    described = [_described(trait, level) for trait, level in _read(group, among)]
    return f"{people} {listed(described)}" if described else f"all {people}"


def _read(group: str, among: Collection[str]) -> Iterator[tuple[str, str]]:
    """Its traits and levels. In a user's trait, 0 and 1 are no and yes, unless it has others."""
    levels = {part for each in (group, *among) for part in _parts(each)}
    for trait, level in _parts(group):
        numbered = trait in _PHRASES or any(t == trait and x not in _FLAGS for t, x in levels)
        yield trait, level if numbered else _FLAGS[level]


def _parts(group: str) -> list[tuple[str, str]]:
    parts = (part.partition("=") for part in re.split(f"{CROSSED}(?=[^=&]+=)", group))
    return [(trait, level) for trait, equals, level in parts if equals]


def _level(trait: str, level: str) -> str:
    if trait in ("pra", "cpra"):
        low, _, high = level.partition("-")
        if high == "100":
            return f"{low}% or more"
        return f"under {int(high) + 1}%" if low == "0" else f"{low}% to {high}%"
    return {"kind": _KINDS, "registered": _REGISTERED}.get(trait, {}).get(level, level)


def _described(trait: str, level: str) -> str:
    words, level = trait_words(trait), _level(trait, level)
    if trait in _PHRASES:
        return _PHRASES[trait].format(level)
    if trait == "registered" and level in _REGISTERED.values():
        return level
    if level.lower() in ("yes", "no"):
        return f"marked {words}" if level.lower() == "yes" else f"not marked {words}"
    return f"whose {words} is {level}"


def key_words(key: str, calendar: Calendar = PLAIN_PERIODS) -> str:
    """A scenario key, such as "chance of leaving per month" for `departures.rate`."""
    entry, rest = _entry(key)
    words = entry.words.replace("{period}", calendar.period)
    if key.startswith("departures.by_trait.") and len(rest) == 2:
        return f"{words}, for {group_words('='.join(rest))}"
    if rest:
        words += " " if key.startswith("traits.") else ", "
        words += ": ".join(rest).replace("_", " ")
    return words + _whose(key)


def table_of_key(key: str) -> str | None:
    """The input of which it is one entry: `slots.capacity` for `slots.capacity.north`."""
    depth = 2 if key.startswith("traits.") else 1
    return key.rpartition(".")[0] if len(_entry(key)[1]) == depth else None


def value_words(key: str, value: object, calendar: Calendar = PLAIN_PERIODS) -> str:
    """The value of a key: "3%", "6 months", "yes"."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Mapping):
        parts = (f"{k}: {value_words(f'{key}.{k}', v, calendar)}" for k, v in value.items())
        return "; ".join(parts).replace("_", " ")
    if isinstance(value, list | tuple):
        return ", ".join(value_words(key, each, calendar) for each in value)
    if not isinstance(value, int | float):
        return VALUES.get((key, str(value)), str(value))
    unit = _entry(key)[0].unit
    if unit == PERIODS:
        return calendar.span(value)
    return f"{100 * value:.6g}%" if unit == SHARE else f"{value:,.10g}".replace("-", "−")


def setting_words(
    values: Mapping[str, Any], calendar: Calendar = PLAIN_PERIODS, *, owners: bool = True
) -> str:
    """To follow "with": "4 regions and a 3% chance of leaving per month".

    With `owners`, an option of one policy says whose it is.
    """
    if not owners:
        values = {re.sub(r"^policies\.[^.]*\.", "policies.*.", k): v for k, v in values.items()}
    return listed([_phrase(key, value, calendar) for key, value in values.items()])


def value_text(value: object) -> str:
    """A swept value as a scenario would write it."""
    if isinstance(value, float):
        return f"{value:.12g}"
    return str(value).lower() if isinstance(value, bool) else str(value)


def setting(values: Mapping[str, Any]) -> str:
    """A point of a sweep as a scenario would write it, and as `contrasts.csv` names it."""
    return ", ".join(f"{key} = {value_text(value)}" for key, value in values.items())


def _phrase(key: str, value: object, calendar: Calendar) -> str:
    (entry, rest), words = _entry(key), key_words(key, calendar)
    if isinstance(value, bool):
        return words if value else f"no {words}"
    if value == "unlimited":
        return f"no limit on the {words.removeprefix('most ')}"
    shown = value_words(key, value, calendar)
    if key == "population" and shown != value:
        return shown
    if entry.phrase and not rest and isinstance(value, int | float):
        phrase = entry.phrase.replace("{words}", entry.words).replace("{period}", calendar.period)
        if value == 1 and "bonus" not in key:
            phrase = re.sub(r"\{\} ((?:[\w-]+ )?[\w-]+?)s\b", r"{} \1", phrase, count=1)
        return phrase.replace("{}", shown) + _whose(key)
    return f"the {words} at {shown}" if isinstance(value, int | float) else f"{words} “{shown}”"


def _entry(key: str) -> tuple[KeyName, list[str]]:
    """The entry for the longest beginning of the key, and the steps that are left."""
    steps = key.split(".")
    if steps[0] == "policies" and steps[2:]:
        steps = steps[2:]
    if "bonus" in steps[:-1]:
        whom = _favoured(".".join(steps[steps.index("bonus") + 1 :]))
        return KeyName(f"bonus {whom}", "", f"a bonus of {{}} {whom}"), []
    if steps[2:] and (part := PARTS.get(".".join(steps[:2]))):
        return part._replace(words=part.words.format(".".join(steps[2:]))), []
    for start in (0, 1):
        for end in range(len(steps), start, -1):
            if entry := KEYS.get(".".join(steps[start:end])):
                return entry, steps[end:]
    return KeyName(" ".join(steps).replace("_", " ")), []


def _favoured(condition: str) -> str:
    """Whom a bonus is for: a group, those on one side of a threshold, or each unit of a trait."""
    if threshold := re.fullmatch(r"(.+?)\s*([<>]=?)\s*(.+)", condition):
        trait, sign, bound = threshold.groups()
        side = {"<": "under", ">": "over", "<=": "at most", ">=": "at least"}[sign]
        return f"for patients whose {trait_words(trait)} is {side} {bound}"
    if "=" in condition:
        return f"for {group_words(condition)}"
    each = {"years_waited": "year waited", "wait": "period waited"}
    return f"per {each.get(condition, f'unit of {trait_words(condition)}')}"


def _whose(key: str) -> str:
    table, *steps = key.split(".")
    if table != "policies" or len(steps) < 2 or steps[0] == "*" or steps[0].isdecimal():
        return ""
    return f" under {steps[0]}"
