"""Closing the gap between the relaxation's upper bound and the heuristics' matchings.

Usually they meet. If not, reduced costs rule out most of the pool's possible grafts, and HiGHS
settles what is left.
"""

import math
from typing import NamedTuple

import numpy as np

from graftsim.errors import TooLargeError
from graftsim.matching.arrays import Indices
from graftsim.matching.clock import Clock
from graftsim.matching.optimiser.criteria import OverPatients
from graftsim.matching.optimiser.engine import highs
from graftsim.matching.optimiser.engine.branch_and_bound import LARGEST_COUNT
from graftsim.matching.optimiser.formulations.chains import routes
from graftsim.matching.optimiser.formulations.formulation import Formulation
from graftsim.matching.optimiser.formulations.listing import MAX_EXCHANGES, one_below_another
from graftsim.matching.optimiser.grafts import Grafts, grafts_along, grafts_within
from graftsim.matching.optimiser.graph import Graph
from graftsim.matching.optimiser.methods.assignment import assign, assignment_prices
from graftsim.matching.optimiser.methods.column_generation.heuristics import (
    LARGEST_PART,
    Guide,
    dive,
    search_neighbourhoods,
    without,
)
from graftsim.matching.optimiser.methods.column_generation.master import (
    Narrowed,
    Pricing,
    Relaxation,
)
from graftsim.matching.optimiser.methods.integer_program import solve_formulated
from graftsim.matching.optimiser.methods.problem import Outcome, Problem
from graftsim.matching.optimiser.objective import Objective

LONGEST_CYCLE, LONGEST_CHAIN, LARGEST_OF_TWO_GRAFTS = 6, 20, 4
"""Past these a limit seldom binds, and pricing is slow."""
LARGE_POOL = 700
"""People. A larger pool is first tried in parts."""
LARGEST_LP = 5_000
ROUNDS = ((10, 6_000), (40, 12_000), (160, 50_000), (320, 2_000_000))
"""In each: the patience in improving a matching, and then the most columns that HiGHS gets."""


class _Found(NamedTuple):
    matching: Indices
    bound: float
    root: Relaxation | None = None
    """The LP of the whole pool, if it was needed."""


def applies(problem: Problem) -> bool:
    largest = LONGEST_CYCLE if problem.graph.one_graft_each else LARGEST_OF_TWO_GRAFTS
    within_limits = problem.size <= largest and (problem.chain or 0) <= LONGEST_CHAIN
    return within_limits and isinstance(problem.objective.levels[0], OverPatients)


def solve(problem: Problem) -> Outcome:
    graph, objective, clock = problem.graph, problem.objective, problem.clock
    chain = None if problem.chain is None else int(problem.chain)
    pricing = Pricing(graph, objective.by_patient[0], int(problem.size), chain)
    matching, bound, root = _maximise(pricing, clock)
    if pricing.worth(matching) < bound:
        if clock.end == math.inf and not clock.has_run_out:
            raise _too_large(graph, "prove a matching optimal")
        return Outcome(_grafts(graph, objective, matching), False, bound)
    if len(objective.levels) == 1:
        return Outcome(_grafts(graph, objective, matching))
    quiet = problem.within(problem.size, chain, clock.silent())
    return _ties_broken(quiet, pricing, matching, root)._replace(bound=bound)


def _maximise(pricing: Pricing, clock: Clock) -> _Found:
    matching, bound, root = _first_matching(pricing, pricing.no_columns, clock)
    if root is None:
        return _Found(matching, bound)
    is_count = np.abs(pricing.gain).max() < LARGEST_COUNT
    for patience, most_columns in ROUNDS:
        guide = Guide(bound, root.prices, root.columns)
        matching = search_neighbourhoods(pricing, matching, guide, patience, clock)
        while pricing.worth(matching) < bound and not clock.has_run_out:
            # A count is seldom more than 1 below its bound, and a high target rules out the most.
            target = bound if is_count else pricing.worth(matching) + 1
            narrowed = pricing.worth_keeping(root, target, most_columns, clock)
            if narrowed is None:
                break
            found, lowered = _settle(pricing, narrowed, target, clock.silent())
            matching, bound = max(matching, found, key=pricing.worth), min(bound, lowered)
            clock.report(pricing.worth(matching), bound)
    return _Found(matching, bound, root)


def _first_matching(pricing: Pricing, matching: Indices, clock: Clock) -> _Found:
    """One at least as good as this matching, with an upper bound."""
    people, bound = len(pricing.gain), math.inf
    if people > LARGE_POOL and pricing.graph.one_graft_each:
        in_parts, bound, _ = _in_parts(pricing, clock)
        matching = max(matching, in_parts, key=pricing.worth)
        if pricing.worth(matching) >= bound or people > LARGEST_LP or clock.has_run_out:
            return _Found(matching, bound)
    everyone = np.ones(people, np.bool_)
    root = pricing.relax(matching, clock, pricing.worth(matching) + 1)
    if pricing.worth(matching) < root.upper_bound:
        dived = dive(pricing, everyone, root, 0, clock.silent())
        matching = max(matching, dived, key=pricing.worth)
    clock.report(pricing.worth(matching))
    return _Found(matching, min(bound, root.upper_bound), root)


def _in_parts(pricing: Pricing, clock: Clock) -> _Found:
    """The optimum without limits is an upper bound, which a large dense pool tends to reach.

    Cut its long cycles and chains into stretches, and each holds about as many donors of each kind
    as patients who need them. So each stretch is matched in turn, with those whom the last left.
    """
    graph, people = pricing.graph, len(pricing.gain)
    gain = pricing.gain[: len(graph)]
    givers, takers = assign(graph, gain, pricing.chain is not None, shuffled=True)
    bound = float(gain[takers].sum())
    clock.report(bound=bound)
    in_order = [person for route in routes(givers, takers) for person in route]

    matching, free = pricing.no_columns, np.zeros(people, np.bool_)
    for start in range(0, len(in_order), LARGEST_PART // 2):
        free[np.flatnonzero(free)[LARGEST_PART:]] = False
        free[in_order[start : start + LARGEST_PART // 2]] = True
        lp = pricing.estimate(free, pricing.no_columns, clock.silent())
        part = dive(pricing, free, lp, 0, clock.silent())
        matching, free = np.vstack([matching, part]), without(free, part)
        clock.report(pricing.worth(matching))
    if pricing.worth(matching) >= bound or clock.has_run_out:
        return _Found(matching, bound)
    prices = assignment_prices(graph, gain, givers, takers, pricing.chain is not None)
    guide = Guide(bound, prices, pricing.no_columns)
    return _Found(search_neighbourhoods(pricing, matching, guide, people // 20, clock), bound)


def _settle(
    pricing: Pricing, narrowed: Narrowed, target: float, clock: Clock
) -> tuple[Indices, float]:
    """The best matching if it reaches the target, and an upper bound on all matchings."""
    written = Formulation(pricing.graph, narrowed.exchanges, pricing.chain, usable=narrowed.usable)
    matrix = written.program.matrix()
    gain = matrix.column_totals(pricing.gain)
    x, bound = highs.reach(matrix, gain, target, narrowed.needed, clock)
    columns = [pricing.no_columns, written.exchanges_in(x)]
    if written.arcs:
        columns += [np.array([chain], np.int32) for chain in routes(*written.arcs.used_in(x))]
    return one_below_another(columns), bound


def _ties_broken(
    problem: Problem, pricing: Pricing, matching: Indices, root: Relaxation | None
) -> Outcome:
    """The best on every level, given a matching that is the best on the first."""
    graph, objective, clock = problem.graph, problem.objective, problem.clock
    gain, levels = objective.leading
    if levels > 1:
        pricing = Pricing(graph, gain, pricing.size, pricing.chain)
        matching, bound, root = _first_matching(pricing, matching, clock)
        if root is not None:
            guide = Guide(bound, root.prices, root.columns)
            matching = search_neighbourhoods(pricing, matching, guide, ROUNDS[0][0], clock)
        if levels == len(objective.levels) and pricing.worth(matching) >= bound:
            return Outcome(_grafts(graph, objective, matching))
    grafts, narrowed = _grafts(graph, objective, matching), None
    if root is None and len(pricing.gain) <= LARGEST_LP:
        root = pricing.relax(matching, clock)
    if root is not None:
        narrowed = pricing.worth_keeping(root, pricing.worth(matching), MAX_EXCHANGES, clock)
    if narrowed is None:
        if clock.end == math.inf and not clock.has_run_out:
            raise _too_large(graph, "break ties exactly")
        return Outcome(grafts, optimal=False)
    written = Formulation(
        graph, narrowed.exchanges, pricing.chain, objective.scores, narrowed.usable
    )
    outcome = solve_formulated(problem, written)
    return max(outcome, outcome._replace(grafts=grafts), key=problem.value)


def _grafts(graph: Graph, objective: Objective, columns: Indices) -> Grafts:
    is_chain = columns[:, 0] >= len(graph)
    grafts = grafts_within(graph, columns[~is_chain], objective.scores)
    givers, takers = columns[is_chain, :-1], columns[is_chain, 1:]
    used = takers >= 0
    ends = givers[used].astype(np.int64), takers[used].astype(np.int64)
    return grafts + grafts_along(graph, *ends, objective.scores)


def _too_large(graph: Graph, task: str) -> TooLargeError:
    return TooLargeError(
        f"A pool of {len(graph):,} has too many exchanges to {task}. Lower max_size, or make the "
        "pool smaller. `graftsim match --time-limit` settles for the best matching found."
    )
