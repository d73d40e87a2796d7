"""The fields of one donor or recipient in a kep_solver file, in any version's spelling."""

import math
import re
from contextlib import suppress
from difflib import get_close_matches
from functools import lru_cache
from pathlib import Path
from typing import Any

from graftsim.formats.blood_types import NOT_A_BLOOD_TYPE, blood_code
from graftsim.formats.faults import Faults, shown
from graftsim.formats.pool_file import MAX_PERIOD
from graftsim.formats.registries.standing import leaves_out
from graftsim.formats.tables.headings import key
from graftsim.formats.tables.values import id_text, numbers_in
from graftsim.matching.history import NEVER

PAIRED = ("paired_recipients", "sources", "recipients")
ARCS = ("outgoing_transplants", "matches")
_VITAL = {key(name): name for name in (*PAIRED, *ARCS, "departure", "temporary_departures")}
_LINK = re.compile(r"recipient|patient|candidate|donors|pair|match|compatible|arcs|edges|hla|antib")


class Entry:
    """An object of the file. A field that will not do is noted as a fault and read as absent."""

    def __init__(self, content: Any, place: str, source: str | Path, faults: Faults) -> None:
        self.place, self._source, self._faults = place, source, faults
        if not isinstance(content, dict | None):
            self.fault(f"{shown(content)} stands where an object with named fields belongs.")
        self._content = content if isinstance(content, dict) else {}
        self._fields = [(key(name), v) for name, v in self._content.items() if v is not None]

    def within(self, content: Any, place: str) -> "Entry":
        """The entry for an object that this one holds."""
        return Entry(content, place, self._source, self._faults)

    def fault(self, message: str) -> None:
        self._faults.add(self._source, self.place, message)

    def check_spelling(self) -> None:
        """Unknown keys are ignored, but a misspelt `sources` would make the donor an altruist."""
        for name, value in self._fields:
            if isinstance(value, list) and (meant := _misspelt(name)):
                self.fault(f"the key '{name}' is unknown. Did you mean '{meant}'?")

    def check_standing(self) -> None:
        """The format has no way to switch someone off, so such a key would be passed over."""
        for name, value in (*self._content.items(), *self.properties().items()):
            if isinstance(value, str | int) and leaves_out(str(name), str(value)):
                self.fault(
                    f"'{name}' is {shown(value)}, but everyone in such a file takes part. Remove "
                    "her and the arcs to her, or else that key."
                )

    def links(self) -> list[str]:
        """The keys that are not read, although they seem to name other people or tissue types."""
        names = map(str, self._content)
        return [name for name in names if key(name) not in _VITAL and _LINK.search(key(name))]

    def has(self, *names: str) -> bool:
        """Whether it has any of these keys, if only with no value."""
        return any(key(name) in map(key, self._content) for name in names)

    def get(self, *names: str) -> Any:
        """The field that has any of these names, or None."""
        wanted = [key(name) for name in names]
        values = [value for name, value in self._fields if name in wanted]
        if any(value != values[0] for value in values[1:]):
            self.fault(f"it has two values for '{names[0]}': {shown(values)}. Remove one.")
        return values[0] if values else None

    def items(self, *names: str) -> list[Any]:
        """A field that holds a list. One value stands for the list of it."""
        value = self.get(*names)
        return value if isinstance(value, list) else [] if value is None else [value]

    def name(self, value: Any, what: str) -> str:
        """An id as text, or "" if the value is none."""
        if name := id_text(value):
            return name
        problem = "is missing" if value is None else f"{shown(value)} is not an id"
        self.fault(f"{what} {problem}. Give a name or a whole number.")
        return ""

    def number(
        self, value: Any, what: str, low: float = -1e12, high: float = 1e12, unit: str = ""
    ) -> float:
        """A number from `low` to `high`, or NaN if the value is none."""
        readings = numbers_in(value, [unit] if unit else []) if isinstance(value, str) else [value]
        if len(readings) == 1 and type(readings[0]) in (int, float) and low <= readings[0] <= high:
            return float(readings[0])
        problem = "is missing" if value is None else f"is {shown(value)}"
        self.fault(f"{what} {problem}. Give a number from {low:g} to {high:g}.")
        return math.nan

    def age(self) -> float:
        """In years, or NaN."""
        value = self.get("age", "dage")
        with suppress(TypeError, ValueError):
            return float(value)
        return math.nan

    def blood(self) -> int:
        value = self.get("bloodtype", "bloodgroup")
        code = -1 if value in (None, "") else blood_code(str(value))
        if code is None:
            self.fault(f"{shown(value)} {NOT_A_BLOOD_TYPE}")
        return -1 if code is None else code

    def pra(self, percent: bool) -> float:
        """From 0 to 1, or NaN. From version 2 on, the JSON has a percentage under `cPRA` only."""
        value = self.get("cPRA") if percent else self.get("pra", "cPRA")
        if value is None:
            return math.nan
        scale = 100 if percent or str(value).endswith("%") else 1
        return self.number(value, "the PRA", 0, scale, "%") / scale

    def compatibility_chance(self) -> float:
        """From 0 to 1, or NaN. Our exports give it where it is not 1 - PRA."""
        value = self.get("compatibility_chance")
        return math.nan if value is None else self.number(value, "'compatibility_chance'", 0, 1)

    def properties(self) -> dict[Any, Any]:
        properties = self.get("properties")
        return properties if isinstance(properties, dict) else {}

    def label(self, name: str) -> str:
        """A name under `properties`, or ""."""
        value = self.properties().get(name)
        return str(value).strip() if isinstance(value, str | int) else ""

    def stay(self) -> tuple[int, int, tuple[int, ...]]:
        """The file counts periods from 0 and names the first one in which the person is gone."""
        arrival, departure = self.get("arrival"), self.get("departure")
        if arrival is None:
            return NEVER, 0, ()
        first = self._period(arrival, "'arrival'", 0, MAX_PERIOD)
        gone = NEVER if departure is None else self._period(departure, "'departure'", first, NEVER)
        away = {
            self._period(period, "a temporary departure", 0, NEVER) + 1
            for period in self.items("temporary_departures")
        }
        return first + 1, gone, tuple(sorted(away))

    def _period(self, value: Any, what: str, low: int, high: int) -> int:
        period = self.number(value, what, low, high)
        if period % 1 > 0:
            self.fault(f"{what} is {shown(value)}. Give a whole number of periods.")
        return low if math.isnan(period) else int(period)


@lru_cache(maxsize=256)
def _misspelt(name: str) -> str | None:
    close = [] if name in _VITAL else get_close_matches(name[:100], _VITAL, n=1, cutoff=0.8)
    return _VITAL[close[0]] if close else None
