"""Grafts of second choice: two single pools beside an independent implementation, and their cost.

The reference figures are means and standard deviations from a separate program that shares no code
with graftsim. They are not published results.
"""

import math
from collections.abc import Iterator
from statistics import mean, variance
from typing import Any, NamedTuple

from benchmarks.harness import Figure, duration, timed
from graftsim import Scenario

Spread = tuple[float, float]
"""A mean and a standard deviation."""


class Reference(NamedTuple):
    keys: dict[str, Any]
    samples: int
    rows: dict[tuple[str, str], tuple[Spread, Spread]]
    """By option and policy: the transplants, and the grafts of second choice."""


NONE = (0, 0)
REFERENCES = {
    "kidney": Reference(
        {
            "market": "kidney",
            "population": "us-1993-2002",
            "arrivals": {"per_period": 50, "single_donors": 0, "compatible_pairs": 0},
            "second_choice": {"blood_incompatible": 0.4},
        },
        600,
        {
            ("never", "two-way"): ((21.61, 5.16), NONE),
            ("never", "two-three-way"): ((27.13, 5.65), NONE),
            ("own-donor", "direct-only"): ((10.49, 2.87), (10.49, 2.87)),
            ("own-donor", "two-way"): ((29.11, 4.83), (10.49, 2.87)),
            ("exchange", "two-way"): ((36.74, 4.89), (12.70, 3.09)),
        },
    ),
    "liver": Reference(
        {
            "market": "liver",
            "population": "korea-one-donor",
            "arrivals": {"per_period": 100},
            "second_choice": {"right_lobe": 1},
        },
        1000,
        {
            ("never", "direct-only"): ((12.53, 3.31), NONE),
            ("never", "two-way"): ((18.12, 4.45), NONE),
            ("own-donor", "direct-only"): ((57.94, 4.96), (45.41, 5.01)),
            ("own-donor", "two-way"): ((59.92, 4.99), (45.41, 5.01)),
            ("exchange", "two-way"): ((78.36, 5.11), (50.29, 5.30)),
        },
    ),
}
PROGRAMME = {
    "market": "kidney",
    "periods": 20,
    "arrivals": {"per_period": 65, "single_donors": 0.05, "compatible_pairs": 0},
    "departures": {"rate": 0.12},
    "surgery": {"crossmatch_failure": 0.1},
    "second_choice": {"blood_incompatible": 0.4},
}
"""Five years of quarterly runs."""


def measure() -> Iterator[Figure]:
    for market, reference in REFERENCES.items():
        yield from beside_the_reference(market, reference.samples)
    for population in ("us-1993-2002", "uk-2022"):
        for policy in ("two-way", "two-three-way"):
            yield cost_of_exchange(population, policy)


def beside_the_reference(market: str, samples: int) -> Iterator[Figure]:
    reference = REFERENCES[market]
    policies = [
        {"name": name, "second_choice": option, "label": f"{option}, {name}"}
        for option, name in reference.rows
    ]
    (point,) = Scenario(**reference.keys, policies=policies).points
    runs = [[m.metrics for *_, m in point.replicate(r + 1)] for r in range(samples)]
    for policy, spreads, *found in zip(policies, reference.rows.values(), *runs, strict=True):
        for metric, (theirs, sd) in zip(
            ("transplants", "second_choice_grafts"), spreads, strict=True
        ):
            values = [float(metrics["all", metric]) for metrics in found]
            error = math.sqrt(variance(values) / samples + sd**2 / reference.samples)
            yield Figure(
                f"{market}, {policy['label']}: {metric}",
                f"{mean(values):.2f}",
                f"{theirs:.2f} (standard error of the difference {error:.2f})",
                "4 standard errors",
                abs(mean(values) - theirs) <= 4 * error,
            )


def cost_of_exchange(population: str, policy: str, replications: int = 5) -> Figure:
    policies = [{"name": policy, "second_choice": o, "label": o} for o in ("never", "exchange")]
    (point,) = Scenario(**PROGRAMME, population=population, policies=policies).points

    def simulate(table: Any) -> None:
        for replication in range(1, replications + 1):
            point.simulate(point.population.history(replication), table, replication)

    never, exchange = (
        timed(lambda t=table: simulate(t), repeats=3)[0] / replications for table in point.policies
    )
    return Figure(
        f"Five-year kidney programme, `{population}`, `{policy}` under `exchange`",
        duration(exchange),
        f"`never`: {duration(never)} ({exchange / never:.1f}×)",
        "at most 2×",
        exchange <= 2 * never,
    )
