"""Integer programs of the form: maximise gain · x, with A x ≤ limit and x ≥ 0.

All coefficients are whole numbers. Our own search needs x = 0 to be feasible. HiGHS does not, and
also takes a least value for each row.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from graftsim.matching.arrays import Bools, Floats, Indices, Ints
from graftsim.matching.kernels import kernel

NO_SETS = np.empty((0, 2), np.int32)
_NO_ROW = np.empty(0)


class Matrix(NamedTuple):
    """A, by columns: column j's entries run from `start[j]` up to `start[j + 1]`."""

    start: Ints
    row: Indices
    value: Indices
    limit: Floats
    most: Floats
    """A value that each variable never needs to pass. Those with 1 must be whole numbers."""

    def column_totals(self, weights: Floats) -> Floats:
        """weights · A. Rows past the last weight count for nothing."""
        return _column_totals(self.start, self.row, self.value, weights)

    def bound(self, gain: Floats, prices: Floats) -> tuple[float, Floats]:
        """An upper bound on gain · x, true for any row prices from 0 up, and the reduced costs."""
        reduced_costs = gain - self.column_totals(prices)
        return float(prices @ self.limit + np.maximum(reduced_costs, 0) @ self.most), reduced_costs

    def room(self, x: Floats) -> Floats:
        """limit − A x."""
        return _room(self.start, self.row, self.value, self.limit, x)

    def allows(self, x: Floats) -> bool:
        return bool(self.room(x).min() >= 0)

    def greedy(self, order: Ints) -> Floats:
        """Take each of these columns in turn, if it still fits."""
        return _greedy(self.start, self.row, self.value, self.limit, order)

    def with_row(self, values: Floats, limit: float) -> "Matrix":
        return self.only(np.ones(len(values), np.bool_), values, limit)

    def only(self, keep: Bools, new_row: Floats = _NO_ROW, limit: float = 0.0) -> "Matrix":
        """These columns, and one more row if its values in all the columns are given."""
        limits = np.append(self.limit, limit) if len(new_row) else self.limit
        entries = _only(self.start, self.row, self.value, keep, new_row, len(self.limit))
        return Matrix(*entries, limits, self.most[keep])

    def after(self, x: Floats, keep: Bools) -> tuple["Matrix", Bools]:
        """What is left to decide among these columns once x is taken, and which columns remain."""
        room = self.room(x)
        # A row with no room rules out its columns, unless some column could make room in it.
        full = room == 0
        full[self.row[self.value < 0]] = False
        keep = keep & (self.column_totals(full.astype(np.float64)) == 0)
        rest, used = self.only(keep), np.zeros(len(room), np.bool_)
        used[rest.row] = True
        renumbered = used.cumsum(dtype=np.int32) - 1
        return rest._replace(row=renumbered[rest.row], limit=room[used]), keep


class IntegerProgram:
    """Builds a `Matrix`. Its first rows stand for people, each of whom is used at most once.

    Its first columns are finished ones: a row of `sets` each, which lists people, padded with -1.
    """

    def __init__(self, people: int = 0, sets: Indices = NO_SETS) -> None:
        self._sets, self._most = sets, [np.ones(len(sets))]
        self._limits, self._least = [np.ones(people)], [np.full(people, -np.inf)]
        self._entries: list[Indices] = []
        self.height, self.width = people, len(sets)

    @property
    def least(self) -> Floats:
        return np.concatenate(self._least)

    def rows(self, count: int, most: ArrayLike = 0, least: ArrayLike = -np.inf) -> Ints:
        self._limits.append(np.full(count, most, np.float64))
        self._least.append(np.full(count, least, np.float64))
        self.height += count
        return np.arange(self.height - count, self.height)

    def columns(self, count: int, most: ArrayLike = 1) -> Ints:
        self._most.append(np.full(count, most, np.float64))
        self.width += count
        return np.arange(self.width - count, self.width)

    def put(self, rows: ArrayLike, columns: Ints, values: ArrayLike = 1) -> None:
        """Set entries, none of which has been set before."""
        entries = np.empty((3, len(columns)), np.int32)
        entries[0], entries[1], entries[2] = rows, columns, values
        self._entries.append(entries)

    def include(self, part: Matrix, shared: Ints) -> Ints:
        """Add another program, whose first rows become these of ours. Returns its columns."""
        own = part.limit[len(shared) :]
        rows = np.append(shared, self.rows(len(own), own))
        columns = self.columns(len(part.most), part.most)
        self.put(rows[part.row], np.repeat(columns, np.diff(part.start)), part.value)
        return columns

    def matrix(self) -> Matrix:
        entries = np.concatenate([np.empty((3, 0), np.int32), *self._entries], axis=1)
        by_column = _by_column(np.ascontiguousarray(self._sets, np.int32), entries, self.width)
        return Matrix(*by_column, np.concatenate(self._limits), np.concatenate(self._most))


@kernel
def _by_column(sets: Indices, entries: Indices, width: int) -> tuple[Ints, Indices, Indices]:
    """`entries` holds the rows, the columns and the values."""
    ends = np.zeros(width + 2, np.int64)
    for j in range(len(sets)):
        for i in range(sets.shape[1]):
            ends[j + 2] += sets[j, i] >= 0
    for k in range(entries.shape[1]):
        ends[entries[1, k] + 2] += 1
    for j in range(width):
        ends[j + 2] += ends[j + 1]
    row, value = np.empty(ends[-1], np.int32), np.empty(ends[-1], np.int32)
    for j in range(len(sets)):
        for i in range(sets.shape[1]):
            if sets[j, i] >= 0:
                row[ends[j + 1]], value[ends[j + 1]] = sets[j, i], 1
                ends[j + 1] += 1
    for k in range(entries.shape[1]):
        j = entries[1, k]
        row[ends[j + 1]], value[ends[j + 1]] = entries[0, k], entries[2, k]
        ends[j + 1] += 1
    return ends[:-1], row, value


@kernel
def _column_totals(start: Ints, row: Indices, value: Indices, weights: Floats) -> Floats:
    totals = np.zeros(len(start) - 1)
    for j in range(len(totals)):
        for k in range(start[j], start[j + 1]):
            if row[k] < len(weights):
                totals[j] += value[k] * weights[row[k]]
    return totals


@kernel
def _only(
    start: Ints, row: Indices, value: Indices, keep: Bools, new_row: Floats, height: int
) -> tuple[Ints, Indices, Indices]:
    width = size = 0
    for j in range(len(keep)):
        width, size = width + keep[j], size + keep[j] * (start[j + 1] - start[j] + 1)
    ends, rows, values = (
        np.zeros(width + 1, np.int64),
        np.empty(size, np.int32),
        np.empty(size, np.int32),
    )
    width = size = 0
    for j in range(len(keep)):
        if keep[j]:
            for k in range(start[j], start[j + 1]):
                rows[size], values[size], size = row[k], value[k], size + 1
            if len(new_row) and new_row[j]:
                rows[size], values[size], size = height, new_row[j], size + 1
            width += 1
            ends[width] = size
    return ends, rows[:size], values[:size]


@kernel
def _room(start: Ints, row: Indices, value: Indices, limit: Floats, x: Floats) -> Floats:
    room = limit.copy()
    for j in range(len(x)):
        if x[j]:
            for k in range(start[j], start[j + 1]):
                room[row[k]] -= value[k] * x[j]
    return room


@kernel
def _greedy(start: Ints, row: Indices, value: Indices, limit: Floats, order: Ints) -> Floats:
    x, room = np.zeros(len(start) - 1), limit.copy()
    for j in order:
        fits = x[j] == 0
        for k in range(start[j], start[j + 1]):
            fits = fits and value[k] <= room[row[k]]
        if fits:
            x[j] = 1
            for k in range(start[j], start[j + 1]):
                room[row[k]] -= value[k]
    return x
