"""The optimiser against plain uses of HiGHS on the same pools."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.optimize import LinearConstraint, milp
from scipy.sparse import csc_array

from benchmarks.harness import Figure, duration, timed
from graftsim.clearing.stages import clear
from graftsim.environment.populations.calibration_files import find_calibration
from graftsim.matching.compatibility import own_grafts
from graftsim.matching.markets import MARKETS, Kind
from graftsim.matching.optimiser import optimise
from graftsim.matching.optimiser.formulations.listing import list_exchanges
from graftsim.matching.optimiser.graph import Graph
from graftsim.matching.pool import Pool
from graftsim.policies.static_optimal import TwoThreeWay


def measure() -> Iterator[Figure]:
    yield compare("Two-donor stage of 250 liver triples", last_pools("liver", "korea", 250, 20), 10)
    yield compare("50 lung triples", last_pools("lung", "japan", 50, 200))


def last_pools(market: str, population: str, n: int, count: int) -> list[Pool]:
    """Those who are left for the last stage in so many static markets."""
    calibration, pools = find_calibration(population, market, Path(), {}), []
    for seed in range(count):
        rng = np.random.default_rng(seed)
        cohort = calibration.draw(rng, market, np.full(n, Kind[market.upper()]))
        pool = clear(Pool.of(cohort), MARKETS[market], TwoThreeWay(), "", rng)[-1][1]
        pools.append(pool.only(np.ones(len(pool), bool)))
    return pools


def drawn_pool(market: str, patients: int, single_donors: int = 0, population: str = "") -> Pool:
    """Those of so many lung triples or incompatible kidney pairs who need an exchange."""
    usual, kind = ("japan", Kind.LUNG) if market == "lung" else ("us-1993-2002", Kind.INCOMPATIBLE)
    calibration = find_calibration(population or usual, market, Path(), {})
    rng = np.random.default_rng(1)
    cohort = calibration.draw(rng, market, np.full(patients, kind), single_donors)
    pool = Pool.of(cohort, MARKETS[market].in_match_run[-1])
    return pool.only(np.array([not own for own in own_grafts(cohort, pool.stage)]))


def compare(what: str, pools: list[Pool], target: int | None = None) -> Figure:
    """The baseline is given our list of exchanges, and is timed only while HiGHS solves."""
    ours, counts = timed(lambda: [optimise(pool, max_size=3).bound for pool in pools])
    lists = [list_exchanges(Graph(pool), 3).members for pool in pools]
    plain, plain_counts = timed(lambda: list(map(plain_mip, pools, lists)))
    if counts != plain_counts:
        raise RuntimeError(f"{what}: {counts} transplants against {plain_counts}.")
    return Figure(
        f"{what}, exchanges of up to three, per pool",
        duration(ours / len(pools)),
        f"HiGHS on every exchange: {duration(plain / len(pools))} ({plain / ours:.0f}×)",
        f"{target}×" if target else "",
        plain >= target * ours if target else None,
    )


def plain_mip(pool: Pool, members: np.ndarray) -> int:
    if not len(members):
        return 0
    columns, places = (members >= 0).nonzero()
    entries = np.ones(len(columns)), (members[columns, places], columns)
    a = csc_array(entries, shape=(len(pool), len(members)))
    gain = (1 + pool.tie_break / (len(pool) + 1)) @ a
    x = milp(-gain, constraints=LinearConstraint(a, ub=1), integrality=1).x
    return round((a @ x).sum())
