"""The flow formulation: no limit on size, so any way of pairing off gifts and slots will do."""

from typing import NamedTuple

import numpy as np

from graftsim.matching.arrays import Bools, Floats, Ints
from graftsim.matching.optimiser.engine.program import IntegerProgram
from graftsim.matching.optimiser.grafts import Grafts
from graftsim.matching.optimiser.graph import Graph


class Flow(NamedTuple):
    """Columns that say who takes part, and the grafts of those whose donors must be named."""

    columns: Ints
    patients: Ints
    named: Bools
    graft_columns: Ints
    grafts: Ints

    def grafts_in(self, graph: Graph, x: Floats) -> Grafts:
        grafts = self.grafts[x[self.graft_columns] > 0]
        patients = self.patients[x[self.columns] > 0]
        gift = _gifts(graph)
        gifts = np.setdiff1d(_slots(graph, patients), gift[grafts[:, 0]])
        slots = _slots(graph, patients[~self.named[patients]])
        donors = np.flatnonzero(np.isin(gift, gifts))
        suits = _suits(graph, donors, slots)
        fits = _by_gift(suits, gift[donors])
        pairs = [(d, p) for d, p in grafts.tolist()]
        for i, j in zip(*cheapest_assignment(np.where(fits, 0.0, np.inf)), strict=True):
            donor = donors[(suits[:, j] & (gift[donors] == gifts[i])).argmax()]
            pairs.append((int(donor), int(slots[j] >> 1)))
        return pairs


def add_flow(program: IntegerProgram, graph: Graph, name_all: bool) -> Flow:
    """A column for each patient, and a network that carries her gifts to others' slots.

    As many gifts are offered as slots must be filled, so every inequality ends up tight.
    """
    patients, gift = graph.able, _gifts(graph)
    named = graph.restricted | name_all
    columns = program.columns(len(patients))
    program.put(patients, columns)
    column_of, slots = np.zeros(len(graph), np.int64), _slots(graph, patients)
    column_of[patients] = columns
    supply = np.zeros(2 * len(graph), np.int64)
    supply[slots] = program.rows(len(slots))
    program.put(supply[slots], column_of[slots >> 1], -1)
    donors = np.flatnonzero(np.isin(gift, slots))

    # The two slots of a patient who needs the same organ twice make one demand.
    demands = slots[(slots & 1 == 0) | graph.mixed[slots >> 1]]
    takers, suits = demands >> 1, _suits(graph, donors, demands)
    amounts, plain = np.where(graph.mixed, 1, graph.need)[takers], ~named[takers]
    hubs = _add_hubs(program, _by_gift(suits[:, plain], gift[donors]), supply[slots])
    program.put(hubs, column_of[takers[plain]], amounts[plain])

    rows = program.rows(int((~plain).sum()))
    program.put(rows, column_of[takers[~plain]], amounts[~plain])
    d, j = suits[:, ~plain].nonzero()
    grafts = np.column_stack([donors[d], takers[~plain][j]])
    graft_columns = program.columns(len(grafts))
    program.put(rows[j], graft_columns, -1)
    program.put(supply[gift[grafts[:, 0]]], graft_columns)
    for p in patients[graph.restricted[patients]]:
        hers = grafts[:, 1] == p
        _add_pairing(program, graph, p, grafts[hers, 0], graft_columns[hers])
    return Flow(columns, patients, named, graft_columns, grafts)


def _add_hubs(program: IntegerProgram, fits: Bools, supply: Ints) -> Ints:
    """A row for each demand, shared by those that the same gifts suit.

    A hub draws on the hubs of more demanding patients rather than on each of their gifts. With
    blood types and sizes that leaves a few arcs per patient.
    """
    if not fits.size:
        return np.empty(0, np.int64)
    numbers: dict[bytes, int] = {}
    hub = np.array([numbers.setdefault(column.tobytes(), len(numbers)) for column in fits.T])
    offers = fits.T[np.unique(hub, return_index=True)[1]].astype(np.float32)
    within = (offers @ offers.T == offers.sum(axis=1)).astype(np.float32)
    np.fill_diagonal(within, 0)
    rows = program.rows(len(offers))
    for sources, links, most in (
        (supply, offers > within @ offers, 2),
        (rows, within > within @ within, len(fits)),
    ):
        to, source = links.nonzero()
        columns = program.columns(len(to), most)
        program.put(sources[source], columns)
        program.put(rows[to], columns, -1)
    return rows.take(hub)


def _add_pairing(
    program: IntegerProgram, graph: Graph, p: int, donors: Ints, columns: Ints
) -> None:
    """A graft that does not go with every other is taken only with one that it does go with."""
    size, own = graph.sizes[0][donors], graph.owner[donors] == p
    goes = (size[:, None] + size >= graph.sizes[1][p]) & ~(own[:, None] & own)
    np.fill_diagonal(goes, True)
    for i in np.flatnonzero(~goes.all(axis=1)):
        signs = np.where(np.arange(len(donors)) == i, 1, -1)
        program.put(program.rows(1)[0], columns[goes[i]], signs[goes[i]])


def _slots(graph: Graph, patients: Ints) -> Ints:
    return np.sort(np.concatenate([2 * patients, 2 * patients[graph.need[patients] == 2] + 1]))


def _gifts(graph: Graph) -> Ints:
    """The gift that each paired donor makes."""
    owner = graph.owner[: graph.first[-1]]
    second = (graph.need[owner] == 2) & (np.arange(len(owner)) > graph.first[owner])
    return np.where(second, 2 * owner + 1, 2 * owner)


def _suits(graph: Graph, donors: Ints, slots: Ints) -> Bools:
    takers, organ = slots >> 1, graph.organs[1, slots]
    suits: Bools = graph.suits[np.ix_(donors, takers)]
    suits &= (organ < 0) | (graph.organ[donors, None] == organ)
    suits &= (graph.owner[donors, None] != takers) | (graph.need[takers] == 2)
    return suits


def _by_gift(suits: Bools, gift: Ints) -> Bools:
    starts = np.flatnonzero(np.diff(gift, prepend=-1))
    return suits if len(starts) == len(gift) else np.logical_or.reduceat(suits, starts)


def cheapest_assignment(cost: Floats) -> tuple[Ints, Ints]:
    """To maximise, SciPy would first copy the whole matrix."""
    from scipy.optimize import linear_sum_assignment

    rows, columns = linear_sum_assignment(cost)
    return rows, columns
