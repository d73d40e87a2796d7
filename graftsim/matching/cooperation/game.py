"""What the members of a joint pool can do apart and together, and the matching under each rule."""

from collections.abc import Sequence
from fractions import Fraction
from math import inf

import numpy as np

from graftsim.matching.arrays import Bools, Ints
from graftsim.matching.caching import cached_property
from graftsim.matching.cooperation import larger_exchanges
from graftsim.matching.cooperation.joint_pool import JointPool, most_transplants
from graftsim.matching.cooperation.shares import SHARES
from graftsim.matching.cooperation.swaps import Swaps, has_only_swaps
from graftsim.matching.exchange import Matching


class Game:
    """Where the lottery's matching meets a rule, it is also the rule's choice among its ties."""

    def __init__(self, joint: JointPool) -> None:
        self.joint = joint
        self._values: dict[bytes, int] = {}

    @cached_property
    def maximum(self) -> Matching:
        """The most transplants, with ties left to priority and the lottery."""
        joint = self.joint
        if (matching := _ignoring_stricter_members(joint)) is not None:
            return matching
        return larger_exchanges.rational(joint, [0] * joint.members)

    def values(self, coalitions: Bools) -> Ints:
        """For each row, the most transplants among the people of the members that it marks."""
        if not self.maximum.exchanges:
            return np.zeros(len(coalitions), np.int64)
        if self._swaps:
            return self._swaps.values(coalitions)
        return np.array([self._value(coalition) for coalition in coalitions])

    def shares(self, kind: str) -> list[Fraction]:
        if not self.maximum.exchanges:
            return [Fraction(0)] * self.joint.members
        return SHARES[kind](self.values, self.joint.members)

    def individually_rational(self) -> Matching:
        """The most transplants that give each member as many as it could make alone."""
        joint = self.joint
        floors = self.values(np.eye(joint.members, dtype=np.bool_))
        if (floors <= joint.transplants(self.maximum)).all():
            return self.maximum
        if self._swaps:
            return self._swaps.rational(floors.tolist())
        return larger_exchanges.rational(joint, floors.tolist(), self.maximum)

    def balanced(self, targets: Sequence[Fraction]) -> Matching:
        """The maximum matching whose deviations from the targets, largest first, are least."""
        joint, maximum = self.joint, self.maximum
        unbounded = [inf] * joint.members
        if larger_exchanges.cannot_be_bettered(joint.transplants(maximum), targets, unbounded):
            return maximum
        if self._swaps:
            return self._swaps.balanced(targets)
        return larger_exchanges.balanced(joint, targets, maximum)

    @cached_property
    def _swaps(self) -> Swaps | None:
        return Swaps(self.joint) if has_only_swaps(self.joint) else None

    @cached_property
    def _together(self) -> int:
        return self.joint.total(self.maximum)

    @cached_property
    def _in_maximum(self) -> list[int]:
        return sorted(set().union(*self.joint.members_in(self.maximum)))

    def _value(self, coalition: Bools) -> int:
        if coalition[self._in_maximum].all():
            return self._together
        if (key := coalition[self.joint.member].tobytes()) not in self._values:
            joint = self.joint.only(coalition)
            matching = _ignoring_stricter_members(joint, ties=False)
            self._values[key] = (
                larger_exchanges.most(joint) if matching is None else joint.total(matching)
            )
        return self._values[key]


def _ignoring_stricter_members(joint: JointPool, *, ties: bool = True) -> Matching | None:
    """The best matching under the loosest limits, if it happens to keep to everyone's."""
    limits = {joint.limits[member] for member in set(joint.member.tolist())} or {joint.limits[0]}
    matching = most_transplants(joint.pool, max(limits), joint.priority if ties else "random")
    return matching if len(limits) == 1 or joint.keeps_to_limits(matching) else None
