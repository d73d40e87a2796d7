"""What each of the optimiser's methods earns: its own kind of pool, against the next best on it."""

import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from benchmarks.harness import Figure, duration
from benchmarks.optimiser import drawn_pool
from graftsim.errors import InputError
from graftsim.matching.optimiser import optimise
from graftsim.matching.optimiser.methods.choice import METHODS
from graftsim.matching.pool import Pool

PATIENCE = 10
"""A rival is stopped after so many times as long, or after ten seconds if that is more."""
POOLS = (  # what `drawn_pool` takes, max_size and max_chain
    (("lung", 40), 3, None),
    (("kidney", 600), 2, None),
    (("kidney", 300, 15), "unlimited", None),
    (("kidney", 250, 25, "uk-2022"), 3, 12),
    (("kidney", 200, 10, "uk-2022"), 3, "unlimited"),
    (("kidney", 200, 10), 8, 25),
    (("lung", 250), 4, None),
    (("lung", 100), "unlimited", None),
)


def measure() -> Iterator[Figure]:
    for people, max_size, max_chain in POOLS:
        pool, limits = drawn_pool(*people), {"max_size": max_size, "max_chain": max_chain}
        chosen = optimise(pool, **limits).method
        ours, rivals = _seconds(pool, 600, **limits), []
        for method in METHODS:
            if method.name != chosen:
                limit = max(PATIENCE * ours, 10)
                try:
                    seconds = _seconds(pool, limit, method=method.name, **limits)
                except InputError:
                    continue
                took = duration(seconds) if seconds < limit else f"over {duration(limit)}"
                rivals.append(f"{method.name}: {took}")
        what = f"{people[1]} {people[0]} patients, size {max_size}, chains {max_chain}"
        yield Figure(what, f"{chosen}: {duration(ours)}", "; ".join(rivals) or "no other applies")


def _seconds(pool: Pool, limit: float, **options: Any) -> float:
    """The CPU time of a proof, or the limit if there is none by then."""
    if not optimise(replace(pool, deadline=time.monotonic() + limit), **options).optimal:
        return limit
    start = time.process_time()
    optimise(pool, **options)
    return time.process_time() - start
