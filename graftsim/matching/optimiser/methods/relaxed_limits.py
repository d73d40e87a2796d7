"""Long exchanges are costly to write down and seldom needed, so close in from both sides.

The optimum without the limits is an upper bound, and may happen to keep to them. That under
tighter limits is a lower bound, and may meet it. Only if neither does is everything listed.
"""

import math

import numpy as np

from graftsim.matching.arrays import Ints
from graftsim.matching.optimiser.formulations.chains import bar_loop
from graftsim.matching.optimiser.formulations.formulation import Formulation
from graftsim.matching.optimiser.grafts import Grafts, split
from graftsim.matching.optimiser.methods import assignment, integer_program
from graftsim.matching.optimiser.methods.problem import Outcome, Problem

SHORT_CHAIN = 4
"""The longest chain that gets a column per position at once."""


def solve(problem: Problem) -> Outcome:
    size, chain, quiet = problem.size, problem.chain, problem.clock.silent()
    is_listed = size <= 3 or problem.few_exchanges
    if is_listed and not problem.all_listed:
        return Outcome([], optimal=False)
    loose_chain = math.inf if (chain or 0) > SHORT_CHAIN else chain
    loose = problem.within(size if is_listed else math.inf, loose_chain, quiet)
    upper, best, loops = None, Outcome([], optimal=False), list[Ints]()
    tight_size, tight_chain = 3, 3
    while True:
        tight = problem.within(
            size if is_listed or size == math.inf else min(tight_size, size),
            None if chain is None else min(tight_chain, chain),
            quiet,
        )
        # Listing comes first, so that a pool past its limits is refused at once.
        if tight.all_listed and is_listed:
            upper = _barring_loops(problem, loose, loops, attempts=tight_chain)
        elif upper is None:
            # With no list, large exchanges cannot be ruled out, so one attempt says all.
            upper = (assignment if assignment.applies(loose) else integer_program).solve(loose)
        is_feasible = _keeps_to_limits(problem, upper.grafts)
        if upper.optimal and is_feasible:
            return upper

        lower, reachable = integer_program.solve(tight), problem.value(upper)
        if upper.optimal and problem.value(lower) == reachable:
            return Outcome(lower.grafts)
        if lower.optimal and (tight.size, tight.chain) == (size, chain):
            return lower
        best = max(best, lower, upper if is_feasible else lower, key=problem.value)
        bound = reachable[0] if upper.optimal else upper.bound
        problem.clock.report(problem.value(best)[0], bound)
        if not lower.optimal:
            return Outcome(best.grafts, optimal=False, bound=bound)
        tight_size, tight_chain = tight_size + 1, 2 * tight_chain


def _barring_loops(problem: Problem, loose: Problem, loops: list[Ints], attempts: int) -> Outcome:
    """A chain of any length may close into a loop. Each attempt adds those too large to `loops`."""
    for _ in range(attempts):
        written = Formulation(loose.graph, loose.exchanges, loose.chain, loose.objective.scores)
        if written.arcs:
            for loop in loops:
                bar_loop(written.program, written.arcs, loop)
        outcome = integer_program.solve_formulated(loose, written)
        too_large = _too_large(problem, outcome.grafts)
        if not too_large or not outcome.optimal:
            break
        loops += too_large
    return outcome


def _keeps_to_limits(problem: Problem, grafts: Grafts) -> bool:
    _, chains = split(problem.graph, grafts)
    lengths = [len([p for _, p in part if problem.graph.paired[p]]) for part in chains]
    return not _too_large(problem, grafts) and max(lengths, default=0) <= (problem.chain or 0)


def _too_large(problem: Problem, grafts: Grafts) -> list[Ints]:
    """The patients of each exchange that passes the limit."""
    cycles, _ = split(problem.graph, grafts)
    groups = [np.unique([p for _, p in part]) for part in cycles]
    return [group for group in groups if len(group) > problem.size]
