"""Collecting everything that is wrong with a file, so that the user hears it all at once."""

import re
from collections.abc import Sequence

from graftsim.errors import InputError

_MOST_SHOWN = 200
_MOST_ALIKE = 8
"""More faults of one kind than this have one cause, and are told as one."""
_PERSON_OR_ROW = re.compile(r"^(?:row|line|donor|recipient) ([^,:]+)")
_VALUE = re.compile(r"""'[^']*'|"[^"]*"|\d+""")


class Faults:
    """Faults by place. `check` raises one `InputError` that lists them."""

    def __init__(self) -> None:
        self._found: dict[str, dict[str, int]] = {}

    def __len__(self) -> int:
        return sum(map(len, self._found.values()))

    def add(self, source: object, place: str, message: str, order: int = 0) -> None:
        """Note a fault at a place in a file. A file's faults are listed by rising `order`."""
        line = f"{place}: {message}" if place else message
        self._found.setdefault(str(source), {})[line] = order

    def check(self) -> None:
        """Raise if any fault was noted."""
        parts = []
        for source, found in self._found.items():
            lines = _by_cause(sorted(found, key=found.__getitem__))
            if len(lines) == 1:
                parts.append(f"{source}, {lines[0]}")
                continue
            heading = f"{source} has {len(lines):,} faults:"
            if len(lines) > _MOST_SHOWN:
                lines[_MOST_SHOWN:] = [f"... and {len(lines) - _MOST_SHOWN:,} more."]
            parts.append("\n  ".join([heading, *lines]))
        if parts:
            raise InputError("\n".join(parts))


def _by_cause(lines: list[str]) -> list[str]:
    alike: dict[tuple[str, str], list[str]] = {}
    for line in lines:
        place, _, message = _PERSON_OR_ROW.sub("", line).partition(": ")
        alike.setdefault((place, _VALUE.sub("", message)), []).append(line)
    told = {line: line for line in lines}
    for first, *others in alike.values():
        places = [found[1] for line in others if (found := _PERSON_OR_ROW.match(line))]
        if len(places) == len(others) >= _MOST_ALIKE:
            told[first] += f" The same holds for {len(others):,} more: {some(places)}."
            for line in others:
                del told[line]
    return list(told.values())


def shown(value: object) -> str:
    """A user's value as a message quotes it, cut if it is long."""
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def some(cases: Sequence[object], most: int = 8) -> str:
    """The first few cases, and how many more there are."""
    texts = list(map(str, cases[:most]))
    separator = "; " if any(" " in text for text in texts) else ", "
    return separator.join(texts) + (f" and {len(cases) - most:,} more" if cases[most:] else "")


def option_hint(name: str, *values: str) -> str:
    """How to give a reading option, on the command line and in a scenario."""
    flags = " or ".join(f"--{name.replace('_', '-')} {value}" for value in values)
    return f"{flags} (in a scenario, the key arrivals.{name})"
