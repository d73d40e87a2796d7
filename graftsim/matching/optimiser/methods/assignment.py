"""One graft each, and no limit on cycles or chains: an assignment problem."""

import math

import numpy as np

from graftsim.matching.arrays import Floats, Ints
from graftsim.matching.optimiser.formulations.flows import cheapest_assignment
from graftsim.matching.optimiser.grafts import arc_scores, grafts_along
from graftsim.matching.optimiser.graph import Graph
from graftsim.matching.optimiser.methods.problem import Outcome, Problem

_LARGEST_TOTAL = 2**50
"""All the levels must fit one floating-point number."""
_PRICE_ROUNDS = 20


def applies(problem: Problem) -> bool:
    graph = problem.graph
    if problem.size < math.inf or problem.chain not in (None, math.inf) or not graph.one_graft_each:
        return False
    return bool(np.abs(_gain(problem)).max(initial=0) * len(graph) <= _LARGEST_TOTAL)


def solve(problem: Problem) -> Outcome:
    graph, objective = problem.graph, problem.objective
    givers, takers = assign(graph, _gain(problem) + objective.noise, problem.chain is not None)
    return Outcome(grafts_along(graph, givers, takers, objective.scores))


def _gain(problem: Problem) -> Floats:
    """The levels as one number for each patient, or for each of `Graph.arcs`."""
    graph, objective, gain = problem.graph, problem.objective, np.zeros(len(problem.graph))
    by_arc = np.zeros((0, *graph.arcs.shape))
    if objective.scores is not None:
        by_arc = np.zeros((len(objective.scores), *graph.arcs.shape))
        givers, takers = graph.arcs.nonzero()
        by_arc[:, givers, takers] = arc_scores(graph, objective.scores, givers, takers)
    levels = objective.in_order(objective.by_patient, list(by_arc))
    for level, span in zip(levels, objective.spans(), strict=True):
        gain = gain * span + level
    return gain


def assign(graph: Graph, gain: Floats, chains: bool, shuffled: bool = False) -> tuple[Ints, Ints]:
    """The best `Graph.arcs`, with chains if asked.

    A patient who stays out is assigned to herself. Each single donor brings a place on the
    waiting list, where a chain may end. Ties go by the order of the patients, unless `shuffled`.
    """
    n = len(graph)
    people = np.arange(len(graph.arcs)) if chains else graph.able
    patients = people[people < n]
    count = len(patients)
    if shuffled:
        patients = patients[np.argsort(graph.pool.tie_break[patients])]
        people = np.append(patients, people[count:])
    cost = np.zeros((len(people), len(people)))
    arcs = np.ix_(people, patients)
    cost[:, :count] = -(gain[patients] if gain.ndim == 1 else gain[arcs])
    np.copyto(cost[:, :count], np.inf, where=~graph.arcs[arcs])
    cost[np.arange(count), np.arange(count)] = 0
    givers, takers = cheapest_assignment(cost)
    real = (givers != takers) & (takers < count)
    return people[givers[real]], people[takers[real]]


def assignment_prices(
    graph: Graph, gain: Floats, givers: Ints, takers: Ints, chains: bool
) -> Floats:
    """What each person is worth to the best assignment: its duals, by Bellman and Ford's method.

    They only steer a search, so the rounds are few. Taker n stands for the waiting list.
    """
    n, arcs = len(graph), graph.arcs if chains else graph.arcs[: len(graph)]
    taker, earned = np.minimum(np.arange(len(arcs)), n), np.zeros(len(arcs))
    taker[takers] = n
    taker[givers], earned[givers] = takers, gain[takers]
    of_taker = np.zeros(n + 1)
    for _ in range(_PRICE_ROUNDS):
        of_giver = earned - of_taker[taker]
        offers = np.broadcast_to(of_giver[:, None], arcs.shape)
        cheapest = offers.min(axis=0, where=arcs, initial=np.inf)
        least = np.append(np.maximum(gain - cheapest, -of_giver[:n]), -of_giver.min())
        if (least <= of_taker).all():
            break
        of_taker = np.maximum(of_taker, least)
    prices = np.zeros(len(graph.arcs))
    prices[: len(arcs)] = of_giver + of_taker[np.minimum(np.arange(len(arcs)), n)]
    return prices
