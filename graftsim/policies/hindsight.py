"""The ceiling that stands beside the policies."""

from dataclasses import dataclass

from graftsim.matching.exchange import Limit
from graftsim.policies.catalogue import policy
from graftsim.policies.declaration import Declaration

NOT_A_POLICY = (
    "'hindsight' is a ceiling that needs the whole future, not a policy that could be run"
)


@policy("hindsight")
@dataclass(frozen=True, kw_only=True)
class Hindsight:
    """A ceiling, not a policy: the most transplants for one who knew the future."""

    declares = Declaration(looks_ahead=False, is_ceiling=True, takes_second_choice=True)

    max_size: Limit = 3
    max_chain: Limit | None = None
    compatible_pairs: bool = False
