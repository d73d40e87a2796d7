"""The inputs of a model, estimated from a history, each with its uncertainty."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from math import hypot, nan, sqrt
from statistics import NormalDist

import numpy as np
from scipy.special import chdtrc, gammaincinv, xlogy

from graftsim.analysis.words import counted, key_words
from graftsim.environment.populations.user_history import years_waited
from graftsim.environment.settings.schema import DAYS_PER_YEAR
from graftsim.formats.pool_file import PoolFile
from graftsim.matching.arrays import Floats
from graftsim.matching.history import CAUSES

FAILURE = "surgery.crossmatch_failure"
HIGHEST_FAILURE = 0.8
FORECAST_YEARS = 3
FEW_EVENTS = 5

_Z = NormalDist().inv_cdf(0.975)
_CLEARLY = 0.01
"""The level at which a rate is said to change or differ. Those of the causes share one."""
_YEARS, _PRA = "departures.relative_by_years", "departures.relative_by_pra"
_BANDS = {_YEARS: (0, 1, 2), _PRA: (0, 80, 95)}
_BY = {_YEARS: "the length of the wait", _PRA: "PRA"}


@dataclass(frozen=True)
class Estimate:
    """A scenario key's value, with its 95% interval where it has one."""

    key: str
    value: float
    source: str
    low: float = nan
    high: float = nan
    mean: float = nan
    sd: float = nan
    """With `mean`, what `[uncertain]` draws from."""
    events: float = nan

    @classmethod
    def rate(cls, key: str, events: float, exposure: float, source: str) -> "Estimate":
        """Events over exposure. Under Jeffreys' prior it has a gamma distribution."""
        shape = events + 0.5
        low, high = gammaincinv(shape, [0.025, 0.975]) / exposure
        mean, sd = shape / exposure, sqrt(shape) / exposure
        return cls(
            key, events / exposure, source, low if events else 0, high, mean, sd, float(events)
        )


def arrival_estimates(file: PoolFile, notes: list[str]) -> list[Estimate]:
    """Counts over years: those of the last year alone, where they clearly rise or fall."""
    assert file.records
    records, n = file.records, len(file.patient_ids)
    days = (np.datetime64(records.last_day) - records.arrival).astype(np.int64)
    ago, years = (days + 0.5) / DAYS_PER_YEAR, (days.max() + 1) / DAYS_PER_YEAR
    pairs, donors = ago[:n], ago[n:]
    trend = (0.5 - pairs.mean() / years) * sqrt(12 * n)  # Laplace's test, in standard errors
    error = sqrt(12 * n) / years**2
    slope, window = trend * error, _recent(years) if _is_clear(trend) else years
    recent = int(np.sum(pairs < window))
    source = f"{counted(recent, 'patient')} in {_stretch(window, years)}"
    rate = Estimate.rate("arrivals.per_year", recent, window, source)
    # A trend may go on, clear or not. This is an estimate of its size with the noise taken out.
    drift = sqrt(max(slope**2 - error**2, 0)) * (window + FORECAST_YEARS) / 2
    rate = replace(rate, sd=hypot(rate.sd, drift))
    if window < years:
        notes.append(
            f"Arrivals {'rose' if slope > 0 else 'fell'} by about {abs(slope):,.0f} a year in each "
            f"year. The forecast takes the recent {rate.value:,.0f} a year, and not the mean of "
            f"{n / years:,.0f}. Its range allows for the trend going on."
        )
    if not len(donors):
        return [rate]
    # The two sorts of arrival are compared over a stretch in which their ratio is steady.
    apart = (donors.mean() - pairs.mean()) / (ago.std() * sqrt(1 / n + 1 / len(donors)))
    window = _recent(years) if _is_clear(apart) else years
    came, beside = int(np.sum(donors < window)), max(int(np.sum(pairs < window)), 1)
    if window < years:
        change = "fell" if apart > 0 else "rose"
        notes.append(f"Non-directed donors per patient {change}, so the recent ratio is taken.")
    source = f"{counted(came, 'non-directed donor')} in {_stretch(window, years)}"
    return [rate, Estimate.rate("arrivals.single_donors", came, beside, source)]


def departure_estimates(file: PoolFile) -> list[Estimate]:
    """Events over years at risk, by cause."""
    assert file.records
    outcome, years = file.records.outcome[: len(file.patient_ids)], float(years_waited(file).sum())
    estimates = []
    for cause in CAUSES:
        events = int(np.sum(outcome == cause))
        source = f"{counted(events, 'event')} in {years:,.0f} years of waiting"
        estimates.append(Estimate.rate(f"departures.per_year.{cause}", events, years, source))
    return estimates


def failure_estimate(chances: Floats, transplants: Floats, observed: int) -> Estimate:
    """The chance of failure at which replays give the observed transplants.

    Each of `transplants` is one replay, at its own chance. The interval holds the chances at which
    a history's luck could explain the gap. Where there are none, the estimate has no interval.
    """
    curve = np.polynomial.Polynomial.fit(chances, transplants, 3)
    grid = np.linspace(0, HIGHEST_FAILURE, 801)
    expected = np.minimum.accumulate(curve(grid))
    nearest = float(grid[abs(expected - observed).argmin()])
    weights = np.exp(-0.5 * ((chances - nearest) / 0.2) ** 2)
    luck = np.average((transplants - curve(chances)) ** 2, weights=weights)
    terms = len(curve) / len(chances)  # They shrink the residuals, and make the curve uncertain.
    gaps = (expected - observed) / sqrt(max(luck, 0.25) * (1 + terms) / (1 - terms))
    fitting = grid[abs(gaps) <= _Z]
    if not len(fitting):
        source = (
            f"no chance fits: at {nearest:g}, the nearest, replays give "
            f"{float(curve(nearest)):,.0f} transplants against the {observed:,} that were seen"
        )
        return Estimate(FAILURE, nearest, source)
    likelihood = np.exp(-0.5 * gaps**2)
    mean = float(np.average(grid, weights=likelihood))
    sd = sqrt(np.average((grid - mean) ** 2, weights=likelihood))
    source = f"the chance at which replays give the {observed:,} transplants that were seen"
    return Estimate(FAILURE, nearest, source, float(fitting[0]), float(fitting[-1]), mean, sd)


def _recent(years: float) -> float:
    return min(1, years / 2)


def _is_clear(z: float) -> bool:
    return abs(z) > NormalDist().inv_cdf(1 - _CLEARLY / 2)


def _stretch(window: float, years: float) -> str:
    if window == years:
        return f"{years:.1f} years"
    return "the last year" if window == 1 else f"the last {12 * window:.0f} months"


def relative_estimates(file: PoolFile, notes: list[str]) -> list[Estimate]:
    """A Poisson model in which the wait and the PRA each multiply the rate, if they clearly do."""
    assert file.records
    waited, outcome = years_waited(file), file.records.outcome[: len(file.patient_ids)]
    pra = 100 * file.cohort.patients.pra + 1e-7
    if np.isnan(pra).any():
        pra = np.zeros(len(pra))
    rate = np.isin(outcome, CAUSES).sum() / waited.sum()
    years = _bands(_BANDS[_YEARS], [rate * np.maximum(waited - y, 0).sum() for y in _BANDS[_YEARS]])
    pras = _bands(_BANDS[_PRA], [rate * waited[pra >= start].sum() for start in _BANDS[_PRA]])
    in_pra = np.eye(len(pras))[np.searchsorted(pras, pra, "right") - 1]
    ended_in = np.eye(len(years))[np.searchsorted(years, waited, "right") - 1]
    spent = np.array([np.clip(waited, a, b) - a for a, b in pairwise([*years, np.inf])])
    exposure = spent @ in_pra
    by_cause = {cause: (ended_in.T * (outcome == cause)) @ in_pra for cause in CAUSES}
    events = np.sum(list(by_cause.values()), axis=0)

    keys = _that_matter(events, exposure, _CLEARLY)
    for key in keys:
        notes.append(f"The rate of departure clearly differs by {_BY[key]}, and is fitted so.")
    for cause, own in by_cause.items():
        for key in _that_matter(own, exposure, _CLEARLY / len(CAUSES)):
            keys = sorted({*keys, key})
            notes.append(
                f"The rate of {key_words(f'departures.per_year.{cause}')} clearly differs by "
                f"{_BY[key]}. The model follows the total rate, and gives every patient the same "
                "mix of causes."
            )
    factors, estimates = _factors(events, rate * exposure, keys), []
    for key, starts, axis in ((_YEARS, years, 1), (_PRA, pras, 0)):
        if key in keys:
            other = factors[_PRA] if key == _YEARS else factors[_YEARS][:, None]
            expected = (rate * exposure * other).sum(axis=axis)
            for start, seen, due in zip(starts, events.sum(axis=axis), expected, strict=True):
                source = f"{counted(int(seen), 'departure')} against {due:.1f} at the overall rate"
                estimates.append(Estimate.rate(f"{key}.{start}", seen, due, source))
    return estimates


def _bands(starts: Sequence[int], expected_beyond: Sequence[float]) -> list[int]:
    """Those that leave every band a few expected events."""
    kept, left = [0], expected_beyond[0]
    for start, beyond in zip(starts, expected_beyond, strict=True):
        if min(beyond, left - beyond) >= FEW_EVENTS:
            kept, left = [*kept, start], beyond
    return kept


def _that_matter(events: Floats, exposure: Floats, level: float) -> list[str]:
    """By backward elimination on likelihood ratios, since the sensitised also wait longest."""
    expected = exposure * events.sum() / exposure.sum()
    sizes = dict(zip((_YEARS, _PRA), events.shape, strict=True))

    def fit(keys: Sequence[str]) -> float:
        factors = _factors(events, expected, keys)
        return float(2 * xlogy(events, np.outer(factors[_YEARS], factors[_PRA])).sum())

    keys = [key for key, size in sizes.items() if size > 1 and events.any()]
    while keys:
        without = {key: [other for other in keys if other != key] for key in keys}
        chance = {k: chdtrc(sizes[k] - 1, max(fit(keys) - fit(without[k]), 0)) for k in keys}
        weakest = max(keys, key=chance.__getitem__)
        if chance[weakest] < level:
            break
        keys = without[weakest]
    return keys


def _factors(events: Floats, expected: Floats, keys: Sequence[str]) -> dict[str, Floats]:
    """The most likely factors of the rows and the columns, by iterative proportional fitting."""
    rows, columns = np.ones(events.shape[0]), np.ones(events.shape[1])
    for _ in range(100):
        if _YEARS in keys:
            rows = events.sum(axis=1) / np.maximum(expected @ columns, 1e-12)
        if _PRA in keys:
            columns = events.sum(axis=0) / np.maximum(rows @ expected, 1e-12)
    return {_YEARS: rows, _PRA: columns}
