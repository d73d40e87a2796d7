"""Exchanges and chains written out graft by graft, for criteria that judge each as a whole."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from graftsim.matching.arrays import Bools, Floats, Indices, Ints
from graftsim.matching.clock import NO_CLOCK, Clock
from graftsim.matching.exchange import Exchange
from graftsim.matching.optimiser.formulations import arranging
from graftsim.matching.optimiser.formulations.chains import list_chains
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
        paths = list_chains(
            graph.arcs & (graph.paired | ends), graph.paired, chain, arranging.MAX_WAYS
        )
        if paths is None:
            raise arranging.too_many_ways(graph)
        donors, patients, last_donor = _with_donors(graph, paths)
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
        return self.givers[:, 0] < 0

    @cached_property
    def sizes(self) -> Ints:
        """The paired patients, and for a chain the waiting list too."""
        paired = self.over_patients(np.where(self.graph.paired, 1.0, 0.0))
        return paired.astype(np.int64) + self.is_chain

    def over_patients(self, values: Floats) -> Floats:
        """Each row's total of a value per patient. One who gets two grafts counts once."""
        return row_totals(np.append(values / self.graph.need, 0)[self.patients])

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
        graph, patients = self.graph, np.sort(self.patients, axis=1)
        second_graft = patients[:, 1:] == patients[:, :-1]
        patients[:, 1:][second_graft] = -1
        starter = np.where(self.is_chain, self.donors[:, 0] - graph.first[-1] + len(graph), -1)
        people = -np.sort(-np.column_stack([starter.astype(np.int32), patients]), axis=1)
        order = np.lexsort(people.T)
        people, is_new = people[order], np.ones(len(order), np.bool_)
        is_new[1:] = (people[1:] != people[:-1]).any(axis=1)
        set_of = np.empty(len(order), np.int64)
        set_of[order] = is_new.cumsum() - 1
        return people[is_new], set_of

    def best_of_each_set(self, levels: Sequence[Floats]) -> Ints:
        """A row for each of `sets`. Each level gives every row a value, and outranks the next."""
        people, set_of = self.sets
        rows = np.arange(len(self))
        for level in levels:
            best = np.full(len(people), -np.inf)
            np.maximum.at(best, set_of[rows], level[rows])
            rows = rows[level[rows] == best[set_of[rows]]]
        return rows[np.unique(set_of[rows], return_index=True)[1]]


def row_totals(table: Floats | Bools) -> Floats:
    """For many short rows, this is several times quicker than `sum(axis=1)`."""
    totals = np.zeros(len(table))
    for column in table.T:
        totals += column
    return totals


def _with_donors(graph: Graph, paths: Indices) -> tuple[Indices, Indices, Ints]:
    """A chain for each choice of donors along each path: its donors, patients and last donor."""
    width = paths.shape[1]
    path = np.arange(len(paths))
    chosen = (paths[:, :1] - len(graph) + graph.first[-1]).astype(np.int32)
    donor_counts = np.append(np.diff(graph.first), 0)
    for position in range(1, width):
        # Padding and single patients have no donor, and keep their one row.
        copies = np.maximum(donor_counts[paths[path, position]], 1)
        if copies.sum() > arranging.MAX_WAYS:
            raise arranging.too_many_ways(graph)
        rank = np.arange(copies.sum()) - np.repeat(copies.cumsum() - copies, copies)
        path, chosen = np.repeat(path, copies), np.repeat(chosen, copies, axis=0)
        giver = paths[path, position]
        donor = np.where(donor_counts[giver] > 0, graph.first[giver] + rank, -1)
        chosen = np.column_stack([chosen, donor.astype(np.int32)])
        if position + 1 < width:
            taker = paths[path, position + 1]
            suited = (taker < 0) | graph.suits[donor, taker]
            path, chosen = path[suited], chosen[suited]
    patients = paths[path, 1:]
    last_donor = chosen[np.arange(len(path)), np.count_nonzero(patients >= 0, axis=1)]
    return np.where(patients >= 0, chosen[:, :-1], -1), patients, last_donor.astype(np.int64)
