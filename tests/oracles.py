"""Small random pools for every market, and their optima by trying everything.

Nothing here uses the optimiser or the pool's compatibility matrix.
"""

from functools import cache
from itertools import combinations, product

import numpy as np

from graftsim.matching.cohort import Cohort, Donors, Patients
from graftsim.matching.compatibility import chance
from graftsim.matching.exchange import Limits
from graftsim.matching.markets import MARKETS, Kind, Organ
from graftsim.matching.pool import Pool

STAGES = {
    "lung": ("lung", MARKETS["lung"].stages[1]),
    "liver-one-donor": ("liver", MARKETS["liver"].stages[1]),
    "liver-two-donor": ("liver", MARKETS["liver"].stages[3]),
    "kidney": ("kidney", MARKETS["kidney"].stages[1]),
    "liver-kidney": ("liver-kidney", MARKETS["liver-kidney"].stages[1]),
}
"""Every stage in which there is something to optimise, with its market."""


def random_cohort(market, n, rng, *, single_donors=0):
    """`n` patients with more exchanges, and more awkward ones, than a real population has."""
    kinds, shares = {
        "lung": ([Kind.LUNG], None),
        "liver": ([Kind.LIVER], None),
        "kidney": ([Kind.INCOMPATIBLE, Kind.COMPATIBLE, Kind.SINGLE], [0.7, 0.15, 0.15]),
        "liver-kidney": ([Kind.KIDNEY, Kind.SLK, Kind.LIVER], [0.3, 0.4, 0.3]),
    }[market]
    kind = rng.choice(kinds, n, p=shares)
    organs = {
        Kind.LUNG: [Organ.LUNG] * 2,
        Kind.LIVER: [Organ.LIVER] * (2 if market == "liver" else 1),
        Kind.KIDNEY: [Organ.KIDNEY],
        Kind.SLK: [Organ.KIDNEY, Organ.LIVER],
        Kind.COMPATIBLE: [Organ.KIDNEY],
        Kind.SINGLE: [],
    }
    donors = [
        (p, organ)
        for p, k in enumerate(kind)
        for organ in rng.permutation(organs.get(k, [Organ.KIDNEY] * rng.integers(1, 3)))
    ] + [(-1, Organ.KIDNEY)] * single_donors
    owner, organ = np.array(donors, np.int64).reshape(-1, 2).T
    helper = np.append(kind == Kind.COMPATIBLE, False)[owner]
    blood = rng.choice(4, len(owner), p=[0.5, 0.25, 0.2, 0.05])
    return Cohort(
        Patients.of(
            rng,
            blood=rng.choice(4, n, p=[0.2, 0.3, 0.3, 0.2]),
            kind=kind,
            size=rng.uniform(0, 1.4 if market == "liver" else 0.8, n),
            pra=rng.choice([0.05, 0.45, 0.8], n),
        ),
        Donors.of(
            rng,
            blood=np.where(helper, 0, blood),
            patient=owner,
            organ=organ,
            size=rng.uniform(0, 1, len(owner)),
            conflict=~helper & (organ == Organ.KIDNEY) & (rng.random(len(owner)) < 0.6),
        ),
    )


def random_pool(stage, n, rng, *, single_donors=None):
    """A pool for one of `STAGES`, some of whose patients could use their own donors."""
    market, stage = STAGES[stage]
    if single_donors is None:
        single_donors = rng.integers(3) if market == "kidney" else 0
    cohort = random_cohort(market, n, rng, single_donors=single_donors)
    return Pool(
        cohort, np.arange(n), cohort.single_donors, stage, period=6, arrival=rng.integers(1, 7, n)
    )


def objection(cohort, donor, patient):
    """Why this donor is no first choice for this patient, size and organ aside; None if she is."""
    d, p = cohort.donors, cohort.patients
    if cohort.by_blood and d.blood.item(donor) & ~p.blood.item(patient):
        return "blood"
    if cohort.listed is not None and not cohort.listed[d.row[donor], p.row[patient]]:
        return "file"
    if d.organ.item(donor) != Organ.KIDNEY:
        return None
    if d.patient.item(donor) == patient:
        return "crossmatch" if d.conflict[donor] else None
    draw = chance(d.key.item(donor) ^ p.key.item(patient))
    return "crossmatch" if cohort.by_pra and draw < p.positive_chance[patient] else None


def meets_needs(pool, donors, patient):
    """Whether exactly these donors' grafts are what the patient needs."""
    d, p = pool.cohort.donors, pool.cohort.patients
    if sorted(d.organ[list(donors)]) != sorted(pool.stage.needs(p.kind[patient])):
        return False
    if any(objection(pool.cohort, g, patient) or (g, patient) in pool.barred for g in donors):
        return False
    sizes = [d.size[g] for g in donors if d.organ[g] != Organ.KIDNEY]
    if not sizes or not pool.cohort.by_size:
        return True
    return (sum(sizes) if pool.stage.split else min(sizes)) >= p.size[patient]


def all_exchanges(pool, max_size="unlimited", max_chain=None, scores=None):
    """Every exchange and chain as a list of (donor, patient), waiting-list gifts left out.

    Of the ways to serve one set of patients, only the one with the best `scores` is given.
    """
    limits = Limits.of(max_size, max_chain)
    patients, own = pool.patients.tolist(), pool.cohort.donors_of
    owner = pool.cohort.donors.patient.tolist()
    need = {p: len(pool.stage.needs(pool.cohort.patients.kind[p])) for p in patients}
    offers = {
        p: [
            donors
            for donors in combinations(pool.donors.tolist(), need[p])
            if meets_needs(pool, donors, p) and any(owner[d] != p for d in donors)
        ]
        for p in patients
    }

    @cache
    def serve(left, free):
        if not left:
            return []
        ways = []
        for donors in offers[left[0]]:
            if free.issuperset(donors):
                spent = {e for d in donors if need[owner[d]] == 1 for e in own[owner[d]]}
                if (rest := serve(left[1:], free - spent - set(donors))) is not None:
                    ways.append([(d, left[0]) for d in donors] + rest)
                    if scores is None:
                        return ways[0]
        return max(ways, key=lambda way: sum(scores[graft] for graft in way), default=None)

    def chains(donors, grafts):
        for p in set(patients) - {p for _, p in grafts}:
            for donor in donors:
                if (donor,) in offers[p] and len(grafts) + bool(own[p]) <= limits.chain:
                    yield [*grafts, (donor, p)]
                    yield from chains(own[p], [*grafts, (donor, p)])

    for size in range(2, int(min(limits.size, len(patients))) + 1):
        for members in combinations(patients, size):
            if grafts := serve(members, frozenset(d for p in members for d in own[p])):
                yield grafts
    yield from chains(pool.single_donors.tolist(), [])


def every_exchange(pool, max_size, max_chain):
    """Every choice of donors for every exchange that holds together, and for every chain.

    A chain ends with (donor, None) if a donor is left to give to the waiting list.
    """
    own, owner = pool.cohort.donors_of, pool.cohort.donors.patient.tolist()

    def holds_together(grafts):
        group = {grafts[0][1]}
        for _ in grafts:
            group |= {p for d, p in grafts if owner[d] in group}
        return group == {p for _, p in grafts}

    for example in all_exchanges(pool, max_size, max_chain):
        takers = [p for _, p in example]
        if owner[example[0][0]] < 0:
            yield from ([*example, (d, None)] for d in own[takers[-1]])
            yield from [] if own[takers[-1]] else [example]
            continue
        members = sorted(set(takers))
        donors = [d for p in members for d in own[p]]
        offers = [
            [some for some in combinations(donors, takers.count(p)) if meets_needs(pool, some, p)]
            for p in members
        ]
        for way in product(*offers):
            given = [d for some in way for d in some]
            if len(set(given)) == len(given) and sorted(owner[d] for d in given) == sorted(takers):
                grafts = [(d, p) for p, some in zip(members, way, strict=True) for d in some]
                if holds_together(grafts):
                    yield grafts


def slk_exchanges(pool, integrated):
    """The exchanges of the isolated or the integrated liver-kidney regime."""
    kind, owner = pool.cohort.patients.kind, pool.cohort.donors.patient
    for grafts in all_exchanges(pool, 3):
        kinds = [kind[p] for p in {p for _, p in grafts}]
        if len(kinds) == 2 and (integrated or kinds[0] == kinds[1]):
            yield grafts
        elif integrated and len(set(kinds)) == 3:
            assert all(owner[d] != p for d, p in grafts)
            yield grafts


def brute_force(pool, max_size="unlimited", max_chain=None, *, value=None, exchanges=None):
    """The greatest total of `value(grafts)` over disjoint exchanges: by default, transplants.

    `value` may return an array, whose entries are then maximised one after another.
    """
    owner = pool.cohort.donors.patient.tolist()
    if value is None:
        counted = set(pool.patients[~pool.compatible].tolist())

        def value(grafts):
            return len(counted & {p for _, p in grafts})

    best = {}
    for grafts in all_exchanges(pool, max_size, max_chain) if exchanges is None else exchanges:
        patients = [p for _, p in grafts if p is not None]
        members = frozenset(patients + [~d for d, _ in grafts if owner[d] < 0])
        worth = tuple(np.atleast_1d(value(grafts)).tolist())
        best[members] = max(best.get(members, worth), worth)

    nothing = tuple(np.atleast_1d(value([])).tolist())

    @cache
    def pack(left):
        if not left:
            return nothing
        first = min(left)
        totals = [
            tuple(np.add(worth, pack(left - members)).tolist())
            for members, worth in best.items()
            if first in members and members <= left
        ]
        return max([pack(left - {first}), *totals])

    total = pack(frozenset().union(*best))
    return total if len(total) > 1 else total[0]
