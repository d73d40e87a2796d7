"""A pool as a graph from gifts to needs.

A patient has a *slot* for each graft she needs, and as many *gifts* in return: one for each donor
if both must give, or one that stands for all her alternative donors. Patient p's slots and gifts
are numbered 2p and 2p + 1. An exchange pairs off its members' gifts and slots.

Sets of patients are held as bits, 32 to a word.
"""

import numpy as np

from graftsim.matching.arrays import Bools, Floats, Ints
from graftsim.matching.caching import cached_property
from graftsim.matching.kernels import kernel
from graftsim.matching.markets import NEEDS, Kind, Organ
from graftsim.matching.pool import Pool

BIT = np.zeros(37, np.int64)
"""`BIT[(word & -word) % 37]` is the lowest bit set: 32 powers of two all differ modulo 37."""
BIT[[(1 << bit) % 37 for bit in range(32)]] = range(32)

NEED = np.array([len(NEEDS[kind]) for kind in Kind])
"""The organs that each kind of patient needs."""
_GATHER = 0x0102040810204080
"""Eight bytes of 0 or 1, times this, have those eight bits in their top byte."""
_SLK, _KIDNEY, _LIVER = int(Kind.SLK), int(Organ.KIDNEY), int(Organ.LIVER)


class Graph:
    """Patients and donors go by their positions in the pool. Only `allowed` grafts are in it."""

    def __init__(self, pool: Pool, allowed: Bools | None = None) -> None:
        self.pool, self.owner = pool, pool.owner
        self.suits = pool.suits
        if allowed is not None:
            self.suits = pool.suits & allowed
            self.suits.flags.writeable = False  # Or numba would compile each kernel again.
        kind = pool.kind
        self.need: Ints = 2 * NEED[kind] if pool.stage.split else NEED[kind]
        """How many grafts each patient needs."""
        self.mixed: Bools = kind == _SLK
        """Who needs two different organs."""
        self.organ: Ints = pool.cohort.donors.organ[pool.donors]
        first, gives, takes, organs = _link(
            self.suits, self.owner, self.organ, self.need, self.mixed
        )
        self.first: Ints = first
        """Patient p's donors run from `first[p]` up to `first[p + 1]`. Single donors follow."""
        self.gives: Ints = gives
        """For each gift, the patients whom it suits."""
        self.takes: Ints = takes
        """For each slot, the patients who have a gift for it."""
        self.organs: Ints = organs
        """Row 0: each gift's organ. Row 1: each slot's, or -1 where whatever suits will do."""

    @cached_property
    def able(self) -> Ints:
        return self.able_among(np.arange(len(self.need)))

    def able_among(self, patients: Ints) -> Ints:
        """Those left once all who cannot both give and receive are dropped, in turn."""
        return _able(self.gives, self.takes, self.need, patients)

    def __len__(self) -> int:
        return len(self.need)

    @property
    def single_donors(self) -> Ints:
        return np.arange(self.first[-1], len(self.owner))

    @property
    def links(self) -> tuple[Ints, Ints, Ints, Ints]:
        return self.gives, self.takes, self.organs, self.need

    def links_among(self, patients: Ints) -> tuple[Ints, Ints, Ints, Ints]:
        """`links`, with these patients alone, renumbered in this order."""
        rows = (2 * patients[:, None] + np.arange(2)).ravel()
        gives = to_bits(from_bits(self.gives[rows], len(self))[:, patients])
        takes = to_bits(from_bits(self.takes[rows], len(self))[:, patients])
        return gives, takes, np.ascontiguousarray(self.organs[:, rows]), self.need[patients]

    @cached_property
    def one_graft_each(self) -> bool:
        return not np.count_nonzero(self.need - 1)

    @cached_property
    def paired(self) -> Bools:
        return self.first[1:] > self.first[:-1]

    @cached_property
    def arcs(self) -> Bools:
        """[giver, patient] for single grafts. Givers are the patients, then the single donors."""
        arcs = np.concatenate([from_bits(self.gives[::2], len(self)), self.suits[self.first[-1] :]])
        if not self.one_graft_each:
            two_grafts = (self.need > 1).nonzero()[0]
            arcs[two_grafts], arcs[:, two_grafts] = False, False
        return arcs

    @cached_property
    def swaps(self) -> Ints:
        """Where everyone needs one graft: for each patient, those with whom she can swap."""
        return self.gives[::2] & self.takes[::2]

    @cached_property
    def sizes(self) -> tuple[Floats, Floats]:
        """Each donor's graft, and what each patient's two grafts must add up to."""
        pool, cohort = self.pool, self.pool.cohort
        if pool.stage.split and cohort.by_size:
            return cohort.donors.size[pool.donors], cohort.patients.size[pool.patients]
        return np.zeros(len(self.owner)), np.zeros(len(self))

    @cached_property
    def restricted(self) -> Bools:
        """Who cannot take just any two suitable grafts: they may be too small, or both her own."""
        return _restricted(self.suits, self.first, self.need, *self.sizes)


def to_bits(marks: Bools) -> Ints:
    padded = np.zeros((len(marks), -(-marks.shape[1] // 32) * 32), np.bool_)
    padded[:, : marks.shape[1]] = marks
    return np.packbits(padded, axis=1, bitorder="little").view("<u4").astype(np.int64)


def from_bits(words: Ints, count: int) -> Bools:
    octets = words.astype("<u4").view(np.uint8)
    return np.unpackbits(octets, axis=1, count=count, bitorder="little").view(np.bool_)


@kernel
def _link(
    suits: Bools, owner: Ints, organ: Ints, need: Ints, mixed: Bools
) -> tuple[Ints, Ints, Ints, Ints]:
    n = len(need)
    words = (n + 31) // 32
    first = np.zeros(n + 1, np.int64)
    for d in range(len(owner)):
        if owner[d] >= 0:
            first[owner[d] + 1] += 1
    organs = np.zeros((2, 2 * n), np.int64)
    for p in range(n):
        first[p + 1] += first[p]
        organs[1, 2 * p], organs[1, 2 * p + 1] = (_KIDNEY, _LIVER) if mixed[p] else (-1, -1)
    gives, takes = np.zeros((2 * n, words), np.int64), np.zeros((2 * n, words), np.int64)
    # Which of the current 32 givers suit each patient: row 1 with a liver, row 0 with the rest.
    offers = np.zeros((2, n), np.uint32)
    padded = np.zeros(32 * words, np.uint8)
    eights = padded.view(np.int64)
    for q in range(n):
        bit = np.uint32(1 << (q & 31))
        for d in range(first[q], first[q + 1]):
            gift = 2 * q + min(d - first[q], need[q] - 1)
            organs[0, gift] = organ[d]
            row, offered = suits[d], offers[1] if organ[d] == _LIVER else offers[0]
            for p in range(n):
                offered[p] |= bit if row[p] else np.uint32(0)
            for p in range(n):
                padded[p] = row[p]
            for w in range(words):
                word = np.int64(0)
                for octet in range(4):
                    word |= (eights[4 * w + octet] * _GATHER >> 56 & 0xFF) << 8 * octet
                gives[gift, w] |= word
        if q & 31 == 31 or q == n - 1:
            for p in range(n):
                either = offers[0, p] | offers[1, p]
                for i in range(2):
                    takes[2 * p + i, q >> 5] = offers[i, p] if mixed[p] else either
                    offers[i, p] = 0
    # Only a patient who needs two grafts may get one of them from her own donors.
    for p in range(n):
        if need[p] == 1:
            gives[2 * p, p >> 5] &= ~(1 << (p & 31))
            takes[2 * p, p >> 5] &= ~(1 << (p & 31))
    return first, gives, takes, organs


@kernel
def _able(gives: Ints, takes: Ints, need: Ints, among: Ints) -> Ints:
    n, words = len(among), gives.shape[1]
    left, able, count, dropped = np.zeros(words, np.int64), np.zeros(n, np.int64), n, True
    for i in range(n):
        p = able[i] = among[i]
        left[p >> 5] |= 1 << (p & 31)
    while dropped:
        kept = 0
        for p in able[:count]:
            linked = True
            for i in range(2 * p, 2 * p + need[p]):
                out, into = 0, 0
                for w in range(words):
                    out |= gives[i, w] & left[w]
                    into |= takes[i, w] & left[w]
                linked = linked and out != 0 and into != 0
            if linked:
                able[kept] = p
                kept += 1
            else:
                left[p >> 5] &= ~(1 << (p & 31))
        count, dropped = kept, kept < count
    return able[:count]


@kernel
def _restricted(suits: Bools, first: Ints, need: Ints, size: Floats, wanted: Floats) -> Bools:
    restricted = np.zeros(len(need), np.bool_)
    for p in range(len(need)):
        if need[p] != 2 or first[p + 1] - first[p] != 2:
            continue
        if suits[first[p], p] and suits[first[p] + 1, p]:
            restricted[p] = True
        elif wanted[p] > 0:
            smallest, next_smallest = np.inf, np.inf
            for d in range(len(size)):
                if size[d] < next_smallest and suits[d, p]:
                    smallest, next_smallest = min(smallest, size[d]), max(smallest, size[d])
            restricted[p] = smallest + next_smallest < wanted[p]
    return restricted
