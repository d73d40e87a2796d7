"""The expected gain at given inputs, from replications that each show it through heavy noise.

It is a sum of terms: a curve for each input, and a surface for each two that interact. The inputs
are drawn independently, so an input's curve is its effect averaged over the others.

- A term enters only if a score test shows it, allowing for all that were tried. The test does not
  assume that the noise is the same everywhere. An input without a term has exactly no effect.
- Its shape, from a line to a fine spline or a jump, is the one with the least estimated error on
  held-out replications (Mallows's Cp).
- A wild bootstrap repeats the choice of shapes and the fit, to give the simulation error.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np
from scipy.special import chdtrc

from graftsim.matching.arrays import Floats

Term = tuple[int, ...]
"""The positions of one input, or of two that interact."""
Shape = tuple[int, int]
"""A spline's degree and its number of knots. Without knots it is a polynomial."""

RESAMPLES = 200
_CURVES = ((1, 0), (2, 0), (3, 0), (3, 1), (3, 3), (3, 6), (1, 3), (1, 7), (1, 15), (1, 31))
_SURFACES = ((1, 0), (2, 0), (3, 0), (1, 4), (1, 7))
_TESTED = {1: ((1, 0), (3, 0), (1, 7)), 2: ((1, 0), (2, 0))}
"""The shapes with which a curve and a surface are looked for."""
_RISK_SHARES = {1: 0.8, 2: 0.2}
_BESIDE_A_JUMP = ((0, 0), (1, 0), (3, 0))
_COEFFICIENT_COST, _JUMP_COST = 3, 14
"""In variances of the noise. Cp charges 2, which often follows noise. A jump's place is sought."""
_REPLICATIONS_PER_COEFFICIENT = 8
_ROUNDS = 3
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Fit:
    """Arrays are [replication, sample]. Sample 0 is the estimate, and the rest its bootstrap."""

    mean: Floats
    """[sample]"""
    terms: dict[Term, Floats]
    """Each averages zero."""
    residuals: Floats
    """[replication], of the estimate."""

    @property
    def expected(self) -> Floats:
        return self._with(list(self.terms))

    def along(self, position: int) -> Floats:
        """At each replication's value of one input, averaged over the others."""
        return self._with([(position,)] if (position,) in self.terms else [])

    def _with(self, terms: Sequence[Term]) -> Floats:
        flat = np.broadcast_to(self.mean, (len(self.residuals), len(self.mean)))
        return sum((self.terms[term] for term in terms), flat)


class Regression:
    """Fits gains to the inputs, which are [replication, input]."""

    def __init__(self, inputs: Floats) -> None:
        self.inputs = inputs
        self._basis = cache(self._orthonormal)
        rng = np.random.default_rng(0)
        self._signs = rng.choice([-1.0, 1.0], (len(inputs), RESAMPLES))

    def fit(self, gains: Floats, risk: float) -> Fit:
        """`risk` bounds the chance of finding a term where no input has any effect."""
        terms: list[Term] = []
        estimate = self._backfitted(gains[:, None], terms, gains - gains.mean())
        while _varies(estimate.residuals, gains) and (
            found := self._next_terms(estimate.residuals, terms, risk)
        ):
            terms += found
            # The first pass takes the new terms' effect for noise, and so is too smooth.
            for _ in range(2):
                estimate = self._backfitted(gains[:, None], terms, estimate.residuals)
        noise = estimate.residuals
        resampled = estimate.expected + noise[:, None] * self._signs
        return self._backfitted(np.column_stack([gains, resampled]), terms, noise)

    def _next_terms(self, residuals: Floats, terms: Sequence[Term], risk: float) -> list[Term]:
        """The clearest term still missing, after the curves of its inputs. Empty if none is."""
        evidence = {}
        for size, shapes in _TESTED.items():
            family = list(combinations(range(self.inputs.shape[1]), size))
            for term in [term for term in family if term not in terms]:
                # How two inputs that are known to matter combine is no new claim.
                known = all((position,) in terms for position in term)
                allowed = 0.1 if known else risk * _RISK_SHARES[size] / len(family)
                chance = min(_p_value(self._basis(term, shape), residuals) for shape in shapes)
                evidence[term] = chance * len(shapes) / allowed
        if not evidence or evidence[best := min(evidence, key=evidence.__getitem__)] > 1:
            return []
        needed = dict.fromkeys([*((position,) for position in best), best])
        return [term for term in needed if term not in terms]

    def _backfitted(self, gains: Floats, terms: Sequence[Term], noise: Floats) -> Fit:
        mean = gains.mean(axis=0)
        residuals, fitted = gains - mean, {term: np.zeros_like(gains) for term in terms}
        for term in list(terms) * (_ROUNDS if len(terms) > 1 else 1):
            partial = residuals + fitted[term]
            fitted[term] = self._best_shape(term, partial, noise**2)
            residuals = partial - fitted[term]
        return Fit(mean, fitted, residuals[:, 0])

    def _best_shape(self, term: Term, gains: Floats, variances: Floats) -> Floats:
        """Each sample's fit by the shape that takes the most from its squared error, less cost."""
        best, highest = np.zeros_like(gains), np.full(gains.shape[1], -np.inf)

        def offer(fitted: Floats, basis: Floats, jump_cost: float = 0) -> None:
            cost = _COEFFICIENT_COST * (basis**2).sum(axis=1) @ variances + jump_cost
            merit = np.einsum("ij,ij->j", fitted, fitted) - cost
            better = merit > highest + _ROUNDING * np.abs(merit)
            best[:, better], highest[better] = fitted[:, better], merit[better]

        for shape in _CURVES if len(term) == 1 else _SURFACES:
            basis = self._basis(term, shape)
            if basis.shape[1] * _REPLICATIONS_PER_COEFFICIENT <= len(gains):
                offer(basis @ (basis.T @ gains), basis)
        for shape in _BESIDE_A_JUMP if len(term) == 1 else ():
            basis = self._basis(term, shape)
            fitted = _with_a_jump(self.inputs[:, term[0]], basis, gains)
            offer(fitted, basis, _JUMP_COST * variances.mean())
        return best

    def _orthonormal(self, term: Term, shape: Shape) -> Floats:
        """Columns that span the shape and average zero. Few distinct values give fewer."""
        if len(term) == 1:
            columns = _spline(self.inputs[:, term[0]], *shape)
        else:
            one, other = (self._basis((position,), shape) for position in term)
            columns = (one[:, :, None] * other[:, None, :]).reshape(len(one), -1)
        vectors, sizes, _ = np.linalg.svd(columns - columns.mean(axis=0), full_matrices=False)
        return vectors[:, sizes > _ROUNDING]


def _spline(values: Floats, degree: int, knots: int) -> Floats:
    scaled = (values - values.mean()) / (np.ptp(values) or 1)
    places = np.quantile(scaled, np.arange(1, knots + 1) / (knots + 1))
    powers = scaled[:, None] ** np.arange(1, degree + 1)
    return np.hstack([powers, (scaled[:, None] - places).clip(min=0) ** degree])


def _with_a_jump(values: Floats, basis: Floats, gains: Floats) -> Floats:
    """Each sample's least-squares fit by the basis and one step, wherever that does most."""
    smooth, order, count = basis @ (basis.T @ gains), np.argsort(values), len(values)
    below = np.arange(1, count)
    # What the mean and the basis leave of a step after each place, as a sum of squares.
    sizes = below - below**2 / count - (basis[order].cumsum(axis=0)[:-1] ** 2).sum(axis=1)
    inside = np.minimum(below, count - below) >= _REPLICATIONS_PER_COEFFICIENT
    sizes = np.where(inside & (np.diff(values[order]) > 0) & (sizes > 1e-6), sizes, np.inf)
    sums = (gains - smooth)[order].cumsum(axis=0)[:-1]
    place = (sums**2 / sizes[:, None]).argmax(axis=0)
    steps = (values[:, None] <= values[order][place]).astype(np.float64)
    steps -= steps.mean(axis=0) + basis @ (basis.T @ steps)
    return np.asarray(smooth + steps * sums[place, np.arange(len(place))] / sizes[place])


def _p_value(basis: Floats, residuals: Floats) -> float:
    """Of the score test, robust to unequal noise, that the basis explains none of the residuals."""
    scores = basis * residuals[:, None]
    total = scores.sum(axis=0)
    statistic = total @ np.linalg.lstsq(scores.T @ scores, total)[0]
    return float(chdtrc(len(total), statistic)) if statistic > 0 else 1


def _varies(residuals: Floats, gains: Floats) -> bool:
    return bool(np.abs(residuals).max() > _ROUNDING * np.abs(gains).max())
