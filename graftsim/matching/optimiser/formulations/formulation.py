"""The integer program of one pool: its exchanges, listed or as a flow, and its chains."""

import math
from collections.abc import Sequence

import numpy as np

from graftsim.matching.arrays import Bools, Floats, Indices
from graftsim.matching.optimiser.engine.program import NO_SETS, IntegerProgram
from graftsim.matching.optimiser.formulations.arranging import best_scores
from graftsim.matching.optimiser.formulations.chains import add_chains, add_endless_chains
from graftsim.matching.optimiser.formulations.flows import add_flow
from graftsim.matching.optimiser.grafts import Grafts, arc_scores, grafts_along, grafts_within
from graftsim.matching.optimiser.graph import Graph


class Formulation:
    """The program's first rows are the people, numbered as in `Graph.arcs`.

    Each of the `exchanges` has a column (the cycle formulation). Without that list, a flow allows
    exchanges of any size. `chain` is the most paired patients in a chain, or None for no chains.
    `scores` are [level, donor, patient], and choose among a patient's donors.
    """

    def __init__(
        self,
        graph: Graph,
        exchanges: Indices | None,
        chain: float | None,
        scores: Floats | None = None,
        usable: Sequence[Bools] | None = None,
    ) -> None:
        self.graph, self.scores = graph, scores
        self.listed = NO_SETS if exchanges is None else exchanges
        self.program = IntegerProgram(len(graph) + len(graph.single_donors), self.listed)
        self.flow, self.arcs = None, None
        if exchanges is None and len(graph.able):
            self.flow = add_flow(self.program, graph, name_all=scores is not None)
        if chain == math.inf:
            self.arcs = add_endless_chains(self.program, graph.arcs, graph.paired)
        elif chain is not None:
            self.arcs = add_chains(self.program, graph.arcs, graph.paired, int(chain), usable)

    def column_scores(self) -> list[Floats]:
        """For each level of `scores`, what each column adds."""
        graph, scores, flow, arcs = self.graph, self.scores, self.flow, self.arcs
        if scores is None:
            return []
        totals = np.zeros((len(scores), self.program.width))
        totals[:, : len(self.listed)] = best_scores(graph, self.listed, scores)
        if flow:
            totals[:, flow.graft_columns] = scores[:, *flow.grafts.T]
        if arcs:
            totals[:, arcs.columns] = arc_scores(graph, scores, arcs.givers, arcs.takers)
        return list(totals)

    def exchanges_in(self, x: Floats) -> Indices:
        return self.listed[x[: len(self.listed)] > 0]

    def grafts_in(self, x: Floats) -> Grafts:
        grafts = grafts_within(self.graph, self.exchanges_in(x), self.scores)
        if self.flow:
            grafts += self.flow.grafts_in(self.graph, x)
        if self.arcs:
            grafts += grafts_along(self.graph, *self.arcs.used_in(x), self.scores)
        return grafts
