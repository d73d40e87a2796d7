"""Deferred acceptance under floors, caps and grades, and its two baselines.

In the residency market they assign doctors. In an organ market they deal transplant slots to the
patients for whom the `within` policy has lined up a graft.
"""

from graftsim.matching.assignment import (
    Assignment,
    Quotas,
    TwoSidedMarket,
    deferred_acceptance,
    split_caps,
    without_constraints,
)
from graftsim.matching.markets import MARKETS
from graftsim.policies.catalogue import policy
from graftsim.policies.declaration import Declaration
from graftsim.policies.options import PolicyTable
from graftsim.policies.programme import Round, rounds_of

_MARKETS = (*MARKETS, "residency")
_USUAL = {"name": "two-three-way"}


class DeferredAcceptance:
    """What the three policies share. They differ only in the quotas that they work to."""

    declares = Declaration(takes_second_choice=True, deals_slots=True)

    def __init__(self, within: PolicyTable = _USUAL) -> None:
        self.within = within

    def as_run(self, market: TwoSidedMarket) -> TwoSidedMarket:
        """The market under the quotas that this policy works to."""
        return market

    def assign(self, market: TwoSidedMarket) -> Assignment:
        return Assignment(market, deferred_acceptance(self.as_run(market)).hospital_of)

    def rounds(self, scope: Round) -> list[Round]:
        return rounds_of(self.within, scope)

    def slot_quotas(self, quotas: Quotas) -> Quotas:
        return self.as_run(TwoSidedMarket.of(quotas, {}, {})).quotas


@policy("hierarchical-da", markets=_MARKETS)
class HierarchicalDA(DeferredAcceptance):
    """Deferred acceptance for posts or transplant slots, under floors, caps and grades."""

    declares = Declaration(takes_second_choice=True, deals_slots=True, keeps_quotas=True)


@policy("plain-da", markets=_MARKETS)
class PlainDA(DeferredAcceptance):
    """Deferred acceptance under hospital capacities alone, ignoring floors and regional caps."""

    def as_run(self, market: TwoSidedMarket) -> TwoSidedMarket:
        return without_constraints(market)


@policy("artificial-caps", markets=_MARKETS)
class ArtificialCaps(DeferredAcceptance):
    """Plain deferred acceptance after splitting each regional cap among its hospitals."""

    def as_run(self, market: TwoSidedMarket) -> TwoSidedMarket:
        return split_caps(market)
