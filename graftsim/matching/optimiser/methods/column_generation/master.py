"""The linear relaxation, solved by adding columns to a restricted master problem.

People are numbered as in `Graph.arcs`. A column is a row of them, padded with -1: an exchange, or
a single donor and then her chain in order. Each person's *surplus* is her gain less her dual price,
and a column's reduced cost is the total of its members'.

Any prices from 0 up give a Lagrangian bound. A matching is worth its members' prices plus its
columns' reduced costs, and has at most one column that each person leads. So none is worth more
than all the prices, plus the highest reduced cost of a column that each person leads.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from graftsim.matching.arrays import Bools, Floats, Indices, Ints
from graftsim.matching.clock import Clock
from graftsim.matching.optimiser.engine.program import IntegerProgram
from graftsim.matching.optimiser.engine.simplex import Simplex
from graftsim.matching.optimiser.formulations.listing import (
    MAX_STEPS,
    Listing,
    exchanges_worth,
    one_below_another,
    people_at,
)
from graftsim.matching.optimiser.graph import Graph
from graftsim.matching.optimiser.methods.column_generation.pricing import (
    Network,
    Reach,
    best_cycles,
    chains_worth,
    cycles_worth,
)

MARGIN = 1e-3
"""More than all the rounding errors in a bound."""

_STEADINESS = 0.8
"""Prices swing widely between rounds, so those of the best bound keep this share in the next."""
_COLUMNS_PER_ROW = 3
_MOST_ROUNDS = 1000
_QUICK_EFFORT = 30_000
"""Steps of searching for each patient's exchanges."""
_CHAIN_EFFORT = 1000
_FEW_CHAINS = 10
_STEPS_PER_COLUMN = 100


class Relaxation(NamedTuple):
    columns: Indices
    shares: Floats
    """How much of each column the LP takes."""
    prices: Floats
    bound: float
    """What those prices prove."""

    @property
    def upper_bound(self) -> float:
        """Gains are whole numbers."""
        return float(np.floor(self.bound + MARGIN))


class Narrowed(NamedTuple):
    exchanges: Indices
    usable: list[Bools]
    """For each position in a chain, the arcs that may be used there."""
    needed: Ints
    """The people whose price is too high for them to be left out."""


class Pricing:
    """A pool's exchanges and chains within these limits, with a gain for each patient."""

    def __init__(self, graph: Graph, gain: Floats, size: int, chain: int | None) -> None:
        self.graph, self.size, self.chain = graph, size, chain
        no_gain = np.zeros(len(graph.single_donors))
        self.gain = np.append(gain, no_gain)
        self.paired = np.append(graph.paired, no_gain > 0)
        self.lottery = np.append(graph.pool.tie_break, no_gain)
        """Wherever an order is needed it is this, so that no one gains by her place in a file."""
        self.no_columns = np.empty((0, max(size, 2 + (chain or 0))), np.int32)
        self.tolerance = 1e-7 + 1e-11 * np.abs(gain).max()

    def worth(self, columns: Indices) -> float:
        return float(totals(self.gain, columns).sum())

    def relax(self, known: Indices, clock: Clock, needed: float = -math.inf) -> Relaxation:
        """The LP of the whole pool, starting from any `known` columns. Its bound is proved.

        It stops once the bound falls short of what is `needed`.
        """
        everyone = np.ones(len(self.gain), np.bool_)
        master = _Master(self, everyone, known, clock)
        if self.graph.one_graft_each:
            return self._solve(master, self.gain.clip(0), MAX_STEPS, clock, needed)
        guess = self._solve(master, self.gain.clip(0), _QUICK_EFFORT, clock.silent(), needed)
        return self._solve(master, guess.prices, MAX_STEPS, clock, needed)

    def estimate(
        self, free: Bools, known: Indices, clock: Clock, needed: float = -math.inf
    ) -> Relaxation:
        """The same among those who are free, with a quicker search. Its bound may be too low."""
        master = _Master(self, free, among(free, known), clock)
        return self._solve(master, self.gain.clip(0) * free, _QUICK_EFFORT, clock.silent(), needed)

    def _solve(
        self, master: "_Master", trial: Floats, effort: int, clock: Clock, needed: float
    ) -> Relaxation:
        """From these prices on, add columns until none has a positive reduced cost."""
        people, prices = master.people, np.zeros(len(self.gain))
        prices[people] = self.gain[people].clip(0)
        bound, steadiness = float(prices.sum()), _STEADINESS
        for _ in range(_MOST_ROUNDS):
            if bound + MARGIN < max(needed, master.value + 2 * MARGIN) or clock.has_run_out:
                break
            columns, reduced_costs = self._best_columns(people, self.gain - trial, effort, clock)
            if trial.sum() + reduced_costs < bound:
                prices, bound = trial, float(trial.sum() + reduced_costs)
                clock.report(bound=math.floor(bound + MARGIN))
            columns = columns[totals(self.gain - master.prices, columns) > 4 * self.tolerance]
            if len(columns):
                master.add(columns, clock)
            elif not steadiness:
                break
            steadiness = _STEADINESS if len(columns) else 0.0
            trial = steadiness * prices + (1 - steadiness) * master.prices
        return Relaxation(master.columns, master.shares, prices, bound)

    def worth_keeping(
        self, root: Relaxation, value: float, most: int, clock: Clock
    ) -> Narrowed | None:
        """All that a matching of this value could use. None if that passes `most` columns.

        Such a matching has no column that loses more than the bound has to spare.
        """
        graph, surplus, least = self.graph, self.gain - root.prices, value - root.bound - MARGIN
        order = np.argsort(-surplus, kind="stable")
        network, named = Network.of(graph.arcs, order, surplus), people_at(order)
        listings: Iterator[Listing]
        if graph.one_graft_each:
            cycles = cycles_worth(network, self.size, least, _STEPS_PER_COLUMN * most)
            listings = (Listing(named[members], complete) for members, complete in cycles)
        else:
            listings = exchanges_worth(graph, self.size, order, surplus, least, MAX_STEPS)
        parts = [np.empty((0, self.size), np.int32)]
        for members, complete in listings:
            parts.append(members[_distinct(members)])
            most -= len(parts[-1])
            if most < 0 or not complete or clock.has_run_out:
                return None
        usable = []
        if self.chain is not None:
            for givers, takers in self._reach(network, order).arcs_worth(network, least):
                usable.append(np.zeros_like(graph.arcs))
                usable[-1][order[givers], order[takers]] = True
                most -= len(givers)
        needed = np.flatnonzero(root.prices > -least)
        return Narrowed(one_below_another(parts), usable, needed) if most >= 0 else None

    def _best_columns(
        self, people: Ints, surplus: Floats, effort: int, clock: Clock
    ) -> tuple[Indices, float]:
        """Some columns worth adding, and an upper bound on the reduced costs of any matching."""
        graph, order = self.graph, people[np.argsort(-surplus[people], kind="stable")]
        network, named = Network.of(graph.arcs, order, surplus), people_at(order)
        least = 5 * self.tolerance
        if graph.one_graft_each:
            walks, best = best_cycles(*network, self.size)
            exchanges, reduced_costs = named[_true_paths(walks[best > least])], float(best.sum())
        else:
            exchanges, reduced_costs = self._best_exchanges(order, surplus, least, effort, clock)
        if self.chain is None:
            return one_below_another([self.no_columns, exchanges]), reduced_costs

        reach = self._reach(network, order)
        chains, by_chains = _true_paths(reach.best_chains(least)), reach.most_surplus
        if len(chains) < _FEW_CHAINS and by_chains > least:
            paths, complete = chains_worth(network, reach, self.paired[order], least, _CHAIN_EFFORT)
            worth = totals(network.surplus, paths)
            chains = one_below_another([chains, paths[np.argsort(-worth)[: len(order)]]])
            if complete:
                starts = len(graph.single_donors)
                by_chains = min(by_chains, starts * worth.max(initial=least))
        found = [self.no_columns, exchanges, named[chains]]
        return one_below_another(found), reduced_costs + by_chains

    def _best_exchanges(
        self, order: Ints, surplus: Floats, least: float, effort: int, clock: Clock
    ) -> tuple[Indices, float]:
        found, reduced_costs = [self.no_columns], 0.0
        for members, complete in exchanges_worth(
            self.graph, self.size, order, surplus, least, effort
        ):
            worth = totals(surplus, members)
            found.append(members[np.argsort(-worth)[:3]])
            reduced_costs += (
                worth.max(initial=least) if complete or effort < MAX_STEPS else math.inf
            )
            if clock.has_run_out:
                return one_below_another(found), math.inf
        return one_below_another(found), reduced_costs

    def _reach(self, network: Network, order: Ints) -> Reach:
        return Reach.of(network, order >= len(self.graph), self.paired[order], self.chain or 0)


def among(people: Bools, columns: Indices) -> Indices:
    """The columns with no one but these people."""
    for place in range(columns.shape[1]):
        columns = columns[np.append(people, True)[columns[:, place]]]
    return columns


def _true_paths(walks: Indices) -> Indices:
    """The walks that visit no one twice."""
    people = np.sort(walks, axis=1)
    paths: Indices = walks[((people[:, 1:] != people[:, :-1]) | (people[:, 1:] < 0)).all(axis=1)]
    return paths


def totals(values: Floats, columns: Indices) -> Floats:
    """Each column's total of a value per person."""
    sums: Floats = np.append(values, 0.0)[columns].sum(axis=1)
    return sums


class _Master:
    """The LP over the columns found so far, with a row for each of those who are free."""

    def __init__(self, pricing: Pricing, free: Bools, known: Indices, clock: Clock) -> None:
        people = np.flatnonzero(free)
        self.people = people[np.argsort(pricing.lottery[people])]
        self.height, self.gain, self.tolerance = (
            max(len(people), 1),
            pricing.gain,
            pricing.tolerance,
        )
        self.row = np.full(len(free) + 1, -1, np.int32)
        self.row[self.people] = np.arange(len(people))
        self.prices, self.value = np.zeros(len(free)), 0.0
        self.columns, self.shares = pricing.no_columns, np.empty(0)
        self.lp: Simplex | None = None
        self.add(known, clock)

    def add(self, columns: Indices, clock: Clock) -> None:
        """Solve again with these columns, in place of the least promising of the others."""
        kept = self._promising()
        columns = columns[_distinct(columns)]
        self.columns = np.vstack([self.columns[kept], columns]) if kept.any() else columns
        matrix = IntegerProgram(self.height, self.row[self.columns]).matrix()
        gain = totals(self.gain, self.columns)
        if self.lp is None or self.lp.failed:
            self.lp = Simplex(matrix, gain, self.tolerance, all_working=True)
        else:
            self.lp.change_columns(kept, matrix, gain)
        while not (self.lp.improve() or self.lp.failed or clock.has_run_out):
            pass
        used, shares = self.lp.solution()
        self.shares = np.zeros(len(gain))
        self.shares[used] = shares
        self.prices = np.append(self.lp.duals.clip(0), 0.0)[self.row[:-1]]
        self.value = float(gain @ self.shares)

    def _promising(self) -> Bools:
        kept = np.zeros(len(self.columns), np.bool_)
        if self.lp is not None:
            reduced_costs = totals(self.gain - self.prices, self.columns)
            kept[np.argsort(-reduced_costs, kind="stable")[: _COLUMNS_PER_ROW * self.height]] = True
            kept[self.lp.basic_columns()] = True
        return kept


def _distinct(rows: Indices) -> Ints:
    """One of each set of rows."""
    rows = np.ascontiguousarray(np.sort(rows, axis=1))
    return np.sort(np.unique(rows.view(f"V{rows.itemsize * rows.shape[1]}"), return_index=True)[1])
