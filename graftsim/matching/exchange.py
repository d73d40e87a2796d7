"""What a policy returns: grafts, grouped into exchanges, gathered in a matching."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from math import inf
from typing import Literal, NamedTuple

Limit = int | Literal["unlimited"]
Priority = str
"""`random`, `longest-waiting`, `hard-to-match`, or a trait: highest first, lowest after a "-"."""


class Graft(NamedTuple):
    donor: int
    patient: int | None
    """None for a gift to the outside waiting list."""


as_graft: Callable[[tuple[int, int | None]], Graft] = partial(tuple.__new__, Graft)
"""From a pair, in a third of the time that `Graft` takes."""


@dataclass(frozen=True, slots=True)
class Exchange:
    """Grafts that stand or fall together.

    A `direct` donation has one patient and her own donors. In a `cycle` every patient gets one
    graft, and in a `multi-donor` exchange some get two. A `chain` lists its grafts in order, from
    a single donor to the waiting list or a single patient.
    """

    kind: Literal["direct", "cycle", "multi-donor", "chain"]
    grafts: tuple[Graft, ...]

    @property
    def patients(self) -> list[int]:
        return [*{p: None for _, p in self.grafts if p is not None}]

    @classmethod
    def direct(cls, patient: int, donors: Iterable[int]) -> "Exchange":
        return cls("direct", tuple([as_graft((donor, patient)) for donor in donors]))


@dataclass(frozen=True)
class Matching:
    """Exchanges with no member in common."""

    exchanges: tuple[Exchange, ...] = ()
    optimal: bool = False
    """Whether it is proved that no matching under the same limits does better."""
    bound: float | None = None
    """A proved ceiling on the objective (by default, patients transplanted), if one is known."""
    released: tuple[int, ...] = ()
    """Patients who chose the waiting list. Their donors may give although they get nothing."""
    criteria: Mapping[str, float] = field(default_factory=dict, hash=False)
    """The value of each criterion by its name, in order of rank, if it was chosen by criteria."""
    method: str = field(default="", compare=False)
    """How the optimiser solved the pool, if it did: a name from docs/reference/optimiser.md."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "exchanges", tuple(self.exchanges))

    def __iter__(self) -> Iterator[Exchange]:
        return iter(self.exchanges)

    def __len__(self) -> int:
        return len(self.exchanges)

    @property
    def patients(self) -> list[int]:
        """Everyone transplanted."""
        return [patient for exchange in self.exchanges for patient in exchange.patients]


class Limits(NamedTuple):
    """The most patients in an exchange, and the most paired patients in a chain."""

    size: float = inf
    chain: float = inf

    @classmethod
    def of(cls, max_size: Limit = "unlimited", max_chain: Limit | None = None) -> "Limits":
        size = inf if max_size == "unlimited" else max_size
        if max_chain is None:
            return cls(size, size - 1)
        return cls(size, inf if max_chain == "unlimited" else max_chain)


NO_LIMITS = Limits()
