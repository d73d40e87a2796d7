"""The rules where exchanges are larger than swaps, by integer programming."""

from collections import Counter
from collections.abc import Sequence
from fractions import Fraction
from math import inf
from typing import NamedTuple

import numpy as np

from graftsim.matching.cooperation.joint_pool import JointPool
from graftsim.matching.cooperation.joint_program import JointProgram
from graftsim.matching.exchange import Matching

_LARGEST_WEIGHT = 2**16
_LOTTERY_GAP = 0.02
"""A patient's lottery number is from 0 to 1, and their sum comes this close to the highest."""


def most(joint: JointPool) -> int:
    """The most transplants within each member's limits."""
    program = JointProgram(joint)
    return joint.total(program.maximise(program.counted, 1))


def rational(joint: JointPool, floors: Sequence[int], maximum: Matching | None = None) -> Matching:
    """The most transplants that give each member its floor.

    A sample of the exchanges will do if it can make as many as the `maximum` without floors.
    """
    program = _sample_if_allowed(joint, maximum)
    if maximum and program.is_sample:
        program.bound_transplants(floors, inf)
        program.fix_total(joint.total(maximum))
        return _ties_broken(program) if program.is_feasible() else rational(joint, floors)
    program.bound_transplants(floors, inf)
    program.fix_total(joint.total(program.maximise(program.counted, 1)))
    return _ties_broken(program)


def balanced(joint: JointPool, targets: Sequence[Fraction], maximum: Matching) -> Matching:
    """The maximum matching whose deviations, from the largest down, are least.

    A sample of the exchanges will do if no split of as many transplants would be closer.
    """
    program = _sample_if_allowed(joint, maximum)
    possible = joint.member[program.counted[program.possible[program.counted]]]
    room = np.bincount(possible, minlength=joint.members).tolist()
    transplants = _hold_deviations(program, targets, room, joint.transplants(maximum))
    if program.is_sample and not cannot_be_bettered(transplants, targets, room):
        program = JointProgram(joint)
        _hold_deviations(program, targets, room, transplants)
    return _ties_broken(program)


def _sample_if_allowed(joint: JointPool, maximum: Matching | None) -> JointProgram:
    """A priority and the fewest second choices must be met exactly, which takes every exchange."""
    return JointProgram(joint, None if joint.claims.any() or joint.has_second_choices else maximum)


class _Step(NamedTuple):
    """One more transplant for a member, or one fewer, on the way from its target."""

    member: int
    direction: int
    reaches: int
    deviation: Fraction

    def is_taken(self, transplants: Sequence[int]) -> bool:
        return (transplants[self.member] - self.reaches) * self.direction >= 0


def _hold_deviations(
    program: JointProgram, targets: Sequence[Fraction], room: list[int], transplants: list[int]
) -> list[int]:
    """From these transplants, find as many with the least deviations, and allow no others.

    Each member starts at the whole number nearest its target, and steps away from it. A step to a
    deviation brings the same smaller steps whoever takes it. So the deviations are least just when
    the fewest steps are taken to the largest deviation, then the fewest to the next, and so on.
    """
    program.fix_total(sum(transplants))
    nearest = [min(max(round(t), 0), top) for t, top in zip(targets, room, strict=True)]
    worst = max(abs(t - k) for t, k in zip(targets, transplants, strict=True))
    steps = [
        _Step(member, 1 if k > nearest[member] else -1, k, abs(target - k))
        for member, target in enumerate(targets)
        for k in range(room[member] + 1)
        if k != nearest[member] and abs(target - k) <= worst
    ]
    columns, totals = program.columns(len(steps)), program.bound_transplants(nearest, nearest)
    program.put(totals[[s.member for s in steps]], columns, [-s.direction for s in steps])

    # A step to a deviation of a half starts from one, so it costs nothing.
    sizes = Counter(step.deviation for step in steps if step.deviation > Fraction(1, 2))
    unsettled = sorted(sizes)
    while unsettled:
        taken = Counter(step.deviation for step in steps if step.is_taken(transplants))
        if not taken[unsettled[-1]] or cannot_be_bettered(transplants, targets, room):
            settling = [unsettled[-1]]
        else:
            weights = _weights_in_order(unsettled, sizes)
            costs = [-weights.get(step.deviation, 0) for step in steps]
            transplants = program.joint.transplants(program.maximise(columns, costs))
            taken = Counter(step.deviation for step in steps if step.is_taken(transplants))
            settling = list(weights)
        for deviation in settling:
            alike = columns[[step.deviation == deviation for step in steps]]
            program.put(program.rows(1, taken[deviation]), alike)
        del unsettled[-len(settling) :]
    return transplants


def cannot_be_bettered(
    transplants: Sequence[int], targets: Sequence[Fraction], room: Sequence[float]
) -> bool:
    """Whether no split of as many transplants is closer, if no member can pass its room."""
    over = [(k - t, k, top) for k, t, top in zip(transplants, targets, room, strict=True)]
    could_give = [excess for excess, k, _ in over if k > 0]
    could_take = [excess for excess, k, top in over if k < top]
    return not could_give or not could_take or max(could_give) - min(could_take) <= 1


def _weights_in_order(unsettled: list[Fraction], sizes: Counter[Fraction]) -> dict[Fraction, int]:
    """For as many of the largest deviations as fit, a weight that outranks all the smaller."""
    weights: dict[Fraction, int] = {}
    for deviation in reversed(unsettled):
        scaled = {larger: weight * (sizes[deviation] + 1) for larger, weight in weights.items()}
        if max(scaled.values(), default=1) > _LARGEST_WEIGHT:
            break
        weights = scaled | {deviation: 1}
    return weights


def _ties_broken(program: JointProgram) -> Matching:
    joint, patients = program.joint, program.served[: len(program.joint.pool)]
    if joint.has_second_choices:
        program.hold_best(*map(np.concatenate, zip(*program.spared, strict=True)))
    if joint.claims.any():
        program.hold_best(patients, joint.claims)
    return program.maximise(patients, joint.pool.tie_break, _LOTTERY_GAP)
