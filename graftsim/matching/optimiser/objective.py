"""What is maximised: a lexicographic objective, in which each level outranks the next."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from graftsim.errors import InputError
from graftsim.matching.arrays import Floats
from graftsim.matching.optimiser.candidates import Candidates
from graftsim.matching.optimiser.criteria import (
    DIGITS,
    Criterion,
    OverExchanges,
    OverGrafts,
    OverPatients,
    as_numbers,
    counted_by_name,
    file_scores,
)
from graftsim.matching.optimiser.engine.branch_and_bound import NOISE
from graftsim.matching.optimiser.grafts import Grafts, exchanges_of
from graftsim.matching.optimiser.graph import Graph
from graftsim.matching.optimiser.priority import PRIORITIES, claims
from graftsim.matching.pool import Pool

_LARGEST_GAIN = 1e8


class Objective:
    """The count, `weights`, `priority` and `scores` are all criteria here, like any other."""

    def __init__(
        self,
        pool: Pool,
        *,
        criteria: Sequence[Criterion] = (),
        weights: ArrayLike | None = None,
        priority: str | ArrayLike = "random",
        scores: bool = False,
    ) -> None:
        self.levels: list[Criterion] = []
        """The criteria in whole numbers. One over exchanges is rounded once those are listed."""
        self.weights: Floats | None = None
        """Without `criteria`: the first level as the caller gave it."""
        self.scale = 1.0
        """The first level is the weights times this, rounded."""
        self._pool = pool

        has_fallback = pool.has_fallback
        counted = counted_by_name(pool) if criteria else ~has_fallback
        if criteria:
            self.levels += map(_rounded, criteria)
        elif weights is None:
            self.weights = counted.astype(np.float64)
            self.levels.append(OverPatients("transplants", self.weights))
        else:
            self.weights = _checked(weights, len(pool))
            rounded, self.scale = as_whole_numbers(self.weights)
            self.levels.append(OverPatients("weights", rounded))
        if (spared := second_choices_spared(pool)) is not None:
            self.levels.append(spared)
        if (claim := claims(pool, priority, counted)) is not None:
            is_whole = isinstance(priority, str) and priority in PRIORITIES
            level = OverPatients("priority", claim)
            self.levels.append(level if is_whole else _rounded(level))
        anyone_has_fallback = np.count_nonzero(has_fallback)
        if anyone_has_fallback and pool.compatible.any():
            self.levels.append(OverPatients("compatible pairs", np.where(pool.compatible, -1.0, 0)))
        if scores and (by_graft := file_scores(pool)) is not None:
            self.levels.append(_rounded(OverGrafts("scores", by_graft)))

        self.judges_exchanges = OverExchanges in map(type, self.levels)
        self.leading = self._leading()
        """One gain per patient that ranks matchings as the first so many levels do."""
        self.counts_everyone = not criteria and weights is None and not anyone_has_fallback
        """Then an optimum leaves no exchange behind."""
        by_grafts = [level.values for level in self.levels if isinstance(level, OverGrafts)]
        self.scores: Floats | None = np.array(by_grafts) if by_grafts else None
        """[level, donor, patient]: the levels over grafts, which also choose among donors."""

    @property
    def noise(self) -> Floats:
        return noise_of(self._pool)

    @property
    def by_patient(self) -> list[Floats]:
        return [level.values for level in self.levels if isinstance(level, OverPatients)]

    def _leading(self) -> tuple[Floats, int]:
        first = self.levels[0]
        if self.judges_exchanges or not isinstance(first, OverPatients):
            return np.zeros(len(self._pool)), 0
        gain, count = first.values, 1
        for level in self.levels[1:]:
            if not isinstance(level, OverPatients):
                break
            if np.abs(gain).max(initial=0) * (span := _span(level)) > _LARGEST_GAIN:
                break
            gain, count = gain * span + level.values, count + 1
        return gain, count

    def in_order(self, by_patient: Sequence[Floats], by_graft: Sequence[Floats]) -> list[Floats]:
        """An entry for each level over patients, and one for each over grafts, merged by rank."""
        patients, grafts = iter(by_patient), iter(by_graft)
        return [
            next(patients) if isinstance(level, OverPatients) else next(grafts)
            for level in self.levels
        ]

    def value(self, graph: Graph, grafts: Grafts, last_donors: Sequence[int] = ()) -> list[float]:
        """What a matching reaches on each level, where more is better."""
        chosen, values = Candidates.of(graph, exchanges_of(graph, grafts, last_donors)), []
        for level in self.levels:
            total = math.fsum(level.totals(chosen)) if grafts else 0.0
            values.append(-total if isinstance(level, OverExchanges) and level.fewest else total)
        return values

    def of_candidates(self, candidates: Candidates) -> list[Floats]:
        """For each level, the whole number that each candidate adds."""
        gains = []
        for level in self.levels:
            gain = level.totals(candidates)
            if isinstance(level, OverExchanges):
                gain = as_whole_numbers(-gain if level.fewest else gain, level.digits)[0]
            gains.append(gain)
        return gains

    def spans(self) -> list[float]:
        """For each level, more than two matchings can differ by, where none is over exchanges."""
        return [_span(level) for level in self.levels if not isinstance(level, OverExchanges)]


def noise_of(pool: Pool) -> Floats:
    """Each patient's tie-break weight."""
    return pool.tie_break * (NOISE / (len(pool) + 1))


def _span(level: OverPatients | OverGrafts) -> float:
    if isinstance(level, OverPatients):
        return float(np.abs(level.values).sum()) + 1
    # A patient gets up to two grafts, whose values may have either sign.
    return 4 * float(np.abs(level.values).max(axis=0, initial=0).sum()) + 1


def second_choices_spared(pool: Pool) -> OverPatients | OverGrafts | None:
    """Each second choice in an exchange counts -1, and each fallback that is avoided counts 1."""
    if (second := pool.second_choice) is None:
        return None
    spared = pool.second_fallback
    if second.any():
        return OverGrafts("second choices", np.subtract(spared & pool.suits, second, dtype=float))
    return OverPatients("second choices", spared.astype(float)) if spared.any() else None


def as_whole_numbers(values: Floats, digits: int = DIGITS) -> tuple[Floats, float]:
    """The values as the smallest whole numbers in the same ratios, and the factor that does it.

    So many significant digits of the largest are kept.
    """
    largest = np.abs(values).max(initial=0)
    if not largest or (largest < 10**digits and _has_no_common_factor(values)):
        return values, 1.0
    scale = 10.0 ** (digits - 1 - np.floor(np.log10(largest)))
    rounded = np.rint(values * scale)
    divisor = np.gcd.reduce(rounded.astype(np.int64), axis=None)
    return rounded / divisor, float(scale / divisor)


def _has_no_common_factor(values: Floats) -> bool:
    """A quick test that is enough for counts."""
    return bool((np.abs(values) == 1).any() and (np.rint(values) == values).all())


def _rounded(criterion: Criterion) -> Criterion:
    if isinstance(criterion, OverExchanges):
        return criterion
    return criterion._replace(values=as_whole_numbers(criterion.values)[0])


def _checked(weights: ArrayLike, count: int) -> Floats:
    values = as_numbers(weights)
    if values.shape != (count,):
        raise InputError(f"weights must be {count} numbers, one for each of pool.patients.")
    if faults := np.count_nonzero(~np.isfinite(values)):
        raise InputError(
            f"weights are NaN or infinite for {faults} of the {count} patients. Give each a "
            "number; pool.pra is NaN for a patient who needs no kidney."
        )
    return values
