"""Solving an integer program: the LP, a dive towards its bound, cuts, and HiGHS if all fail."""

import math
from typing import NamedTuple

import numpy as np

from graftsim.matching.arrays import Bools, Floats, Ints
from graftsim.matching.clock import NO_CLOCK, Clock
from graftsim.matching.optimiser.engine import highs
from graftsim.matching.optimiser.engine.cuts import with_parity_cuts
from graftsim.matching.optimiser.engine.program import Matrix
from graftsim.matching.optimiser.engine.simplex import Simplex

NOISE = 0.02
"""The tie-break weights of any solution add up to less than this."""
FIRST_BACKTRACKS = 4
"""Dead ends that a dive may meet before cuts are tried."""
BRIEF_BACKTRACKS = 30
MAX_BACKTRACKS = 300
"""Dead ends that a search may meet before HiGHS takes over."""
CUT_ROUNDS = 4
FEW_FRACTIONS = 30
"""Up to this many fractional variables are fixed one at a time."""

_SHARES = (0.5, 0.2, 0.07)
LARGEST_COUNT = 64
"""An objective whose gains stay below this is a count, which tends to reach its LP bound."""
_MOST_PAUSES = 500


class Solution(NamedTuple):
    x: Floats
    optimal: bool
    bound: float
    """On the first level."""


def attempt(matrix: Matrix, gain: Floats, noise: Floats, columns: int, nodes: int) -> Solution:
    """Maximise one level with work that is limited by counts, and so alike on every machine.

    HiGHS gets this many nodes, and only if no more than this many columns are still in question.
    """
    search = Search(matrix, gain, noise, NO_CLOCK).run()
    if not search.proved and search.worth_keeping(search.value).sum() <= columns:
        search.hand_to_highs(nodes)
    return Solution(search.x, search.proved, search.upper_bound)


class Search:
    """Branch and bound on one LP basis. A variable is fixed by a reward or a penalty."""

    def __init__(self, matrix: Matrix, gain: Floats, noise: Floats, clock: Clock) -> None:
        self.matrix, self.gain, self.noise, self.clock = matrix, gain, noise, clock
        self.noisy = gain + noise
        self.x, self.value = np.zeros(len(gain)), 0.0
        self.largest = max(float(np.abs(gain).max()), 1.0)
        self.is_count = self.largest < LARGEST_COUNT
        self.upper_bound = math.inf
        self.root_duals = np.zeros(len(matrix.limit))
        self.lp = self._new_lp()

    @property
    def proved(self) -> bool:
        return self.value >= self.upper_bound

    def run(self) -> "Search":
        """Dive and cut for some rounds, then branch, until it is proved or the effort is spent."""
        for _ in range(CUT_ROUNDS):
            if not self._solve_root():
                return self
            used = self.lp.solution()[0]
            self._dive(self.upper_bound)
            if self.proved:
                return self
            reduced_costs = self.noisy - self.matrix.column_totals(self.root_duals)
            cut = with_parity_cuts(self.matrix, self.root_duals, reduced_costs, used, 5 * NOISE)
            if cut is None:
                break
            self.matrix = cut
            self.lp = self._new_lp()
        else:
            if not self._solve_root():
                return self
        backtracks = MAX_BACKTRACKS
        if self.is_count:
            # A count is seldom more than 1 below its bound, and a high target prunes the most.
            for _ in range(2):
                if not self.proved and backtracks >= 0:
                    backtracks = self._branch(self.upper_bound, backtracks)
        if not self.proved and backtracks >= 0:
            self._branch(self.value + 1, backtracks)
        return self

    def try_briefly(self) -> "Search":
        """Branch a little, without cuts."""
        if self._solve_root():
            self._branch(self.value + 1, BRIEF_BACKTRACKS)
        return self

    def worth_keeping(self, value: float) -> Bools:
        """The columns that a solution of this value could use, by reduced-cost fixing."""
        bound, reduced_costs = self.matrix.bound(self.noisy, np.maximum(self.root_duals, 0))
        keep: Bools = bound + np.minimum(reduced_costs, 0) >= value - 1e-3
        return keep

    def hand_to_highs(self, nodes: int = highs.ALL_NODES) -> None:
        order = np.argsort(self.matrix.column_totals(self.root_duals) - self.noisy, kind="stable")
        self._offer(self.matrix.greedy(order[self.gain[order] > 0]))
        keep = self.worth_keeping(self.value)
        self.x, bound = highs.maximise(self.matrix, self.noisy, self.x, keep, self.clock, nodes)
        self.value = float(self.gain @ self.x)
        self.upper_bound = max(self.value, min(self.upper_bound, float(np.floor(bound + 1e-6))))

    def _new_lp(self) -> Simplex:
        return Simplex(self.matrix, self.noisy.copy(), 1e-12 * (self.largest + 100))

    def _solve_root(self) -> bool:
        """Solve the LP, and say whether there is any point in branching."""
        bound = self._solve_lp(math.inf, -math.inf)
        self.root_duals = self.lp.duals.copy()
        if bound is None:
            return False
        self.upper_bound = min(self.upper_bound, math.floor(bound + 1e-6))
        self.clock.report(bound=self.upper_bound)
        self._round_or_pick()
        return not self.proved

    def _dive(self, target: float) -> None:
        """Try for the target. Where much is fractional, round part of it and start afresh."""
        columns, values = self.lp.solution()
        if np.count_nonzero(values < 0.999) > FEW_FRACTIONS:
            order = columns[np.argsort(-values, kind="stable")]
            fitting = order[self.matrix.greedy(order)[order] > 0]
            if len(fitting) > 5:
                for share in _SHARES:
                    if self._complete(fitting[: math.ceil(share * len(fitting))], target):
                        break
        if self.value < target:
            self._branch(target, FIRST_BACKTRACKS)

    def _complete(self, taken: Ints, target: float) -> bool:
        """Take these columns and solve for the rest. Whether the target was still within reach."""
        x = np.zeros(len(self.gain))
        x[taken] = 1
        matrix, keep = self.matrix.after(x, self.worth_keeping(target))
        if not keep.any():
            return False
        rest = Search(matrix, self.gain[keep], self.noise[keep], self.clock.silent())
        needed = target - float(self.gain @ x)
        hopeful = rest._solve_root() and rest.upper_bound >= needed
        if hopeful:
            rest._dive(needed)
        x[keep] += rest.x
        self._offer(x)
        return hopeful or self.value >= target

    def _solve_lp(self, enough: float, too_little: float) -> float | None:
        """A bound on the LP, or infinity once its value is enough. None if the simplex gives up."""
        lp = self.lp
        for _ in range(_MOST_PAUSES):
            if lp.failed or self.clock.has_run_out:
                break
            if not lp.improve():
                continue
            if not lp.all_working and lp.duals @ self.matrix.limit >= enough:
                return math.inf
            bound, more = lp.price()
            if not more or bound < too_little:
                return bound
        return None

    def _round_or_pick(self) -> int | None:
        """The column with the largest fraction. If there is none, the solution is taken."""
        columns, values = self.lp.solution()
        broken = (np.abs(values - np.rint(values)) > 1e-4) & (self.matrix.most[columns] == 1)
        if broken.any():
            return int(columns[np.argmax(np.where(broken, values, 0))])
        x = np.zeros(len(self.gain))
        x[columns] = np.rint(values)
        self._offer(x)
        return None

    def _offer(self, x: Floats) -> None:
        value = float(self.gain @ x)
        if value >= self.value and self.matrix.allows(x):
            self.x, self.value = x, value
            self.clock.report(value)

    def _branch(self, target: float, backtracks: int) -> int:
        """Find the best solution worth `target` or more. Returns the backtracks left, or -1."""
        gain, push = self.lp.gain, 50 * self.largest
        fixed: dict[int, bool] = {}  # Whether each column is taken or refused, in the order tried.
        while backtracks >= 0 and not self.proved:
            wanted = max(target, self.value + 1)
            # A solution that keeps to the fixings also collects the reward of each column taken.
            rewards = push * list(fixed.values()).count(True)
            least = wanted + rewards - 1e-6
            bound = self._solve_lp(least, least)
            if bound is not None and bound >= least:
                column = self._round_or_pick()
                if column is not None and column not in fixed:
                    fixed[column] = True
                    gain[column] += push
                    continue
                if self.value >= wanted:
                    continue
            if bound is None or bound >= least:
                backtracks = -1
                break
            backtracks -= 1
            if not self._backtrack(fixed, push):
                # Every branch is closed, so nothing better than what we hold reaches the target.
                self.upper_bound = max(target - 1, self.value)
                return max(backtracks, 0)
        for column in fixed:
            gain[column] = self.noisy[column]
        return backtracks

    def _backtrack(self, fixed: dict[int, bool], push: float) -> bool:
        """Refuse the column that was taken last, and free those after it. False if none is left."""
        while fixed:
            column, taken = fixed.popitem()
            if taken:
                fixed[column], self.lp.gain[column] = False, self.noisy[column] - push
                return True
            self.lp.gain[column] = self.noisy[column]
        return False
