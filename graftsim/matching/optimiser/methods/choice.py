"""Which method solves which pool."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from graftsim.errors import InputError, TooLargeError, suggest
from graftsim.matching.optimiser.methods import (
    assignment,
    blossom,
    enumeration,
    integer_program,
    relaxed_limits,
)
from graftsim.matching.optimiser.methods.column_generation import search as generation
from graftsim.matching.optimiser.methods.problem import Outcome, Problem

MANY_CHAIN_GRAFTS = 16_000
"""Possible grafts times later positions in a chain, past which a column for each is too slow."""


class Method(NamedTuple):
    name: str
    solve: Callable[[Problem], Outcome | None]
    """It may find that the pool is too large for it, and leave it to the next."""
    applies: Callable[[Problem], bool]
    """Whether it is exact for this problem."""
    pays: Callable[[Problem], bool] = lambda _: True
    """Whether it is then quicker than the methods below it."""


def _judges_exchanges(problem: Problem) -> bool:
    return problem.objective.judges_exchanges


def _is_limited(problem: Problem) -> bool:
    return problem.size < math.inf


def _is_unlimited(problem: Problem) -> bool:
    return problem.size == math.inf


def _needs_a_list(problem: Problem) -> bool:
    """Swaps of one graft each can be read off the graph."""
    return problem.size > 2 or not problem.graph.one_graft_each


def _too_many_to_list(problem: Problem) -> bool:
    chain = problem.chain or 0
    if chain > 1 and (chain - 1) * np.count_nonzero(problem.graph.arcs) > MANY_CHAIN_GRAFTS:
        return True
    return not problem.few_exchanges


def _has_long_limits(problem: Problem) -> bool:
    if _is_unlimited(problem):
        return relaxed_limits.SHORT_CHAIN < (problem.chain or 0) < math.inf
    if (problem.chain or 0) > relaxed_limits.SHORT_CHAIN:
        return True
    return problem.size > 3 and not problem.few_exchanges


METHODS = (
    Method("whole-exchanges", integer_program.solve_as_wholes, _judges_exchanges),
    Method("enumeration", enumeration.solve, enumeration.applies, _needs_a_list),
    Method("blossom", blossom.solve, blossom.applies),
    Method("assignment", assignment.solve, assignment.applies),
    Method("column-generation", generation.solve, generation.applies, _too_many_to_list),
    Method("relaxed-limits", relaxed_limits.solve, lambda _: True, _has_long_limits),
    Method("cycle-formulation", integer_program.solve, _is_limited),
    Method("flow-formulation", integer_program.solve, _is_unlimited),
)
"""The first that applies and pays is used."""


def solve(problem: Problem) -> Outcome:
    asked = problem.method
    for method in [_named(asked, problem)] if asked else METHODS:
        if asked or (method.applies(problem) and method.pays(problem)):
            problem.method = method.name
            if problem.chain is None and len(problem.graph.able) < 2:
                return Outcome([])
            if (outcome := method.solve(problem)) is not None:
                return outcome
    raise TooLargeError(f"method = {asked!r} cannot take so many exchanges. Leave it out.")


def _named(name: str, problem: Problem) -> Method:
    methods = {method.name: method for method in METHODS}
    if name not in methods:
        raise InputError(f"method = {name!r} is unknown. {suggest(name, methods)}")
    able = [method.name for method in METHODS if method.applies(problem)]
    if _judges_exchanges(problem):
        able = able[:1]  # The others see only patients and grafts.
    if name not in able:
        raise InputError(
            f"method = {name!r} cannot solve this pool with these limits and criteria. Leave it "
            f"out, or choose from: {', '.join(able)}."
        )
    return methods[name]
