"""Policies that transplant as many patients as possible now, with no thought for later runs."""

from dataclasses import dataclass, field

from numpy.random import Generator

from graftsim.matching.exchange import Limit, Matching, Priority
from graftsim.matching.optimiser import optimise
from graftsim.matching.pool import Pool
from graftsim.policies.catalogue import policy
from graftsim.policies.declaration import Declaration


@policy("static-optimal")
@dataclass(frozen=True, kw_only=True)
class StaticOptimal:
    """The most transplants now, with no thought for later runs."""

    declares = Declaration(looks_ahead=False, uses_optimiser=True)

    max_size: Limit = "unlimited"
    max_chain: Limit | None = None
    compatible_pairs: bool = False
    priority: Priority = "random"
    scores: bool = False

    def match(self, pool: Pool, rng: Generator) -> Matching:
        return optimise(
            pool,
            max_size=self.max_size,
            max_chain=self.max_chain,
            priority=self.priority,
            scores=self.scores,
        )


@policy("two-way")
@dataclass(frozen=True, kw_only=True)
class TwoWay(StaticOptimal):
    """The most transplants now, by exchanges between two patients."""

    max_size: Limit = field(default=2, init=False)


@policy("two-three-way")
@dataclass(frozen=True, kw_only=True)
class TwoThreeWay(StaticOptimal):
    """The most transplants now, by exchanges among two or three patients."""

    max_size: Limit = field(default=3, init=False)
