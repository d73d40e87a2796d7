"""What a policy needs and offers. The rest of graftsim asks this, and knows no policy by name."""

from dataclasses import dataclass, fields, replace
from typing import Any

from graftsim.errors import InputError
from graftsim.matching.exchange import Limits


@dataclass(frozen=True, kw_only=True)
class Declaration:
    """Give one as `declares`, to `@graftsim.policy` or as an attribute of the policy's class."""

    needs_blood_only: bool = False
    """It is for markets in which only blood type decides a graft."""
    national_only: bool = False
    """It cannot run within a region or a hospital."""
    looks_ahead: bool = True
    """It may read `pool.leaves_in`, `runs_left` or `outlook`, and hold patients back."""
    waits_for_notice: bool = False
    """It acts only when someone is known to be leaving, so too short a notice loses patients."""

    matches_nobody: bool = False
    """No pool need be collected for it."""
    uses_optimiser: bool = False
    """Its options `priority`, `criteria`, `failure` and `recourse` are those of `optimise`."""
    takes_second_choice: bool = False
    """It takes the option `second_choice`, since it judges grafts by `pool.suits` alone."""
    follows_preferences: bool = False
    """Patients rank donors, so its result is a choice for each of them."""
    releases_donors: bool = False
    """A donor may give although her patient gets nothing, and so start a chain."""
    members_choose: bool = False
    """It is a `JointPolicy`: its members decide whom to report."""
    arranges_rounds: bool = False
    """It has `rounds(scope)` in place of `match`, and other policies do the matching."""
    assigns_posts: bool = False
    """It has `assign(market)`, for the residency market."""
    deals_slots: bool = False
    """It has `slot_quotas(quotas)`, and patients need a transplant slot under it."""
    keeps_quotas: bool = False
    """Its assignments meet every floor and cap, which the agents then audit."""
    is_ceiling: bool = False
    """It holds no match runs, and only bounds the policies beside it."""


@dataclass(frozen=True, kw_only=True)
class Declared(Declaration):
    """A policy's declaration, with the options whose names mean the same for every policy."""

    limits: Limits
    """From `max_size` and `max_chain`. The checker enforces them."""
    compatible_pairs: bool
    """Whether compatible pairs join its pool."""
    criteria: tuple[str, ...]
    """Those that it has the optimiser rank."""


SHARED_OPTIONS = ("max_size", "max_chain", "compatible_pairs", "criteria", "priority")
"""The options of a function that graftsim reads, as it would a class's attributes."""

_FLAGS = (
    *("needs_blood_only", "national_only", "matches_nobody"),
    *("deals_slots", "keeps_quotas", "is_ceiling"),
)
"""A class may also give each of these as an attribute of its own."""
_METHODS = {"arranges_rounds": "rounds", "assigns_posts": "assign", "members_choose": "strategy_of"}
"""These need not be declared, as the method shows them."""
_UNDECLARED = Declaration()


def declaration_of(policy: Any, given: Declaration | None = None) -> Declaration:
    """What a policy or its class declares, unless the decorator was given a declaration."""
    declaration = getattr(policy, "declares", _UNDECLARED) if given is None else given
    if not isinstance(declaration, Declaration):
        raise InputError(
            f"declares = {declaration!r} is not possible. Give a graftsim.Declaration, such as "
            "graftsim.Declaration(needs_blood_only=True)."
        )
    shown = {flag: bool(getattr(policy, flag)) for flag in _FLAGS if hasattr(policy, flag)}
    shown |= {flag: True for flag, method in _METHODS.items() if hasattr(policy, method)}
    return replace(declaration, **shown) if shown else declaration


def declared(policy: Any) -> Declared:
    """What a built policy declares, under its options."""
    declaration = declaration_of(policy)
    criteria = getattr(policy, "criteria", ()) if declaration.uses_optimiser else ()
    return Declared(
        **{field.name: getattr(declaration, field.name) for field in fields(Declaration)},
        limits=limits_of(policy),
        compatible_pairs=bool(getattr(policy, "compatible_pairs", False)),
        criteria=tuple(criteria),
    )


def limits_of(policy: Any) -> Limits:
    return Limits.of(getattr(policy, "max_size", "unlimited"), getattr(policy, "max_chain", None))
