"""The names of doctors, hospitals or regions, however a list spells them."""

import re
from collections.abc import Collection, Iterable, Iterator

from graftsim.formats.tables.values import folded


class Names(Collection[str]):
    """`north` is North and `102.0` is 102, unless two of the names differ only in that way."""

    def __init__(self, names: Iterable[str]) -> None:
        self._names = dict.fromkeys(names)
        self._alike: dict[str, list[str]] = {}
        for name in self._names:
            self._alike.setdefault(_plain(name), []).append(name)

    def meant_by(self, text: str) -> str:
        """The name, or the text itself if it fits none or several."""
        alike = [] if text in self._names else self._alike.get(_plain(text), [])
        return alike[0] if len(alike) == 1 else text

    def twins(self) -> list[str]:
        """The names that differ only in case or spacing."""
        return [" and ".join(alike) for alike in self._alike.values() if len(alike) > 1]

    def __contains__(self, text: object) -> bool:
        return isinstance(text, str) and self.meant_by(text) in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


def _plain(name: str) -> str:
    return folded(re.sub(r"^(\d+)\.0$", r"\1", name))
