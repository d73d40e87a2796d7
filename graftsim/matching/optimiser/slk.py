"""The liver-kidney regimes of Ergin, Sönmez and Ünver (2017), which allow only certain shapes."""

import numpy as np

from graftsim.matching.arrays import Bools, Indices, Ints
from graftsim.matching.clock import Clock
from graftsim.matching.exchange import Matching
from graftsim.matching.markets import Kind
from graftsim.matching.optimiser.engine.program import IntegerProgram
from graftsim.matching.optimiser.formulations.listing import list_exchanges
from graftsim.matching.optimiser.grafts import grafts_within
from graftsim.matching.optimiser.graph import Graph, from_bits
from graftsim.matching.optimiser.memory import fresh_patients, remember_those_left
from graftsim.matching.optimiser.methods import blossom, integer_program
from graftsim.matching.optimiser.methods.problem import Outcome
from graftsim.matching.optimiser.objective import Objective
from graftsim.matching.optimiser.solve import matching_of
from graftsim.matching.pool import Pool


def optimise_slk(pool: Pool, *, integrated: bool, priority: str = "random") -> Matching:
    """The most transplants by two-way exchanges within each kind of patient.

    If `integrated`, kinds may mix, and a liver-kidney patient may also swap a kidney with a kidney
    patient and a liver with a liver patient at once.
    """
    objective = Objective(pool, priority=priority)
    if not len(pool):
        return Matching(optimal=True, bound=0.0)
    graph, regime = Graph(pool), "integrated" if integrated else "isolated"
    pairs, complete = _pairs(graph, integrated, fresh_patients(pool, regime))
    halves = _halves(graph) if integrated else []
    if halves and len(halves[0]):
        method, outcome = "cycle-formulation", _with_triples(graph, objective, pairs, halves)
    else:
        method, outcome = "blossom", blossom.among(graph, objective, pairs, chains=False)
    outcome = outcome if complete else Outcome(outcome.grafts, optimal=False)
    if outcome.optimal and objective.counts_everyone:
        remember_those_left(pool, regime, outcome.served_in(pool))
    return matching_of(graph, objective, outcome, method)


def in_some_slk_exchange(pool: Pool, *, integrated: bool) -> Bools:
    found = np.zeros(len(pool), np.bool_)
    if len(pool):
        graph = Graph(pool)
        found[_pairs(graph, integrated)[0]] = True
        for half in _halves(graph) if integrated else ():
            found[half] = True
    return found


def _pairs(graph: Graph, integrated: bool, fresh: Bools | None = None) -> tuple[Indices, bool]:
    clock = Clock.until(graph.pool.deadline)
    pairs, complete = list_exchanges(graph, 2, including=fresh, clock=clock)
    kinds = graph.pool.kind[pairs]
    return pairs if integrated else pairs[kinds[:, 0] == kinds[:, 1]], complete


def _halves(graph: Graph) -> list[Ints]:
    """The kidney swaps and the liver swaps that can make a three-way exchange, as (SLK, other)."""
    both, kind, swaps = graph.able[graph.mixed[graph.able]], graph.pool.kind[graph.able], []
    for other in (Kind.KIDNEY, Kind.LIVER):
        others = graph.able[kind == other]
        mutual = _gives(graph, both, others) & _gives(graph, others, both).T
        swaps.append((others, mutual))
    able = np.logical_and.reduce([mutual.any(axis=1) for _, mutual in swaps])
    halves = []
    for others, mutual in swaps:
        i, j = (mutual & able[:, None]).nonzero()
        halves.append(np.column_stack([both[i], others[j]]))
    return halves


def _gives(graph: Graph, givers: Ints, takers: Ints) -> Bools:
    words = graph.gives[2 * givers] | graph.gives[2 * givers + 1]
    return from_bits(words, len(graph))[:, takers]


def _with_triples(
    graph: Graph, objective: Objective, pairs: Indices, halves: list[Ints]
) -> Outcome:
    """A column for each half, and two rows that make a patient take both halves or neither."""
    program, patients = IntegerProgram(len(graph), pairs), np.unique(halves[0][:, 0])
    links, blocks = [program.rows(len(patients)) for _ in halves], []
    for side, half in enumerate(halves):
        columns, index = program.columns(len(half)), np.searchsorted(patients, half[:, 0])
        program.put(half[:, 1], columns)
        program.put(links[side][index], columns)
        program.put(links[1 - side][index], columns, -1)
        blocks.append(columns)
    program.put(halves[0][:, 0], blocks[0])
    clock = Clock.until(graph.pool.deadline)
    x, optimal, bound = integer_program.maximise(objective, program.matrix(), clock)
    kidneys, livers = (half[x[columns] > 0] for half, columns in zip(halves, blocks, strict=True))
    triples = np.column_stack([kidneys, livers[:, 1]]).astype(np.int32)
    grafts = grafts_within(graph, pairs[x[: len(pairs)] > 0]) + grafts_within(graph, triples)
    return Outcome(grafts, optimal, bound)
