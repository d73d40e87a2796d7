"""Dense pools with too many exchanges to list. Each is cleared in a process of its own."""

import json
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.harness import Figure, duration, measured
from benchmarks.peers import cpu_timed
from graftsim.clearing.match import match_pool
from graftsim.environment.populations.calibration_files import find_calibration
from graftsim.formats.pool_file import PoolFile
from graftsim.matching.markets import Kind

POOLS = (  # the market, patients, max_size, and the time limit: the target, if it is a minute
    ("kidney", 2_048, 3, 60),
    ("kidney", 5_000, 3, 300),
    ("kidney", 10_000, 3, 300),
    ("lung", 250, 4, 60),
    ("lung", 1_000, 4, 60),
)
_PEOPLE = {
    "kidney": ("us-1993-2002", Kind.INCOMPATIBLE, 0.05, "kidney pairs with 5% single donors"),
    "lung": ("japan", Kind.LUNG, 0, "lung triples"),
}


def measure() -> Iterator[Figure]:
    cleared("kidney", 800, 3, 60), cleared("lung", 400, 4, 5)  # compiles the kernels
    for market, patients, max_size, limit in POOLS:
        usage = measured(sys.executable, "-m", __name__, market, patients, max_size, limit)
        seconds, transplants, bound = json.loads(usage.output)
        proved, has_target = transplants == bound, limit == 60
        yield Figure(
            f"{patients:,} {_PEOPLE[market][-1]}, exchanges of up to {max_size}: {transplants:,}"
            + (", proved" if proved else f" against a bound of {bound:,}"),
            f"{duration(seconds)}, {usage.megabytes:,.0f} MB",
            target="proved in 60 s and 2 GB" * has_target,
            met=proved and usage.megabytes <= 2000 if has_target else None,
        )


def single_donors(market: str, patients: int) -> int:
    return round(_PEOPLE[market][2] * patients)


def cleared(market: str, patients: int, max_size: int, limit: int) -> tuple[float, int, int]:
    """The CPU seconds, the transplants, and a proved ceiling on them."""
    population, kind, *_ = _PEOPLE[market]
    calibration = find_calibration(population, market, Path(), {})
    rng, kinds = np.random.default_rng(1), np.full(patients, kind)
    cohort = calibration.draw(rng, market, kinds, single_donors(market, patients))
    names = [tuple(map(str, range(len(people)))) for people in (cohort.patients, cohort.donors)]
    seconds, result = cpu_timed(
        lambda: match_pool(
            PoolFile(market, cohort, *names),
            "static-optimal",
            max_size=max_size,
            time_limit=limit,
        )
    )
    return seconds, result.transplants, result.bound


if __name__ == "__main__":
    print(json.dumps(cleared(sys.argv[1], *map(int, sys.argv[2:]))))
