"""Exchanges and chains written out graft by graft, for criteria that judge each as a whole."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from graftsim.matching.arrays import Bools, Floats, Indices, Ints
from graftsim.matching.caching import cached_property
from graftsim.matching.clock import NO_CLOCK, Clock
from graftsim.matching.exchange import Exchange
from graftsim.matching.kernels import kernel
from graftsim.matching.optimiser.formulations import arranging
from graftsim.matching.optimiser.formulations.chains import chains_by_donor
from graftsim.matching.optimiser.formulations.listing import one_below_another
from graftsim.matching.optimiser.graph import Graph


@dataclass(frozen=True, eq=False)
class Candidates:
    """A row for each, and a column for each graft to a patient, padded with -1.

    People go by their positions in the pool. A chain's grafts are in the order of giving.
    """

    graph: Graph
    donors: Indices
    patients: Indices
    last_donor: Ints
    """Who gives to the waiting list at the end of a chain, or -1."""
    clock: Clock = NO_CLOCK
    """Of the search that is to choose among them. A costly criterion gives up when it runs out."""

    @classmethod
    def listed(cls, graph: Graph, members: Indices, chain: int | None, ends: Bools) -> Self:
        """Every way to serve each set of `members` by one exchange, and every chain.

        A patient with no donor ends a chain only if she is marked in `ends`.
        """
        ways = arranging.all_ways(graph, members)
        exchanges = cls(graph, ways.donors, ways.patients, np.full(len(ways.origin), -1))
        if members.shape[1] > 3:
            # Four patients may fall into two exchanges, each of which has a row of its own.
            exchanges = exchanges.only((exchanges.joined()[:, 0] == exchanges.filled).all(axis=1))
        if chain is None:
            return exchanges
        sought = graph.suits & (graph.paired | ends) & (graph.need == 1)
        rows = chains_by_donor(sought, graph.first, graph.paired, chain, arranging.MAX_WAYS)
        if rows is None:
            raise arranging.too_many_ways(graph)
        donors, patients, last_donor = rows[:, 1::2], rows[:, 2::2], rows[:, 0]
        return cls(
            graph,
            one_below_another([exchanges.donors, donors]),
            one_below_another([exchanges.patients, patients]),
            np.append(exchanges.last_donor, last_donor),
        )

    @classmethod
    def of(cls, graph: Graph, exchanges: Iterable[Exchange]) -> Self:
        """The exchanges of a matching, but for gifts that go straight to the waiting list."""
        donor_at = {donor: i for i, donor in enumerate(graph.pool.donors.tolist())}
        patient_at = {patient: i for i, patient in enumerate(graph.pool.patients.tolist())}
        exchanges = [exchange for exchange in exchanges if exchange.patients]
        width = max((len(exchange.grafts) for exchange in exchanges), default=1)
        donors, patients = np.full((2, len(exchanges), width), -1, np.int32)
        last_donor = np.full(len(exchanges), -1)
        for row, exchange in enumerate(exchanges):
            for column, (donor, patient) in enumerate(exchange.grafts):
                if patient is None:
                    last_donor[row] = donor_at[donor]
                else:
                    donors[row, column] = donor_at[donor]
                    patients[row, column] = patient_at[patient]
        return cls(graph, donors, patients, last_donor)

    def __len__(self) -> int:
        return len(self.donors)

    def only(self, rows: Bools | Ints) -> Self:
        return type(self)(self.graph, self.donors[rows], self.patients[rows], self.last_donor[rows])

    @cached_property
    def filled(self) -> Bools:
        return self.patients >= 0

    @cached_property
    def givers(self) -> Ints:
        """The patient whose donor gives each graft. It is -1 for a single donor and in padding."""
        return np.append(self.graph.owner, -1)[self.donors]

    @cached_property
    def is_chain(self) -> Bools:
        is_chain: Bools = self.donors[:, 0] >= self.graph.first[-1]
        return is_chain

    @cached_property
    def sizes(self) -> Ints:
        """The paired patients, and for a chain the waiting list too."""
        paired = self.over_patients(np.where(self.graph.paired, 1.0, 0.0))
        return paired.astype(np.int64) + self.is_chain

    @cached_property
    def back_arcs(self) -> Floats:
        """The grafts to a paired patient who could give back. In a chain, the waiting list takes
        any donor's kidney, and gives the single donor's."""
        graph, patients = self.graph, np.ascontiguousarray(self.patients)
        donors = np.ascontiguousarray(self.donors)
        return _back_arcs(donors, patients, graph.owner, graph.paired, graph.suits, graph.arcs)

    def over_patients(self, values: Floats) -> Floats:
        """Each row's total of a value per patient. One who gets two grafts counts once."""
        return _totals(np.ascontiguousarray(self.patients), values / self.graph.need)

    def over_grafts(self, values: Floats) -> Floats:
        return row_totals(np.where(self.filled, values[self.donors, self.patients], 0))

    def joined(self) -> Bools:
        """[row, graft, graft]: whether the two stand or fall together."""
        givers, patients = self.givers[:, :, None], self.patients[:, :, None]
        linked: Bools = (givers == patients.swapaxes(1, 2)) | (patients == patients.swapaxes(1, 2))
        linked &= self.filled[:, :, None] & self.filled[:, None, :]
        linked = linked | linked.swapaxes(1, 2)
        for via in range(linked.shape[1]):
            linked |= linked[:, :, via, None] & linked[:, None, via, :]
        return linked

    @cached_property
    def sets(self) -> tuple[Indices, Ints]:
        """The distinct sets of people, numbered as in `Graph.arcs`, and the set of each row.

        A set's people are in falling order, so that a chain's single donor comes first.
        """
        graph = self.graph
        starter = np.where(self.is_chain, self.donors[:, 0] - graph.first[-1] + len(graph), -1)
        return _distinct_sets(
            starter, np.ascontiguousarray(self.patients), len(graph) + len(graph.single_donors)
        )

    def best_of_each_set(self, levels: Sequence[Floats]) -> Ints:
        """A row for each of `sets`. Each level gives every row a value, and outranks the next."""
        people, set_of = self.sets
        return _best_rows(np.array(levels), set_of, len(people))


def row_totals(table: Floats | Bools) -> Floats:
    """For many short rows, this is several times quicker than `sum(axis=1)`."""
    totals = np.zeros(len(table))
    for column in table.T:
        totals += column
    return totals


@kernel
def _totals(patients: Indices, values: Floats) -> Floats:
    totals = np.zeros(len(patients))
    for row in range(len(patients)):
        for i in range(patients.shape[1]):
            if patients[row, i] >= 0:
                totals[row] += values[patients[row, i]]
    return totals


@kernel
def _back_arcs(
    donors: Indices, patients: Indices, owner: Ints, paired: Bools, suits: Bools, arcs: Bools
) -> Floats:
    count = np.zeros(len(patients))
    for row in range(len(patients)):
        last_paired = -1
        for i in range(patients.shape[1]):
            p = patients[row, i]
            if p >= 0 and paired[p]:
                giver, last_paired = owner[donors[row, i]], p
                if giver < 0 or arcs[p, giver]:
                    count[row] += 1
        if owner[donors[row, 0]] < 0 and last_paired >= 0 and suits[donors[row, 0], last_paired]:
            count[row] += 1
    return count


@kernel
def _distinct_sets(starter: Ints, patients: Indices, people: int) -> tuple[Indices, Ints]:
    """Each row's people are put in falling order, and then the rows in order by a radix sort."""
    count, width = len(patients), patients.shape[1] + 1
    members, order = np.empty((count, width), np.int32), np.empty(count, np.int64)
    for row in range(count):
        order[row], below = row, people
        for place in range(width):
            highest = starter[row] if starter[row] < below else -1
            for i in range(width - 1):
                if highest < patients[row, i] < below:
                    highest = patients[row, i]
            members[row, place] = below = highest
    spare = np.empty(count, np.int64)
    for place in range(width):
        free = np.zeros(people + 2, np.int64)
        for row in range(count):
            free[members[row, place] + 2] += 1
        for person in range(people):
            free[person + 1] += free[person]
        for k in range(count):
            row = order[k]
            spare[free[members[row, place] + 1]] = row
            free[members[row, place] + 1] += 1
        order, spare = spare, order
    sets, set_of, found = np.empty((count, width), np.int32), spare, 0
    for k in range(count):
        row, is_new = order[k], found == 0
        for place in range(width):
            sets[found, place] = members[row, place]
            is_new = is_new or sets[found - 1, place] != members[row, place]
        found += is_new
        set_of[row] = found - 1
    return sets[:found], set_of


@kernel
def _best_rows(levels: Floats, set_of: Ints, sets: int) -> Ints:
    best = np.zeros(sets, np.int64)
    for row in range(len(set_of) - 1, -1, -1):
        best[set_of[row]] = row
    for row in range(len(set_of)):
        rival, level = best[set_of[row]], 0
        while level < len(levels) - 1 and levels[level, row] == levels[level, rival]:
            level += 1
        if levels[level, row] > levels[level, rival]:
            best[set_of[row]] = row
    return best
