"""What the dual-donor and the kidney models share: checked counts, and the parts of a bound."""

import re
from dataclasses import dataclass
from numbers import Real

from graftsim.errors import InputError
from graftsim.matching.compatibility import blood_suits
from graftsim.matching.exchange import Limit
from graftsim.matching.markets import BLOOD

MAX_COUNT = 100_000_000
"""Up to here the solver's tolerances cannot blur one patient."""

SWAP = {"O": "O", "A": "B", "B": "A", "AB": "AB"}
"""Both models are symmetric in A and B."""


@dataclass(frozen=True)
class Term:
    """One of the sums whose minimum a closed form takes."""

    name: str
    formula: str
    value: int


@dataclass(frozen=True)
class Maximum:
    """What a paper says can be achieved under one size limit."""

    max_size: Limit
    value: int
    source: str
    bottleneck: tuple[Term, ...]
    guaranteed: bool
    """Whether the assumptions behind `value` hold. If not, it is still an upper bound."""


@dataclass(frozen=True)
class Assumption:
    name: str
    holds: bool
    detail: str


def gives(donor: str, patient: str) -> bool:
    return bool(blood_suits(BLOOD.index(donor), BLOOD.index(patient)))


def smallest(terms: list[Term]) -> tuple[Term, ...]:
    """The terms that bind."""
    least = min(term.value for term in terms)
    return tuple(term for term in terms if term.value == least)


def checked_count(name: str, count: object) -> int:
    """The count as an integer. `name` says what was counted, for the refusal."""
    if isinstance(count, str) and re.fullmatch(r"\s*[0-9]{1,12}\s*", count):
        count = int(count)
    if isinstance(count, Real) and not isinstance(count, bool):
        number = float(count) if abs(count) <= MAX_COUNT else -1.0  # type: ignore[operator]
        if number >= 0 and number.is_integer():
            return int(number)
    raise InputError(
        f"the count of {name} is {count!r}. Give a whole number from 0 to {MAX_COUNT:,}."
    )
