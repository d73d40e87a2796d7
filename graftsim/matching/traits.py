"""Named traits of patients or donors, such as an age or an urgency."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from graftsim.errors import InputError, suggest
from graftsim.matching.arrays import Bools, Floats, Ints

MAX_LEVELS = 50
"""The most levels of a trait. Each is a group in every table of the results."""
RESERVED = frozenset(
    {
        *("point", "replication", "policy", "patient", "id", "kind", "blood", "pra", "cpra"),
        *("region", "hospital", "arrival", "outcome", "period", "wait", "route", "stage"),
        *("operated_at", "of", "all", "random"),
        *("market", "population", "periods", "warm_up", "seed", "compatibility"),
    }
)
"""No trait has one of these names, which the results use for columns and groups of their own."""

Level = float | str

_YES = "yes y true t 1 1.0 1.00 checked ja oui si sí wahr vrai はい 有 あり 예"
_NO = "no n false f 0 0.0 0.00 .00 unchecked nein non falsch faux いいえ 無 なし 아니오"
_ANSWERS = dict.fromkeys(_YES.split(), True) | dict.fromkeys(_NO.split(), False)


@dataclass(frozen=True, eq=False)
class Trait:
    """A value for each person."""

    values: NDArray[Any]
    """Floats with NaN for unknown, or `str` objects with "" for unknown."""
    levels: tuple[Level, ...] = ()
    """Every value that it takes, if it sorts people into groups."""
    private: bool = False
    """Policies see it, but it is never written into results or exports."""
    fault: str = ""
    """Why it cannot be used, as with text among its numbers. Asking for it raises this."""

    @property
    def is_text(self) -> bool:
        return self.values.dtype == object

    @cached_property
    def codes(self) -> Ints:
        """Each person's position in `levels`, or -1 where it is unknown."""
        codes = np.full(len(self.values), -1)
        for position, level in enumerate(self.levels):
            codes[self.values == level] = position
        return codes

    @cached_property
    def level_names(self) -> tuple[str, ...]:
        return tuple(map(level_name, self.levels))

    @cached_property
    def numbers(self) -> Floats | None:
        """The values, with 1 for yes and 0 for no. None if they are any other text."""
        return as_numbers(self.values)

    def take(self, rows: Ints | Bools) -> "Trait":
        return replace(self, values=self.values[rows])

    def unknown_for(self, people: int) -> "Trait":
        """The same trait for so many people of whom nothing is known."""
        return replace(
            self, values=np.full(people, "" if self.is_text else np.nan, self.values.dtype)
        )


def yes_or_no(word: str) -> bool | None:
    """None for a word that is neither."""
    return _ANSWERS.get(word.casefold().rstrip("."))


def as_numbers(values: NDArray[Any]) -> Floats | None:
    """A trait's values, with 1 for yes, 0 for no and NaN for unknown. None for any other text."""
    if values.dtype != object:
        return values
    answers = {word: yes_or_no(word) if word else np.nan for word in set(values.tolist())}
    if None in answers.values():
        return None
    return np.array([answers[word] for word in values.tolist()], np.float64)


def level_name(level: Level) -> str:
    """A level as the results and scenario keys write it: 1, not 1.0."""
    return level if isinstance(level, str) else f"{level:.12g}"


def shareable(traits: Mapping[str, Trait]) -> dict[str, Trait]:
    """The traits that results may hold: numbers and levels, and never free text."""
    return {
        name: trait
        for name, trait in traits.items()
        if not (trait.private or trait.fault) and (trait.levels or not trait.is_text)
    }


def join_traits(parts: Sequence[Mapping[str, Trait]], sizes: Sequence[int]) -> dict[str, Trait]:
    """The traits of one group of people after another. What a group lacks is unknown for it."""
    joined = {}
    for name in dict.fromkeys(name for part in parts for name in part):
        given = [part[name] for part in parts if name in part]
        if len({trait.is_text for trait in given}) > 1:
            raise InputError(
                f"the trait '{name}' is a number for some people and text for others. "
                "Give it in the same form everywhere."
            )
        pieces = [
            part[name] if name in part else given[0].unknown_for(size)
            for part, size in zip(parts, sizes, strict=True)
        ]
        levels: tuple[Level, ...] = ()
        if all(trait.levels for trait in given):
            levels = tuple(dict.fromkeys(level for trait in given for level in trait.levels))
        joined[name] = Trait(
            np.concatenate([piece.values for piece in pieces]),
            levels,
            any(trait.private for trait in given),
            next((trait.fault for trait in given if trait.fault), ""),
        )
    return joined


class TraitValues(Mapping[str, Any]):
    """The traits of some people by name: an array for several, or the value for one."""

    def __init__(self, traits: Mapping[str, Trait], rows: Ints | int, whose: str) -> None:
        self._traits, self._rows, self._whose = traits, rows, whose

    def __getitem__(self, name: str) -> Any:
        if name not in self._traits:
            known = f"{suggest(name, self._traits)} " if self._traits else ""
            raise InputError(
                f"{self._whose}s have no trait {name!r}. {known}Add it under "
                f"[traits.{self._whose}] in the scenario, or as a column of the registry."
            )
        trait = self._traits[name]
        if trait.fault:
            raise InputError(trait.fault)
        return trait.values[self._rows]

    def __contains__(self, name: object) -> bool:
        return name in self._traits

    def get(self, name: str, default: Any = None) -> Any:
        return self[name] if name in self else default  # noqa: SIM401

    def __iter__(self) -> Iterator[str]:
        return (name for name, trait in self._traits.items() if not trait.fault)

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __repr__(self) -> str:
        return repr(dict(self))
