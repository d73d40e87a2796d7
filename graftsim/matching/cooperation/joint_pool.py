"""A pool in which each patient and single donor belongs to a member."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import inf

import numpy as np

from graftsim.matching.arrays import Bools, Floats, Ints
from graftsim.matching.caching import cached_property
from graftsim.matching.exchange import Limit, Limits, Matching, Priority
from graftsim.matching.optimiser import optimise
from graftsim.matching.optimiser.objective import second_choices_spared
from graftsim.matching.optimiser.priority import claims
from graftsim.matching.pool import Pool

_LARGEST_CLAIM = 1e6


@dataclass(frozen=True, eq=False)
class JointPool:
    """Members are numbered from 0. A member's transplants are those of its own patients,
    but for those with a fallback, whom it has whatever the members agree."""

    pool: Pool
    member: Ints
    """For each of the pool's patients, and then each of its single donors."""
    limits: tuple[Limits, ...]
    """For each member, the largest exchange and chain that any of its people may be in."""
    priority: Priority = "random"

    @property
    def members(self) -> int:
        return len(self.limits)

    @cached_property
    def counted(self) -> Bools:
        return ~self.pool.has_fallback

    @cached_property
    def has_second_choices(self) -> bool:
        return second_choices_spared(self.pool) is not None

    @cached_property
    def claims(self) -> Floats:
        """Each patient's claim by `priority`, as a whole number."""
        found = claims(self.pool, self.priority, self.counted)
        if found is None or not found.any():
            return np.zeros(len(self.pool))
        if (found % 1).any() or found.max() > _LARGEST_CLAIM:
            return np.rint(found * (_LARGEST_CLAIM / float(found.max())))
        return found

    def only(self, coalition: Bools) -> "JointPool":
        """The people of the members who are marked."""
        keep = coalition[self.member]
        return replace(self, pool=part_of(self.pool, keep), member=self.member[keep])

    def transplants(self, matching: Matching) -> list[int]:
        """How many each member gets."""
        served = self.pool.patients.searchsorted(matching.patients)
        members = self.member[served[self.counted[served]]]
        counts: list[int] = np.bincount(members, minlength=self.members).tolist()
        return counts

    def total(self, matching: Matching) -> int:
        return sum(self.transplants(matching))

    def members_in(self, matching: Matching) -> Iterator[set[int]]:
        """For each exchange, the members with a patient or a single donor in it."""
        pool = self.pool
        for exchange in matching:
            people = pool.patients.searchsorted(exchange.patients).tolist()
            if exchange.kind == "chain":
                people.append(len(pool) + pool.single_donors.searchsorted(exchange.grafts[0].donor))
            yield set(self.member[people].tolist())

    def keeps_to_limits(self, matching: Matching) -> bool:
        """Whether no member is in an exchange that is larger than it allows."""
        donors_of = self.pool.cohort.donors_of
        for exchange, members in zip(matching, self.members_in(matching), strict=True):
            limits = min(self.limits[member] for member in members)
            if exchange.kind == "chain":
                if len([p for p in exchange.patients if donors_of[p]]) > limits.chain:
                    return False
            elif len(exchange.patients) > limits.size:
                return False
        return True


def part_of(pool: Pool, keep: Bools) -> Pool:
    """The people who are marked: the patients first, and then the single donors."""
    patients, donors = keep[: len(pool)], keep[len(pool) :]
    return replace(pool, patients=pool.patients[patients], single_donors=pool.single_donors[donors])


def most_transplants(
    pool: Pool,
    limits: Limits,
    priority: Priority | Floats = "random",
    weights: Floats | None = None,
) -> Matching:
    size, chain = as_options(limits)
    return optimise(pool, max_size=size, max_chain=chain, priority=priority, weights=weights)


def as_options(limits: Limits) -> tuple[Limit, Limit]:
    """As `max_size` and `max_chain`."""
    return (
        "unlimited" if limits.size == inf else int(limits.size),
        "unlimited" if limits.chain == inf else int(limits.chain),
    )
