"""Matching with the future in mind."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from graftsim.matching.exchange import Limit, Matching
from graftsim.matching.optimiser import optimise
from graftsim.matching.pool import Pool
from graftsim.policies.catalogue import policy
from graftsim.policies.declaration import Declaration
from graftsim.policies.last_chance import outlook_of, pressing_part, without_those_gone_by_surgery

REALISED = 0.82
"""The part of a potential that is counted on. Potentials are what hindsight would make of her."""
FADING_RUNS = 2
"""Potentials fade to nothing over about this many last runs."""
GRAIN = 50
"""Weights are whole numbers of which a transplant is worth this many."""


@policy("look-ahead", markets=("lung", "liver", "kidney"))
@dataclass(frozen=True)
class LookAhead:
    """Weighs a transplant now against what the patient could add to later exchanges."""

    declares = Declaration(takes_second_choice=True)

    max_size: Limit = 3
    max_chain: Limit | None = None
    compatible_pairs: bool = False

    def match(self, pool: Pool, rng: Generator) -> Matching:
        outlook = outlook_of(pool, "look-ahead")
        pool = without_those_gone_by_surgery(pool, outlook)
        staying, served_anyway = outlook.staying(pool), outlook.served_anyway(pool)
        weights = np.full(len(pool), float(GRAIN))
        if runs := pool.runs_left:
            potentials = outlook.potentials(
                pool, self.max_size, self.max_chain, self.compatible_pairs
            )
            potentials = potentials * staying
            weights -= np.rint(GRAIN * REALISED * -math.expm1(-runs / FADING_RUNS) * potentials)
        # An earlier stage is the milder operation, so it is worth a trace to those served anyway.
        weights[served_anyway] = 1
        weights[pool.has_fallback] = 0
        best = optimise(pool, max_size=self.max_size, max_chain=self.max_chain, weights=weights)
        if pool.departure is None:
            return Matching(best.exchanges)
        return pressing_part(best, pool, outlook, (staying < 1) | served_anyway | pool.has_fallback)
