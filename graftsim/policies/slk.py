"""The two regimes for simultaneous liver-kidney (SLK) patients of Ergin, Sönmez and Ünver 2017."""

from dataclasses import dataclass

from numpy.random import Generator

from graftsim.matching.arrays import Bools
from graftsim.matching.exchange import Matching, Priority
from graftsim.matching.optimiser import in_some_slk_exchange, optimise_slk
from graftsim.matching.pool import Pool
from graftsim.policies.catalogue import policy
from graftsim.policies.declaration import Declaration


@policy("slk-isolated", markets=["liver-kidney"])
@dataclass(frozen=True, kw_only=True)
class Isolated:
    """Two-way exchanges among kidney, liver and liver-kidney patients, each kind apart."""

    declares = Declaration(looks_ahead=False, uses_optimiser=True)
    max_size = 2
    integrated = False

    priority: Priority = "random"

    def match(self, pool: Pool, rng: Generator) -> Matching:
        return optimise_slk(pool, integrated=self.integrated, priority=self.priority)

    def in_some_exchange(self, pool: Pool) -> Bools:
        return in_some_slk_exchange(pool, integrated=self.integrated)


@policy("slk-integrated", markets=["liver-kidney"])
class Integrated(Isolated):
    """Two-way exchanges in which liver-kidney patients also swap with kidney and liver patients."""

    max_size = 3
    integrated = True
