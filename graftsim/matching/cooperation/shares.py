"""Each member's fair share of the most transplants that the members can make together.

A coalition's value is the most transplants among its own people. Shares are exact fractions, so
that equal deviations tie and credits add up to zero.
"""

from collections.abc import Callable
from fractions import Fraction
from functools import cache
from math import factorial

import numpy as np

from graftsim.matching.arrays import Bools, Floats, Ints
from graftsim.matching.optimiser.engine import highs
from graftsim.matching.optimiser.engine.program import IntegerProgram

Values = Callable[[Bools], Ints]
"""Given coalitions as rows that mark their members, the value of each."""

MOST_MEMBERS = 15
"""For the shares that need the value of every coalition."""
NEED_EVERY_COALITION = ("shapley", "nucleolus")

_LARGEST_DENOMINATOR = 10**5


def shapley(values: Values, members: int) -> list[Fraction]:
    """What each member adds to the value, averaged over all orders of joining."""
    totals = values(_every_coalition(members)) @ _shapley_weights(members)
    return [Fraction(total, factorial(members)) for total in totals.tolist()]


def benefit(values: Values, members: int) -> list[Fraction]:
    """The surplus goes by what each adds beyond its own value (Klimentova et al. 2021)."""
    together, alone, added = _margins(values, members)
    return _split_surplus(together, alone.tolist(), (added - alone).tolist())


def contribution(values: Values, members: int) -> list[Fraction]:
    """The surplus goes by what each adds to all the others."""
    together, alone, added = _margins(values, members)
    return _split_surplus(together, alone.tolist(), added.tolist())


def nucleolus(values: Values, members: int) -> list[Fraction]:
    """The split that treats the worst-treated coalition best, then the next worst, and so on.

    Merging never lowers the value, so it gives each member its own value without being told to.
    """
    coalitions = _every_coalition(members)
    worth, rows = values(coalitions), coalitions.astype(np.float64)
    settled, totals = [len(rows) - 1], [float(worth[-1])]
    while len(settled) < members:
        still_open = np.flatnonzero(_outside_span(rows, rows[settled]))
        excess, prices = _raise_least_excess(
            rows[still_open], worth[still_open], rows[settled], np.array(totals)
        )
        # A coalition with a price has that least excess in every optimum.
        for coalition in still_open[prices > 1e-7].tolist():
            if _outside_span(rows[[coalition]], rows[settled]).item():
                settled.append(coalition)
                totals.append(worth[coalition] + excess)
    split = np.linalg.solve(rows[settled], totals)
    shares = [Fraction(share).limit_denominator(_LARGEST_DENOMINATOR) for share in split.tolist()]
    rounding = (worth.item(-1) - sum(shares, Fraction())) / members
    return [share + rounding for share in shares]


SHARES: dict[str, Callable[[Values, int], list[Fraction]]] = {
    share.__name__: share for share in (shapley, benefit, contribution, nucleolus)
}


@cache
def _every_coalition(members: int) -> Bools:
    """From nobody to everyone."""
    return (np.arange(2**members)[:, None] >> np.arange(members) & 1).astype(np.bool_)


@cache
def _shapley_weights(members: int) -> Ints:
    """[coalition, member]: the orders in which it completes the coalition, or minus those in which
    it comes just after."""
    inside = _every_coalition(members)
    orders = np.array([factorial(k) * factorial(members - 1 - k) for k in range(members)] + [0])
    size = inside.sum(axis=1, keepdims=True)
    weights: Ints = np.where(inside, orders[size - 1], -orders[size])
    return weights


def _margins(values: Values, members: int) -> tuple[int, Ints, Ints]:
    """The value of everyone, that of each member alone, and what each adds to all the others."""
    each = np.eye(members, dtype=np.bool_)
    found = values(np.vstack([each, ~each, np.ones(members, np.bool_)]))
    return found.item(-1), found[:members], found[-1] - found[members:-1]


def _split_surplus(together: int, alone: list[int], weights: list[int]) -> list[Fraction]:
    if not any(weights):
        weights = [1] * len(weights)
    per_weight = Fraction(together - sum(alone), sum(weights))
    return [own + weight * per_weight for own, weight in zip(alone, weights, strict=True)]


def _outside_span(rows: Floats, independent: Floats) -> Bools:
    basis = np.linalg.qr(independent.T)[0]
    outside: Bools = np.abs(rows - rows @ basis @ basis.T).max(axis=1) > 1e-9
    return outside


def _raise_least_excess(
    coalitions: Floats, worth: Ints, settled: Floats, totals: Floats
) -> tuple[float, Floats]:
    """The most that all these coalitions can get beyond their worth, and the price of each."""
    program = IntegerProgram()
    shares, excess = program.columns(coalitions.shape[1], np.inf), program.columns(1, np.inf)
    # No column may be negative, so the excess is counted from the lowest that it could be.
    lowest = -float(worth.max())
    open_rows = program.rows(len(worth), np.inf, least=worth + lowest)
    rows = np.append(open_rows, program.rows(len(totals), totals, least=totals))
    coalition, member = np.vstack([coalitions, settled]).nonzero()
    program.put(rows[coalition], shares[member])
    program.put(open_rows, np.repeat(excess, len(worth)), -1)
    gain, options = np.eye(program.width)[-1], {"presolve": "off"}
    found = highs.solve(program.matrix(), gain, options, integer=False, least=program.least)
    return highs.required(found.x)[-1] + lowest, np.abs(highs.required(found.duals)[open_rows])
