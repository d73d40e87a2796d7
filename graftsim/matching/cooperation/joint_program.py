"""An integer program for the matchings of a joint pool, with a total for each member.

It has a layer for each limit that some member sets, of the people who may be in exchanges that
large. A solution says who is served in which layer, and the optimiser then arranges their grafts.
"""

from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from graftsim.errors import TooLargeError
from graftsim.matching.arrays import Floats, Indices, Ints
from graftsim.matching.cooperation.joint_pool import JointPool, most_transplants, part_of
from graftsim.matching.exchange import Exchange, Limits, Matching
from graftsim.matching.optimiser.engine import highs
from graftsim.matching.optimiser.engine.program import IntegerProgram
from graftsim.matching.optimiser.formulations.chains import Arcs, bar_loop, routes
from graftsim.matching.optimiser.formulations.formulation import Formulation
from graftsim.matching.optimiser.formulations.listing import list_exchanges
from graftsim.matching.optimiser.graph import Graph
from graftsim.matching.pool import Pool

MAX_COLUMNS = 2_000_000
SAMPLE = 8
"""About so many exchanges of each patient are in a sample."""


class _Layer(NamedTuple):
    limits: Limits
    people: Ints
    """Positions in `JointPool.member`."""
    served: Ints
    """The column of each."""
    endless: Arcs | None
    """The grafts of chains that have no limit. Only rows that are added later bar their loops."""


class JointProgram(IntegerProgram):
    """Given a matching to `sample_around`, a long list of exchanges is cut down to that matching's
    and a random few. That is far quicker to solve, but its optimum may not be the pool's."""

    def __init__(self, joint: JointPool, sample_around: Matching | None = None) -> None:
        super().__init__()
        self.joint, self._sample_around, self.is_sample = joint, sample_around, False
        self._last: Floats = np.zeros(0)
        self.possible = np.zeros(len(joint.member), np.bool_)
        """Marks at least those who are in some exchange."""
        self.served = self.columns(len(joint.member))
        """A column for each patient and single donor: whether she takes part."""
        self.counted = self.served[: len(joint.pool)][joint.counted]
        self.spared = [(self.served[: len(joint.pool)], 1.0 * joint.pool.second_fallback)]
        """Columns, and the grafts of second choice that each spares, or else adds."""

        in_one_layer = self.rows(len(self.served), 0, least=0)
        self.put(in_one_layer, self.served, -1)
        all_limits = sorted({joint.limits[member] for member in joint.member.tolist()})
        self._layers = [self._add_layer(limits) for limits in all_limits]
        for layer in self._layers:
            self.put(in_one_layer[layer.people], layer.served)

    def bound_transplants(self, least: ArrayLike, most: ArrayLike) -> Ints:
        """Add a row for each member that counts its transplants."""
        rows = self.rows(self.joint.members, most, least)
        self.put(rows[self.joint.member[self.counted]], self.counted)
        return rows

    def fix_total(self, transplants: int) -> None:
        self.put(self.rows(1, transplants, least=transplants), self.counted)

    def maximise(self, columns: Ints, gains: ArrayLike, gap: float = 0.9) -> Matching:
        """A matching that is within `gap` of the best, and so the best if the gains are whole."""
        gain, options = np.zeros(self.width), {"mip_abs_gap": gap}
        gain[columns] = gains
        while True:
            start = self._last if len(self._last) == self.width else None
            found = highs.solve(self.matrix(), gain, options, least=self.least, start=start)
            self._last = np.rint(highs.required(found.x))
            matching = self._arranged(self._last)
            # Without its loops, a solution may serve the same people by more second choices.
            must_bar = matching is None or self.joint.has_second_choices
            if must_bar and self._bar_loops(self._last):
                continue
            if matching is None:
                raise highs.failure("chose patients who cannot serve one another")
            return matching

    def hold_best(self, columns: Ints, gains: Floats) -> None:
        """From now on, allow only the matchings with the most of these whole gains."""
        self.maximise(columns, gains)
        reached = self._last[columns] @ gains
        self.put(self.rows(1, inf, least=reached - 0.5), columns, gains)

    def is_feasible(self) -> bool:
        matrix, no_gain = self.matrix(), np.zeros(self.width)
        found = highs.solve(matrix, no_gain, {}, least=self.least, stops=["kInfeasible"])
        return found.status == "kOptimal"

    def _add_layer(self, limits: Limits) -> _Layer:
        joint = self.joint
        allowed = np.array([own >= limits for own in joint.limits])[joint.member]
        graph, people = Graph(part_of(joint.pool, allowed)), np.flatnonzero(allowed)
        served, uses = self.columns(len(people)), self.rows(len(people), 0, least=0)
        self.put(uses, served, -1)
        exchanges, chain = None, None
        if limits.size < max(len(graph.able), 4):
            exchanges = list_exchanges(graph, int(limits.size)).members
            self.possible[people[exchanges[exchanges >= 0]]] = True
            if self._sample_around and len(exchanges) > 4 * SAMPLE * len(graph.able):
                exchanges = _sample(exchanges, graph.pool, self._sample_around)
                self.is_sample = True
        if len(graph.single_donors) and len(graph):
            chain = limits.chain if limits.chain < np.count_nonzero(graph.paired) else inf
        second = graph.pool.second_choice
        written = Formulation(
            graph, exchanges, chain, None if second is None else np.where(second[None], -1.0, 0.0)
        )
        if self.width + written.program.width > MAX_COLUMNS:
            raise TooLargeError(
                f"A joint run of {len(joint.pool):,} patients passes the limit of "
                f"{MAX_COLUMNS:,} exchanges and grafts. Lower max_size or max_chain."
            )
        part, endless = written.program.matrix(), None
        columns = self.include(part, uses)
        self.possible[people[part.row[part.row < len(graph)]]] = True
        self.spared += [(columns, scores) for scores in written.column_scores()]
        if written.arcs and chain == inf:
            endless = written.arcs._replace(columns=columns[written.arcs.columns])
        return _Layer(limits, people, served, endless)

    def _arranged(self, x: Floats) -> Matching | None:
        """The grafts that serve those who are taken, if there are any within the limits."""
        exchanges: list[Exchange] = []
        for layer in self._layers:
            keep = np.zeros(len(self.served), np.bool_)
            keep[layer.people[x[layer.served] > 0]] = True
            pool = part_of(self.joint.pool, keep)
            matching = most_transplants(pool, layer.limits, weights=np.ones(len(pool)))
            if len(matching.patients) < len(pool):
                return None
            exchanges += matching
        return Matching(tuple(exchanges), optimal=True)

    def _bar_loops(self, x: Floats) -> bool:
        """Add rows against each loop into which a chain's grafts have closed, if there is one."""
        height = self.height
        for arcs in filter(None, [layer.endless for layer in self._layers]):
            givers, takers = arcs.used_in(x)
            for route in routes(givers, takers):
                if route[0] in takers:
                    bar_loop(self, arcs, route)
        return self.height > height


def _sample(exchanges: Indices, pool: Pool, matching: Matching) -> Indices:
    """The matching's exchanges, and others by the pool's lottery. Those who have few keep them."""
    filled = np.where(exchanges >= 0, exchanges, exchanges[:, :1])
    fewest = np.bincount(exchanges[exchanges >= 0])[filled].min(axis=1)
    drawn = (pool.tie_break[filled].sum(axis=1) * 2**20 % 1) * fewest < SAMPLE
    exchange_of = {p: i for i, exchange in enumerate(matching) for p in exchange.patients}
    within = np.array([exchange_of.get(p, -1) for p in pool.patients.tolist()])[filled]
    kept: Indices = exchanges[drawn | ((within == within[:, :1]) & (within >= 0)).all(axis=1)]
    return kept
