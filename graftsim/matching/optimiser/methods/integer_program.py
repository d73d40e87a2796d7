"""The methods that write the whole integer program down, and hand it to the engine."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from graftsim.matching.arrays import Bools, Floats
from graftsim.matching.clock import Clock
from graftsim.matching.optimiser.candidates import Candidates
from graftsim.matching.optimiser.engine import lexicographic
from graftsim.matching.optimiser.engine.branch_and_bound import Solution
from graftsim.matching.optimiser.engine.program import IntegerProgram, Matrix
from graftsim.matching.optimiser.formulations.formulation import Formulation
from graftsim.matching.optimiser.grafts import grafts_in
from graftsim.matching.optimiser.methods.problem import Outcome, Problem
from graftsim.matching.optimiser.objective import Objective


def solve(problem: Problem) -> Outcome:
    if not problem.all_listed:
        return Outcome([], optimal=False)
    if problem.chain is None and problem.exchanges is not None and not len(problem.exchanges):
        return Outcome([])
    scores = problem.objective.scores
    return solve_formulated(
        problem, Formulation(problem.graph, problem.exchanges, problem.chain, scores)
    )


def solve_formulated(problem: Problem, formulation: Formulation) -> Outcome:
    matrix, by_graft = formulation.program.matrix(), formulation.column_scores()
    x, optimal, bound = maximise(problem.objective, matrix, problem.clock, by_graft)
    return Outcome(formulation.grafts_in(x), optimal, bound)


def maximise(
    objective: Objective, matrix: Matrix, clock: Clock, by_graft: Sequence[Floats] = ()
) -> Solution:
    """Solve a program whose first rows are the graph's patients."""
    levels = objective.in_order([*map(matrix.column_totals, objective.by_patient)], by_graft)
    noise = matrix.column_totals(objective.noise)
    return lexicographic.maximise(matrix, levels, noise, clock)


def solve_as_wholes(problem: Problem) -> Outcome:
    """For criteria over exchanges: a column for each set of people, arranged in its best way."""
    graph, objective = problem.graph, problem.objective
    if not problem.all_listed:
        return Outcome([], optimal=False)
    chain = None if problem.chain is None else int(problem.chain)
    candidates = Candidates.listed(graph, problem.listing.members, chain, _valued(problem))
    if not len(candidates):
        return Outcome([])
    gains = objective.of_candidates(replace(candidates, clock=problem.clock))
    best, (sets, _) = candidates.best_of_each_set(gains), candidates.sets
    matrix = IntegerProgram(len(graph) + len(graph.single_donors), sets).matrix()
    levels, noise = [gain[best] for gain in gains], matrix.column_totals(objective.noise)
    most_taken = len(matrix.limit) // 2  # Every set has two people or more.
    solution = lexicographic.maximise_at_once(matrix, levels, noise, most_taken, problem.clock)
    x, optimal, bound = solution or lexicographic.maximise(matrix, levels, noise, problem.clock)
    chosen = candidates.only(best[x > 0])
    last_donors = chosen.last_donor[chosen.last_donor >= 0].tolist()
    return Outcome(grafts_in(chosen.donors, chosen.patients), optimal, bound, last_donors, chosen)


def _valued(problem: Problem) -> Bools:
    """The patients whose transplant counts in some level over patients or grafts."""
    valued, objective = np.zeros(len(problem.graph), np.bool_), problem.objective
    for level in objective.by_patient:
        valued |= level != 0
    if objective.scores is not None:
        valued |= objective.scores.any(axis=(0, 1))
    return valued
