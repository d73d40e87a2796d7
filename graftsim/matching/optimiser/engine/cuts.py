"""Parity cuts: among an odd number of patients who can only pair off, one is left over.

Adding up some rows, halving and rounding down gives a true inequality whatever the rows (a
zero-half cut, Caprara and Fischetti 1996). It lowers the LP bound if the limits add up to an odd
number while each column that is as good as those in use meets the rows an even number of times.
Such rows are found by elimination modulo 2.
"""

import numpy as np

from graftsim.matching.arrays import Bools, Floats, Indices, Ints
from graftsim.matching.kernels import kernel
from graftsim.matching.optimiser.engine.program import Matrix

_MOST_CUTS = 12


def with_parity_cuts(
    matrix: Matrix, duals: Floats, reduced_costs: Floats, used: Ints, margin: float
) -> Matrix | None:
    """The matrix with cuts that the columns in use break, or None if none is found."""
    rivals = np.flatnonzero(reduced_costs > -margin)
    rows = np.flatnonzero(duals > margin)
    sums = _odd_sums(*matrix[:4], rows, np.concatenate([used, rivals]), len(used))
    cut = matrix
    for chosen in sums:
        halves = np.zeros(len(duals))
        halves[rows[chosen]] = 0.5
        limit = float(halves @ matrix.limit) // 1
        cut = cut.with_row(np.floor(matrix.column_totals(halves)), limit)
    return cut if len(sums) else None


@kernel
def _odd_sums(
    start: Ints, row: Indices, value: Indices, limit: Floats, rows: Ints, columns: Ints, used: int
) -> Bools:
    """Bit b of `part[i]` says whether row i is in the b-th sum still in the running."""
    words = (len(rows) + 31) // 32
    place = np.full(len(limit), -1, np.int64)
    part, odd = np.zeros((len(rows), words), np.int64), np.zeros(words, np.int64)
    for i in range(len(rows)):
        place[rows[i]], part[i, i >> 5] = i, 1 << (i & 31)
        odd[i >> 5] |= (int(limit[rows[i]]) & 1) << (i & 31)
    met = np.empty(words, np.int64)
    for c in range(len(columns)):
        met[:] = 0
        for k in range(start[columns[c]], start[columns[c] + 1]):
            if value[k] & 1 and place[row[k]] >= 0:
                for w in range(words):
                    met[w] ^= part[place[row[k]], w]
        word, bit, fatal = -1, 0, True
        for w in range(words):
            fatal = fatal and met[w] == odd[w]
            # An even sum is given up before an odd one.
            spare = met[w] & ~odd[w]
            if spare == 0 and word < 0:
                spare = met[w]
            if spare:
                word, bit = w, spare & -spare
        if fatal and c < used:
            return np.zeros((0, len(rows)), np.bool_)
        if word >= 0 and not fatal:
            for i in range(len(rows)):
                if part[i, word] & bit:
                    for w in range(words):
                        part[i, w] ^= met[w]
            if odd[word] & bit:
                for w in range(words):
                    odd[w] ^= met[w]
    sums, count = np.zeros((_MOST_CUTS, len(rows)), np.bool_), 0
    for b in range(len(rows)):
        if odd[b >> 5] >> (b & 31) & 1 and count < _MOST_CUTS:
            for i in range(len(rows)):
                sums[count, i] = part[i, b >> 5] >> (b & 31) & 1
            count += 1
    return sums[:count]
