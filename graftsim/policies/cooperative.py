"""A joint programme whose members choose what to report."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Literal

from graftsim.errors import InputError, TooLargeError, suggest
from graftsim.matching.cooperation.game import Game
from graftsim.matching.cooperation.joint_pool import JointPool
from graftsim.matching.cooperation.shares import MOST_MEMBERS, NEED_EVERY_COALITION
from graftsim.matching.exchange import Limit, Limits, Matching, Priority
from graftsim.matching.history import Places
from graftsim.matching.markets import Market
from graftsim.policies.catalogue import policy
from graftsim.policies.declaration import Declaration
from graftsim.policies.strategies import Strategy, find_strategy, is_built_in


@policy("cooperative")
@dataclass(frozen=True, kw_only=True)
class Cooperative:
    """A joint programme of regions or hospitals, whose rule shares out the transplants."""

    members: Literal["regions", "hospitals"] = "regions"
    rule: Literal["lottery", "individually-rational", "balanced", "credits"] = "lottery"
    shares: Literal["shapley", "benefit", "contribution", "nucleolus", "none"] = "shapley"
    max_size: Limit = 3
    max_chain: Limit | None = None
    priority: Priority = "random"
    strategy: str = "share"
    by_member: dict[str, str] | None = None
    home_priority: Priority = "random"
    member_max_size: dict[str, int] | None = None

    declares = Declaration(national_only=True, uses_optimiser=True, takes_second_choice=True)

    def __post_init__(self) -> None:
        if self.shares == "none" and self.uses_shares:
            raise InputError(
                f'rule = "{self.rule}" needs fair shares, and shares = "none" gives none. '
                'Give shares = "shapley" or "benefit".'
            )
        for name, size in (self.member_max_size or {}).items():
            if size < 2:
                raise InputError(
                    f"member_max_size.{name} = {size} is not possible. Give a whole number from 2 "
                    'up, or give the member the strategy "stay-out".'
                )
        if all(map(is_built_in, [self.strategy, *(self.by_member or {}).values()])):
            object.__setattr__(self, "declares", replace(self.declares, looks_ahead=False))

    @property
    def uses_shares(self) -> bool:
        return self.rule in ("balanced", "credits")

    @property
    def strategies(self) -> list[Strategy]:
        """Those that its options name."""
        names = dict.fromkeys([self.strategy, *(self.by_member or {}).values()])
        return [find_strategy(name) for name in names]

    def names(self, places: Places) -> Sequence[str]:
        return places.regions if self.members == "regions" else places.hospitals

    def strategy_of(self, member: str) -> Strategy:
        return find_strategy((self.by_member or {}).get(member, self.strategy))

    def limits_of(self, member: str) -> Limits:
        """A member's own limit works as `max_size` does, so it bounds chains too."""
        joint = Limits.of(self.max_size, self.max_chain)
        own = Limits.of((self.member_max_size or {}).get(member, "unlimited"))
        return Limits(min(joint.size, own.size), min(joint.chain, own.chain))

    def has_shares(self, market: Market) -> bool:
        """A stage's value leaves out what later stages would do for the same patients."""
        return self.shares != "none" and len(market.in_match_run) == 1

    def check(self, places: Places, market: Market) -> None:
        """Refuse options that do not fit these members or this market."""
        names = self.names(places)
        for key in ("by_member", "member_max_size"):
            for name in getattr(self, key) or ():
                if name not in names:
                    raise InputError(
                        f"{key} names '{name}', which is not one of the {self.members}. "
                        f"{suggest(name, names)}"
                    )
        _ = self.strategies
        if len(market.in_match_run) > 1:
            self._check_stages(market)
        elif self.shares in NEED_EVERY_COALITION and len(names) > MOST_MEMBERS:
            raise TooLargeError(
                f'shares = "{self.shares}" needs every coalition, so it takes {MOST_MEMBERS} '
                f'members at most, and there are {len(names):,}. Give shares = "benefit".'
            )

    def allot(
        self, joint: JointPool, credits: Sequence[Fraction], market: Market
    ) -> tuple[Matching, list[Fraction] | None]:
        """The joint run among those who are reported, and any fair shares of it."""
        game = Game(joint)
        shares = game.shares(self.shares) if self.has_shares(market) else None
        if self.rule == "individually-rational":
            return game.individually_rational(), shares
        if self.rule == "lottery" or shares is None:
            return game.maximum, shares
        targets = shares
        if self.rule == "credits":
            targets = [share + credit for share, credit in zip(shares, credits, strict=True)]
        return game.balanced(targets), shares

    def _check_stages(self, market: Market) -> None:
        if self.rule != "lottery":
            raise InputError(
                f'rule = "{self.rule}" cannot apply to the {market.name} market. Its match run has '
                "several stages, and what a member could do alone in one leaves out the later "
                'ones. Give rule = "lottery".'
            )
        if self.member_max_size and self.max_size == "unlimited":
            raise InputError(
                f'member_max_size cannot apply with max_size = "unlimited" in the {market.name} '
                "market. Give max_size a number."
            )
