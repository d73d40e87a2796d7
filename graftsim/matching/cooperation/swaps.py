"""The rules where every exchange is a swap: between two patients, or with a single donor.

Such a pool is a graph, and the sets of people whom a matching can serve form a matroid. So moving
single transplants between members reaches any allocation that a maximum matching allows, and the
best one depends only on the order of the members' claims to one more.
"""

from collections.abc import Callable, Sequence
from fractions import Fraction
from math import lcm

import numpy as np

from graftsim.matching.arrays import Bools, Ints
from graftsim.matching.cooperation.joint_pool import JointPool
from graftsim.matching.exchange import Matching
from graftsim.matching.markets import Kind
from graftsim.matching.optimiser.formulations.listing import list_exchanges
from graftsim.matching.optimiser.grafts import exchanges_of
from graftsim.matching.optimiser.graph import Graph
from graftsim.matching.optimiser.methods.blossom import (
    adjacency,
    cover,
    grafts_between,
    most_covered,
)

Need = Callable[[int, int], int]
"""Given a member and k, how much it needs its k-th transplant. That must not rise with k."""


def has_only_swaps(joint: JointPool) -> bool:
    pool, (size, chain) = joint.pool, max(joint.limits)
    if joint.has_second_choices:
        return False  # Which swaps serve a set of people then matters.
    if not len(pool.single_donors):
        return size == 2
    alike = chain == min(joint.limits).chain
    return size == 2 and chain <= 1 and alike and not (pool.kind == Kind.SINGLE.value).any()


class Swaps:
    """Vertices are the people who have some swap: the patients, and then the single donors."""

    def __init__(self, joint: JointPool) -> None:
        graph = Graph(joint.pool)
        self.joint, self._graph = joint, graph
        ends = list_exchanges(graph, 2).members.astype(np.int64)
        if len(graph.single_donors) and joint.limits[0].chain:
            donors, patients = graph.arcs[len(graph) :].nonzero()
            ends = np.vstack([ends, np.column_stack([patients, donors + len(graph)])])
        self.people = np.flatnonzero(np.bincount(ends.ravel()))
        self.edges = self.people.searchsorted(ends)
        self.patients = int(self.people.searchsorted(len(graph)))
        self.member = joint.member[self.people]
        self._adjacent = adjacency(self.edges, len(self.people))
        self._everyone = np.ones(len(self.people), np.bool_)

    def values(self, coalitions: Bools) -> Ints:
        return most_covered(self._adjacent, coalitions.take(self.member, 1), self.patients)

    def rational(self, floors: Sequence[int]) -> Matching:
        """The members' own matchings are one matching, so some maximum one serves all in it."""
        return self._serving(lambda member, k: 1 if k <= floors[member] else 0)

    def balanced(self, targets: Sequence[Fraction]) -> Matching:
        """A move between two members lowers the larger of their deviations just when it goes to
        the one who is further below its target."""
        unit = lcm(*(target.denominator for target in targets))
        whole = [target.numerator * unit // target.denominator for target in targets]
        return self._serving(lambda member, k: whole[member] - k * unit)

    def _mates(self, order: Ints) -> Ints:
        """A matching of these vertices that serves the earlier ones in preference to the later."""
        return cover(self._adjacent, order, self._everyone)

    def _serving(self, need: Need) -> Matching:
        """The maximum matching that denies the least needed transplants, then the least claims.

        By Gallai and Edmonds, the vertices that a maximum matching can leave out form odd groups.
        Each of their neighbours is matched into a group of its own, and every other group leaves
        out any one vertex. So assign each group to a neighbour, or to a transplant that is denied.
        """
        from scipy.optimize import linear_sum_assignment

        joint, pool = self.joint, self.joint.pool
        dispensable = self._dispensable()
        if not dispensable.any():
            return self._matching_of(self._everyone)
        group = self._groups(dispensable)
        standing = np.zeros(len(self.people))
        by_patient = joint.claims + pool.tie_break / len(pool)
        standing[: self.patients] = by_patient[self.people[: self.patients]]
        # To leave out a single donor denies no member anything, so they count as one more member.
        owner = self.member.copy()
        owner[self.patients :] = joint.members

        weakest = np.full((group.max() + 1, joint.members + 1), -1)
        for vertex in sorted(dispensable.nonzero()[0], key=standing.item, reverse=True):
            weakest[group[vertex], owner[vertex]] = vertex
        loser, rank = self._denials(owner, dispensable, need)
        left_out = weakest[:, loser]
        denying = np.where(left_out >= 0, rank * (standing.sum() + 1) + standing[left_out], np.inf)

        neighbours = self._neighbours(group)
        groups, columns = linear_sum_assignment(
            np.hstack([denying, np.where(neighbours, 0, np.inf)])
        )
        denied = columns < len(loser)
        served = self._everyone.copy()
        served[left_out[groups[denied], columns[denied]]] = False
        return self._matching_of(served)

    def _matching_of(self, served: Bools) -> Matching:
        """These vertices are all that some maximum matching serves."""
        graph, mate = self._graph, np.full(len(self.joint.member), -1)
        mate[self.people[served]] = self.people[self._mates(served.nonzero()[0])[served]]
        grafts = grafts_between(graph, mate[: len(graph)])
        return Matching(exchanges_of(graph, grafts), True, len(grafts), method="blossom")

    def _dispensable(self) -> Bools:
        """Who is left out of some maximum matching.

        If all the rest are served even when those found so far go first, then they always are.
        """
        found = np.zeros(len(self.people), np.bool_)
        while True:
            left_out = self._mates((~found).argsort(kind="stable")) < 0
            if found[left_out].all():
                return found
            found |= left_out

    def _groups(self, dispensable: Bools) -> Ints:
        """The connected part of the dispensable vertices that each is in; -1 for the others."""
        first, second = self.edges[dispensable[self.edges].all(axis=1)].T
        least = np.arange(len(self.people))
        while (least[first] != least[second]).any():
            np.minimum.at(least, first, least[second])
            np.minimum.at(least, second, least[first])
        leaders = np.flatnonzero(dispensable & (least == np.arange(len(least))))
        return np.where(dispensable, leaders.searchsorted(least), -1)

    def _neighbours(self, group: Ints) -> Bools:
        """[group, neighbour]: whether they are linked."""
        linked = np.zeros((group.max() + 2, len(group)), np.bool_)
        linked[group[self.edges], self.edges[:, ::-1]] = True
        linked = linked[:-1]
        return linked[:, (group < 0) & linked.any(axis=0)]

    def _denials(self, owner: Ints, dispensable: Bools, need: Need) -> tuple[Ints, Ints]:
        """Each transplant that could be denied: whose it is, and its rank by need.

        A member loses its last transplant first. Rank 1 is for leaving out a single donor.
        """
        most, nobody = np.bincount(owner).tolist(), self.joint.members
        losers, needs = owner[dispensable].tolist(), []
        for member in losers:
            needs.append(None if member == nobody else need(member, most[member]))
            most[member] -= 1
        levels = [None, *sorted({level for level in needs if level is not None})]
        rank = {level: position for position, level in enumerate(levels, 1)}
        return np.array(losers), np.array([rank[level] for level in needs])
