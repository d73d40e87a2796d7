"""What every method is given, and what it returns."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from graftsim.matching.arrays import Bools, Indices, Ints
from graftsim.matching.caching import cached_property
from graftsim.matching.clock import Clock
from graftsim.matching.optimiser.candidates import Candidates
from graftsim.matching.optimiser.formulations.arranging import QUICK_TO_ARRANGE
from graftsim.matching.optimiser.formulations.listing import Listing, list_exchanges
from graftsim.matching.optimiser.grafts import Grafts
from graftsim.matching.optimiser.graph import Graph
from graftsim.matching.optimiser.objective import Objective
from graftsim.matching.pool import Pool

MANY_STEPS = 1_000_000
"""Of listing, after which column generation is quicker."""
MANY_STEPS_FOR_CYCLES = 100_000
"""The same for cycles of four and more, which it finds by shortest paths."""


class Outcome(NamedTuple):
    grafts: Grafts
    optimal: bool = True
    bound: float = math.inf
    """An upper bound on the objective's first level, where the grafts are not proved optimal."""
    last_donors: Sequence[int] = ()
    """Who gives to the waiting list at the end of each chain, where the objective cares."""
    wholes: Candidates | None = None
    """The same exchanges written out, if the method has them so."""

    def served_in(self, pool: Pool) -> Ints:
        """By their numbers in the cohort."""
        return pool.patients.take([patient for _, patient in self.grafts])


@dataclass(eq=False)
class Problem:
    graph: Graph
    objective: Objective
    size: float
    """The most patients in an exchange."""
    chain: float | None
    """The most paired patients in a chain, or None if no chain can start."""
    clock: Clock
    method: str = ""
    """The one that was asked for, and later the one that is used."""
    fresh: Bools | None = None
    """Patients of whom every exchange has one, if that is known."""

    @cached_property
    def listing(self) -> Listing:
        """Every exchange, unless time runs out."""
        return list_exchanges(self.graph, int(self.size), including=self.fresh, clock=self.clock)

    @cached_property
    def few_exchanges(self) -> bool:
        """Whether they are quick to list. If so, they have been."""
        if self.size in (2, math.inf):
            return self.size == 2
        if self.size > QUICK_TO_ARRANGE and self.graph.restricted.any():
            return False
        long_cycles = self.size > 3 and self.graph.one_graft_each
        effort = MANY_STEPS_FOR_CYCLES if long_cycles else MANY_STEPS
        listing = list_exchanges(
            self.graph, int(self.size), including=self.fresh, effort=effort, clock=self.clock
        )
        if listing.complete:
            self.listing = listing
        return listing.complete

    @property
    def exchanges(self) -> Indices | None:
        """None where there is no limit on their size."""
        return None if self.size == math.inf else self.listing.members

    @property
    def all_listed(self) -> bool:
        return self.size == math.inf or self.listing.complete

    def within(self, size: float, chain: float | None, clock: Clock) -> "Problem":
        """The same pool and objective under other limits."""
        other = Problem(self.graph, self.objective, size, chain, clock)
        if size == self.size and "listing" in vars(self) and self.listing.complete:
            other.listing = self.listing
        return other

    def value(self, outcome: Outcome) -> list[float]:
        """Of each level, so that outcomes can be compared."""
        return self.objective.value(self.graph, outcome.grafts, outcome.last_donors)
