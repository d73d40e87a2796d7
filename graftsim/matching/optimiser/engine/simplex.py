"""A primal simplex method for the many small programs of a simulation.

Most of them are solved in less time than HiGHS takes to set up (see benchmarks/optimiser.py).
Nothing rests on its arithmetic: a bound is worked out afresh from the duals and holds for any
duals at all, and solutions are checked in whole numbers.

The inverse of the basis is held in full, but only for rows that have had a pivot. Pivots are
chosen by Devex among a working set of columns, to which the others are added once their
reduced cost is positive.
"""

import numpy as np

from graftsim.matching.arrays import Bools, Floats, Indices, Ints
from graftsim.matching.kernels import kernel
from graftsim.matching.optimiser.engine.program import Matrix

MAX_INVERSE = 25_000_000
"""Numbers held for the inverse. A program that needs more goes to HiGHS."""

_OPTIMAL, _PAUSED, _FAILED = 0, 1, 2
_PIVOTS_AT_A_TIME = 1000


class Simplex:
    """Between solves only `gain` and the columns may change, so each starts from the last basis."""

    def __init__(
        self, matrix: Matrix, gain: Floats, tolerance: float, *, all_working: bool = False
    ) -> None:
        height, width = len(matrix.limit), len(gain)
        self.matrix, self.gain, self.tolerance = matrix, gain, tolerance
        self.basis, self.values, self._pivoted = _slack_basis(matrix.limit, width)
        self.duals = np.zeros(height)
        self._inverse = np.empty((min(height, MAX_INVERSE // height), height))
        self.all_working = all_working or width <= 3 * height + 300
        self.working = np.arange(width if self.all_working else 0)
        self.failed = False

    def improve(self) -> bool:
        """Pivot for a while among the working columns, and say whether they are now optimal."""
        state = self.basis, self.values, self.duals, self._inverse, self._pivoted
        status = _pivot(*self.matrix[:3], self.gain, self.working, state, self.tolerance)
        self.failed = status == _FAILED
        return status == _OPTIMAL

    def price(self) -> tuple[float, bool]:
        """A bound on the program, and whether a column has joined the working set."""
        bound, self.working, more = _price(
            *self.matrix, self.gain, self.duals, self.working, self.tolerance
        )
        return bound, more

    def change_columns(self, kept: Bools, matrix: Matrix, gain: Floats) -> None:
        """Go on with a matrix of the columns kept, which include the basic ones, and then more."""
        slack = self.basis >= len(kept)
        self.basis[slack] += len(gain) - len(kept)
        self.basis[~slack] = kept.cumsum()[self.basis[~slack]] - 1
        self.matrix, self.gain, self.working = matrix, gain, np.arange(len(gain))

    def start_from(self, other: "Simplex", kept: Bools, new_row: Floats) -> None:
        """Take over the basis of an LP, if ours has these of its columns, and one more row."""
        height, in_basis = len(other.basis), np.append(new_row, 0 * other.duals)[other.basis]
        room = self.matrix.limit[-1] - in_basis @ other.values
        inverse = other._inverse[: np.count_nonzero(other._pivoted >= 0)]
        if other.failed or room < -1e-3 or len(inverse) > len(self._inverse):
            return
        numbers = np.append(kept.cumsum() - 1, self.basis[:height])
        self.basis[:height], self._pivoted[:height] = numbers[other.basis], other._pivoted
        self.values[:height], self.values[height] = other.values, max(room, 1e-8)
        self._inverse[: len(inverse), :height] = inverse
        self._inverse[: len(inverse), height] = -(inverse @ in_basis)
        if not self.all_working:
            self.working = numbers[other.working[kept[other.working]]]

    def basic_columns(self) -> Ints:
        return self.basis[self.basis < len(self.gain)]

    def solution(self) -> tuple[Ints, Floats]:
        """The columns in use, and their values."""
        used = (self.basis < len(self.gain)) & (self.values > 1e-4)
        return self.basis[used], self.values[used]


def _slack_basis(limit: Floats, width: int) -> tuple[Ints, Floats, Ints]:
    """Each limit is loosened by a trace of its own, so that no pivot is degenerate."""
    rows = np.arange(len(limit))
    return rows + width, limit + 1e-8 * (1 + rows * 0.6180339887498949 % 1), np.full(len(rows), -1)


@kernel
def _pivot(
    start: Ints,
    row: Indices,
    value: Indices,
    gain: Floats,
    working: Ints,
    state: tuple[Ints, Floats, Floats, Floats, Ints],
    tolerance: float,
) -> int:
    """`inverse[place[i]]` is column i of the inverse. Without a place, that is a unit column."""
    basis, x, dual, inverse, place = state
    height, width, count = len(x), len(gain), len(working)
    rows, held = np.empty(len(inverse), np.int64), 0
    for i in range(height):
        if place[i] >= 0:
            rows[place[i]], held = i, held + 1
    column = np.zeros(height)
    for i in rows[:held]:
        column[i] = gain[basis[i]] if basis[i] < width else 0.0
    for h in range(held):
        total = 0.0
        for i in rows[:held]:
            total += inverse[h, i] * column[i]
        dual[rows[h]] = total

    # The working columns are copied row by row, and the slacks are priced after them.
    ends, reduced = np.zeros(height + 2, np.uint32), np.empty(count)
    for c in range(count):
        reduced[c] = gain[working[c]]
        for k in range(start[working[c]], start[working[c] + 1]):
            ends[row[k] + 2] += 1
            reduced[c] -= value[k] * dual[row[k]]
    for i in range(height):
        ends[i + 2] += ends[i + 1]
    at, entry = np.empty(ends[-1], np.uint32), np.empty(ends[-1])
    for c in range(count):
        for k in range(start[working[c]], start[working[c] + 1]):
            at[ends[row[k] + 1]], entry[ends[row[k] + 1]] = c, value[k]
            ends[row[k] + 1] += 1
    weight, across, merit = np.ones(count + len(inverse)), np.zeros(count), np.empty(count)
    merit_bits = merit.view(np.int64)  # In the same order, and several are compared at once.
    rate = norm = 0.0
    nonzero = np.empty(height + 1, np.uint32)

    for _ in range(_PIVOTS_AT_A_TIME):
        # Update the reduced costs and Devex weights by the last pivot's row, `across`.
        for c in range(count):
            reduced[c] -= rate * across[c]
            weight[c], across[c] = max(weight[c], across[c] ** 2 * norm), 0.0
            merit[c] = reduced[c] ** 2 / weight[c] if reduced[c] > tolerance else 0.0

        # The entering column q: a working column, or else a slack.
        q, best, highest = -1, 0.0, 0
        for c in range(count):
            highest = max(highest, merit_bits[c])
        for c in range(count if highest else 0):
            if merit_bits[c] == highest:
                q, best = c, merit[c]
                break
        for h in range(held):
            if dual[rows[h]] < -tolerance and dual[rows[h]] ** 2 > best * weight[count + h]:
                q, best = count + h, dual[rows[h]] ** 2 / weight[count + h]
        if q < 0:
            return _OPTIMAL
        if q >= count:
            entering, rate = width + rows[q - count], -dual[rows[q - count]]
            for i in range(height):
                column[i] = inverse[q - count, i]
        else:
            entering, rate = working[q], reduced[q]
            for i in range(height):
                column[i] = 0.0
            for k in range(start[entering], start[entering + 1]):
                h, factor = place[row[k]], float(value[k])
                if h < 0:
                    column[row[k]] += factor
                else:
                    for i in range(height):
                        column[i] += factor * inverse[h, i]

        # The leaving row r: of those that limit the step, the one with the largest pivot.
        filled, reach, norm = 0, np.inf, 1.0
        for i in range(height):
            nonzero[filled] = i
            filled += abs(column[i]) > 1e-11
        for m in range(filled):
            i = nonzero[m]
            norm += column[i] ** 2
            if column[i] > 1e-7:
                reach = min(reach, (x[i] + 1e-11) / column[i])
        r, size = -1, 1e-7
        for m in range(filled):
            i = nonzero[m]
            if column[i] > size and x[i] <= reach * column[i]:
                r, size = int(np.int64(i)), column[i]
        if r < 0 or (place[r] < 0 and held == len(inverse)):
            return _FAILED
        if place[r] < 0:
            for i in range(height):
                inverse[held, i] = 0.0
            inverse[held, r], place[r], rows[held], held = 1.0, held, r, held + 1

        # Update the solution, the inverse and the duals.
        step, leaving, basis[r] = max(x[r], 0.0) / size, basis[r], entering
        for m in range(filled):
            i = nonzero[m]
            x[i] = max(x[i] - step * column[i], 0.0)
        x[r] = step
        for h in range(held):
            factor = inverse[h, r] / size if abs(inverse[h, r]) > 1e-11 else 0.0
            if factor:
                for k in range(ends[rows[h]], ends[rows[h] + 1]):
                    across[at[k]] += factor * entry[k]
                if 6 * filled > height:
                    for i in range(height):
                        inverse[h, i] -= factor * column[i]
                else:
                    for m in range(filled):
                        i = nonzero[m]
                        inverse[h, i] -= factor * column[i]
                inverse[h, r] = factor
                dual[rows[h]] += rate * factor
                weight[count + h] = max(weight[count + h], factor**2 * norm)
        if leaving >= width:
            weight[count + place[leaving - width]] = max(norm / size**2, 1.0)
        weight[q] = 0.0
        if q < count:
            reduced[q], weight[q], across[q] = 0.0, 1.0, 0.0
    return _PAUSED


@kernel
def _price(
    start: Ints,
    row: Indices,
    value: Indices,
    limit: Floats,
    most: Floats,
    gain: Floats,
    duals: Floats,
    working: Ints,
    tolerance: float,
) -> tuple[float, Ints, bool]:
    height, width = len(limit), len(gain)
    dual, bound = np.empty(height), 0.0
    for i in range(height):
        dual[i] = max(duals[i], 0.0)
        bound += dual[i] * limit[i]
    # Each row nominates a column. Merits are shaken, or all would crowd round the same patients.
    merit, nominee = np.zeros(height), np.full(height, -1, np.int64)
    for j in range(width):
        reduced = gain[j]
        # Numba checks a signed index for being negative, which would take a third of this loop.
        for u in range(np.uint64(start[j]), np.uint64(start[j + 1])):
            reduced -= value[u] * dual[np.uint32(row[u])]
        if reduced > 0:
            bound += reduced * most[j]
            if reduced > 4 * tolerance:
                for k in range(start[j], start[j + 1]):
                    shaken = reduced * (1024 + ((k + len(working)) * 40503 >> 3 & 1023))
                    if shaken > merit[row[k]]:
                        merit[row[k]], nominee[row[k]] = shaken, j
    if len(working) == width:
        return bound, working, False

    kept, count = np.empty(len(working) + height, np.int64), 0
    chosen = np.zeros(width, np.bool_)
    for c in working:
        chosen[c], kept[count], count = True, c, count + 1
    for c in nominee:
        if c >= 0 and not chosen[c]:
            chosen[c], kept[count], count = True, c, count + 1
    return bound, kept[:count], count > len(working)
