"""What a policy is, and how it is called."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING, Protocol, TypeGuard, runtime_checkable

import numpy as np
from numpy.random import Generator

from graftsim.errors import InputError, RuleError, TooLargeError
from graftsim.matching.cohort import Cohort
from graftsim.matching.exchange import Limits, Matching, Priority
from graftsim.matching.gifts import serve_single_patients
from graftsim.matching.homes import Homes
from graftsim.matching.markets import Market
from graftsim.matching.optimiser.criteria import review_criteria
from graftsim.matching.optimiser.priority import PRIORITIES, claims
from graftsim.matching.pool import Pool
from graftsim.matching.verify import verify
from graftsim.policies.catalogue import policies
from graftsim.policies.declaration import declaration_of, declared
from graftsim.policies.declaration import limits_of as limits_of
from graftsim.policies.points import review_points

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


def review(
    policy: Policy,
    sample: Cohort,
    market: Market,
    period_days: float | None = None,
    homes: Homes | None = None,
) -> list[str]:
    """Refuse a policy that could not judge such people, and say what it will lack among them."""
    declares = declared(policy)
    if not declares.uses_optimiser:
        return []
    people = Pool.of(sample, market.in_match_run[-1])
    people = replace(
        people, arrival=np.ones(len(people), np.int64), period_days=period_days, homes=homes
    )
    for prefix in ("", "home_"):
        priority = getattr(policy, f"{prefix}priority", "random")
        try:
            if priority not in PRIORITIES:
                claims(people, priority, ~people.compatible)
        except InputError as error:
            raise InputError(f"{prefix}{error}") from None
    notes = review_criteria(people, declares.criteria, bool(getattr(policy, "points", None)))
    for option in ("bonus", "points"):
        if isinstance(table := getattr(policy, option, None), dict):
            notes += review_points(people, option, table)
    return notes


def checked_match(policy: Policy, name: str, pool: Pool, rng: Generator) -> Matching:
    """The policy's matching for this pool, once the checker has passed it."""
    try:
        matching = policy.match(pool, rng)
    except InputError as error:
        message = f"policy '{name}', period {pool.period}: {error}"
        if isinstance(error, TooLargeError) and _has_fixed_limits(name):
            message += " Its limits are fixed: to set others, use static-optimal or ranked."
        raise type(error)(message) from error
    try:
        return checked(matching, pool, limits_of(policy))
    except RuleError as error:
        raise RuleError(f"Policy '{name}' broke a rule in period {pool.period}: {error}.") from None


def _has_fixed_limits(name: str) -> bool:
    entry = policies().get(name)
    return entry is not None and entry.built_in and not entry.takes("max_size")


def checked(matching: Matching, pool: Pool, limits: Limits) -> Matching:
    """A chain that was to end at the waiting list ends at a single patient if one suits."""
    verify(matching, pool, limits)
    if (served := serve_single_patients(matching, pool)) is not matching:
        verify(served, pool, limits)
    return served
