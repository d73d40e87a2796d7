"""Exact optima from counts of types, for pools on which a theorem's assumption fails.

The integer programs have one variable per kind of exchange or of step in one, so their size
does not grow with the pool.
"""

from collections import Counter
from collections.abc import Hashable, Iterator, Mapping, Sequence
from functools import cache
from itertools import product
from typing import Any

import numpy as np

from graftsim.matching.exchange import Limit, Limits
from graftsim.matching.markets import BLOOD
from graftsim.matching.optimiser.engine import highs
from graftsim.matching.optimiser.engine.program import IntegerProgram
from graftsim.matching.theory.counts import gives
from graftsim.matching.theory.pairs import Unit
from graftsim.matching.theory.triples import MATCHABLE, Group, slack

_Pair = tuple[str, str]
_Column = tuple[int, Mapping[Any, int]]
"""What one more of it is worth, and how much it uses of each row that it names."""
_LONGEST_ROUTE = 9
"""A single donor and two patients of each blood type. A route can be cut in two wherever patients
of one type are not neighbours, so a longer one is never needed."""
_DOWNGRADES = [(d, p) for d, p in product(BLOOD, BLOOD) if d != p and gives(d, p)]


def _maximum(columns: Sequence[_Column], limits: Mapping[Any, int]) -> int:
    """Maximise over non-negative integers. A row's sum is at most its limit, by default 0."""
    program, gain = IntegerProgram(), np.array([value for value, _ in columns], np.float64)
    if not gain.any():
        return 0
    names = dict.fromkeys(name for _, uses in columns for name in uses)
    rows = dict(
        zip(names, program.rows(len(names), [limits.get(n, 0) for n in names]), strict=True)
    )
    program.put(
        [rows[name] for _, uses in columns for name in uses],
        np.repeat(program.columns(len(gain), np.inf), [len(uses) for _, uses in columns]),
        [amount for _, uses in columns for amount in uses.values()],
    )
    matrix, options = program.matrix(), {"mip_heuristic_run_feasibility_jump": False}
    # The relaxation is usually whole already, and is solved in a fraction of the time.
    for integer in (False, True):
        x = highs.required(highs.solve(matrix, gain, options, integer=integer).x)
        if np.abs(x - x.round()).max() < 1e-6:
            break
    return round(float(x.round() @ gain))


def dual_donor_optimum(counts: Counter[str], max_size: Limit) -> int:
    """The most patients that dual-donor exchange can serve."""
    size = Limits.of(max_size).size
    groups = [g for g in indivisible_groups() if len(g) <= size and all(counts[name] for name in g)]
    return _maximum([(len(group), Counter(group)) for group in groups], counts)


def most_of_type(counts: Counter[str], wanted: str) -> int:
    """The most triples of one type in any matching."""
    columns = []
    for name in MATCHABLE:
        a, b = slack([name])
        columns.append((int(name == wanted), {name: 1, "A": -a, "B": -b}))
    return _maximum(columns, {name: counts[name] for name in MATCHABLE})


@cache
def indivisible_groups() -> list[Group]:
    """Every feasible group that is not two feasible groups side by side.

    These are the minimal solutions of "slack of the triples = unused slack". Contejean and Devie's
    completion (1994) finds them all, by growing a vector only in directions that lead back to 0.
    """
    steps = np.array([*(slack([name]) for name in MATCHABLE), (-1, 0), (0, -1)])
    unit = np.eye(len(steps), dtype=np.int64)
    growing, found = unit, unit[:0]
    while len(growing):
        defect = growing @ steps
        found = np.concatenate([found, growing[~defect.any(axis=1)]])
        rows, directions = np.nonzero(defect @ steps.T < 0)
        growing = np.unique(growing[rows] + unit[directions], axis=0)
        growing = growing[~np.any(np.all(growing[:, None] >= found, axis=2), axis=1)]
    return [tuple(np.repeat(MATCHABLE, vector[:-2]).tolist()) for vector in found]


def kidney_optimum(counts: Counter[Unit], max_size: Limit) -> int:
    """The most patients in need, paired or single, that cycles and chains can serve."""
    columns, limits, pairs = list[_Column](), Counter[Hashable](), Counter[_Pair]()
    for unit, number in (+counts).items():
        if unit.patient and unit.donor:
            pairs[unit.patient, unit.donor] += number
    for pair, number in pairs.items():
        limits["all", pair] = number
        limits["needy", pair] = counts[Unit(*pair)]
        columns.append((1, {("needy", pair): 1, ("used", pair): 1}))
    for blood in BLOOD:
        limits["chain", 0, blood] = counts[Unit("", blood)]
        limits["single", blood] = counts[Unit(blood, "")]
    if max_size == "unlimited" or max_size >= _LONGEST_ROUTE:
        columns += _any_routes(pairs)
    else:
        columns += _short_routes(pairs, max_size)
    return _maximum(columns, limits)


def _any_routes(pairs: Counter[_Pair]) -> Iterator[_Column]:
    """With no limit, kidneys just flow between types, and a pair gives only if it receives.

    A type may give to itself unless it has one member, who would be giving to her own patient.
    """
    givers: dict[Hashable, str] = {("chain", 0, blood): blood for blood in BLOOD}
    givers |= {("gives", pair): pair[1] for pair in pairs}
    for giver, blood in givers.items():
        for pair, number in pairs.items():
            if gives(blood, pair[0]) and (number > 1 or giver != ("gives", pair)):
                uses = Counter[Hashable]({giver: 1, ("all", pair): 1, ("used", pair): -1})
                uses["gives", pair] -= 1
                yield 0, uses
        for patient in BLOOD:
            if gives(blood, patient):
                yield 1, {giver: 1, ("single", patient): 1}


def _short_routes(pairs: Counter[_Pair], size: int) -> Iterator[_Column]:
    """Kidneys flow from step to step of a route.

    A chain's first kidney is a single donor's. A cycle borrows its first, and must pay that back
    after its second step or later.
    """

    def walk(
        route: str, length: int, allowed: Sequence[str], first: Sequence[str]
    ) -> Iterator[_Column]:
        for step in range(length):
            for pair in pairs:
                if pair[0] in (allowed if step else first):
                    takes = [(route, step, pair[0]), ("all", pair)]
                    yields = [(route, step + 1, pair[1]), ("used", pair)]
                    yield 0, dict.fromkeys(takes, 1) | dict.fromkeys(yields, -1)
        for step, (donor, patient) in product(range(length + 1), _DOWNGRADES):
            yield 0, {(route, step, donor): 1, (route, step, patient): -1}

    yield from walk("chain", size - 1, BLOOD, BLOOD)
    for i, blood in enumerate(BLOOD):
        for step in range(size):
            yield 1, {("chain", step, blood): 1, ("single", blood): 1}
        # To count each cycle once, start it at the patient whose blood type is listed first.
        length = min(size, max(3, 2 * len(BLOOD[i:])))
        yield from walk(blood, length, BLOOD[i:], [blood])
        for step in range(2, length + 1):
            yield 0, {(blood, 0, blood): -1, (blood, step, blood): 1}
