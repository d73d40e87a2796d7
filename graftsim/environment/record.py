"""What one replication under one policy leaves behind, as columns."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from graftsim.matching.arrays import Floats, Ints
from graftsim.matching.history import History

OUTCOMES = ("transplanted", "departed", "waiting")
ROUTES = ("direct", "exchange")
EXCHANGE_KINDS = ("direct", "cycle", "multi-donor", "chain")


class Coded(NamedTuple):
    """A column of text: positions in `names`, or -1 for none."""

    codes: Ints
    names: Sequence[str]


Columns = dict[str, NDArray[Any] | Coded]
"""Columns of equal length. In a column of whole numbers, -1 stands for none."""


def per_period(when: Ints, last: int) -> Ints:
    """How many of these events fell in each period from 1 to the last."""
    return np.bincount(when, minlength=last + 1)[1:]


def queue_of(arrivals: Ints, served: Ints, departed: Ints) -> Ints:
    """How many each period left unserved, counting those who then departed."""
    return np.asarray(np.cumsum(arrivals - served - departed) + departed)


class Accounts(NamedTuple):
    """What the joint runs owed and gave to the members of a cooperative programme."""

    members: str
    """The column of `patients` that says whose each is: `region` or `hospital`."""
    shares: Floats
    """[period, member], from period 1."""
    transplants: Ints
    """The same for the patients who were matched."""


@dataclass(frozen=True)
class Record:
    tables: dict[str, Columns]
    """By the name of the file that they go into: `patients`, `grafts`, `periods`."""
    counts: dict[str, float]
    """Events after the warm-up that no table shows, such as failed crossmatches."""
    levels: dict[str, Coded] = field(default_factory=dict)
    """For each trait that has levels, the patients' own."""
    accounts: Accounts | None = None
    saw_the_end: bool = False
    """Whether the programme ends and a policy asked when, so that its last runs may be unusual."""
    history: History | None = None
    """What was drawn for an organ market."""

    def array(self, table: str, column: str) -> NDArray[Any]:
        """A column's numbers, or its codes."""
        values = self.tables[table][column]
        return values.codes if isinstance(values, Coded) else values

    def coded(self, table: str, column: str) -> Coded:
        values = self.tables[table][column]
        assert isinstance(values, Coded)
        return values
