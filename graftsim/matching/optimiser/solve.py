"""`optimise`: from a pool and the caller's options to a problem, and from its outcome back."""

import math
from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from graftsim.errors import InputError
from graftsim.matching.arrays import Bools
from graftsim.matching.clock import Clock
from graftsim.matching.exchange import Limit, Limits, Matching
from graftsim.matching.failure import Failure, FailureChance
from graftsim.matching.optimiser import small_pools
from graftsim.matching.optimiser.candidates import Candidates
from graftsim.matching.optimiser.criteria import (
    Criterion,
    Given,
    Terms,
    as_numbers,
    check_terms,
    criteria_of,
)
from graftsim.matching.optimiser.formulations.chains import first_positions, reached
from graftsim.matching.optimiser.grafts import exchanges_of
from graftsim.matching.optimiser.graph import Graph
from graftsim.matching.optimiser.memory import fresh_patients, remember_those_left
from graftsim.matching.optimiser.methods import time_limits
from graftsim.matching.optimiser.methods.problem import Outcome, Problem
from graftsim.matching.optimiser.objective import Objective
from graftsim.matching.pool import Pool

_WHOLE = int | Integral


def optimise(
    pool: Pool,
    *,
    max_size: Limit = "unlimited",
    max_chain: Limit | None = None,
    weights: ArrayLike | None = None,
    criteria: Sequence[Given] | None = None,
    priority: str | ArrayLike = "random",
    scores: bool = False,
    failure: Failure | FailureChance | None = None,
    recourse: bool | None = None,
    sensitised_pra: float | None = None,
    allowed: ArrayLike | None = None,
    method: str | None = None,
) -> Matching:
    """The matching that transplants the most patients, pairs with a fallback not counted.

    `weights`, one for each of `pool.patients`, replace the count: their sum over the transplanted
    is maximised, to seven significant digits of the largest. A negative weight holds a patient
    back unless she helps others.

    Or `criteria` replace it, each maximised among the matchings that tie on those before it. Each
    is a name from docs/reference/criteria.md, a value per patient, or a value per [donor, patient];
    write `{name: values}` to name your own. `failure` and `recourse` are for the criterion
    `expected`, and `sensitised_pra` for `sensitised`. The matching's `criteria` hold the values.

    Ties go first to the fewest grafts of second choice, fallbacks included. Then they go by
    `priority` (a rule, a trait, or a value per patient, higher first), to the fewest compatible
    pairs, by the file's `scores` if asked, and last at random.

    `max_chain` counts the paired patients in a chain, and defaults to `max_size` - 1.

    `allowed` is a Boolean [donor, patient] array like `pool.suits`. No graft outside it is used.
    `method` names one from docs/reference/optimiser.md, in place of the quickest.
    """
    limits = checked_limits(max_size, max_chain)
    terms, ranked = (failure, recourse, sensitised_pra), []
    if criteria is not None and weights is not None:
        raise InputError("weights and criteria cannot both be given. Put the weights in criteria.")
    if criteria is not None:
        ranked = criteria_of(pool, criteria, Terms(limits, *terms))
    elif terms != (None, None, None):
        check_terms((), Terms(limits, *terms))
    by_lottery = isinstance(priority, str) and priority == "random" and not scores
    is_count = by_lottery and not ranked and weights is None and allowed is None and not method
    if is_count and (quickly := small_pools.most_transplants(pool, limits.size)) is not None:
        return quickly
    objective = Objective(pool, criteria=ranked, weights=weights, priority=priority, scores=scores)
    usable = None if allowed is None else _checked_allowed(allowed, pool)
    if not len(pool):
        return Matching(
            optimal=True, bound=None if ranked else 0.0, criteria={c.name: 0.0 for c in ranked}
        )
    graph = Graph(pool, usable)
    problem = _problem(graph, objective, limits, method or "")
    outcome = time_limits.solve(problem)
    if outcome.optimal and objective.counts_everyone and allowed is None:
        remember_those_left(pool, problem.size, outcome.served_in(pool))
    matching = matching_of(graph, objective, outcome, problem.method)
    if not ranked:
        return matching
    chosen = outcome.wholes or Candidates.of(graph, matching)
    return replace(matching, criteria={c.name: _total(c, chosen) for c in ranked})


def checked_limits(max_size: Limit, max_chain: Limit | None) -> Limits:
    for name, value, least in (("max_size", max_size, 2), ("max_chain", max_chain or 0, 0)):
        if value != "unlimited" and not (isinstance(value, _WHOLE) and int(value) >= least):
            raise InputError(
                f"{name} = {value!r} is not possible. Give a whole number from {least}, or "
                '"unlimited".'
            )
    return Limits.of(max_size, max_chain)


def _checked_allowed(allowed: ArrayLike, pool: Pool) -> Bools:
    marks = allowed if isinstance(allowed, np.ndarray) else as_numbers(allowed)
    shape = len(pool.donors), len(pool)
    if marks.shape != shape or not ((marks == 0) | (marks == 1)).all():
        raise InputError(
            f"allowed must be True or False for each [donor, patient], in an array of the shape of "
            f"pool.suits, {shape}."
        )
    return np.ascontiguousarray(marks, np.bool_)


def matching_of(graph: Graph, objective: Objective, outcome: Outcome, method: str) -> Matching:
    exchanges = exchanges_of(graph, outcome.grafts, outcome.last_donors) if outcome.grafts else ()
    if objective.weights is None:
        # A bound on the first of some criteria would be mistaken for one on transplants.
        return Matching(exchanges, outcome.optimal, method=method)
    value = math.fsum(map(objective.weights.item, {p for _, p in outcome.grafts}))
    if not outcome.optimal:
        everyone = float(np.maximum(objective.weights, 0).sum())
        value = max(value, min(outcome.bound / objective.scale, everyone))
    return Matching(exchanges, outcome.optimal, value, method=method)


def _total(criterion: Criterion, chosen: Candidates) -> float:
    return math.fsum(criterion.totals(chosen)) if len(chosen) else 0.0


def _problem(graph: Graph, objective: Objective, limits: Limits, method: str) -> Problem:
    """With the limits in the form that is quickest to solve, unless a method is asked for."""
    size, chain = limits.size, None
    if not method and size > 3 and size >= len(graph.able) and not objective.judges_exchanges:
        size = math.inf
    if len(graph.pool.single_donors):
        position = first_positions(graph.arcs, graph.paired)
        longest = np.count_nonzero((position > 0) & graph.paired)
        if not reached(position, graph.paired, limits.chain).any():
            chain = None
        elif limits.chain < longest or objective.judges_exchanges:
            chain = limits.chain
        else:
            chain = math.inf if size == math.inf else int(longest)
    name = "" if objective.weights is None else objective.levels[0].name
    clock = Clock.until(graph.pool.deadline).reporting(name, objective.scale)
    return Problem(graph, objective, size, chain, clock, method, fresh_patients(graph.pool, size))
