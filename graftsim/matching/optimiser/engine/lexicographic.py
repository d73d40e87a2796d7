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
_FEW_COLUMNS = 10_000
"""With more, one gain for all levels often fails, and its time is lost."""


def maximise(
    matrix: Matrix, levels: Sequence[Floats], noise: Floats, clock: Clock = NO_CLOCK
) -> Solution:
    """Each level gives a whole-number gain to every column.

    Each is maximised together with a modest reward for those before it. Whatever the reward, an
    optimum that keeps their values is the best of the solutions that do. If it trades some away,
    HiGHS takes over. Then the columns go that no solution as good could use.

    `noise` adds less than `NOISE` to any solution, and guides the choice among optima. It costs
    many pivots, so of the levels that our own search takes, only the last has it.
    """
    if not len(noise):
        return Solution(noise, True, 0.0)
    levels = [levels[0], *filter(np.any, levels[1:])]
    gains = _with_rewards(levels)
    guides = [*[0 * noise] * (len(gains) - 1), noise]
    search = Search(matrix, levels[0], guides[0], clock).run()
    if not search.proved:
        search.hand_to_highs()
    if not search.proved:
        return Solution(search.x, False, search.upper_bound)
    x, bound = search.x.copy(), search.value
    columns, clock = np.arange(len(x)), clock.silent()

    for rank, level in enumerate(levels[1:], 1):
        earlier, proved = levels[:rank], False
        if rank < len(gains):
            last, keep = search, _still_needed(search, x[columns])
            keep[last.lp.basic_columns()] = True
            # Without this row, the LP would be rewarded for passing the earlier optima.
            capped = last.matrix.only(keep, last.gain, float(last.gain @ x[columns]))
            columns = columns[keep]
            if not len(columns):
                break
            search = Search(capped, gains[rank][columns], guides[rank][columns], clock)
            search.lp.start_from(last.lp, keep, last.gain)
            search.run()
            is_better = search.value >= search.gain @ x[columns]
            if is_better and all(each[columns] @ search.x == each @ x for each in earlier):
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


def maximise_at_once(
    matrix: Matrix, levels: Sequence[Floats], noise: Floats, most_taken: int, clock: Clock
) -> Solution | None:
    """The same in a third of the time, for a small program whose levels fit into one gain.

    No solution may have more than `most_taken` columns. Each level's unit is then worth more than
    all that later levels can add or lose. None if that is not proved with little effort.
    """
    if len(noise) > _FEW_COLUMNS:
        return None
    gain = levels[0]
    for level in levels[1:]:
        gain = gain * (most_taken * (level.max(initial=0) - level.min(initial=0)) + 1) + level
    if np.abs(gain).max() > _LARGEST_GAIN:
        return None
    search = Search(matrix, gain, noise, clock.silent()).try_briefly()
    return Solution(search.x, True, float(levels[0] @ search.x)) if search.proved else None


def _with_rewards(levels: Sequence[Floats]) -> list[Floats]:
    """Each level with its reward for those before it, as far as the numbers stay small enough."""
    gains = [levels[0]]
    for level in levels[1:]:
        gain = _REWARD * np.abs(level).max() * gains[-1] + level
        if np.abs(gain).max() > _LARGEST_GAIN:
            break
        gains.append(gain)
    return gains


def _still_needed(search: Search, x: Floats) -> Bools:
    """The search's columns that a solution as good as x could use."""
    return search.worth_keeping(float(search.gain @ x)) | (x > 0)
