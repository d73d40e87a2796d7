"""Whether the analysis of uncertain inputs is right, and what it and `[outcomes]` cost.

The truth comes from a sweep over a grid of the inputs, on another seed.
"""

import time
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from scipy.interpolate import RegularGridInterpolator

import graftsim
from benchmarks.harness import Figure

FAILURE, ARRIVALS, NOTICE = "surgery.crossmatch_failure", "arrivals.per_period", "departures.notice"
OUTCOMES = {"death_without_graft": 0.063, "death_with_graft": 0.02, "graft_years": 12.6}
ONE_RUN = {
    "market": "kidney",
    "population": "us-1993-2002",
    "arrivals": {"per_period": 100, "compatible_pairs": 0, "single_donors": 0},
    "policies": ["two-way", "two-three-way"],
    "summaries_only": True,
}
HOLDING_BACK = {
    "market": "lung",
    "periods": 16,
    "warm_up": 8,
    "arrivals": {"per_period": 10},
    "departures": {"rate": 0.15},
    "policies": [{"name": name, "every": 2} for name in ("two-three-way", "last-chance")],
    "summaries_only": True,
}
WORKED = {"chance_best": 0.24, "value_of_knowing": 1.05, "break_even": 0.19}
TEN_INPUTS = {
    "arrivals.per_period": (8, 12),
    "arrivals.single_donors": (0.02, 0.08),
    "arrivals.compatible_pairs": (0.1, 0.3),
    "arrivals.initial": (10, 30),
    "departures.rate": (0.02, 0.06),
    "arrivals.single_patients": (0.05, 0.15),
    "unavailability.rate": (0.01, 0.05),
    "unavailability.mean_duration": (1, 3),
    FAILURE: (0.1, 0.3),
    "chains.patience": (0, 2),
}


def measure(replications: int = 1000) -> Iterator[Figure]:
    idle = {"period_days": 7, "outcomes": OUTCOMES}
    ranges = {FAILURE: (0, 0.8), "outcomes.discount": (0, 0.05)}
    yield from _against("The worked case", _analysed(ONE_RUN | idle, ranges, replications), WORKED)

    gains = _swept(HOLDING_BACK, {NOTICE: np.arange(5)}, 2 * replications)
    found = _analysed(HOLDING_BACK, {NOTICE: (0, 4)}, replications)
    yield from _against("A threshold", found, _truths(np.arange(5), gains[:, None]))

    axes = {FAILURE: np.linspace(0, 0.8, 9), ARRIVALS: np.linspace(20, 140, 4)}
    surface = RegularGridInterpolator(
        list(axes.values()), _swept(ONE_RUN, axes, replications), "cubic"
    )
    fine = [np.linspace(values[0], values[-1], 401) for values in axes.values()]
    found = _analysed(ONE_RUN, {FAILURE: (0, 0.8), ARRIVALS: (20, 140)}, 2 * replications)
    truths = _truths(fine[0], surface(tuple(np.meshgrid(*fine, indexing="ij"))))
    yield from _against("Two inputs that interact", found, truths)
    yield from costs(replications // 5)


def costs(replications: int) -> Iterator[Figure]:
    plain = graftsim.Scenario(**ONE_RUN, periods=24).with_changes({"summaries_only": False})
    middles = {key: (low + high) / 2 for key, (low, high) in TEN_INPUTS.items()}
    plain = plain.with_changes(middles | {"chains.patience": 1, "arrivals.initial": 20})
    for policies in (["two-way", "two-three-way"], ["two-three-way", "look-ahead"]):
        fixed = plain.with_policies(*policies)
        uncertain = fixed.with_changes({"uncertain": _ranges(TEN_INPUTS)})
        yield _added_time(
            f"Ten uncertain inputs, {policies[1]}", fixed, uncertain, replications, 1 / 5
        )
    valued = graftsim.Scenario.load("kidney-worth").with_policies("two-way", "two-three-way")
    unvalued = valued.with_changes({"outcomes": None, "question": None, "sources": None})
    yield _added_time("[outcomes], with the LKDPI", unvalued, valued, replications, 1 / 10)


def _added_time(
    what: str, without: graftsim.Scenario, with_it: graftsim.Scenario, count: int, limit: float
) -> Figure:
    def seconds(scenario: graftsim.Scenario) -> float:
        start = time.process_time()
        graftsim.run(scenario, replications=count, jobs=1)
        return time.process_time() - start

    graftsim.run(without, replications=2, jobs=1)
    before, after = np.min([[seconds(without), seconds(with_it)] for _ in range(2)], axis=0)
    against = f"{before:.3g} s without: {after / before - 1:+.0%}"
    met = bool(after <= (1 + limit) * before)
    return Figure(f"{what}, {count} replications", f"{after:.3g} s", against, f"{limit:+.0%}", met)


def _ranges(ranges: Mapping[str, tuple[float, float]]) -> dict[str, dict[str, float]]:
    return {key: {"low": low, "high": high} for key, (low, high) in ranges.items()}


def _analysed(
    keys: Mapping[str, object], ranges: Mapping[str, tuple[float, float]], replications: int
) -> dict[str, float]:
    """The second policy's figures, with those of the first input."""
    scenario = graftsim.Scenario(**keys, uncertain=_ranges(ranges))
    results = graftsim.run(scenario, replications=replications, jobs=1)
    first_input = results.sensitivity.set_index("input").loc[next(iter(ranges))]
    return {**results.uncertainty.iloc[1], **first_input}


def _swept(
    keys: Mapping[str, object], axes: Mapping[str, np.ndarray], replications: int
) -> np.ndarray:
    sweep = {key: values.round(9).tolist() for key, values in axes.items()}
    results = graftsim.run(
        graftsim.Scenario(**keys, sweep=sweep, seed=2), replications=replications, jobs=1
    )
    gains: pd.DataFrame = results.compare(metric="transplants_performed", group="all")
    return gains["difference"].to_numpy().reshape([len(values) for values in axes.values()])


def _truths(values: np.ndarray, gains: np.ndarray) -> dict[str, float]:
    """From the gains on an even grid, whose first axis has these values."""
    along = gains.mean(axis=1)
    turn = np.diff(along > 0).argmax()
    return {
        "range_low": np.quantile(gains, 0.025, method="inverted_cdf"),
        "range_high": np.quantile(gains, 0.975, method="inverted_cdf"),
        "chance_best": (gains > 0).mean(),
        "share": along.var() / gains.var(),
        "break_even": values[turn : turn + 2].mean(),
        "value_of_knowing": along.clip(min=0).mean() - max(along.mean(), 0),
    }


def _against(
    case: str, found: Mapping[str, float], truths: Mapping[str, float]
) -> Iterator[Figure]:
    for name, truth in truths.items():
        error = found[f"{name}_error"]
        ours, met = f"{found[name]:.3f} ± {error:.3f}", abs(found[name] - truth) <= error + 1e-9
        yield Figure(f"{case}: {name}", ours, f"{truth:.3f}", "within its error", bool(met))
