"""Solving a problem so that its time limit and Ctrl-C hold, with a good matching to show.

A search that is cut short may hold far less than tighter limits give at once. So those are solved
too, and the best of all is returned.
"""

import math
import time
from collections.abc import Callable

from graftsim.errors import TooLargeError
from graftsim.matching.clock import Clock, OutOfTimeError
from graftsim.matching.optimiser.methods import assignment, choice
from graftsim.matching.optimiser.methods.problem import Outcome, Problem

TIGHTER_SIZES = (2, 3, 4)
"""Each with the chains that it has by default."""
SHARE_OF_TIME = 0.1
"""For each of those, before the search starts."""
GRACE = 0.8
"""Seconds for those of up to three, after it has ended."""
PATIENCE = 0.4
"""Seconds for a search to hand in what it has."""
SMALL_POOL = 500
"""Patients. Up to so many, no step is long enough to hold up Ctrl-C."""


def solve(problem: Problem) -> Outcome:
    clock, found = problem.clock, []
    tighter = _tighter_limits(problem) if clock.can_run_out else []
    if clock.end < math.inf and not assignment.applies(problem):
        share = SHARE_OF_TIME * (clock.end - time.monotonic())
        found += _proved_in_turn(
            problem, tighter, lambda: clock.silent()._replace(end=time.monotonic() + share)
        )
    outcome = _heeding_clock(problem)
    if outcome.optimal:
        return outcome
    grace = Clock(min(clock.end, time.monotonic()) + GRACE)
    found += _proved_in_turn(problem, [tight for tight in tighter if tight[0] <= 3], lambda: grace)
    best = max([outcome, *found], key=problem.value)
    return best._replace(optimal=False, bound=outcome.bound)


def _tighter_limits(problem: Problem) -> list[tuple[float, float | None]]:
    limits: list[tuple[float, float | None]] = []
    for size in TIGHTER_SIZES:
        chain = None if problem.chain is None else min(problem.chain, size - 1)
        if (tight := (min(problem.size, size), chain)) not in limits:
            limits.append(tight)
    return [tight for tight in limits if tight != (problem.size, problem.chain)]


def _proved_in_turn(
    problem: Problem, limits: list[tuple[float, float | None]], clock: Callable[[], Clock]
) -> list[Outcome]:
    """The outcomes up to the first that is not proved. The limits of the others leave the list."""
    found = []
    while limits:
        tight = problem.within(*limits[0], clock())
        try:
            found.append(_heeding_clock(tight))
        except TooLargeError:
            break
        if not found[-1].optimal:
            break
        problem.clock.report(problem.value(found[-1])[0])
        del limits[0]
    return found


def _heeding_clock(problem: Problem) -> Outcome:
    try:
        # Swaps are always waited for, even while they are compiled, so that there is some answer.
        if problem.size == 2 and (problem.chain or 0) <= 1:
            return choice.solve(problem)
        if len(problem.graph) <= SMALL_POOL and not problem.clock.can_run_out:
            return choice.solve(problem)
        problem.clock = problem.clock.stoppable()
        return problem.clock.wait_for(lambda: choice.solve(problem), PATIENCE)
    except OutOfTimeError:
        return Outcome([], optimal=False)
