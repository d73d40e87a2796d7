"""The exact optimiser. docs/reference/optimiser.md describes it.

`solve` makes a `graph` and an `objective` of a pool, and hands them to one of the `methods`. Most
of those write it down in one of the `formulations`, for the linear-programming `engine` to solve.
"""

from graftsim.matching.optimiser.expected import expected_transplants
from graftsim.matching.optimiser.membership import in_some_exchange
from graftsim.matching.optimiser.slk import in_some_slk_exchange, optimise_slk
from graftsim.matching.optimiser.solve import optimise
from graftsim.matching.optimiser.two_way import two_way_counts

__all__ = [
    "expected_transplants",
    "in_some_exchange",
    "in_some_slk_exchange",
    "optimise",
    "optimise_slk",
    "two_way_counts",
]
