"""Policies that transplant as many patients as possible now, with no thought for later runs."""

from dataclasses import dataclass, field, replace

from numpy.random import Generator

from graftsim.matching.exchange import Limit, Matching, Priority
from graftsim.matching.optimiser import optimise
from graftsim.matching.pool import Pool
from graftsim.policies.catalogue import policy
from graftsim.policies.declaration import Declaration
from graftsim.policies.points import Points, check_points, weights_of


@policy("static-optimal")
@dataclass(frozen=True, kw_only=True)
class StaticOptimal:
    """The most transplants now, with no thought for later runs."""

    declares = Declaration(looks_ahead=False, uses_optimiser=True, takes_second_choice=True)

    max_size: Limit = "unlimited"
    max_chain: Limit | None = None
    compatible_pairs: bool = False
    priority: Priority = "random"
    scores: bool = False
    bonus: Points | None = None
    """What a patient's transplant counts for beyond 1."""

    def __post_init__(self) -> None:
        check_points("bonus", self.bonus)

    def match(self, pool: Pool, rng: Generator) -> Matching:
        weights = weights_of(pool, self.bonus)
        best = optimise(
            pool,
            max_size=self.max_size,
            max_chain=self.max_chain,
            weights=weights,
            priority=self.priority,
            scores=self.scores,
        )
        # A bound on the weights would be mistaken for one on transplants.
        return best if weights is None else replace(best, bound=None)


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
