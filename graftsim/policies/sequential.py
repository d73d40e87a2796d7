"""The papers' constructive algorithms, for markets in which only blood type matters."""

from collections.abc import Callable
from dataclasses import dataclass

from numpy.random import Generator

from graftsim.errors import InputError
from graftsim.matching.exchange import Exchange, Limit, Matching
from graftsim.matching.markets import Kind
from graftsim.matching.pool import Pool
from graftsim.matching.theory import dual_donor, dual_donor_maxima, kidney, kidney_maxima, triples
from graftsim.matching.theory.census import triples_of, units_of
from graftsim.matching.theory.counts import Assumption
from graftsim.matching.theory.exact import dual_donor_optimum, kidney_optimum
from graftsim.matching.theory.people import dual_donor_exchanges, kidney_exchanges
from graftsim.policies.catalogue import policy
from graftsim.policies.declaration import Declaration

_DUAL_DONOR = {
    1: (dual_donor.two_way, dual_donor_maxima.theorem_1),
    2: (dual_donor.three_way, dual_donor_maxima.theorem_2),
    3: (dual_donor.unrestricted, dual_donor_maxima.theorem_4),
}
"""Each algorithm, with a count that no matching can exceed."""


@dataclass(frozen=True)
class _Outcome:
    method: str
    exchanges: list[Exchange]
    patients: int
    """Those transplanted, apart from compatible pairs."""
    gap: int
    assumptions: Callable[[], list[Assumption]]
    """Checked only on request, as a simulation never asks."""


@policy("sequential", markets=("lung", "kidney"))
class Sequential:
    """The papers' step-by-step algorithms on blood types, with their gap to the optimum."""

    declares = Declaration(looks_ahead=False, needs_blood_only=True)

    def __init__(self, max_size: Limit = "unlimited", compatible_pairs: bool = False) -> None:
        self.max_size, self.compatible_pairs = max_size, compatible_pairs
        self._last: _Outcome | None = None

    def match(self, pool: Pool, rng: Generator) -> Matching:
        if not len(pool):
            self._last = None
            return Matching(optimal=True, bound=0)
        run = _dual_donor if pool.kind[0] == Kind.LUNG else _kidney
        outcome = self._last = run(pool, self.max_size)
        bound = outcome.patients + outcome.gap
        return Matching(tuple(outcome.exchanges), optimal=not outcome.gap, bound=bound)

    @property
    def notes(self) -> list[str]:
        """What can be said of the last matching."""
        if self._last is None:
            return []
        method, gap = self._last.method, self._last.gap
        failed = [f"{a.name} fails: {a.detail}" for a in self._last.assumptions() if not a.holds]
        if not failed:
            return [f"Matched by {method}, which is optimal on this pool by the paper's theorem."]
        return [
            f"Matched by {method}, for which optimality is not guaranteed. {'. '.join(failed)}.",
            f"On this pool its gap to the optimum is {gap:,} patient{'' if gap == 1 else 's'}.",
        ]


def _dual_donor(pool: Pool, max_size: Limit) -> _Outcome:
    if max_size in (4, 5):
        raise InputError(
            f"no sequential algorithm is known for dual-donor exchange with max_size = {max_size}. "
            'Give 2, 3, 6 or more, or "unlimited", or use the policy static-optimal.'
        )
    # Algorithm 3 never puts more than six triples in an exchange.
    number = 1 if max_size == 2 else 2 if max_size == 3 else 3
    algorithm, ceiling = _DUAL_DONOR[number]
    census = triples_of(pool)
    counts = census.counts
    plan = algorithm(counts)
    served = dual_donor.served(plan)
    gap = 0 if served == ceiling(counts) else dual_donor_optimum(counts, max_size) - served
    return _Outcome(
        f"Algorithm {number} of Ergin, Sönmez and Ünver",
        dual_donor_exchanges(plan, census),
        served + sum(counts[name] for name in triples.DIRECT),
        gap,
        lambda: [dual_donor_maxima.long_run(counts, sized=census.sized)] if number > 1 else [],
    )


def _kidney(pool: Pool, max_size: Limit) -> _Outcome:
    census = units_of(pool)
    counts = census.counts
    size = 4 if max_size == "unlimited" else min(max_size, 4)
    plan = kidney.procedure(counts, size)
    served = kidney.served(plan)
    assumptions = [kidney_maxima.assumption_3(counts)]
    singles = sum(number for unit, number in counts.items() if not unit.donor)
    if singles:
        detail = f"{singles:,} single patients count, and chains are not chosen to suit them"
        assumptions.append(Assumption("Indifference to how chains end", False, detail))
    proved = not singles and (
        kidney.transplants(counts, served) == kidney_maxima.closed_form(counts, size)
    )
    return _Outcome(
        f"Cheng's {size}-way procedure",
        kidney_exchanges(plan, census),
        served,
        0 if proved else kidney_optimum(counts, max_size) - served,
        lambda: assumptions,
    )
