"""The baseline against which exchange is measured."""

from numpy.random import Generator

from graftsim.matching.exchange import Matching
from graftsim.matching.pool import Pool
from graftsim.policies.catalogue import policy
from graftsim.policies.declaration import Declaration


@policy("direct-only")
class DirectOnly:
    """No exchange: patients get grafts from their own donors or not at all."""

    declares = Declaration(looks_ahead=False, matches_nobody=True, takes_second_choice=True)

    def match(self, pool: Pool, rng: Generator) -> Matching:
        return Matching(optimal=True, bound=0)
