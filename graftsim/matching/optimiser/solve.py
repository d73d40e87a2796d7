"""Choosing the method for a pool and its limits."""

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
from graftsim.matching.optimiser.candidates import Candidates
from graftsim.matching.optimiser.chains import reached
from graftsim.matching.optimiser.criteria import (
    Criterion,
    Given,
    Terms,
    as_numbers,
    check_terms,
    criteria_of,
)
from graftsim.matching.optimiser.grafts import exchanges_of
from graftsim.matching.optimiser.graph import Graph
from graftsim.matching.optimiser.listing import list_exchanges
from graftsim.matching.optimiser.long_exchanges import SHORT_CHAIN, between_ceiling_and_floor
from graftsim.matching.optimiser.methods import (
    Outcome,
    by_candidates,
    by_matching,
    by_quickest_method,
)
from graftsim.matching.optimiser.objective import Objective
from graftsim.matching.optimiser.priced_search import by_pricing, can_be_priced
from graftsim.matching.pool import Pool

SHORT_LIST = 100_000
"""Steps of listing after which exchanges of four and more are first tried without a list."""
LONG_LIST = 1_000_000
"""The same for exchanges of three."""
MANY_CHAIN_GRAFTS = 20_000
"""Possible grafts times positions in a chain, past which pricing is quicker than a column each."""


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
) -> Matching:
    """The matching that transplants the most patients, compatible pairs not counted.

    `weights`, one for each of `pool.patients`, replace the count: their sum over the transplanted
    is maximised, to seven significant digits of the largest. A negative weight holds a patient
    back unless she helps others.

    Or `criteria` replace it, each maximised among the matchings that tie on those before it. Each
    is a name from docs/criteria.md, a value per patient, or a value per [donor, patient]; write
    `{name: values}` to name your own. `failure` and `recourse` are for the criterion `expected`,
    and `sensitised_pra` for `sensitised`. The matching's `criteria` hold the values reached.

    Ties go first by `priority` (a rule, a trait, or a value per patient, higher first), then to the
    fewest compatible pairs, then by the file's `scores` if asked, and last at random.

    `max_chain` counts the paired patients in a chain, and defaults to `max_size` - 1.

    `allowed` is a Boolean [donor, patient] array like `pool.suits`. No graft outside it is used.
    """
    limits = checked_limits(max_size, max_chain)
    terms, ranked = Terms(limits, failure, recourse, sensitised_pra), []
    if criteria is None:
        check_terms((), terms)
    elif weights is None:
        ranked = criteria_of(pool, criteria, terms)
    else:
        raise InputError("weights and criteria cannot both be given. Put the weights in criteria.")
    objective = Objective(pool, criteria=ranked, weights=weights, priority=priority, scores=scores)
    usable = None if allowed is None else _checked_allowed(allowed, pool)
    if not len(pool):
        return Matching(
            optimal=True, bound=None if ranked else 0.0, criteria={c.name: 0.0 for c in ranked}
        )
    graph = Graph(pool, usable)
    matching = matching_of(graph, objective, _best(graph, objective, limits))
    if not ranked:
        return matching
    chosen = Candidates.of(graph, matching)
    return replace(matching, criteria={c.name: _total(c, chosen) for c in ranked})


def checked_limits(max_size: Limit, max_chain: Limit | None) -> Limits:
    for name, value, least in (("max_size", max_size, 2), ("max_chain", max_chain or 0, 0)):
        if value != "unlimited" and not (isinstance(value, Integral) and int(value) >= least):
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


def matching_of(graph: Graph, objective: Objective, outcome: Outcome) -> Matching:
    exchanges = exchanges_of(graph, outcome.grafts, outcome.last_donors) if outcome.grafts else ()
    if objective.weights is None:
        # A ceiling on the first of some criteria would be mistaken for one on transplants.
        return Matching(exchanges, outcome.optimal)
    value = math.fsum(map(objective.weights.item, {p for _, p in outcome.grafts}))
    if not outcome.optimal:
        everyone = float(np.maximum(objective.weights, 0).sum())
        value = max(value, min(outcome.bound / objective.scale, everyone))
    return Matching(exchanges, outcome.optimal, value)


def _total(criterion: Criterion, chosen: Candidates) -> float:
    return math.fsum(criterion.totals(chosen)) if len(chosen) else 0.0


def _best(graph: Graph, objective: Objective, limits: Limits) -> Outcome:
    size, chain = _binding_limits(graph, limits)
    if chain is None and len(graph.able) < 2:
        return Outcome([])
    clock = Clock.until(graph.pool.deadline)
    if objective.judges_exchanges:
        return _best_as_wholes(graph, objective, limits, chain is not None, clock.reporting("", 1))

    name = "" if objective.weights is None else objective.levels[0].name
    outcome = _search(graph, objective, size, chain, clock.reporting(name, objective.scale))
    if outcome.optimal:
        return outcome
    # Time ran out. Two-way exchange takes none, and may be better than what was found.
    quick = by_matching(graph, objective, list_exchanges(graph, 2).members, chains=bool(chain))
    return outcome._replace(grafts=max(outcome.grafts, quick.grafts, key=objective.of_grafts))


def _search(
    graph: Graph, objective: Objective, size: float, chain: float | None, clock: Clock
) -> Outcome:
    """Write every exchange and chain down if they are few, and otherwise avoid it."""
    members = None
    priceable = (size > 2 or bool(chain)) and can_be_priced(graph, objective, size, chain)
    if priceable and chain and chain > 1 and chain * graph.arcs.sum() > MANY_CHAIN_GRAFTS:
        return by_pricing(graph, objective, int(size), int(chain), clock)
    if size == 2 or (size == 3 and not priceable):
        members, complete = list_exchanges(graph, int(size))
        if not complete:
            grafts = by_quickest_method(graph, objective, members, None, clock).grafts
            return Outcome(grafts, optimal=False)
    elif size < math.inf:
        listing = list_exchanges(graph, int(size), effort=LONG_LIST if size == 3 else SHORT_LIST)
        members = listing.members if listing.complete else None

    unlisted_exchanges = members is None and size < math.inf
    if unlisted_exchanges and priceable:
        return by_pricing(graph, objective, int(size), None if chain is None else int(chain), clock)
    long_chains = chain is not None and chain > SHORT_CHAIN and not chain == size == math.inf
    if long_chains or unlisted_exchanges:
        return between_ceiling_and_floor(graph, objective, size, chain, members, clock)
    return by_quickest_method(graph, objective, members, chain, clock)


def _best_as_wholes(
    graph: Graph, objective: Objective, limits: Limits, chains: bool, clock: Clock
) -> Outcome:
    """Nothing but the full list of exchanges and chains will do, so both limits are finite."""
    members, complete = list_exchanges(graph, int(limits.size))
    outcome = by_candidates(graph, objective, members, int(limits.chain) if chains else None, clock)
    return outcome if complete else outcome._replace(optimal=False)


def _binding_limits(graph: Graph, limits: Limits) -> tuple[float, float | None]:
    """The limits in the form that is quickest to solve. The chain's is None if none can start."""
    size = limits.size
    if size > 3 and size >= len(graph.able):
        size = math.inf
    if not len(graph.pool.single_donors):
        return size, None
    if not reached(graph.arcs, graph.paired, limits.chain).any():
        return size, None
    longest = np.count_nonzero(reached(graph.arcs, graph.paired, math.inf) & graph.paired)
    if limits.chain < longest:
        return size, limits.chain
    return size, math.inf if size == math.inf else int(longest)
