"""What a policy is, and how it is called."""

from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Protocol, runtime_checkable

from numpy.random import Generator

from graftsim.errors import InputError, RuleError, TooLargeError
from graftsim.matching.arrays import Bools
from graftsim.matching.exchange import Limits, Matching, Priority
from graftsim.matching.gifts import serve_single_patients
from graftsim.matching.markets import Market
from graftsim.matching.pool import Pool
from graftsim.matching.verify import verify
from graftsim.policies.catalogue import policies
from graftsim.policies.declaration import limits_of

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


@runtime_checkable
class WithNotes(Protocol):
    """A policy with something to say of its last matching, which `match` prints."""

    @property
    def notes(self) -> Sequence[str]: ...


@runtime_checkable
class WithOwnShapes(Protocol):
    """A policy that allows only some of the exchanges within its limits."""

    def in_some_exchange(self, pool: Pool) -> Bools: ...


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
