"""Lexicographic objectives: each level is maximised among the optima of those before it."""

from collections.abc import Sequence

import numpy as np

from graftsim.matching.arrays import Bools, Floats
from graftsim.matching.clock import NO_CLOCK, Clock
from graftsim.matching.optimiser.engine import highs
from graftsim.matching.optimiser.engine.branch_and_bound import Search, Solution
from graftsim.matching.optimiser.engine.program import Matrix

_LARGEST_GAIN = 2e9
"""Past this the LP cannot tell a difference of 1."""
_REWARD = 4
"""A unit of the earlier levels is worth this many of a level's largest gain."""


def maximise(
    matrix: Matrix, levels: Sequence[Floats], noise: Floats, clock: Clock = NO_CLOCK
) -> Solution:
    """Each level gives a whole-number gain to every column. `noise` adds less than `NOISE` to any
    solution. It guides the choice among optima, and is not maximised exactly.

    Each level is maximised together with a modest reward for those before it. Whatever the reward,
    an optimum that keeps their values is the best of the solutions that do. If it trades some
    away, HiGHS takes over. Then the columns go that no solution as good could use.
    """
    if not len(noise):
        return Solution(noise, True, 0.0)
    search = Search(matrix, levels[0], noise, clock).run()
    if not search.proved:
        search.hand_to_highs()
    if not search.proved:
        return Solution(search.x, False, search.upper_bound)
    x, bound, gain = search.x.copy(), search.value, levels[0]
    columns, clock = np.arange(len(x)), clock.silent()

    for rank, level in enumerate(levels[1:], 1):
        if not level[columns].any():
            continue
        earlier, proved = levels[:rank], False
        gain = _REWARD * np.abs(level[columns]).max() * gain + level
        if np.abs(gain[columns]).max() <= _LARGEST_GAIN:
            # Without this row, the LP would be rewarded for passing the earlier optima.
            last, keep = search, _still_needed(search, x[columns])
            keep[last.lp.basic_columns()] = True
            capped = search.matrix.only(keep, search.gain, float(search.gain @ x[columns]))
            columns = columns[keep]
            if not len(columns):
                break
            search = Search(capped, gain[columns], noise[columns], clock, x[columns])
            search.lp.start_from(last.lp, keep, last.gain)
            search.run()
            if all(before[columns] @ search.x == before @ x for before in earlier):
                x[columns], proved = search.x, search.proved
        if not proved:
            open_columns = np.zeros(len(x), np.bool_)
            open_columns[columns] = _still_needed(search, x[columns])
            held = matrix
            for before in earlier:
                held = held.with_row(-before, -float(before @ x))
            x, highest = highs.maximise(held, level + noise, x, open_columns, clock)
            if highest >= float(level @ x) + 1:
                return Solution(x, False, bound)
    return Solution(x, True, bound)


def _still_needed(search: Search, x: Floats) -> Bools:
    """The search's columns that a solution as good as x could use."""
    return search.worth_keeping(float(search.gain @ x)) | (x > 0)
