"""What a policy is, and how it is called."""

from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Protocol, TypeGuard, runtime_checkable

from numpy.random import Generator

from graftsim.errors import InputError, RuleError
from graftsim.matching.cohort import Cohort
from graftsim.matching.exchange import Limits, Matching, Priority
from graftsim.matching.gifts import serve_single_patients
from graftsim.matching.markets import Market
from graftsim.matching.optimiser.criteria import review_criteria
from graftsim.matching.optimiser.priority import PRIORITIES, claims
from graftsim.matching.pool import Pool
from graftsim.matching.verify import verify
from graftsim.policies.declaration import declaration_of, declared
from graftsim.policies.declaration import limits_of as limits_of

if TYPE_CHECKING:
    from graftsim.matching.cooperation.joint_pool import JointPool
    from graftsim.policies.strategies import Strategy


@runtime_checkable
class Policy(Protocol):
    """Chooses the exchanges in one stage of one match run.

    Options named `max_size` and `max_chain` are limits that the checker enforces, and
    `compatible_pairs` brings compatible pairs into the pool.
    """

    def match(self, pool: Pool, rng: Generator) -> Matching: ...


class JointPolicy(Protocol):
    """Clears the people whom its members, the regions or the hospitals, choose to report."""

    members: str
    priority: Priority
    home_priority: Priority

    def strategy_of(self, member: str) -> "Strategy": ...
    def limits_of(self, member: str) -> Limits: ...
    def has_shares(self, market: Market) -> bool: ...
    def allot(
        self, joint: "JointPool", credits: Sequence[Fraction], market: Market
    ) -> tuple[Matching, list[Fraction] | None]: ...


def is_joint(policy: object) -> TypeGuard[JointPolicy]:
    return hasattr(policy, "strategy_of") and hasattr(policy, "allot")


def wants_compatible_pairs(policy: Policy) -> bool:
    return bool(getattr(policy, "compatible_pairs", False))


def is_idle(policy: Policy) -> bool:
    """Whether it never matches anyone, so that no pool need be collected for it."""
    return declaration_of(policy).matches_nobody


def review(policy: Policy, people: Cohort, market: Market) -> list[str]:
    """Refuse a policy that could not judge such people, and say what it will lack among them."""
    declares = declared(policy)
    if not declares.uses_optimiser:
        return []
    everyone = Pool.of(people)
    for prefix in ("", "home_"):
        try:
            if (priority := getattr(policy, f"{prefix}priority", "random")) not in PRIORITIES:
                claims(everyone, priority, ~everyone.compatible)
        except InputError as error:
            raise InputError(f"{prefix}{error}") from None
    return review_criteria(Pool.of(people, market.in_match_run[-1]), declares.criteria)


def checked_match(policy: Policy, name: str, pool: Pool, rng: Generator) -> Matching:
    """The policy's matching for this pool, once the checker has passed it."""
    try:
        matching = policy.match(pool, rng)
    except InputError as error:
        raise type(error)(f"policy '{name}', period {pool.period}: {error}") from error
    try:
        return checked(matching, pool, limits_of(policy))
    except RuleError as error:
        raise RuleError(f"Policy '{name}' broke a rule in period {pool.period}: {error}.") from None


def checked(matching: Matching, pool: Pool, limits: Limits) -> Matching:
    """A chain that was to end at the waiting list ends at a single patient if one suits."""
    verify(matching, pool, limits)
    if (served := serve_single_patients(matching, pool)) is not matching:
        verify(served, pool, limits)
    return served
